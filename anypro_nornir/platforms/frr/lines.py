"""Compares FRR configurations line by line. Indentation says which section a line is in."""

from collections.abc import Iterable, Iterator

# A line, after the headings of the sections that it is in.
Line = tuple[str, ...]


def _parse(text: str) -> list[Line]:
    lines = []
    sections: list[tuple[int, str]] = []
    for raw in text.splitlines():
        words = " ".join(raw.split())
        if not words or words == "end" or words.startswith(("!", "exit")):
            continue
        indent = len(raw) - len(raw.lstrip())
        sections = [*(each for each in sections if each[0] < indent), (indent, words)]
        lines.append(tuple(heading for _, heading in sections))
    return lines


def merge_diff(running: str, candidate: str) -> str:
    """The candidate's lines that are not yet true, marked `+` or `-` under their headings."""
    present = set(_parse(running))
    shown: list[str] = []
    last: Line = ()
    for line in _parse(candidate):
        *headings, words = line
        removed = (*headings, words.removeprefix("no ")) if words.startswith("no ") else None
        if removed:
            # `no set as-path prepend` removes that line whatever its arguments are.
            gone = {each for each in present if _starts_with(each, removed)}
            if not gone and (line in present or _is_policy(line)):
                continue
            present -= gone
        elif line in present:
            continue
        present.add(line)
        shown += [
            f" {' ' * depth}{heading}"
            for depth, heading in enumerate(headings)
            if last[: depth + 1] != line[: depth + 1]
        ]
        shown.append(f"{'-' if removed else '+'}{' ' * len(headings)}{(removed or line)[-1]}")
        last = line
    return "\n".join(shown)


def _starts_with(line: Line, start: Line) -> bool:
    depth = len(start) - 1
    return (
        len(line) > depth
        and line[:depth] == start[:depth]
        and f"{line[depth]} ".startswith(f"{start[depth]} ")
    )


def _is_policy(line: Line) -> bool:
    """Elsewhere a `no` line may turn off a default that the configuration does not show."""
    return any("route-map " in words or "-list " in words for words in line)


def additions(running: str, wanted: str) -> list[str]:
    """The commands that add what `running` lacks: lists, then route-maps, then their users."""
    present = set(_parse(running))
    missing = (line for line in _parse(wanted) if line not in present)
    return list(_typed(sorted(missing, key=_rank)))


def removals(running: str, wanted: str) -> list[str]:
    """The commands that remove what `wanted` lacks, in the opposite order."""
    keep = set(_parse(wanted))
    extra = [
        line
        for line in reversed(_parse(running))
        if line not in keep and (len(line) == 1 or line[:-1] in keep or _is_family(line[:-1]))
        if not _is_family(line)
    ]
    extra.sort(key=_rank, reverse=True)
    return list(_typed((*line[:-1], _negated(line[-1])) for line in extra))


def _is_family(line: Line) -> bool:
    return line[-1].startswith("address-family ")


def _rank(line: Line) -> int:
    return 0 if "-list " in line[0] else 1 if line[0].startswith("route-map ") else 2


def _negated(words: str) -> str:
    return words.removeprefix("no ") if words.startswith("no ") else f"no {words}"


def _typed(lines: Iterable[Line]) -> Iterator[str]:
    # vtysh leaves a section by itself when a command belongs further out.
    for line in lines:
        yield from line
