"""A plan's claims, where a PoP goes deaf or routing changes under the run."""

from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir.backends import Backends
from anypro_nornir.campaign.options import Options
from anypro_nornir.campaign.tune import run_campaign
from anypro_nornir.core.catchment import SILENT, Catchment
from anypro_nornir.core.errors import CheckFailed, Unfinished
from anypro_nornir.core.problem import Problem
from anypro_nornir.optimize.adaptive import Adaptive
from anypro_nornir.optimize.objective import objective
from anypro_nornir.report.campaign import plan_text
from anypro_nornir.sim.backends import SimulatedNetwork
from anypro_nornir.sim.internet import Internet
from anypro_nornir.store.open_run import open_run

BUDGET = 5
SPARE, LIVE = Options(budget=BUDGET), Options(budget=BUDGET, live=True)

pytestmark = pytest.mark.slow


class World(SimulatedNetwork):
    """A noisy network. Its measurements count from 0; on a test prefix, 0 is of the live one."""

    def __init__(self, folder, *, seed=1, **site):
        site = {"guards": {"max_move": 60}, **site}
        pops = ("fra", "sin", "iad", "nrt")
        super().__init__(
            Internet.generate(seed, size="tiny", clients=3000, pops=pops, site=site, folder=folder)
        )
        self.site, self.run = self.internet.site, folder / "run"
        self.deaf, self.longer, self.seen = {}, {}, None
        self._random = np.random.default_rng(0)

    def routed(self, setting):
        """The setting as the Internet treats it now. `longer` has hops by time and ingress."""
        counts = dict(setting)
        for since, hops in self.longer.items():
            for name in hops if len(self.measured) > since else ():
                counts[name] += hops[name]
        return counts

    def measure(self, prefixes, *, since=0.0):
        (prefix,) = prefixes
        number = len(self.measured)
        self.measured.append((prefix, self.settings[prefix]))
        whole = self.internet.catchment(self.routed(self.settings[prefix]))
        deaf = [number in self.deaf.get(each.pop, ()) for each in self.site.ingresses]
        landing = np.where(np.array(deaf)[whole.landing], SILENT, whole.landing).astype(np.int16)
        if self.seen is None:
            return {prefix: Catchment(landing, np.where(landing == SILENT, np.nan, whole.rtt_ms))}
        landing[self._random.random(len(landing)) > self.seen] = SILENT
        return {prefix: Catchment(landing, covered=landing != SILENT)}

    def tune(self, options=SPARE):
        clients = self.internet.clients
        with Backends(self.site, clients=clients, announcer=self, measurer=self) as backends:
            return run_campaign(backends, self.run, options)

    def truth(self, setting):
        problem = Problem(self.site, self.internet.clients, self.site.setting({}))
        catchment = self.internet.truth(self.routed(setting))
        return objective(problem, catchment, self.internet.responsive)

    def opened(self):
        return open_run(self.site, self.run, clients=self.internet.clients)

    def purposes(self):
        return [each.label.purpose for each in self.opened().run.rounds]


@pytest.fixture
def world(tmp_path, monkeypatch):
    monkeypatch.setattr(Adaptive, "figures", lambda *_: {})  # The solver's bound takes long.
    return World(tmp_path)


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """An undisturbed run, and its plan."""
    world = World(tmp_path_factory.mktemp("calm"))
    return world, world.tune()


def assert_true(world, plan, within=0.01):
    assert plan.objective == pytest.approx(world.truth(plan.setting), abs=within)
    assert plan.baseline_objective == pytest.approx(world.truth(plan.baseline), abs=within)


def longer_at(world, pop):
    return {each.name: 3 for each in world.site.ingresses if each.pop == pop}


def test_the_winner_and_then_the_baseline_are_measured_again_outside_the_budget(calm):
    world, plan = calm
    assert world.purposes() == ["experiment"] * BUDGET + ["closing"] * 2
    assert [setting for _, setting in world.measured[-2:]] == [plan.setting, plan.baseline]
    assert plan.evidence["settings_tried"] == BUDGET
    assert "both measured again at the end" in plan_text(plan)
    assert_true(world, plan)


def test_an_undisturbed_run_raises_no_alarm(calm):
    assert not calm[1].evidence.keys() & {"deaf_pops", "routing_changed"}


