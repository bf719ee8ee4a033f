"""The test prefixes, borrowed for experiments and always given back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.testbed import Testbed, wish_for
from anypro_nornir.changes.backout import by_hand
from anypro_nornir.changes.execute import Order, execute
from anypro_nornir.changes.purposes import Purpose
from anypro_nornir.core.backends import Leeway, Proposal, Reading, Wish
from anypro_nornir.core.errors import AnyProError, UnknownState
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.lineup import by_transit, known_ingresses
from anypro_nornir.core.problem import Observation, Problem, Strategy
from anypro_nornir.core.sent import from_stored, meanings, recognized, sendable, to_stored
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.values import Prefix
from anypro_nornir.live.in_force import read_in_force
from anypro_nornir.optimize.strategies import make_strategy
from anypro_nornir.store.run import Run
from anypro_nornir.system import clock, signals


class SpareTestbed(Testbed):
    """Any setting may be tried, as nobody uses these prefixes. The live ones must hold still."""

    side = "test"

    def __init__(
        self, backends: Backends, run: Run, ticket: str = "", *, problem: Problem | None = None
    ) -> None:
        """A given `problem` stands in for `read_problem`."""
        super().__init__(backends, run, ticket)
        if problem:
            self._problem = problem
        # A restore point that is already there was left by a process that never finished.
        self._repair = set(self._restore_points())
        self._borrowed: list[Prefix] = []
        self._live_changes = 0

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not isinstance(error, UnknownState):
            self.restore(str(error or ""))
        elif earlier := self._backouts()[:-1]:
            # Nothing more is touched, so that the message's commands stay the right ones.
            raise UnknownState(f"{error}\nAfter that: {_how_to_restore(earlier)}") from error

    def read_problem(self, options: Options) -> Problem:
        """The problem of improving on what is live, with what is down on the test prefixes."""
        self._live_changes = len(self._journal.entries(self._site.prefixes.live))
        live = read_in_force(self._backends, or_assume=True)
        self.down = self.read().down
        problem = options.problem(self._backends, live)
        down = tuple(sorted({*live.drained, *self.down}))
        self._problem = replace(problem, scope=replace(problem.scope, down=down))
        return self._problem

    def strategy(self, options: Options) -> Strategy:
        """The one that was asked for."""
        return make_strategy(options.strategy, self._problem, seed=options.seed)

    @property
    def home(self) -> Lengths:
        """The baseline."""
        return self._problem.today

    def review(self, history: Sequence[Observation]) -> None:
        """Stop if the live setting has changed. An apply shows in the journal at once."""
        if len(self._journal.entries(self._site.prefixes.live)) != self._live_changes:
            self._require_live_unchanged()

    def finish(self, history: Sequence[Observation]) -> None:
        """The same for a change from elsewhere, which shows only on the routers."""
        self._require_live_unchanged()

    def carries(self, prefix: Prefix, lengths: Lengths) -> bool:
        """Whether a test prefix has these lengths already."""
        found = self._found or self.read()
        strays = found.strays(wish_for(self._problem, found, {prefix: lengths}))
        return not strays and prefix not in self._repair

    def restore(self, stopped_by: str = "") -> None:
        """Put back what the test prefixes carried before the first experiment. It never waits."""
        if not (points := self._restore_points()):
            return

        def prepare(leeway: Leeway) -> Order:
            proposal = self._announcer.prepare(points, repair=bool(self._repair), leeway=leeway)
            return self._order("restore", proposal)

        with signals.shielded(), self._journal.tolerating_failure():
            try:
                execute(self._backends, Purpose.RESTORE, prepare, self._consent)
            except (AnyProError, OSError, KeyboardInterrupt) as error:
                why = f"the test prefix could not be put back: {str(error) or 'interrupted'}"
                lines = [stopped_by, why, _how_to_restore(self._backouts())]
                raise UnknownState("\n".join(filter(None, lines))) from error
            for prefix in points:
                self._journal.remember(prefix, "restore_point", None)
            self._close_cut_off_entries()
        self._repair.clear()
        self._found = None

    def _put_in_force(self, trials: Mapping[Prefix, Lengths], found: Reading) -> Wish:
        wish = wish_for(self._problem, found, trials)
        repair, self._borrowed = bool(self._repair & wish.keys()), []
        try:
            self._experiment(
                lambda leeway: self._announcer.prepare(wish, repair=repair, leeway=leeway)
            )
        except AnyProError as error:
            if not isinstance(error, UnknownState):  # They are as they were found.
                with self._journal.tolerating_failure():
                    for prefix in self._borrowed:
                        self._journal.remember(prefix, "restore_point", None)
            raise
        self._repair -= wish.keys()
        self._settle()
        return wish

    def _before_changing(self, proposal: Proposal) -> None:
        for prefix in proposal.after.keys() - self._restore_points().keys():
            before = proposal.before.settings[prefix]
            point = {
                "counts": dict(before),
                "since": clock.now(),
                "of": known_ingresses(self._site),
            }
            if before.actions:
                point |= {"counts": to_stored(before), "communities": meanings(self._site, before)}
            self._journal.remember(prefix, "restore_point", point)
            self._borrowed.append(prefix)

    def _require_live_unchanged(self) -> None:
        self._live_changes = len(self._journal.entries(self._site.prefixes.live))
        if self._backends.can_announce("live"):
            live = read_in_force(self._backends)
            if (live.baseline(), live.bases()) != (self._problem.baseline, self._problem.bases):
                raise self.live_has_changed()

    def _restore_points(self) -> dict[Prefix, Setting]:
        points = {}
        for prefix in self._site.prefixes.test:
            if point := self._journal.recall(prefix, "restore_point"):
                site, stored = self._site, from_stored(point["counts"])
                then = by_transit(site, {name: name for name in stored}, point.get("of", {}))
                found = sendable(site, recognized(site, stored, then, point.get("communities", {})))
                points[prefix] = Setting({each.name: 0 for each in site.transits}).replace(found)
        return points

    def _backouts(self) -> list[Mapping[str, Sequence[str]]]:
        """The undo commands of each experiment since the restore points, oldest first."""
        points = list(self._restore_points())
        times = [self._journal.recall(each, "restore_point")["since"] for each in points]
        return [
            entry.backout
            for entry in self._journal.entries(points)
            if entry.kind == "experiment" and entry.status != "undone" and entry.time >= min(times)
        ]


def _how_to_restore(backouts: Sequence[Mapping[str, Sequence[str]]]) -> str:
    return (
        "The live prefix was not touched. To put the test prefix back, run the same command "
        f"again, or enter:\n{by_hand(backouts)}"
    )
