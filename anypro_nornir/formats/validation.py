"""Checks a YAML document against a pydantic model, and says what is wrong as a person would."""

import re
import reprlib
from collections.abc import Iterator, Mapping
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from anypro_nornir.core.backend_config import Announce, Announcing
from anypro_nornir.core.errors import InputError, nearest_hint
from anypro_nornir.core.site import Ingress, Misfit, Session
from anypro_nornir.formats.yaml_file import Document, KeyPath

Schema = TypeVar("Schema", bound=BaseModel)

# Sections that also take the keys of one of their parts directly.
SHORTHANDS: dict[type[BaseModel], type[BaseModel]] = {Ingress: Session, Announce: Announcing}

_EXPECTED = {
    "model_type": "`key: value` pairs",
    "dict_type": "`key: value` pairs",
    "tuple_type": "a list",
    "list_type": "a list",
    "string_type": "text (put it in quotes)",
    "path_type": "a path",
    "float_type": "a number",
    "float_parsing": "a number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def validate(
    model: type[Schema], document: Document, context: Mapping[str, Any] | None = None
) -> Schema:
    """The model that a document describes. Keys and keywords may be in any letter case."""
    document.data = respell(model, document)
    try:
        return model.model_validate(document.data, context=dict(context or {}))
    except ValidationError as failure:
        raise _explained(failure, document) from None


def require_known_format(document: Document, key: str, what: str, newest: int) -> None:
    """Refuse a file from a newer release. Call it first: such a file may have unknown keys."""
    version = document.data.get(key)
    if isinstance(version, int) and version > newest:
        raise document.error(
            [key],
            f"the {what} has format version {version}, and this anypro reads up to {newest}; "
            "upgrade anypro-nornir",
        )


def respell(model: type[BaseModel], document: Document) -> Any:
    """The data with keys and keywords as the model spells them. Unknown keys are refused."""
    return _respelled(document.data, model, (), document)


def _respelled(value: Any, annotation: Any, path: KeyPath, document: Document) -> Any:
    for shape in _alternatives(annotation):
        origin, arguments = get_origin(shape), get_args(shape)
        if isinstance(shape, type) and issubclass(shape, BaseModel) and isinstance(value, dict):
            return _section(value, shape, path, document)
        if origin is Literal and isinstance(value, str) and value.strip().lower() in arguments:
            return value.strip().lower()
        # Templates quote numbers.
        if shape is int and isinstance(value, str) and re.fullmatch("0|[1-9][0-9]{0,9}", value):
            return int(value)
        if origin is dict and isinstance(value, dict):
            return {
                key: _respelled(item, arguments[1], (*path, key), document)
                for key, item in value.items()
            }
        if origin in (tuple, list) and isinstance(value, list):
            return [
                _respelled(item, arguments[0], (*path, row), document)
                for row, item in enumerate(value)
            ]
        if origin in (tuple, list):
            return _respelled(value, arguments[0], path, document)
    return value


def _section(
    value: dict[str, Any], model: type[BaseModel], path: KeyPath, document: Document
) -> dict[str, Any]:
    known = {
        field.alias or name: field.annotation
        for each in (SHORTHANDS.get(model, model), model)
        for name, field in each.model_fields.items()
    }
    section: dict[str, Any] = {}
    for written, item in value.items():
        key = written.lower()
        if key not in known:
            hint = nearest_hint(key, known) or f"; the keys here are {', '.join(known)}"
            raise document.error((*path, written), f"unknown key {_short(written)}{hint}")
        if key in section:
            raise document.error((*path, written), f"duplicate key {key!r}")
        if key != written:
            _rename(document, (*path, written), (*path, key))
        section[key] = _respelled(item, known[key], (*path, key), document)
    return section


def _rename(document: Document, old: KeyPath, new: KeyPath) -> None:
    for path in [path for path in document.lines if path[: len(old)] == old]:
        document.lines[(*new, *path[len(old) :])] = document.lines[path]
        if path in document.blanks:
            document.blanks.add((*new, *path[len(old) :]))


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _alternatives(each)
    else:
        yield annotation


def _explained(failure: ValidationError, document: Document) -> InputError:
    errors = failure.errors(include_url=False)
    # A list whose only item is wrong is also reported as too short.
    error = next((each for each in errors if each["type"] != "too_short"), errors[0])
    cause = error.get("ctx", {}).get("error")
    path = (*error["loc"], *(cause.place if isinstance(cause, Misfit) else ()))
    keys = [step for step in document.locate(error["loc"]) if isinstance(step, str)]
    message = str(cause) if cause else _message(error)
    if error["input"] is None:
        message = "it has no value" if cause else f"{message}, but it has no value"
    absent = [each["loc"] for each in errors if each["type"] == "missing" and each is not error]
    if error["type"] == "missing" and (others := [e[-1] for e in absent if e[:-1] == path[:-1]]):
        message += f"; so {'is' if len(others) == 1 else 'are'} `{'`, `'.join(map(str, others))}`"
    return document.error(path, f"{'.'.join(keys)}: {message}" if keys else message)


def _message(error: Mapping[str, Any]) -> str:
    kind, given = error["type"], error["input"]
    if kind == "missing":
        return f"`{error['loc'][-1]}` is missing"
    if kind == "extra_forbidden":
        return f"`{error['loc'][-1]}` cannot stand beside the other keys here"
    if kind == "too_short":
        return "cannot be empty"
    wanted = f"expected {_EXPECTED[kind]}" if kind in _EXPECTED else error["msg"]
    wanted = wanted.removeprefix("Input ").removeprefix("String ")
    return wanted if given is None else f"{wanted}, not {_short(given)}"


def _short(value: object) -> str:
    shortener = reprlib.Repr()
    shortener.maxstring, shortener.maxlevel = 60, 2
    return shortener.repr(value)
