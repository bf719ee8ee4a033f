"""Actions in the model, the search, the strategies and the answers, on a small Internet."""

from functools import cache
from ipaddress import ip_address

import numpy as np
import pytest

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import action_codes, with_actions
from anypro_nornir.core.problem import Scope
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.optimize.audits import Auditor
from anypro_nornir.optimize.explain import action_leads, explain_clients
from anypro_nornir.optimize.limits import changes, violations
from anypro_nornir.optimize.model import fit
from anypro_nornir.optimize.score import Scorer
from anypro_nornir.optimize.search.searcher import Searcher
from anypro_nornir.optimize.search.space import with_random_actions
from anypro_nornir.optimize.solve import solve
from anypro_nornir.optimize.steps.strategy import Cautious
from anypro_nornir.optimize.strategies import make_strategy
from anypro_nornir.optimize.verdict import judge
from anypro_nornir.report.answers import explanation_text, solved_text
from tests.optimize.worlds import (
    brute_force,
    observe,
    random_lengths,
    sampled,
    true_objective,
    truth,
    world,
)

# A carrier in Singapore, whose upstreams prefer its route from anywhere, and three backbones.
POPS = ("sin-7473", "fra-1299", "lhr-1299", "iad-3356", "nrt-2914")
# Here 1299 lists `customers-only` and `backup-elsewhere`, and ignores both.
SEED = 6


def acting(**arguments):
    return world(POPS, actions=True, seed=SEED, **arguments)


def lengths_of(problem, **announced):
    given = {name.replace("_", "-"): Announcement(*each) for name, each in announced.items()}
    return problem.lengths(problem.baseline.replace(given))


def mixed(net, problem, count):
    random = np.random.default_rng(0)
    settings = [with_random_actions(problem, it, random) for it in random_lengths(problem, count)]
    return [observe(net, problem, each) for each in [problem.today, *settings]]


def run(net, problem, strategy, budget):
    history = [observe(net, problem, problem.today)]
    while len(history) < budget and (
        batch := strategy.propose(history, width=1, room=budget - len(history))
    ):
        assert problem.allows(batch[0])
        history.append(observe(net, problem, batch[0]))
    return history


def accuracy(net, model, lengths):
    right = model.predict(lengths).landing == truth(net, model.problem, lengths).landing
    return np.average(right, weights=net.clients.weight)


@cache
def tuned():
    net, problem = world(POPS, actions=True, seed=3, site={"max_prepend": 2})
    return net, problem, run(net, problem, make_strategy("adaptive", problem, seed=0), 12)


def at_1299(problem, action):
    return lengths_of(problem, fra_1299=(0, action), lhr_1299=(0, action))


def load_at_1299(model, lengths):
    rows = [each.transit_asn == 1299 for each in model.problem.site.ingresses]
    return model.loads(lengths)[rows].sum() / model.weight.sum()


def test_an_untried_action_is_expected_to_do_as_documented():
    net, problem = acting()
    model = fit(problem, sampled(net, problem, 4))
    assert load_at_1299(model, problem.today) > 0.3
    assert load_at_1299(model, at_1299(problem, "backup")) < 0.02


def test_an_action_that_does_nothing_is_found_out():
    net, problem = acting()
    dud = at_1299(problem, "backup-elsewhere")
    history = sampled(net, problem, 4)
    assert accuracy(net, fit(problem, history), dud) < 0.9
    model = fit(problem, [*history, observe(net, problem, dud)])
    for plain in random_lengths(problem, 3, seed=1):
        with_dud = model.routing.winners(with_actions(plain, action_codes(dud)))
        assert (with_dud == model.routing.winners(plain)).mean() > 0.96


@pytest.mark.parametrize("documented", [None, "prepend-peers"])
def test_an_undocumented_or_misdocumented_action_is_learnt(documented):
    listed = {"odd": {"communities": ["1299:50"], "effect": documented}}
    net, problem = acting(site={"transits": {1299: {"actions": listed}}})
    odd = at_1299(problem, "odd")
    model = fit(problem, [*sampled(net, problem, 4), observe(net, problem, odd)])
    others_longer = with_actions(np.where(action_codes(odd), 0, 3), action_codes(odd))
    assert load_at_1299(model, others_longer) < 0.03


def test_settings_with_actions_are_predicted_from_others():
    net, problem = acting()
    history = mixed(net, problem, 24)
    model = fit(problem, history[:19])
    assert np.mean([accuracy(net, model, each.lengths) for each in history[19:]]) > 0.85


@pytest.mark.slow
def test_tuning_with_actions_beats_every_setting_of_prepends():
    net, problem, history = tuned()
    plan = judge(problem, history).plan
    lengths = problem.lengths(plan.setting)
    assert plan.setting.actions
    assert true_objective(net, problem, lengths) > brute_force(net, problem, limits=False) + 0.02
    assert (truth(net, problem, lengths).landing != SILENT).all()


