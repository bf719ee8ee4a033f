"""Unified diffs of BIRD's files that show no secret, and their application.

They have no lines of context, where a password would be likeliest to stand. A secret on a line
that changes is masked, and is carried over from the old line when the patch is applied.
"""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher

MASK = "<removed>"
_ABSENT = "/dev/null"
_UNENDED = "\\ No newline at end of file"
_VALUE = r'"[^"\n]*"|[\w:]+'
_SECRET = re.compile(rf"\b(?:password|secret)\s+(?:from_hex\s*\(\s*)?({_VALUE})")
_CONSTANT = re.compile(rf"\bdefine\s+(\w+)\s*=\s*({_VALUE})")
_PIECE = re.compile(rf"(?P<remark>#.*|/\*.*?\*/)|{_VALUE}")
_TELLING = re.compile(r"pass|secret|key|\bpw\b|md5", re.IGNORECASE)
_HUNK = re.compile(r"@@ -(\d+),(\d+) \+\d+,(\d+) @@")


def is_patch(text: str) -> bool:
    """Whether a candidate is a patch. No BIRD file can begin as one does."""
    return text.startswith("--- ")


def patch_lines(old: Mapping[str, str], new: Mapping[str, str], main: str) -> list[str]:
    """From some files to others, as `patch -p0` takes it in the folder of the main one."""
    secrets, lines = _Secrets(old, new), []
    for path in sorted(old.keys() | new.keys()):
        if old.get(path) == new.get(path):
            continue
        name = _name(path, main)
        lines += [f"--- {name if path in old else _ABSENT}"]
        lines += [f"+++ {name if path in new else _ABSENT}"]
        before, after = _lines(old.get(path, "")), _lines(new.get(path, ""))
        for gone, come in _differences(before, after):
            lines.append(f"@@ -{_range(gone)} +{_range(come)} @@")
            signed = [*(f"-{before[n]}" for n in gone), *(f"+{after[n]}" for n in come)]
            for line in signed:
                lines.append(secrets.masked(line.removesuffix("\n")))
                lines += [] if line.endswith("\n") else [_UNENDED]
    return lines


def patched(texts: Mapping[str, str], patch: str, main: str) -> dict[str, str | None]:
    """The new text of each file that a patch changes; `None` if it deletes the file.

    Raises:
        ValueError: It is not a patch of ours, or not one of these files.
    """
    paths, secrets = {_name(path, main): path for path in texts}, _Secrets(texts)
    rest = _lines(patch.replace(f"\n{_UNENDED}\n", "\0\n"))[::-1]
    changes: dict[str, str | None] = {}
    while rest:
        old, new = (_take(rest, sign, 1)[0].removesuffix("\n") for sign in ("--- ", "+++ "))
        if (old not in paths) if old != _ABSENT else (new in paths):
            raise ValueError(f"the patch does not fit: {old} and {new} are not as it expects")
        path = paths.get(old) or posixpath.join(posixpath.dirname(main), new.rstrip("\t"))
        text = _with_hunks(_lines(texts.get(path, "")), rest, secrets, path)
        changes[path] = None if new == _ABSENT else text
    return changes


def _with_hunks(lines: list[str], rest: list[str], secrets: "_Secrets", path: str) -> str:
    pieces: list[str] = []
    carried: list[str] = []
    done = 0
    while rest and (hunk := _HUNK.match(rest[-1])):
        rest.pop()
        first, gone, come = map(int, hunk.groups())
        start = first - bool(gone)
        present = lines[start : start + gone]
        if start > len(lines) or _take(rest, "-", gone) != [*map(secrets.masked, present)]:
            raise ValueError(f"the patch does not fit: {path} has changed at line {first}")
        carried += [secret for line in present for secret in secrets.found(line)]
        pieces += [*lines[done:start], *_take(rest, "+", come)]
        done = start + gone
    parts = "".join(pieces).split(MASK) if carried else ["".join(pieces)]
    unmasked = (part + secret for part, secret in zip(parts, [*carried, ""], strict=True))
    return "".join([*unmasked, *lines[done:]])


def _take(rest: list[str], sign: str, count: int) -> list[str]:
    taken = [rest.pop() for _ in range(min(count, len(rest)))]
    if len(taken) < count or not all(line.startswith(sign) for line in taken):
        raise ValueError("the patch is cut short, or has lines of context")
    return [line.removeprefix(sign).removesuffix("\0\n") for line in taken]


class _Secrets:
    """The passwords of some files, whether written in place or as constants."""

    def __init__(self, *versions: Mapping[str, str]) -> None:
        whole = "\n".join(text for texts in versions for text in texts.values())
        constants = dict(_CONSTANT.findall(whole))
        values = (constants.get(each, each) for each in _SECRET.findall(whole))
        self._values = {each for each in values if re.fullmatch(r'".*"|[\w:]{16,}', each)}

    def found(self, line: str) -> list[str]:
        return [each[0] for each in _PIECE.finditer(line) if self._is_secret(each)]

    def masked(self, line: str) -> str:
        return _PIECE.sub(lambda each: MASK if self._is_secret(each) else each[0], line)

    def _is_secret(self, piece: re.Match[str]) -> bool:
        remark = piece["remark"] or ""
        return piece[0] in self._values or (
            "anypro" not in remark and bool(_TELLING.search(remark))
        )


def _name(path: str, main: str) -> str:
    name = posixpath.relpath(path, posixpath.dirname(main) or ".")
    # Without the tab, `patch` would end the name at its first space.
    return f"{name}\t" if " " in name else name


def _lines(text: str) -> list[str]:
    return re.findall(r".*\n|.+", text)


def _range(lines: range) -> str:
    return f"{lines.start + bool(lines)},{len(lines)}"


def _differences(old: Sequence[str], new: Sequence[str]) -> Iterator[tuple[range, range]]:
    """difflib is quadratic, so it is given only what lies between lines that occur once."""
    in_old, in_new = Counter(old), Counter(new)
    where = {line: at for at, line in enumerate(new) if in_old[line] == in_new[line] == 1}
    anchors = [(at, where[line]) for at, line in enumerate(old) if line in where]
    left = right = 0
    for old_at, new_at in [*anchors, (len(old), len(new))]:
        if new_at < right:
            continue
        if old[left:old_at] != new[right:new_at]:
            matcher = SequenceMatcher(None, old[left:old_at], new[right:new_at])
            for kind, a, b, c, d in matcher.get_opcodes():
                if kind != "equal":
                    yield range(left + a, left + b), range(right + c, right + d)
        left, right = old_at + 1, new_at + 1
