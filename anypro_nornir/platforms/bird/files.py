"""BIRD's configuration as one text: the main file with all that it includes."""

import posixpath
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from napalm.base.exceptions import CommandErrorException

MANAGED_NAME = "anypro.conf"
# Comments and strings are matched too, so that an include inside one is passed over.
_INCLUDE = re.compile(
    r'^[ \t]*include[ \t]*"(?P<pattern>.*)"[ \t]*;|#.*|/\*(?s:.*?)\*/|"[^"\n]*"', re.MULTILINE
)
_DEEPEST = 8  # BIRD's own limit.
# By pattern, the text of each file that it names.
IncludedFiles = dict[str, dict[str, str]]


@dataclass
class ConfigFiles:
    """The text of every file, by path, and the paths that each include pattern names."""

    main: str
    texts: dict[str, str] = field(default_factory=dict)
    matches: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def read(
        cls,
        main: str,
        fetch: Callable[[Sequence[str]], IncludedFiles],
        *,
        likely: Sequence[str] = (),
    ) -> "ConfigFiles":
        """Follow the includes, a level at a time. `likely` patterns are fetched with the first."""
        files = cls(main)
        found = fetch([*{main, *likely}])
        wanted = [main]
        while wanted:
            if unknown := {*wanted} - found.keys():
                found |= fetch([*unknown])
            included = []
            for pattern in wanted:
                if not found[pattern] and not re.search(r"[*?\[]", pattern):
                    raise CommandErrorException(f"{pattern} is missing, or needs `sudo` to read")
                files.matches[pattern] = sorted(found[pattern])
                files.texts |= found[pattern]
                included += [
                    _beside(path, each["pattern"])
                    for path, text in found[pattern].items()
                    for each in _INCLUDE.finditer(text)
                    if each["pattern"]
                ]
            wanted = [pattern for pattern in included if pattern not in files.matches]
        return files

    @property
    def managed(self) -> str | None:
        """The path of our one file, if it is included."""
        ours = [path for path in self.texts if posixpath.basename(path) == MANAGED_NAME]
        return ours[0] if len(ours) == 1 else None

    def joined(self, *, replacing: Mapping[str, str] = {}, parsable: bool = False) -> str:
        """Each include line, followed by its files between markers.

        Args:
            replacing: Other texts for some paths.
            parsable: Drop the include lines, so that BIRD itself can read the result.
        """
        texts = self.texts | dict(replacing)

        def expand(path: str, depth: int) -> str:
            if depth > _DEEPEST:
                raise CommandErrorException(f"{path}: includes are nested too deeply")

            def inline(found: re.Match[str]) -> str:
                if not found["pattern"]:
                    return found[0]
                parts = ["" if parsable else found[0]]
                for each in self.matches[_beside(path, found["pattern"])]:
                    body = expand(each, depth + 1).splitlines()
                    parts += [f"# anypro-begin {each}", *body, f"# anypro-end {each}"]
                # Whatever shares the include's line must not end up in the last marker.
                rest = texts[path][found.end() :].partition("\n")[0]
                return "\n".join(parts) + ("\n" if rest.strip() else "")

            return _INCLUDE.sub(inline, texts[path])

        return expand(self.main, 0)


def _beside(path: str, pattern: str) -> str:
    return posixpath.join(posixpath.dirname(path), pattern.removeprefix("./"))
