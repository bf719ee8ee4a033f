"""A plan that sheds load, written while actions were in force, on a day when they have changed."""

from dataclasses import replace

import pytest

from anypro_nornir import load_plan, load_site
from anypro_nornir.core.shed import Shed
from anypro_nornir.formats.plan import save_plan
from support.toy_site import ALL_ZERO, LIVE, ToySite

NEAR, LAST = ["64601:10", "region-only"], ["64601:80", "backup"]
TUNED = {"fra-1": "last", "iad-2": "near"}


@pytest.fixture
def toy(tmp_path, anypro):
    toy = ToySite(tmp_path, status=True).offer(near=NEAR, last=LAST)
    commit(anypro, "set", toy.file, "fra-1=0+last,iad-2=0+near")
    return toy


def commit(anypro, *words):
    done = anypro(*words, "--no-guards", "--commit")
    assert done.code == 0, done.err


def shed_plan(toy, count, actions=TUNED, status="predicted", broken=()):
    site, name = load_site(toy.file), f"fra-{count}.yaml"
    more = {"actions": actions, "baseline": ALL_ZERO, "baseline_actions": TUNED}
    plan = load_plan(toy.plan({"fra-1": count}, name, **more), site)
    plan = replace(plan, status=status, site_digest=site.digest).with_communities(site)
    save_plan(Shed("fra", 0.25, broken=broken).recorded_in(plan).sealed(), plan.source)
    return plan.source


@pytest.mark.parametrize("still_listed", [True, False])
def test_an_action_that_was_taken_off_stays_off(anypro, toy, still_listed):
    plan = shed_plan(toy, 2)
    commit(anypro, "set", toy.file, "fra-1=0,iad-2=0")
    if not still_listed:
        toy.offer()
    commit(anypro, "apply", toy.file, plan)
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": 2}
    assert toy.communities(LIVE) == {}


def test_an_action_that_is_no_longer_listed_is_not_sent(anypro, toy):
    plan = shed_plan(toy, 2)
    toy.offer(near=NEAR)
    commit(anypro, "apply", toy.file, plan)
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": 2}
    assert toy.communities(LIVE) == {"iad-2": ["64601:10"]}


def test_the_next_step_may_put_back_an_action_that_the_last_took_off(anypro, toy):
    quarter, half = shed_plan(toy, 2, {"fra-1": "last"}), shed_plan(toy, 3)
    commit(anypro, "apply", toy.file, quarter)
    commit(anypro, "apply", toy.file, half)
    assert toy.communities(LIVE) == {"fra-1": ["64601:80"], "iad-2": ["64601:10"]}


def test_one_that_cut_clients_off_when_it_was_measured_needs_consent(anypro, toy):
    lost = "10 clients (16.67% of the weight) have no route"
    plan = shed_plan(toy, 3, status="measured", broken=(lost,))
    refused = anypro("apply", toy.file, plan, "--no-guards", "--commit")
    assert (refused.code, toy.in_force(LIVE)) == (1, ALL_ZERO)
    assert lost in refused.err
    commit(anypro, "apply", toy.file, plan, "--ignore-limits")
