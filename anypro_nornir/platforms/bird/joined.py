"""BIRD's files as one text, in which each included file stands between comment markers.

Nothing is lost in the joining, so an edit to the one text can be taken apart into its files.
"""

import posixpath
import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping

OUR_FILE = "anypro.conf"
USUAL_MAIN = "/etc/bird/bird.conf"
# Comments and strings are matched too, so that an include inside one is passed over.
_INCLUDE = re.compile(
    r'^[ \t]*include[ \t]*"(?P<pattern>[^"\n]+)"[ \t]*;|#.*|/\*(?s:.*?)\*/|"[^"\n]*"', re.MULTILINE
)
_OUR_NAME = re.compile(r"(?:.*[-_/])?anypro\.conf")
_THEIR_STATEMENT = re.compile(r"^\s*(protocol|template)\s", re.MULTILINE)
# A line break that the file does not have.
_BREAK = "\n# anypro-break\n"
_MARKER = re.compile(
    rf"^# anypro-main (?P<main>.*)\n|\n# anypro-begin (?P<begin>.*)\n|^# anypro-end .*|{_BREAK}",
    re.MULTILINE,
)


def is_our_name(path: str) -> bool:
    """Whether a file is called `anypro.conf`, or something like `manual-anypro.conf`."""
    return bool(_OUR_NAME.fullmatch(path))


def our_path(texts: Mapping[str, str]) -> str | None:
    """Which of some files is ours, if exactly one is."""
    named = [path for path in texts if is_our_name(path)]
    ours = [path for path in named if posixpath.basename(path) == OUR_FILE] or [
        path for path in named if not _THEIR_STATEMENT.search(texts[path])
    ]
    return ours[0] if len(ours) == 1 else None


def includes(text: str) -> list[re.Match[str]]:
    """The include statements of a text, each with its `pattern`."""
    return [each for each in _INCLUDE.finditer(text) if each["pattern"]]


def beside(path: str, name: str) -> str:
    """Where a name leads from inside a file."""
    return posixpath.join(posixpath.dirname(path), name.removeprefix("./"))


def headed(main: str, text: str) -> str:
    """The joined text, with the path of its main file."""
    return f"# anypro-main {main}\n{text}"


def expanded(
    text: str, included: Callable[[str], Iterable[tuple[str, str]]], *, parsable: bool = False
) -> str:
    """A file's text, with the files that each include names after it.

    Args:
        included: From a pattern, the path and the expanded text of each file.
        parsable: Drop the include statements, so that BIRD itself can read the result.
    """

    def inline(found: re.Match[str]) -> str:
        if not found["pattern"]:
            return found[0]
        parts = ["" if parsable else found[0]]
        for path, body in included(found["pattern"]):
            ending = "" if body[-1:] in ("", "\n") else _BREAK
            parts.append(f"\n# anypro-begin {path}\n{body}{ending}# anypro-end {path}")
        # Whatever shares the include's line must not end up in the last marker.
        if parts[1:] and text[found.end() : found.end() + 1] not in ("", "\n"):
            parts.append(_BREAK)
        return "".join(parts)

    return _INCLUDE.sub(inline, text)


class Joined:
    """A joined text, taken apart again.

    Attributes:
        texts: Each file's own text, by path.
        begins: Where each file first begins in the joined text.
        repeated: The files that are included more than once.
        ours: The path of our file, if it is included.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        markers = list(_MARKER.finditer(text))
        self.main = next((each["main"] for each in reversed(markers) if each["main"]), USUAL_MAIN)
        self.begins = {self.main: 0}
        self._starts = [0, *(each.end() for each in markers)]
        self._paths = [self.main]
        stack, times = [self.main], Counter[str]()
        pieces: dict[str, list[str]] = defaultdict(list)
        for start, marker in zip(self._starts, [*markers, None], strict=True):
            if times[stack[-1]] < 2:
                pieces[stack[-1]].append(text[start : marker.start() if marker else None])
            if marker and (path := marker["begin"]):
                stack.append(path)
                times[path] += 1
                self.begins.setdefault(path, marker.end())
            elif marker and marker[0].startswith("# anypro-end") and stack[1:]:
                stack.pop()
            self._paths.append(stack[-1])
        self.texts = {path: "".join(parts) for path, parts in pieces.items()}
        self.repeated = {path for path, count in times.items() if count > 1}
        self.ours = our_path(self.texts)

    def paths(self, start: int, end: int) -> list[str]:
        """The files that hold a stretch of the joined text."""
        return self._paths[bisect_right(self._starts, start) - 1 : bisect_right(self._starts, end)]
