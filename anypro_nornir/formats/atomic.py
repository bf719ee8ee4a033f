"""Replacing a file so that a reader, or a crash, finds the old one or the new one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replace_atomically(path: Path | str) -> Iterator[BinaryIO]:
    """A stream whose content becomes `path`, durably, if the block ends without an error.

    A link is followed, and an existing file's permissions are kept.
    """
    path = Path(path)
    if path.exists() and not path.is_file():
        # Renaming over /dev/null or a pipe would destroy it.
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as stream:
            with suppress(FileNotFoundError):
                draft.chmod(target.stat().st_mode)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except BaseException as error:
        with suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
    sync_folder(target.parent)


def write_atomically(path: Path | str, content: str | bytes) -> None:
    """`replace_atomically`, for content that is whole already."""
    with replace_atomically(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