@pytest.mark.parametrize(
    ("pop", "deaf_in", "seen"),
    [
        ("fra", [0, 1], None),
        ("nrt", [1, 2, 3], None),
        ("iad", [4], None),
        ("sin", range(6, 11), None),
        ("fra", [7], None),
        ("iad", [0, 1], 0.6),
    ],
)
def test_a_deaf_pop_is_named_and_leaves_the_figures_true(world, pop, deaf_in, seen):
    world.deaf, world.seen = {pop: deaf_in}, seen
    plan = world.tune()
    assert plan.evidence["deaf_pops"] == [pop]
    assert f"The collector at {pop} seemed deaf" in plan_text(plan)
    assert len({setting for _, setting in world.measured}) == BUDGET
    assert_true(world, plan, within=0.02 if seen else 0.01)


def test_a_pop_that_stays_deaf_stops_the_run_and_is_still_named_when_it_resumes(world):
    world.deaf = {"fra": range(6, 99)}
    with pytest.raises(Unfinished, match="fra seems deaf"):
        world.tune()
    world.deaf = {}
    plan = world.tune()
    assert plan.evidence["deaf_pops"] == ["fra"]
    assert_true(world, plan)


def test_a_pop_that_never_hears_anybody_is_suspected(world):
    world.deaf = {"iad": range(99)}
    assert any(each.startswith("iad may be deaf") for each in world.tune().warnings)


@pytest.mark.parametrize(
    ("pop", "since", "seen"),
    [("fra", 2, None), ("sin", 4, None), ("iad", 6, None), ("fra", 7, None), ("iad", 4, 0.6)],
)
def test_a_change_in_routing_is_told_and_leaves_the_figures_true(world, pop, since, seen):
    world.longer, world.seen = {since: longer_at(world, pop)}, seen
    plan = world.tune()
    (change,) = plan.evidence["routing_changed"]
    assert change["round"] >= since
    assert "routing changed during this run" in plan_text(plan)
    assert all(each.trust < 1 for each in world.opened().history[: since - 1])
    assert plan.evidence["confirmed"]
    assert_true(world, plan, within=0.02 if seen else 0.01)


def test_a_winner_that_no_longer_wins_is_not_recommended(world, calm):
    winner = calm[1].setting
    routed, all_at_nrt = world.routed, {name: 9 * ("nrt" not in name) for name in winner}
    # From the closing rounds on, the winner sends nearly everybody to one PoP.
    world.routed = lambda setting: (
        all_at_nrt if setting == winner and len(world.measured) > BUDGET + 1 else routed(setting)
    )
    plan = world.tune()
    assert world.truth(winner) < world.truth(plan.baseline)
    assert plan.setting != winner
    assert world.truth(plan.setting) >= world.truth(plan.baseline)
    assert_true(world, plan)


def test_a_run_that_is_taken_further_is_confirmed_anew_and_notices_a_change_between(world):
    world.tune(replace(SPARE, budget=3))
    world.longer = {len(world.measured): longer_at(world, "fra")}
    plan = world.tune()
    assert plan.evidence["routing_changed"]
    assert plan.evidence["confirmed"]
    assert_true(world, plan)


def test_live_confirms_where_it_stands_and_does_not_go_back_to_the_start(world):
    plan = world.tune(LIVE)
    assert plan.setting != plan.baseline
    assert world.purposes()[-2:] == ["experiment", "closing"]
    assert world.measured[-1][1] == plan.setting
    assert plan.baseline not in [setting for _, setting in world.announced]
    assert "the baseline as it was measured earlier" in plan_text(plan)


@pytest.mark.parametrize("since", [2, BUDGET])
def test_live_measures_the_start_again_once_routing_has_changed(world, since):
    world.longer = {since: longer_at(world, "sin")}
    plan = world.tune(LIVE)
    assert plan.evidence["routing_changed"]
    assert world.settings[world.site.prefixes.live[0]] == plan.setting
    assert_true(world, plan)


@pytest.mark.parametrize("deaf_in", [[0, 1], [2, 3, 4]])
def test_live_outlasts_a_deaf_pop(world, deaf_in):
    world.deaf = {"iad": deaf_in}
    plan = world.tune(LIVE)
    assert plan.evidence["deaf_pops"] == ["iad"]
    assert world.settings[world.site.prefixes.live[0]] == plan.setting
    assert_true(world, plan)


def test_live_stops_when_a_second_step_silences_a_pop(world):
    world.deaf = {"iad": [2, 3, 5, 6]}
    with pytest.raises(CheckFailed, match="a guard tripped: iad seems deaf"):
        world.tune(LIVE)
    assert world.settings[world.site.prefixes.live[0]] == world.measured[1][1]
