from dataclasses import replace

import numpy as np
import pytest

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.lengths import OFF
from anypro_nornir.core.problem import Observation
from anypro_nornir.optimize.model import Modeller, fit
from anypro_nornir.optimize.model.providers import named_providers
from tests.optimize.toy import lengths, seen, toy_problem
from tests.optimize.worlds import EIGHT, random_lengths, sampled, truth, world


def accuracy(net, model, settings):
    problem, pop = model.problem, model.problem.site.landing_pops()
    right = [
        pop[model.predict(each, timed=False).landing] == pop[truth(net, problem, each).landing]
        for each in settings
    ]
    return np.average(np.mean(right, axis=0), weights=problem.clients.weight * model.population)


@pytest.fixture(scope="module")
def noisy():
    net, problem = world(EIGHT, size="small", noise=True, peers=True, site={"max_prepend": 6})
    history = sampled(net, problem, 20)
    return net, problem, history, fit(problem, history)


@pytest.mark.slow
def test_it_predicts_untried_settings_through_loss_and_flapping(noisy):
    net, problem, _, model = noisy
    assert accuracy(net, model, random_lengths(problem, 8, seed=5)) > 0.9


@pytest.mark.slow
def test_it_predicts_a_withdrawal_that_was_never_tried(noisy):
    net, problem, _, model = noisy
    outage = problem.lengths({"fra-1299": None, "iad-3356": None})
    assert not model.loads(outage)[outage == OFF].any()
    assert accuracy(net, model, [outage]) > 0.85


def test_rtts_are_estimated_even_where_a_client_never_landed(noisy):
    net, problem, history, _ = noisy
    model, setting = fit(problem, history[:3]), random_lengths(problem, 1, seed=5)[0]
    true, rows = truth(net, problem, setting), np.flatnonzero(model.population)
    error = abs(model.rtt_table(rows)[np.arange(len(rows)), true.landing[rows]] - true.rtt_ms[rows])
    visited = np.any([each.landing() == true.landing for each in history[:3]], axis=0)[rows]
    assert np.median(error[visited]) < 3
    assert np.median(error[~visited] / true.rtt_ms[rows][~visited]) < 0.3


def test_confidence_tells_right_from_wrong(noisy):
    net, problem, history, _ = noisy
    model, pop = fit(problem, history[:5]), problem.site.landing_pops()
    right, confidence = [], []
    for setting in random_lengths(problem, 8, seed=5):
        found = model.predict(setting)
        right += list(
            (pop[found.landing] == pop[truth(net, problem, setting).landing])[model.population]
        )
        confidence += list(found.confidence[model.population])
    right, confidence = np.array(right), np.array(confidence)
    assert right[confidence > 0.9].mean() > right[confidence < 0.7].mean() + 0.2
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.08)


def test_everybody_ever_heard_is_predicted_and_nobody_else(noisy):
    _, problem, history, model = noisy
    heard = np.any([each.landing() != SILENT for each in history], axis=0)
    found = model.predict(problem.today)
    assert not heard.all()
    assert np.array_equal(found.landing != SILENT, heard)
    assert np.array_equal(np.isfinite(found.rtt_ms), heard)
    assert model.loads(problem.today).sum() == pytest.approx(problem.clients.weight[heard].sum())


def test_light_groups_join_their_like_when_there_are_too_many(noisy):
    net, problem, history, whole = noisy
    most = len(whole.weight) // 4
    modeller = Modeller(problem, np.random.default_rng(0))
    model = modeller.fit(history, most_groups=most, samples=5, sweeps=10)
    assert len(model.weight) == most
    assert np.array_equal(model.population, whole.population)
    assert accuracy(net, model, [problem.today]) > 0.9


def test_catchments_that_name_only_the_pop_are_enough():
    net, problem = world()
    pop = (problem.site.landing_pops() + len(problem.today)).astype(np.int16)
    history = [
        Observation(each.lengths, lambda each=each: pop[each.landing()], each.rtt_ms)
        for each in sampled(net, problem, 20)
    ]
    assert accuracy(net, fit(problem, history), random_lengths(problem, 8, seed=5)) > 0.95


