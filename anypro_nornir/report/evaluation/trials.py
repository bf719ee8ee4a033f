"""Campaigns on a simulated deployment, in memory, judged by the simulator's truth."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.campaign.batches import next_batch
from anypro_nornir.campaign.options import Options
from anypro_nornir.core.catchment import Catchment
from anypro_nornir.core.lengths import Lengths
from anypro_nornir.core.problem import Observation, Problem, Scope
from anypro_nornir.optimize.objective import CUT_OFF_RTT_MS, objective, quantiles
from anypro_nornir.optimize.score import observed
from anypro_nornir.optimize.strategies import make_strategy
from anypro_nornir.optimize.verdict import closing_rounds, judge
from anypro_nornir.sim.internet import Internet, Size

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scale:
    """How large an evaluation is.

    Attributes:
        pops: The PoPs of the whole deployment.
        pop_counts: The smaller deployments on which prediction is checked too.
        tree_settings: How many random settings the decision trees learn from.
        adaptive_budget: `None` for its default.
    """

    size: Size
    pops: tuple[str, ...]
    pop_counts: tuple[int, ...]
    max_prepend: int = 9
    tree_settings: int = 160
    adaptive_budget: int | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """A finished campaign: what it recommends, what it saw, and the figures of `preliminary`."""

    lengths: Lengths
    history: Sequence[Observation]
    figures: Mapping[str, Any]


class Deployment:
    """Some PoPs on the embedded Internet."""

    def __init__(
        self, scale: Scale, seed: int, pops: Sequence[str], *, peers: bool = False
    ) -> None:
        self._scale, self._seed = scale, seed
        self._pops, self._peers = tuple(pops), peers
        self._trials: dict[str, Trial] = {}
        self.internet = self._generate()
        site = self.internet.site
        self.problem = Problem(site, self.internet.clients, site.setting({}))

    def trial(self, strategy: str, scope: Scope | None = None) -> Trial:
        """Tune with this strategy, once."""
        key = f"{strategy} {scope}"
        if key not in self._trials:
            peers = "with" if self._peers else "without"
            log.info("%s on %d PoPs, %s peers", strategy, len(self._pops), peers)
            self._trials[key] = self._tune(strategy, scope or Scope())
        return self._trials[key]

    def truth(self, lengths: Lengths) -> Catchment:
        """Where clients land, with no noise."""
        return self.internet.truth(self.problem.setting(lengths))

    def match(self, lengths: Lengths, among: NDArray[np.bool_] | bool = True) -> float:
        """The true objective, over those of these clients that answer probes."""
        return objective(self.problem, self.truth(lengths), self.internet.responsive & among)

    def rtt_ms(self, lengths: Lengths, share: float | None = None) -> float:
        """The true mean RTT, or the percentile that this share stands for."""
        answering, timed = self.internet.responsive, self.truth(lengths).rtt_ms
        assert timed is not None
        rtt_ms = np.nan_to_num(timed[answering].astype(float), nan=CUT_OFF_RTT_MS)
        weight = self.problem.clients.weight[answering]
        if share is None:
            return float(np.average(rtt_ms, weights=weight))
        return float(quantiles(rtt_ms, weight, [share])[0])

    def _generate(self) -> Internet:
        return Internet.generate(
            self._seed,
            size=self._scale.size,
            pops=self._pops,
            peers=self._peers,
            site={"max_prepend": self._scale.max_prepend},
        )

    def _tune(self, name: str, scope: Scope) -> Trial:
        options = Options(
            name, self._scale.adaptive_budget if name == "adaptive" else None, scope=scope
        )
        problem = replace(self.problem, scope=options.full_scope)
        strategy = make_strategy(name, problem, seed=self._seed)
        # A new Internet each time gives a campaign the same noise, whatever ran before it.
        internet = self._generate()
        history: list[Observation] = []

        def measure(lengths: Lengths) -> None:
            history.append(observed(lengths, internet.catchment(problem.setting(lengths))))

        done: set[bytes] = set()
        while batch := next_batch(
            problem, strategy, history, done, options.cap, len(problem.site.prefixes.test)
        ):
            for lengths in batch:
                measure(lengths)
                done.add(lengths.tobytes())
        while due := closing_rounds(problem, history):
            measure(due[0])
            history[-1] = replace(history[-1], closing=True)
        verdict = judge(problem, history)
        figures = strategy.figures(history) if name == "preliminary" else {}
        return Trial(problem.lengths(verdict.plan.setting), history[: len(done)], figures)
