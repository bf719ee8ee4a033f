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
        path: A file, a folder or a pattern, on this machine or on `host`. Files may be compressed
            with gzip, bzip2, xz or, given the `zstd` program, zstd.
        at: The PoP or ingress whose requests it holds. Flows may go by the ingresses' `interfaces`
            instead.
        host: The inventory host that has the files. It needs SSH and Python 3.9 or later. Nothing
            is installed there, and only counts travel.
        column: The field that holds the client's address, if its name is not a usual one. In a
            table without a header, give its position from 1.
        prefix: `test`, `live` or a prefix: where the requests went, for lines that do not say. By
            default they are the live prefixes'.
        timezone: The IANA zone of times that name none; by default that of the machine that has the
            files.
        python: The interpreter on `host`, or a command line that ends in it.
        sudo: Whether to start it with `sudo -n`.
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
    """An interface, as flow records name it.

    Attributes:
        exporter: The address from which its router exports flows.
        index: Its SNMP index.
    """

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