@pytest.mark.slow
def test_solve_adds_only_actions_that_were_measured():
    net, problem, history = tuned()
    measured = solve(problem, history)
    assert measured.setting.actions
    assert measured.status == "measured"
    predicted = solve(problem, sampled(net, problem, 12))
    assert not predicted.setting.actions
    assert "+" in predicted.evidence["untested"]["setting"]
    assert "has to be measured first" in solved_text(predicted)


def test_a_setting_whose_actions_cut_clients_off_is_never_recommended():
    net, problem = acting(baseline=dict.fromkeys(POPS[1:]))
    lost = lengths_of(problem, sin_7473=(0, "customers-only"))
    history = [*sampled(net, problem, 2), observe(net, problem, lost)]
    assert "have no route" in violations(Scorer(problem, history), lost)[0]
    searcher = Searcher(fit(problem, history), np.random.default_rng(0))
    assert searcher.appraise(lost).violation


def test_a_change_of_action_counts_against_max_changes():
    net, problem = acting(site={"limits": {"max_changes": 1}})
    searcher = Searcher(fit(problem, mixed(net, problem, 10)), np.random.default_rng(0))
    best = searcher.search([problem.today], rows=2000, kicks=10)[0]
    assert changes(problem, best.lengths) == 1


@pytest.mark.parametrize("name", ["paper", "anyopt"])
def test_a_strategy_that_knows_no_actions_keeps_todays(name):
    scope = Scope(may_withdraw=name == "anyopt")
    net, problem = acting(baseline={"sin-7473": Announcement(1, "backup")}, scope=scope)
    history = run(net, problem, make_strategy(name, problem, seed=0), 4)
    assert len(history) > 2
    for setting in (problem.setting(each.lengths) for each in history):
        assert setting.actions == ({} if setting["sin-7473"] is None else {"sin-7473": "backup"})


@pytest.mark.slow
def test_live_steps_use_actions_but_none_that_limits_export():
    net, problem = acting(scope=Scope(export_limits=False), site={"guards": {"max_move": 30}})
    history = run(net, problem, Cautious(problem), 8)
    used = {name for each in history for name in problem.actions(each.lengths).values()}
    assert used
    assert used <= {"backup", "backup-elsewhere", "prepend-peers"}


def test_the_best_lead_moves_clients_that_prepending_cannot():
    net, problem = acting()
    lead = action_leads(fit(problem, mixed(net, problem, 18)))[0]
    codes = problem.codes(dict.fromkeys(lead.ingresses, lead.action))
    favouring = [np.where(each, 0, 3) for each in np.eye(len(codes), dtype=bool)]

    def movable(codes):
        landings = [truth(net, problem, with_actions(each, codes)).landing for each in favouring]
        return np.any([problem.desires.met(each) for each in landings], axis=0)[lead.clients]

    assert lead.tried
    assert movable(0 * codes).mean() < 0.2
    assert movable(codes).mean() > 0.8


def test_explain_names_an_action_that_does_move_the_client():
    net, problem = acting()
    history = mixed(net, problem, 18)
    lead = action_leads(fit(problem, history))[0]
    client = int(np.argmax(lead.clients * net.clients.weight))
    who = Selector.parse(str(ip_address(int(net.clients.address[client]))))
    found = explain_clients(problem, history, who)
    remedy = found.cases[0].action_remedy
    change = {name: Announcement(n, remedy.actions.get(name)) for name, n in remedy.counts.items()}
    assert problem.desires.met(net.truth(problem.baseline.replace(change)).landing)[client]
    assert str(Setting(change)) in explanation_text(found)


def test_a_transit_with_a_drained_ingress_still_gets_its_action():
    net, problem = world(POPS, actions=True, seed=3, scope=Scope(down=("lhr-1299",)))
    searcher = Searcher(fit(problem, mixed(net, problem, 18)), np.random.default_rng(0))
    best = problem.setting(searcher.search([problem.today], rows=2000, kicks=5)[0].lengths)
    assert best.actions.get("fra-1299") in ("backup", "backup-elsewhere")
    assert best.announcement("lhr-1299") == Announcement(0)


@pytest.mark.slow
def test_each_action_that_hides_routes_is_taken_off_once_while_there_is_room():
    _, problem, history = tuned()
    searcher = Searcher(fit(problem, history), np.random.default_rng(0))
    best = problem.actions(searcher.ranked(history)[0].lengths)
    auditor = Auditor(np.random.default_rng(0))
    assert not auditor.audits(searcher, history, 2)
    (audit,) = auditor.audits(searcher, history, None)
    assert problem.allows(audit)
    assert problem.actions(audit).items() < best.items()
    assert not auditor.audits(searcher, history * 2, None)
