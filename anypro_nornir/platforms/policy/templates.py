"""Renders the Jinja templates, and holds a user's overrides to what the shipped ones do."""

from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

from anypro_nornir.core.errors import InputError, Refused

# A remark that starts so is read back later, so an override has to keep it.
MARKER = "anypro hook on"
_PACKAGE = Path(__file__).resolve().parents[2]
# Inside the package once installed; beside it in a checkout.
SHIPPED = (
    _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"
)


@dataclass(frozen=True)
class Templates:
    """One platform's templates. A file in `override/<platform>/` replaces the shipped one."""

    platform: str
    override: Path | None = None

    def lines(self, name: str, /, **values: object) -> list[str]:
        """The non-empty lines of one template."""
        file = f"{self.platform}/{name}.j2"
        shipped = _render(None, file, values)
        if self.override is None:
            return shipped
        if not self.override.is_dir():
            raise InputError(f"{self.override}: the `templates` folder does not exist")
        try:
            theirs = _render(self.override, file, values)
        except Exception as error:  # A template can raise anything.
            line = f":{error.lineno}" if hasattr(error, "lineno") else ""
            raise InputError(f"{self.override / file}{line}: {error}") from error
        for got, needed in zip_longest(statements(theirs), statements(shipped)):
            if got != needed:
                raise Refused(
                    f"{self.override / file} gives {_quoted(got)} where the hook needs "
                    f"{_quoted(needed)}; an override may change only comments and descriptions"
                )
        return [line for line in theirs if line.strip() != "end"]


def is_remark(line: str) -> bool:
    """Whether a line is a comment or a description, which no route can notice."""
    return line.strip().startswith(("!", "#", "description "))


def statements(lines: list[str]) -> list[str]:
    """The lines that decide what a router does, evenly spaced."""
    kept = (line for line in lines if MARKER in line or not is_remark(line))
    return [" ".join(line.split()) for line in kept if line.strip() != "end"]


def _quoted(line: str | None) -> str:
    return "nothing" if line is None else f"`{line}`"


def _render(override: Path | None, file: str, values: dict[str, object]) -> list[str]:
    text = _environment(override).get_template(file).render(values)
    return [line.rstrip() for line in text.splitlines() if line.strip()]


@cache
def _environment(override: Path | None) -> Environment:
    return (SandboxedEnvironment if override else Environment)(
        loader=FileSystemLoader([override, SHIPPED] if override else [SHIPPED]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=override is not None,
    )
