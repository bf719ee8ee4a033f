"""The site file's `announce` and `measure` sections: which back ends to use."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from anypro_nornir.core.icmp_config import Icmp
from anypro_nornir.core.log_config import LogSource
from anypro_nornir.core.values import Argv, Duration, Frozen, Name, OneOrMore, SitePath

# Our own measurers. Each has a key under `measure`, and an entry point of the same name.
_BUILT_IN = ("icmp", "command", "logs")


class Announcing(Frozen):
    """How a setting is put in force: through Nornir, or by a command of your own.

    Attributes:
        nornir: A Nornir configuration file. In a runbook, your own Nornir object stands for it.
        hook: `theirs` if your configuration generator owns the hook. anypro then edits only its own
            objects.
        confirm_within: The commit-confirm timer, on platforms that have one. `0` turns it off.
        save: Whether to write FRR's startup configuration after a change to a live prefix.
        hidden_paths: Routers whose show commands leave our prepends out of the advertised path.
        command: Your own deployment command, in place of `nornir`. It reads the setting as JSON on
            standard input.
        status: A command that prints the setting in force, in the same JSON.
        timeout: The time limit of `command` and `status`.
    """

    nornir: SitePath | None = None
    hook: Literal["ours", "theirs"] = "ours"
    confirm_within: Duration = 300.0
    save: bool = False
    hidden_paths: OneOrMore[Name] = ()
    command: Argv | None = None
    status: Argv | None = None
    timeout: Duration = 300.0

    @model_validator(mode="after")
    def _one_back_end(self) -> Self:
        if self.nornir and self.command:
            raise ValueError("give either `nornir` or `command`, not both")
        if self.status and not self.command:
            raise ValueError("`status` goes beside a `command`")
        return self


class Announce(Frozen):
    """How changes reach the routers.

    The keys of `announce.test` may stand directly under `announce`, and then hold for all prefixes.

    Attributes:
        test: For the test prefixes.
        live: For the live prefixes.
    """

    test: Announcing = Announcing()
    live: Announcing = Announcing()

    @model_validator(mode="before")
    @classmethod
    def _same_for_both(cls, value: Any) -> Any:
        if isinstance(value, dict) and not value.keys() & {"test", "live"}:
            return {"test": value, "live": value}
        if isinstance(value, dict) and (both := value.keys() & {"save", "hidden_paths"}):
            shared = {key: value[key] for key in both}
            return {
                side: {**shared, **own} if isinstance(own, dict) else own
                for side, own in value.items()
                if side not in both
            }
        return value


class Measuring(Frozen):
    """How to find out where clients land. Give one of `icmp`, `logs`, `command` and `plugin`.

    Attributes:
        icmp: The built-in prober.
        command: A command of your own that prints a catchment file.
        logs: Request logs and flow records.
        window: How long a round gathers log lines; by default `settle`, but from 2s to 5m. Make it
            longer than the delay of your collector or log buffer.
        nornir: The Nornir configuration whose inventory has the logs' hosts; by default that of
            `announce`, else `config.yaml` or `inventory/config.yaml`.
        plugin: The name of a measurer that another package installs.
        options: What that measurer is given.
        live: Whether `command` can measure the live prefixes too. Without this key anypro tries,
            and goes on with a warning if it fails.
        sampled: Whether `command` prints samples, such as counts from logs, in which a client may
            be absent only because it sent nothing. It should count what arrived after
            `ANYPRO_SINCE`, in seconds since the epoch.
        timeout: The time limit of `command`.
        attempts: How often a failed measurement is tried before the command stops.
        min_replies: A round with less than this share of the usual replies is measured again.
    """

    icmp: Icmp | None = None
    command: Argv | None = None
    logs: OneOrMore[LogSource] = ()
    window: Duration | None = None
    nornir: SitePath | None = None
    plugin: str | None = None
    options: dict[str, Any] = Field(default={}, repr=False)
    live: bool | None = None
    sampled: bool = False
    timeout: Duration = 1800.0
    attempts: int = Field(default=3, ge=1, strict=True)
    min_replies: float = Field(default=0.8, ge=0, le=1)

    @model_validator(mode="after")
    def _one_back_end(self) -> Self:
        given = [key for key in (*_BUILT_IN, "plugin") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"give either `{given[0]}` or `{given[1]}`, not both")
        if self.plugin in _BUILT_IN:
            raise ValueError(f"`{self.plugin}` is built in, and has a key of its own")
        if self.sampled and not (self.command or self.plugin or self.logs):
            raise ValueError("`sampled` goes beside a `command` or a `plugin`")
        if (self.window is not None or self.nornir) and not self.logs:
            raise ValueError("`window` and `nornir` go beside `logs`")
        if self.options and not self.plugin:
            raise ValueError("`options` goes beside a `plugin`")
        return self

    @property
    def finds_clients(self) -> bool:
        """Whether its samples say who the clients are, so that no file has to."""
        return bool(self.logs or (self.command and self.sampled))

    @property
    def name(self) -> str | None:
        """The measurer's entry point, if there is a measurer."""
        return next((key for key in _BUILT_IN if getattr(self, key)), self.plugin or None)
