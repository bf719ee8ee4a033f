"""Renders the Jinja templates, and accepts an override that does what the shipped one does."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, TypeVar

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

from anypro_nornir.core.errors import InputError, Refused
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.equivalence import Rendering, first_difference

T = TypeVar("T")

# A remark that starts so is read back later, so an override has to keep it.
MARKER = "anypro hook on"
_PROVEN: set[bytes] = set()
_PACKAGE = Path(__file__).resolve().parents[2]
# Inside the package once installed; beside it in a checkout.
SHIPPED = (
    _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"
)


# What the lines of a template do, given its name and the values that it was rendered with.
RenderingReader = Callable[[str, Sequence[str], Mapping[str, Any]], Rendering]


def read_statements(template: str, lines: Sequence[str], values: Mapping[str, Any]) -> Rendering:
    """For a platform that cannot follow its own lines: only their remarks may differ."""
    return Rendering(others=_statements(lines))


@dataclass
class Templates:
    """One platform's templates. A file in `override/<platform>/` replaces the shipped one."""

    platform: str
    override: Path | None = None
    reader: RenderingReader = read_statements
    _is_urgent: bool = False
    _rendered: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def lines(self, name: str, /, **values: object) -> list[str]:
        """The non-empty lines of one template."""
        if self.override is not None:
            if known := self._rendered.get(case := (name, repr(values))):
                return list(known)
            with suppress(Refused, InputError) if self._is_urgent else nullcontext():
                lines = self._proven_lines(self.override, name, values)
                # A fault in a withdrawal, or in the way back, shows before it is needed.
                for count in (0, None):
                    if (later := _recounted(values, count)) != values:
                        self._proven_lines(self.override, name, later)
                self._rendered[case] = lines
                return list(lines)
        return _render(None, f"{self.platform}/{name}.j2", values)

    @contextmanager
    def urgency(self, is_urgent: bool) -> Iterator[None]:
        """While a change is urgent, the shipped template stands in for a faulty override."""
        self._is_urgent = is_urgent
        try:
            yield
        finally:
            self._is_urgent = False

    def _proven_lines(self, folder: Path, name: str, values: Mapping[str, object]) -> list[str]:
        if not folder.is_dir():
            raise InputError(f"{folder}: the `templates` folder does not exist")
        file = f"{self.platform}/{name}.j2"
        try:
            theirs = [line for line in _render(folder, file, values) if line.strip() != "end"]
        except Exception as error:  # A template can raise anything.
            line = f":{error.lineno}" if hasattr(error, "lineno") else ""
            raise InputError(f"{folder / file}{line}: {error}") from error
        shipped = _render(None, file, values)
        if _ignores_communities(folder, file, values):
            raise Refused(
                f"{folder / file} does not send an entry's `communities`; add them as the shipped "
                "template does, or use no action on this router"
            )
        # Sessions whose hooks differ only in name share a proof.
        both = "\n".join((file, *shipped, "", *theirs)).replace(str(values.get("name")), "\0")
        case = sha256(both.encode(errors="replace")).digest()
        if _statements(theirs) != _statements(shipped) and case not in _PROVEN:
            try:
                self._require_equivalent(name, theirs, shipped, values)
            except Refused as refusal:
                raise Refused(f"with {folder / file}, {refusal}") from None
            _PROVEN.add(case)
        return theirs

    def _require_equivalent(
        self, name: str, theirs: list[str], shipped: list[str], values: Mapping[str, object]
    ) -> None:
        got, needed = (self.reader(name, each, values) for each in (theirs, shipped))
        marked = ([s for s in _statements(each) if MARKER in s][:1] for each in (theirs, shipped))
        for one, other in chain(zip_longest(got.others, needed.others), zip_longest(*marked)):
            if one != other:
                raise Refused(f"we would send {_quoted(one)} where the hook needs {_quoted(other)}")
        if difference := first_difference(got, needed, "\n".join((*shipped, *theirs))):
            raise Refused(difference)


def read_back(
    counts: Mapping[Prefix, T], gives_it: Callable[[Mapping[Prefix, T]], bool]
) -> Mapping[Prefix, T] | None:
    """The counts in the order for which an override gives a hook's lines, if there is one."""
    for order in (counts, dict(reversed(list(counts.items())))):
        with suppress(Refused):
            if order and gives_it(order):
                return order
    return None


def require_readable(read: Mapping[Prefix, object], rendered: Mapping[Prefix, object]) -> None:
    """Refuse an override from whose lines we would not read back what we put in."""
    for prefix, count in rendered.items():
        if prefix not in read or read[prefix] != count:
            raise Refused(
                f"we could not read the count of {prefix} back from what your template gives; "
                "give each prefix an entry of its own, at a count of 0 too"
            )


def is_remark(line: str) -> bool:
    """Whether a line is a comment or a description, which no route can notice."""
    return line.strip().startswith(("!", "#", "description "))


def _statements(lines: Sequence[str]) -> list[str]:
    """The lines that decide what a router does, evenly spaced."""
    return [" ".join(line.split()) for line in lines if MARKER in line or not is_remark(line)]


def _recounted(value: Any, count: int | None) -> Any:
    """A template's values, with this count in every entry."""
    if isinstance(value, list):
        return [_recounted(each, count) for each in value]
    if not isinstance(value, dict):
        return value
    if value.keys() >= {"prefix", "count"} and "name" not in value:
        return {**value, "count": count, "order": count, "asns": None if count is None else ()} | (
            {"communities": ()} if "communities" in value else {}
        )
    return {key: _recounted(each, count) for key, each in value.items()}


def _untagged(value: Any) -> Any:
    """A template's values, with no communities in any entry."""
    if isinstance(value, list):
        return [_untagged(each) for each in value]
    if not isinstance(value, dict):
        return value
    return {key: () if key == "communities" else _untagged(each) for key, each in value.items()}


def _ignores_communities(folder: Path, file: str, values: Mapping[str, object]) -> bool:
    """Whether an override lacks lines for communities where the shipped template has some."""
    bare = _untagged(values)
    return (
        bare != values
        and _render(None, file, bare) != _render(None, file, values)
        and _render(folder, file, bare) == _render(folder, file, values)
    )


def _quoted(line: str | None) -> str:
    return "nothing" if line is None else f"`{line}`"


def _render(override: Path | None, file: str, values: Mapping[str, object]) -> list[str]:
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
