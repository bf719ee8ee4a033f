"""What a campaign is asked to do, and the problem that this makes of the live network."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from anypro_nornir.backends import Backends, Side
from anypro_nornir.campaign.envelope import Envelope
from anypro_nornir.campaign.pace import rounds_for
from anypro_nornir.changes.windows import require_room_to_resume
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.problem import Problem, Scope
from anypro_nornir.core.progress import OnProgress
from anypro_nornir.core.values import format_duration
from anypro_nornir.live.in_force import InForce
from anypro_nornir.live.needs import Needs
from anypro_nornir.optimize.strategies import (
    DEFAULT_STRATEGY,
    chooses_actions,
    default_budget,
    withdraws,
)
from anypro_nornir.store.open_run import scope_data

_GOAL_KEYS = {
    "objective",
    "desired",
    "limits",
    "max_prepend",
    "pops",
    "ingresses",
    "traffic",
    "regions",
    "providers",
}


@dataclass(frozen=True)
class Options:
    """A campaign's options.

    Attributes:
        budget: The most distinct settings; `None` for the strategy's default.
        duration_s: The time that the command may take, waits for windows left out.
        earlier: A run to start from.
        approved: An envelope to keep to.
        wait: Sleep until the next window, instead of stopping at the end of one.
        live: Experiment on the live prefixes, in small steps.
        progress: Is told of each round as it begins.
    """

    strategy: str = DEFAULT_STRATEGY
    budget: int | None = None
    seed: int = 0
    scope: Scope = field(default_factory=Scope)
    earlier: Path | None = None
    approved: Path | None = None
    wait: bool = False
    ticket: str = ""
    live: bool = False
    progress: OnProgress | None = None
    duration_s: float | None = None

    @property
    def side(self) -> Side:
        """The prefixes that it changes."""
        return "live" if self.live else "test"

    @property
    def strategy_name(self) -> str:
        """What plans and previews call its strategy."""
        return "cautious" if self.live else self.strategy

    @property
    def cap(self) -> int | None:
        """The budget in force. A time to keep to takes the place of the strategy's default."""
        default = default_budget(self.strategy) if self.duration_s is None else None
        return default if self.budget is None else self.budget

    @property
    def full_scope(self) -> Scope:
        """The scope, widened if the strategy withdraws, and narrowed if it knows no actions."""
        return replace(
            self.scope,
            may_withdraw=self.scope.may_withdraw or withdraws(self.strategy),
            actions=self.scope.actions and chooses_actions(self.strategy),
        )

    def check(self, backends: Backends) -> None:
        """Refuse whatever is wrong that can be seen without a router."""
        if self.cap is not None and (type(self.cap) is not int or self.cap < 1):
            raise InputError(f"the budget is a whole number of settings from 1, not {self.cap!r}")
        site = backends.site
        Needs(backends).require("tune --live" if self.live else "tune")
        if self.live:
            self._check_live(backends)
        least_s = site.settle * rounds_for(site, self.side, 1)
        if self.duration_s is not None and self.duration_s < max(least_s, 1):
            raise InputError(
                f"--for {format_duration(self.duration_s)} is too short to try one setting and "
                f"confirm the result, which takes at least {format_duration(max(least_s, 1))}"
            )
        require_room_to_resume(site)
        trial = Problem(site, backends.clients, site.setting({}), scope=self.full_scope)
        _ = trial.weight, trial.bounds
        backends.announcer(self.side)
        backends.measurer()

    def _check_live(self, backends: Backends) -> None:
        if self.strategy != DEFAULT_STRATEGY:
            raise InputError(
                f"--live chooses its own small steps; leave out --strategy {self.strategy}"
            )
        if self.scope.may_withdraw:
            raise InputError("--live never withdraws; leave out --allow-withdraw")
        if not any(map(backends.measurer().can_measure, backends.site.prefixes.live)):
            raise InputError(
                "--live has to measure a live prefix, and `measure` is set up for none"
            )

    def problem(self, backends: Backends, live: InForce) -> Problem:
        """The problem of improving on what is live."""
        scope = replace(self.full_scope, down=tuple(sorted({*live.found.down, *live.drained})))
        if self.live and not backends.site.guards.allow_export_limits:
            scope = replace(scope, export_limits=False)
        return Problem(backends.site, backends.clients, live.baseline(), live.bases(), scope)

    def fingerprint(self, backends: Backends, approved: Envelope | None) -> dict[str, Any]:
        """All that would give a finished campaign more to do, if it changed."""
        return {
            "strategy": self.strategy,
            "budget": self.cap,
            "for": self.duration_s,
            "approved": approved and [approved.budget, approved.duration],
            "seed": self.seed,
            "live": [backends.site.guards.max_move] if self.live else None,
            "export_limits": (self.live and backends.site.guards.allow_export_limits) or None,
            "scope": scope_data(self.full_scope),
            "goal": backends.site.model_dump(mode="json", include=_GOAL_KEYS),
            "clients": backends.clients.digest,
        }


def alike(stored: dict[str, Any] | None, fingerprint: dict[str, Any]) -> bool:
    """Whether two fingerprints agree. A key that a later release adds is empty until it is used."""
    return bool(_given(stored) == _given(fingerprint))


def _given(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _given(item) for key, item in value.items() if item not in (None, [], {})}
    return [_given(item) for item in value] if isinstance(value, list) else value
