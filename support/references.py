"""Writes the manual's references and the site file's schema from the code.

python -m support.references
"""

import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import anypro_nornir
from anypro_nornir import extending, tasks
from anypro_nornir.api.sites import schema
from anypro_nornir.cli.app import build_app
from anypro_nornir.cli.help import EXAMPLES, JOBS
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import parse_duration

DOCS = Path(__file__).parent.parent / "docs"
_NOTICE = "<!-- Written by `python -m support.references`. Edit the code, and run that. -->"
_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises|Yields):\n((?: {4}.*\n?)+)", re.MULTILINE)


def references() -> dict[str, str]:
    """Each generated file's text, by its path in `docs/`."""
    pages = {"commands": _commands(), "site-file": _site_file(), "python": _python()}
    return {
        "site.schema.json": json.dumps(schema().data(), indent=2) + "\n",
        **{f"reference/{n}.md": "\n\n".join([_NOTICE, *each]) + "\n" for n, each in pages.items()},
    }


def _commands() -> Iterator[str]:
    root: Any = typer.main.get_command(build_app())
    yield "# Commands"
    yield (
        "No command changes a router without `--commit`. All share the same "
        "[exit codes](../failures.md), and take `--debug` to show tracebacks. On a terminal they "
        "use colour, unless `NO_COLOR` is set. `anypro --install-completion` sets up your shell."
    )
    for job, names in JOBS.items():
        yield f"## {job}"
        for name in names:
            group = getattr(root.commands[name], "commands", {"": root.commands[name]})
            for inner, command in group.items():
                yield from _command(f"{name} {inner}".strip(), command)


def _command(name: str, command: Any) -> Iterator[str]:
    yield f"### anypro {name}"
    yield inspect.cleandoc(command.help)
    yield "\n".join(["```sh", *(f"anypro {name} {each}" for each in EXAMPLES[name]), "```"])
    if command.params:
        yield "\n".join(map(_parameter, command.params))


def _parameter(parameter: Any) -> str:
    """Typer's own wording of these would change with its releases."""
    if parameter.param_type_name == "argument":
        return f"- `{parameter.metavar}`: {parameter.help}"
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return f"- `{flags}`: {parameter.help}"
    remark = f" (default `{parameter.default}`)" if parameter.default else ""
    remark = " (required)" if parameter.required else remark
    return f"- `{flags} {parameter.metavar or 'VALUE'}`{remark}: {parameter.help}"


def _site_file() -> Iterator[str]:
    yield "# Site-file keys"
    yield (
        "[Write a site file](../site-file.md) has an example, and there is "
        "[a JSON Schema](../site.schema.json). Relative paths start from the file's folder. "
        "Durations have a unit, as in `90s`, `10m`, `1h30m` and `30d`. Commands are lists of "
        "arguments, and run without a shell."
    )
    yield from _keys(Site, "", set())


def _keys(model: type[BaseModel], path: str, shown: set[type]) -> Iterator[str]:
    shown.add(model)
    meanings: dict[str, str] = {}
    for each in reversed(model.__mro__):
        meanings |= _entries(each.__doc__ or "", "Attributes")
    if path:
        yield f"## {path}"
        yield _SECTION.sub("", inspect.cleandoc(model.__doc__ or "")).strip()
    keys = {field.alias or name: (name, field) for name, field in model.model_fields.items()}
    yield "\n".join(
        f"- `{key}`{_default(field)}: {meanings[name]}" for key, (name, field) in keys.items()
    )
    for key, (_, field) in keys.items():
        for inner in _models(field.annotation):
            if inner not in shown:
                yield from _keys(inner, f"{path}.{key}".lstrip("."), shown)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type(BaseModel)):
        yield annotation
    for each in get_args(annotation):
        yield from _models(each)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return " (required)"
    value = field.default
    if any(getattr(each, "func", None) is parse_duration for each in field.metadata):
        units = {"d": 86400, "m": 60, "s": 1}
        value = next(f"{value / size:g}{unit}" for unit, size in units.items() if not value % size)
    elif isinstance(value, bool):
        value = str(value).lower()
    elif isinstance(value, tuple):
        value = " ".join(value)
    is_plain = isinstance(value, str | int | float | Path) and value != ""
    return f" (default `{value}`)" if is_plain else ""


def _entries(docstring: str, section: str) -> dict[str, str]:
    body = dict(_SECTION.findall(inspect.cleandoc(docstring))).get(section, "")
    entries = (each.partition(":") for each in re.split(r"^ {4}(?=\S)", body, flags=re.MULTILINE))
    return {name: " ".join(text.split()) for name, _, text in entries if name}


def _python() -> Iterator[str]:
    yield "# Python"
    yield "These names are the whole public interface. [Runbooks](../runbooks.md) has recipes."
    for module in (anypro_nornir, tasks, extending):
        yield f"## {module.__name__}"
        things = {name: getattr(module, name) for name in module.__all__}
        for name in sorted(things, key=lambda name: (inspect.isclass(things[name]), name)):
            yield f"### {name}"
            if inspect.isclass(things[name]):
                yield from _class(things[name])
            else:
                yield f"`{name}{_signature(things[name])}`"
                yield _prose(things[name].__doc__)


def _class(kind: type) -> Iterator[str]:
    if issubclass(kind, BaseModel):
        yield _SECTION.sub("", inspect.cleandoc(kind.__doc__ or "")).strip()
        yield "Its attributes are [the site file's keys](site-file.md)."
        return
    yield _prose(kind.__doc__)
    names = [each.name for each in fields(kind)] if is_dataclass(kind) else []
    described = _entries(kind.__doc__ or "", "Attributes")
    if rest := [f"`{name}`" for name in names if name[0] != "_" and name not in described]:
        yield f"{'Other attributes' if described else 'Attributes'}: {', '.join(rest)}."
    members = [
        f"- `{name}{_signature(each) if inspect.isfunction(each) else ''}`: {_summary(each)}"
        for name, each in vars(kind).items()
        if name[0] != "_" and (inspect.isfunction(each) or isinstance(each, property))
        if each.__doc__
    ]
    if members:
        yield "\n".join(members)


def _signature(function: Any) -> str:
    """Without types, whose spelling differs between releases of Python."""
    signature = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def _summary(member: Any) -> str:
    return " ".join(_SECTION.sub("", inspect.cleandoc(member.__doc__)).split())


def _prose(docstring: str | None) -> str:
    def as_list(found: re.Match[str]) -> str:
        if found[1] in ("Returns", "Yields"):
            return f"{found[1]}: {' '.join(found[2].split())}\n"
        entries = _entries(docstring or "", found[1])
        return f"{found[1]}:\n\n" + "".join(f"- `{n}`: {text}\n" for n, text in entries.items())

    return _SECTION.sub(as_list, inspect.cleandoc(docstring or "")).strip()


if __name__ == "__main__":
    for path, text in references().items():
        (DOCS / path).write_text(text)
