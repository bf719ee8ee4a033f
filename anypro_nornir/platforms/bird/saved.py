"""Reads BIRD's files from disk, as our driver would present it."""

import re
from pathlib import Path

from anypro_nornir.platforms.platform import saved_text

_INCLUDE = re.compile(r'^[ \t]*include\s+"([^"\n]+)"\s*;', re.MULTILINE)


def with_includes(path: Path) -> str:
    """The text of a saved configuration, with its included files in place."""
    return _expanded(path, (path.resolve(),))


def _expanded(path: Path, parents: tuple[Path, ...]) -> str:
    def inline(include: re.Match[str]) -> str:
        files = [each for each in _included(path.parent, include[1]) if each not in parents]
        blocks = (
            f"\n# anypro-begin {file}\n{_expanded(file, (*parents, file))}\n# anypro-end {file}\n"
            for file in files
        )
        return include[0] + "".join(blocks)

    return _INCLUDE.sub(inline, saved_text(path))


def _included(folder: Path, pattern: str) -> list[Path]:
    """An absolute path is the router's, not this host's: look for its tail beside the copy."""
    parts = Path(pattern).parts
    tails = [parts[start:] for start in range(1, len(parts))] if pattern[0] == "/" else [parts]
    for tail in filter(None, tails):
        if found := sorted(
            each.resolve() for each in folder.glob("/".join(tail)) if each.is_file()
        ):
            return found
    return []
