"""What a platform may use of a connection, and what its NAPALM driver needs of us."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

_REFUSAL = re.compile(r"(?i)invalid (input|command)|incomplete command|authoriz|permission denied")


class Connection(Protocol):
    """One router, as `routers.connection.Router` reaches it. It raises only our own errors."""

    name: str
    username: str | None

    @property
    def connected(self) -> bool:
        """Whether a connection is cached."""

    @property
    def driver(self) -> Any:
        """The open NAPALM driver."""

    def disconnect(self) -> None:
        """Close the connection."""

    def reaching(self, doing: str) -> AbstractContextManager[None]:
        """Surrounds a driver call that must not be repeated."""

    def read(self, doing: str, call: Callable[[Any], T], *, quote: bool = True) -> T:
        """Make a driver call that is safe to repeat."""

    def configuration(self, which: str = "running") -> str:
        """The running or startup configuration."""

    def run(self, commands: Iterable[str]) -> Mapping[str, str]:
        """The output of each operational command."""


class Transport:
    """A NAPALM driver that needs nothing special."""

    def before_open(self, driver: Any, arguments: Mapping[str, Any]) -> None:
        """Adjust a new driver, which was given these `optional_args`."""

    def before_close(self, driver: Any) -> None:
        """Adjust a driver whose connection may be dead."""

    def refused(self, output: str) -> bool:
        """Whether the answer to an operational command says that it did not run."""
        return bool(_REFUSAL.search(output))
