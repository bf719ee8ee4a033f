"""What the site file says of logs and flows."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from anypro_nornir.core.values import (
    Argv,
    Frozen,
    Host,
    Name,
    OneOrMore,
    SitePath,
    ZoneName,
    one_word,
)


class LogSource(Frozen):
    """The files of one log, or of one flow collector.

    Attributes:
        path: A file, a folder or a pattern; here, or on `host`.
        at: The PoP or ingress whose requests it holds. Flows may go by `interfaces` instead.
        host: A host of the inventory, which reduces the files to counts.
        column: The field that holds the client's address, if it is not a usual one.
        prefix: What lines that name no destination went to; by default the live prefixes.
        timezone: Of times that name none; by default that of the machine that has the files.
        python: The interpreter on `host`, or a command line that ends in it.
        sudo: Start it with `sudo -n`.
    """

    path: Name
    at: Name | None = None
    host: Name | None = None
    column: Name | None = None
    prefix: Name | None = None
    timezone: ZoneName | None = None
    python: Annotated[Argv, BeforeValidator(one_word)] = ("python3",)
    sudo: bool = False

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    def __str__(self) -> str:
        return self.named(self.path)

    def named(self, path: str) -> str:
        """What messages call one of its files."""
        return f"{self.host}:{path}" if self.host else path


class FlowInterface(Frozen):
    """An interface as flow records name it: its router's exporting address, and its SNMP index."""

    exporter: Host
    index: int = Field(ge=0)

    def __str__(self) -> str:
        return f"interface {self.index} of exporter {self.exporter}"


class Places(Frozen):
    """Where the clients that logs show are, and in which AS.

    Attributes:
        mmdb: MaxMind-format databases.
        geofeed: RFC 8805 geofeeds, which are believed first.
    """

    mmdb: OneOrMore[SitePath] = ()
    geofeed: OneOrMore[SitePath] = ()
