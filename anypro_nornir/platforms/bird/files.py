"""The files of a router's BIRD: the main one, and all that it includes."""

import posixpath
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from napalm.base.exceptions import CommandErrorException

from anypro_nornir.platforms.bird.joined import beside, expanded, headed, includes, our_path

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
                    beside(path, each["pattern"])
                    for path, text in found[pattern].items()
                    for each in includes(text)
                ]
            wanted = [pattern for pattern in included if pattern not in files.matches]
        return files

    @property
    def managed(self) -> str | None:
        """The path of our one file, if it is included."""
        return our_path(self.texts)

    @property
    def folder(self) -> str:
        """Where a commit keeps its notes: beside our file, or else beside the main one."""
        return posixpath.dirname(self.managed or self.main) or "."

    def changed(self, changes: Mapping[str, str | None]) -> "ConfigFiles":
        """The same with other texts for some paths. `None` deletes a file."""
        texts = {**self.texts, **changes}
        new = changes.keys() - self.texts.keys()

        def matching(pattern: str) -> dict[str, str]:
            paths = [*self.matches.get(pattern, ()), *(p for p in new if fnmatchcase(p, pattern))]
            return {path: text for path in paths if (text := texts[path]) is not None}

        return self.read(self.main, lambda patterns: {each: matching(each) for each in patterns})

    def joined(self, *, parsable: bool = False) -> str:
        """All as one text. A `parsable` one has no include statements, so BIRD can read it."""

        def expand(path: str, depth: int) -> str:
            if depth > _DEEPEST:
                raise CommandErrorException(f"{path}: includes are nested too deeply")

            def included(pattern: str) -> list[tuple[str, str]]:
                paths = self.matches[beside(path, pattern)]
                return [(each, expand(each, depth + 1)) for each in paths]

            return expanded(self.texts[path], included, parsable=parsable)

        return headed(self.main, expand(self.main, 0))
