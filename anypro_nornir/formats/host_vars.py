"""Puts our rows into a host's variables, and leaves every other character of the file alone.

The text is edited in place, because loading and dumping it would lose comments, quoting and tags.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from textwrap import indent
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from anypro_nornir.core.errors import InputError

KEY = "anypro_prepends"

_NO_ACTION: dict[str, object] = {"action": None, "communities": []}

VarsRow = Mapping[str, Any]
# A span of the text, and what replaces it.
_Splice = tuple[int, int, str]
# Ansible reads only the first of these that exists.
_SUFFIXES = ("", ".yml", ".yaml", ".json")


def files_for(folder: Path, host: str, suffix: str) -> list[Path]:
    """Where a host's rows belong. A second file would hide the user's own, or be hidden by it."""
    usual = folder / f"{host}{suffix}"
    for path in (folder / f"{host}{each}" for each in _SUFFIXES):
        own = path / f"anypro{suffix}" if path.is_dir() else path
        if path == usual and path.is_file():
            break
        # A file of our rows alone is an export in the other format.
        if path.is_dir() or (path.is_file() and not _is_ours_alone(path)):
            return [own, usual] if usual.is_file() else [own]
    return [usual]


def merged(path: Path, rows: Sequence[VarsRow], is_gone: Callable[[VarsRow], bool]) -> bytes:
    """The file's content with `rows` in it, and without those others that `is_gone` picks."""
    content = path.read_bytes() if path.exists() else b""
    try:
        text = content.decode()
        merge = _merged_json if path.suffix == ".json" else _merged_yaml
        return merge(text, rows, is_gone).encode()
    except (ValueError, TypeError, yaml.YAMLError) as error:
        # A parser's own message quotes the line, which may hold a password.
        mark = getattr(error, "problem_mark", None)
        place = f"{path}:{mark.line + 1}" if mark else path
        cause = error if isinstance(error, InputError) else "it cannot be read as variables"
        raise InputError(f"{place}: {cause}; nothing was written") from None


def _is_ours_alone(path: Path) -> bool:
    try:
        return list(yaml.safe_load(path.read_bytes())) == [KEY]
    except (TypeError, yaml.YAMLError):
        return False


def _session(row: VarsRow) -> tuple[str, ...]:
    return tuple(str(row.get(key)) for key in ("neighbor", "vrf", "prefix"))


def _pair_up(
    old: object, rows: Sequence[VarsRow], is_gone: Callable[[VarsRow], bool]
) -> tuple[list[VarsRow | None], list[VarsRow]]:
    """What becomes of each old row, which keeps keys that the user added; and the rows to add."""
    if not isinstance(old, list) or not all(isinstance(row, dict) for row in old):
        raise InputError(f"`{KEY}` is not a list of rows")
    fresh = {_session(row): row for row in rows}
    kept: list[VarsRow | None] = []
    for row in old:
        if _session(row) in fresh:
            # A site that no longer has actions writes neither key, and must not leave an old one.
            cleared = _NO_ACTION if row.keys() >= _NO_ACTION.keys() else {}
            kept.append({**row, **deepcopy(cleared), **fresh.pop(_session(row))})
        else:
            kept.append(None if is_gone(row) else row)
    return kept, list(fresh.values())


def _merged_json(text: str, rows: Sequence[VarsRow], is_gone: Callable[[VarsRow], bool]) -> str:
    data = json.loads(text.removeprefix("\ufeff")) if text.strip() else {}
    kept, added = _pair_up({**data}.get(KEY) or [], rows, is_gone)
    new = {**data, KEY: [*filter(None, kept), *added]}
    return text if new == data else json.dumps(new, indent=2, ensure_ascii=False) + "\n"


def _merged_yaml(text: str, rows: Sequence[VarsRow], is_gone: Callable[[VarsRow], bool]) -> str:
    newline = "\r\n" if "\r\n" in text else "\n"
    text += newline * (text[-1:] not in ("", "\n"))
    root = _root(text)
    listed = _entry(root)
    kept, added = _pair_up((listed and _value(listed[1])) or [], rows, is_gone)
    whole = [*filter(None, kept), *added]
    new = text
    # Last first, so that the other places stay true; the sort keeps insertions in their order.
    edits = sorted(_edits(text, root, kept, added), key=lambda edit: edit[:2])
    for start, end, part in reversed(edits):
        new = new[:start] + part.replace("\n", newline) + new[end:]
    after = _root(new)
    written = _entry(after)
    if not written or (_value(written[1]) or []) != whole or _others(after) != _others(root):
        raise InputError(f"`{KEY}` cannot be changed by itself; does it share an anchor?")
    return new