def test_a_seed_gives_the_same_model():
    net, problem = world()
    history = sampled(net, problem, 3)
    one, again, other = (fit(problem, history, seed=seed).routing.offset for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


def test_prepends_that_a_network_cuts_are_learnt():
    problem = toy_problem("A" * 50, ingresses="ab")

    def landing(a, b):
        return "a" if min(a, 3) <= b else "b"

    tried = [(0, 0), (1, 0), (2, 2), (3, 2), (9, 2), (9, 3), (7, 4), (5, 1), (6, 3), (4, 2)]
    model = fit(problem, [seen(each, landing(*each) * 50) for each in tried])
    assert [model.predict(lengths(8, b)).landing[0] for b in (2, 3, 5)] == [1, 0, 0]


def test_a_client_that_a_withdrawal_cut_off_is_predicted_to_have_no_route():
    problem = toy_problem("A" * 100, ingresses="ab")
    both = "a" * 50 + "b" * 50
    history = [seen((0, 0), both), seen((0, 5), "a" * 100), seen((OFF, 0), "." * 50 + "b" * 50)]
    landing = fit(problem, history).predict(lengths(OFF, 2)).landing
    assert landing[0] == SILENT
    assert landing[-1] == 1


def test_rounds_from_before_a_change_give_way_only_where_they_are_contradicted():
    before = [((0, 0), "aa"), ((0, 1), "aa"), ((1, 0), "aa"), ((2, 0), "aa"), ((3, 0), "ab")]
    history = [replace(seen(each, at[0] * 20 + at[1] * 80), trust=0.3) for each, at in before]
    model = fit(toy_problem("A" * 100), [*history, seen((0, 0), "b" * 20 + "a" * 80)])
    assert model.outdated == pytest.approx(0.2)
    assert model.predict(lengths(2, 0)).landing[[0, -1]].tolist() == [1, 0]


def test_an_empty_run_is_bad_input():
    with pytest.raises(InputError, match="no catchment"):
        fit(toy_problem("AB"), [])
    with pytest.raises(InputError, match="no client was heard"):
        fit(toy_problem("AB"), [seen((0, 0), "..")])


ONE_TRANSIT = [{"name": name, "pop": name.upper(), "transit_asn": 1299} for name in "ab"]


@pytest.mark.parametrize(
    ("landings", "provider", "ceiling"),
    [
        (["ab", "bb", "aa", "bb"], [0, 0], 127),
        (["ab", "bb", "aa", "ab"], [0, 0], 4),
        (["ab", "ab", "ab", "ab"], [0, 1], 127),
    ],
    ids=["one transit", "it cuts long paths", "separate networks"],
)
def test_a_transit_asn_is_believed_until_contradicted(landings, provider, ceiling):
    settings = [(0, 0), (1, 0), (3, 5), (8, 4)]
    history = [seen(each, landing * 50) for each, landing in zip(settings, landings, strict=True)]
    routing = fit(toy_problem("AB" * 50, ingresses=ONE_TRANSIT), history).routing
    assert routing.provider.tolist() == provider
    assert routing.ceiling[0] == ceiling


@pytest.mark.parametrize("stated", [174, 64999], ids=["another transit's", "one of its own"])
def test_an_ingress_with_a_wrong_transit_asn_is_put_with_its_true_transit(stated):
    names = ("fra-6453", "sin-6453", "sjc-6453", "yyz-6453", "iad-174", "ord-174")
    net, problem = world(names, size="small")
    rows = [
        each | {"transit_asn": stated} if each["name"] == "sin-6453" else each
        for each in net.site_data["ingresses"]
    ]
    site = type(problem.site).model_validate({**net.site_data, "ingresses": rows})
    modeller = Modeller(replace(problem, site=site), np.random.default_rng(0))
    provider = modeller.providers(sampled(net, problem, 16), 3000).provider
    asn = np.array([each.transit_asn for each in problem.site.ingresses])
    assert np.array_equal(provider[:, None] == provider, asn[:, None] == asn)


def test_names_hint_at_transits_but_serial_numbers_do_not():
    names = ["fra-telia", "lon-telia", "fra-1", "lon-1", "fra-t2", "lon-t2"]
    rows = [{"name": name, "pop": name[:3]} for name in names]
    assert named_providers(toy_problem(["fra"], ingresses=rows).site) == [
        [0, 1],
        [2],
        [3],
        [4],
        [5],
    ]


def test_transits_are_found_from_catchments_alone():
    net, problem = world(("fra-1299", "lhr-1299", "iad-174", "ord-174", "sin-7473"), size="small")
    history = sampled(net, problem, 16)
    unnamed = tuple(
        each.model_copy(update={"name": f"t{row}", "transit_asn": None})
        for row, each in enumerate(problem.site.ingresses)
    )
    site = type(problem.site).model_validate({**net.site_data, "ingresses": unnamed})
    provider = fit(replace(problem, site=site, baseline=site.setting({})), history).routing.provider
    asn = np.array([each.transit_asn for each in problem.site.ingresses])
    assert np.array_equal(provider[:, None] == provider, asn[:, None] == asn)
