"""A plan that sheds load, on simulated routers of which one no longer answers."""

import pytest

from anypro_nornir.core.plan import Plan
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.shed import Shed
from anypro_nornir.formats.plan import save_plan


def shedding_from_fra(site):
    today = Setting(dict.fromkeys(site.names.values(), 0))
    plan = Plan(today.replace({"fra-a": 3, "iad-b": 1, "sin-a": 2}), baseline=today)
    save_plan(Shed("fra", 0.25).recorded_in(plan), file := site.net.folder / "fra-quarter.yaml")
    return file


@pytest.mark.parametrize("drained", [{}, {"sin-a": None, "sin-b": None}])
def test_it_goes_around_a_router_that_does_not_answer_and_rolls_back(estate, drained):
    site = estate()
    if drained:
        site.do("drain", "sin")
    site.net.r3.reachable = False
    assert "r3: cannot connect" in site.do("apply", shedding_from_fra(site)).err
    assert site.changed() == {"fra-a": 3, "iad-b": 1} | drained
    site.do("rollback")
    assert site.changed() == drained


def test_a_drained_pop_has_nothing_to_shed(estate):
    site = estate()
    site.do("drain", "fra")
    assert "fra is drained" in site.run("apply", shedding_from_fra(site), "--commit").err
    assert site.changed() == {"fra-a": None, "fra-b": None}


def test_it_needs_the_routers_of_its_own_pop(estate):
    site = estate()
    site.net.r1.reachable = False
    assert site.run("apply", shedding_from_fra(site), "--commit").code == 3
    assert site.changed() == {}
