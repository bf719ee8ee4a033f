"""What a platform may use of a connection, and what its NAPALM driver needs of us."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

# A line in which a Cisco-like command line says that it did not take a command. Such a line also
# begins with `%` when it only warns, so the words decide.
COMPLAINT = (
    r"(?im)^[ \t]*(?:%(?! ?warning).*(?:invalid|incomplete|ambiguous|unknown|unrecog"
    r"|authoriz|denied|error|fail|cannot|can't|reject|specify|exceed|unavailable)"
    r"|command (?:authorization failed|rejected)|invalid (?:input|command)|permission denied"
    r"|syntax error|error:).*"
)


class Connection(Protocol):
    """One router, as `routers.connection.Router` reaches it. It raises only our own errors."""

    name: str
    transport: "Transport"

    @property
    def username(self) -> str:
        """Who we log in as."""

    @property
    def connected(self) -> bool:
        """Whether a connection is cached."""

    @property
    def driver(self) -> Any:
        """The open NAPALM driver."""

    def disconnect(self) -> None:
        """Close the connection."""

    def reaching(self, doing: str, *, quote: bool = True) -> AbstractContextManager[None]:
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

    def after_open(self, driver: Any) -> None:
        """Adjust a driver that has just logged in."""

    def before_close(self, driver: Any) -> None:
        """Adjust a driver whose connection may be dead."""

    def run(self, driver: Any, commands: list[str]) -> Mapping[str, str]:
        """The output of each operational command."""
        # NX-API gives `None` for a command that prints nothing.
        return {command: output or "" for command, output in driver.cli(commands).items()}

    def complaint(self, output: str) -> str:
        """The line of an answer that says that the command did not run, if there is one."""
        found = re.search(COMPLAINT, output)
        return found[0].strip() if found else ""
