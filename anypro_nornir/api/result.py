"""What every result can do."""

from dataclasses import dataclass, field
from typing import Any, ClassVar


@dataclass(frozen=True)
class View:
    """A result in words, and as plain data."""

    text: str = ""
    data: Any = None


@dataclass(frozen=True)
class Result:
    """What a function found or did, with what its command prints."""

    _failure: ClassVar[int] = 1
    _view: View = field(default=View(), kw_only=True, repr=False, compare=False)

    @property
    def ok(self) -> bool:
        """`False` if the answer is no, or is not whole."""
        return True

    @property
    def exit_code(self) -> int:
        """The command's."""
        return 0 if self.ok else self._failure

    def text(self) -> str:
        """What the command prints."""
        return self._view.text

    def data(self) -> Any:
        """What the command prints with `--json`, as plain data."""
        return self._view.data