def _edits(
    text: str, root: MappingNode | None, kept: list[VarsRow | None], added: list[VarsRow]
) -> Iterator[_Splice]:
    whole = [*filter(None, kept), *added]
    if root is None:
        yield len(text), len(text), _block({KEY: whole}, 0)
    elif (entry := _entry(root)) is None and root.flow_style:
        inside = root.start_mark.index + 1
        yield inside, inside, f'"{KEY}": {json.dumps(whole)}{", " * bool(root.value)}'
    elif entry is None:
        end = root.end_mark.index
        yield end, end, _block({KEY: whole}, root.value[0][0].start_mark.column)
    elif isinstance(listed := entry[1], SequenceNode) and not listed.flow_style:
        yield from _row_edits(text, listed, kept, added)
    elif root.flow_style or kept:
        yield listed.start_mark.index, listed.end_mark.index, json.dumps(whole)
    elif whole:  # It is `[]` or null. A comment after that stays on its line.
        end = _line_end(text, listed.end_mark.index)
        yield listed.start_mark.index, listed.end_mark.index, ""
        yield end, end, _block(whole, entry[0].start_mark.column)


def _row_edits(
    text: str, listed: SequenceNode, kept: list[VarsRow | None], added: list[VarsRow]
) -> Iterator[_Splice]:
    spans = [_row_span(text, node) for node in listed.value]
    for node, row, (start, end) in zip(listed.value, kept, spans, strict=True):
        if row is None:
            lines = text[start:end].splitlines()
            yield start, end, "".join(f"{line}\n" for line in lines if line.lstrip()[:1] == "#")
            continue
        old = _value(node)
        for key, value in node.value:
            if key.value not in old or old[key.value] == row[key.value]:
                continue
            if isinstance(value, SequenceNode) and not value.flow_style:
                last = value.value[-1].end_mark.index
                yield key.end_mark.index, last, f": {_flow(row[key.value])}"
            else:
                space = " " * (text[value.start_mark.index - 1] == ":")
                yield value.start_mark.index, value.end_mark.index, space + _flow(row[key.value])
        if missing := {key: value for key, value in row.items() if key not in old}:
            if node.flow_style:
                inside = node.start_mark.index + 1
                yield inside, inside, f"{json.dumps(missing)[1:-1]}, "
            else:
                yield end, end, _block(missing, node.start_mark.column)
    if not added and not any(kept):
        yield spans[-1][1], spans[-1][1], f"{' ' * (listed.start_mark.column + 1)}[]\n"
    if added:
        start, end = spans[-1]
        yield end, end, _block(added, text.index("-", start) - start)


def _row_span(text: str, node: Node) -> tuple[int, int]:
    """From the start of the line with a row's dash, to the end of its last value's line."""
    dash = text.rindex("-", 0, node.start_mark.index)
    while isinstance(node, MappingNode | SequenceNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, MappingNode) else node.value[-1]
    return text.rfind("\n", 0, dash) + 1, _line_end(text, node.end_mark.index - 1)


def _line_end(text: str, index: int) -> int:
    return text.index("\n", index) + 1


def _root(text: str) -> MappingNode | None:
    root = yaml.compose(text, Loader=yaml.SafeLoader)
    if root is None or (isinstance(root, ScalarNode) and not root.value):
        return None
    if not isinstance(root, MappingNode):
        raise InputError("it is encrypted as a whole, or does not hold `key: value` lines")
    return root


def _entry(root: MappingNode | None) -> tuple[Node, Node] | None:
    return next(
        (pair for pair in reversed(root.value if root else []) if pair[0].value == KEY), None
    )


def _others(root: MappingNode | None) -> list[str]:
    """All but our rows, in a form that can be compared."""
    pairs = [pair for pair in (root.value if root else []) if pair[0].value != KEY]
    return [yaml.serialize(node) for pair in pairs for node in pair]


class _AnyTag(yaml.SafeLoader):
    """Reads a value under an unknown tag, such as `!vault`, as its text."""


_AnyTag.add_multi_constructor("!", lambda _, __, node: yaml.serialize(node))


def _value(node: Node) -> Any:
    # A copy, because constructing a mapping rewrites its `<<` keys.
    return _AnyTag("").construct_document(deepcopy(node))


def _block(data: object, column: int) -> str:
    return indent(yaml.safe_dump(data, sort_keys=False), " " * column)


def _flow(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=1 << 20).strip()[1:-1]
