"""Reads BIRD's files from disk, as our driver would present them."""

from collections.abc import Iterator
from pathlib import Path

from anypro_nornir.platforms.bird.joined import expanded, headed
from anypro_nornir.platforms.platform import saved_text


def with_includes(path: Path) -> str:
    """The text of a saved configuration, with its included files in place."""
    return headed(str(path.resolve()), _expanded(path, (path.resolve(),)))


def _expanded(path: Path, parents: tuple[Path, ...]) -> str:
    def included(pattern: str) -> Iterator[tuple[str, str]]:
        for file in _matching(path.parent, pattern):
            if file not in parents:
                yield str(file), _expanded(file, (*parents, file))

    return expanded(saved_text(path).replace("\r\n", "\n"), included)


def _matching(folder: Path, pattern: str) -> list[Path]:
    """An absolute path is the router's, not this host's: look for its tail beside the copy."""
    parts = Path(pattern).parts
    tails = [parts[start:] for start in range(1, len(parts))] if pattern[0] == "/" else [parts]
    for tail in filter(None, tails):
        if found := sorted(
            each.resolve() for each in folder.glob("/".join(tail)) if each.is_file()
        ):
            return found
    return []
