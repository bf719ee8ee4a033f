"""What going from one setting to another does to today's clients. It needs no router."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from anypro_nornir.backends import Backends
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import Lengths, rebase
from anypro_nornir.core.lineup import stored_names
from anypro_nornir.core.plan import Plan
from anypro_nornir.core.problem import Problem, Scope
from anypro_nornir.core.sent import recognized
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.live.change import LiveChange
from anypro_nornir.live.forecast import Traffic, run_folders
from anypro_nornir.optimize.objective import Values, client_values, load_shares, rtts_of, sign
from anypro_nornir.store.open_run import OpenRun, open_run

if TYPE_CHECKING:
    from anypro_nornir.optimize.model import Model
    from anypro_nornir.optimize.score import Scorer

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class KnownLoad:
    """The client weight at each landing code; `basis` is `measured` or `predicted`."""

    weight: Values
    basis: str


@dataclass(frozen=True)
class SettingStep:
    """A step between two settings. Nothing is worked out until it is asked for.

    Attributes:
        bases: The operator's own prepends, under both; `None` if only the run knows them.
        out: The ingresses that are down or drained, under both.
        plans: Plans whose figures may be for one of the settings, the new one first.
        run: The run to ask; by default the plan's own, or the latest campaign's.
    """

    backends: Backends
    before: Setting
    after: Setting
    bases: Mapping[str, int] | None
    out: tuple[str, ...] = ()
    plans: Sequence[Plan] = ()
    run: Path | None = None

    @classmethod
    def of_change(
        cls, backends: Backends, change: LiveChange, plan: Plan, run: Path | None
    ) -> Self | None:
        """A prepared apply, on the live prefix where it changes most; `None` if none is due."""
        state = change.state
        if change.entry is None or change.entry.kind != "apply":  # No limit bars the way back.
            return None
        sizes = {
            prefix: len(after.changes_from(state.settings[prefix]))
            for prefix, after in change.settings.items()
        }
        if not sizes[prefix := max(sizes, key=sizes.__getitem__)]:
            return None
        before, after = state.settings[prefix], change.settings[prefix]
        bases = {name: state.found.base(prefix, name) for name in after}
        out = tuple(sorted({*state.found.down, *state.drained}))
        return cls(backends, before, after, bases, out, (plan,), run)

    @classmethod
    def of_plans(cls, backends: Backends, old: Plan, new: Plan, run: Path | None) -> Self:
        """From one plan to another. `old` may have been written for other ingresses."""
        site = backends.site
        then = stored_names(site, dict.fromkeys(old.setting, ()))
        if dropped := sorted(old.setting.keys() - then.values()):
            log.warning("the old plan has %s, which the site file has not", ", ".join(dropped))
        known = recognized(site, old.setting, then, old.communities).announcements
        otherwise = new.baseline.announcements if new.baseline else {}
        counts = {}
        for name in (ingress.name for ingress in site.transits):
            counts[name] = known.get(name) or otherwise.get(name, Announcement(0))
            if name not in then:
                log.warning("the old plan has no %s; taking %s", name, counts[name])
            elif old.bases is not None and new.bases is not None:
                was, now = old.bases.get(then[name], 0), new.bases.get(name, 0)
                count = rebase(counts[name].count, old_base=was, new_base=now)
                counts[name] = replace(counts[name], count=count)
        before = Setting(counts)
        return cls(backends, before, before.replace(new.setting), new.bases, (), (new, old), run)

    def load(self, setting: Setting) -> KnownLoad | None:
        """The best that is known of one of the two settings' load."""
        stated = self._stated(setting, exact=True)
        if stated or not self._opened:
            return stated or self._stated(setting, exact=False)
        if scorer := self._scorer_of(setting):
            return KnownLoad(scorer.score(self._lengths(setting)).load, "measured")
        return self._predicted(setting)

    @cached_property
    def loads(self) -> tuple[KnownLoad, KnownLoad] | None:
        """Before and after, on one basis if that can be: a model's errors then cancel."""
        before, after = self.load(self.before), self.load(self.after)
        if before and after and before.basis != after.basis and self._opened:
            return self._predicted(self.before), self._predicted(self.after)
        return (before, after) if before and after else None

    def traffic(self) -> Traffic | None:
        """The two loads as shares."""
        if self.loads is None:
            return None
        before, after = (load_shares(self.backends.site, each.weight) for each in self.loads)
        measured = all(each.basis == "measured" for each in self.loads)
        return Traffic(before, after, "measured" if measured else "predicted")

    def values(self) -> tuple[Problem, Values, Values, np.typing.NDArray[np.bool_]] | None:
        """What each client adds to the objective before and after, and who was heard."""
        if not self._opened:
            return None
        problem, both = self._opened.problem, map(self._lengths, (self.before, self.after))
        if self._scorer_of(self.before) and (scorer := self._scorer_of(self.after)):
            before, after = map(scorer.values, both)
            return problem, before, after, scorer.population
        predictions = (self._model.predict(each, timed=sign(problem) < 0) for each in both)
        before, after = (client_values(problem, each.catchment) for each in predictions)
        return problem, before, after, self._model.population

    def mean_rtts(self) -> tuple[float, float] | None:
        """Everybody's mean RTT before and after, on one basis; `None` if nothing has timed it."""
        stated = None
        for plan in self.plans[:1]:
            figures = plan.evidence.get("rtt", {}).get("mean_ms")
            if figures and (plan.baseline, plan.setting) == (self.before, self.after):
                stated = figures["before"], figures["after"]
        if (stated and self._stated(self.after, exact=True)) or not self._opened:
            return stated
        run, both = self._opened.run, map(self._lengths, (self.before, self.after))
        if not any("rtt" in each.columns for each in (*run.earlier, *run.rounds)):
            return stated
        if self._scorer_of(self.before) and (scorer := self._scorer_of(self.after)):
            before, after = map(scorer.rtts, both)
        else:
            predictions = (self._model.predict(each).catchment for each in both)
            before, after = (rtts_of(self._opened.problem, each) for each in predictions)
        return (before.mean_ms, after.mean_ms) if before and after else stated

    @cached_property
    def stranded(self) -> list[str] | None:
        """Who had no route when the run measured the new setting; `None` if it never did."""
        from anypro_nornir.optimize.limits import stranded

        if not (self._opened and (scorer := self._scorer_of(self.after))):
            return None
        has_baseline = scorer.observations(scorer.problem.today)
        return stranded(scorer, self._lengths(self.after)) if has_baseline else None

    def _stated(self, setting: Setting, *, exact: bool) -> KnownLoad | None:
        """A plan's own figures. They are exact if it was made for today's clients."""
        site = self.backends.site
        for plan in self.plans:
            rebased = any(
                plan.bases and plan.bases.get(name, 0) != base
                for name, base in (self.bases or {}).items()
            )
            if self.out or rebased or not site.clients:
                continue
            clients, heard = self.backends.clients, plan.evidence.get("heard_share")
            if exact and (self.run or not heard or plan.clients_digest != clients.digest):
                continue
            for counts, shares, basis in (
                (plan.setting, plan.load, plan.status),
                (plan.baseline, plan.baseline_load, plan.status),
            ):
                if counts == setting and shares and shares.keys() <= {*site.landing_names}:
                    weight = np.zeros(len(site.landing_names))
                    weight[[*map(site.landing_names.index, shares)]] = [*shares.values()]
                    return KnownLoad(
                        weight * clients.weight.sum() * (heard or 1), basis or "predicted"
                    )
        return None

    @cached_property
    def _opened(self) -> OpenRun | None:
        backends = self.backends
        for folder in [self.run] if self.run else run_folders(backends, *self.plans[:1]):
            try:
                backends.adopt_clients(folder)
                return open_run(backends.site, folder, clients=backends.clients)
            except InputError as error:
                if self.run:
                    raise
                log.warning("no forecast of load: %s", error)
        return None

    def _lengths(self, setting: Setting) -> Lengths:
        assert self._opened
        problem = self._opened.problem
        bases = problem.bases if self.bases is None else self.bases
        return replace(problem, bases=bases, scope=Scope(down=self.out)).lengths(setting)

    def _scorer_of(self, setting: Setting) -> "Scorer | None":
        """The run's scorer, if the run has measured this setting since routing last changed."""
        assert self._opened
        lengths = self._lengths(setting)
        own = (
            each for each in self._opened.history if each.source != "earlier" and each.trust == 1
        )
        return self._scorer if any((each.lengths == lengths).all() for each in own) else None

    def _predicted(self, setting: Setting) -> KnownLoad:
        return KnownLoad(self._model.loads(self._lengths(setting)), "predicted")

    @cached_property
    def _scorer(self) -> "Scorer":
        from anypro_nornir.optimize.score import Scorer

        assert self._opened
        return Scorer(self._opened.problem, self._opened.history)

    @cached_property
    def _model(self) -> "Model":
        from anypro_nornir.optimize.model import fit

        assert self._opened
        return fit(self._opened.problem, self._opened.history)
