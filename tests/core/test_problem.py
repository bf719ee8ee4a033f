import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anypro_nornir.core.errors import InputError
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.lengths import OFF, UNLISTED, action_codes, counts_of, plain
from anypro_nornir.core.problem import Problem, Scope
from anypro_nornir.core.setting import Announcement, Setting
from tests.core.network import INGRESSES, make_clients, make_site

SITE = make_site()
CLIENTS = make_clients(3, (("fra",),), desired=[0, 0, -1], weight=[1, 2, 4], asn=[7, 8, 8])
BASELINE = SITE.setting({"fra-a": 1, "sin-a": None})


def problem(**scope):
    return Problem(SITE, CLIENTS, BASELINE, {"fra-b": 3, "ams-a": 1}, Scope(**scope))


@pytest.mark.parametrize(
    ("scope", "low", "high"),
    [
        ({}, [0, 3, 3, OFF, 0], [9, 4, 3, OFF, 0]),
        ({"may_withdraw": True}, [0, 3, 3, 0, 0], [9, 4, 3, 9, 0]),
        ({"pops": ("fra-b",)}, [1, 3, 3, OFF, 0], [1, 4, 3, OFF, 0]),
        ({"without": ("fra",)}, [OFF, OFF, 3, OFF, OFF], [OFF, OFF, 3, OFF, OFF]),
        ({"down": ("fra-a",), "may_withdraw": True}, [OFF, 3, 3, 0, 0], [OFF, 4, 3, 9, 0]),
    ],
)
def test_bounds(scope, low, high):
    assert [bound.tolist() for bound in problem(**scope).bounds] == [low, high]


def test_only_free_transits_may_be_withdrawn_and_only_on_request():
    assert problem(may_withdraw=True).withdrawable.tolist() == [True, True, False, True, False]
    lengths = np.int16([OFF, 3, 3, OFF, 0])
    assert problem(may_withdraw=True).allows(lengths)
    assert not problem().allows(lengths)


@given(st.tuples(*[st.integers(-1, 10)] * 2, st.integers(2, 4), st.integers(-1, 10), st.just(0)))
def test_what_is_allowed_is_a_setting_that_the_site_accepts(lengths):
    free, lengths = problem(may_withdraw=True), np.int16(lengths)
    if not free.allows(lengths):
        lengths = np.clip(lengths, *free.bounds)
    setting = SITE.setting(free.setting(lengths), complete=True)
    assert free.lengths(setting).tolist() == lengths.tolist()


def test_an_ingress_that_is_down_keeps_its_count():
    down = problem(down=("fra-a",))
    assert down.today[0] == OFF
    assert down.setting(down.today) == BASELINE


def test_whose_weight_counts():
    assert problem().weight.tolist() == [1, 2, 0]
    assert problem(clients=Selector.parse("AS8")).weight.tolist() == [0, 2, 0]
    assert Problem(make_site(objective="p90_rtt"), CLIENTS, BASELINE).weight.tolist() == [1, 2, 4]


def test_nobody_to_optimize_for():
    with pytest.raises(InputError, match="no client with any weight"):
        _ = problem(clients=Selector.parse("AS9")).weight
    with pytest.raises(InputError, match="no client has a desired PoP"):
        _ = Problem(SITE, make_clients(1), BASELINE).weight


ACTIONS = {
    "cone": {"communities": "1:1", "effect": "customers-only"},
    "last": {"communities": "1:2", "effect": "backup"},
}
ACTING = make_site(ingresses=[{**each, "actions": ACTIONS} for each in INGRESSES[:4]])


def acting(baseline=Setting({}), **scope):  # noqa: B008
    return Problem(
        ACTING, CLIENTS, ACTING.setting({}).replace(baseline), {"fra-b": 3}, Scope(**scope)
    )


def test_a_setting_with_actions_comes_back_from_its_lengths():
    setting = ACTING.setting({"fra-b": Announcement(1, "last"), "sin-a": None})
    lengths = acting().lengths(setting)
    assert acting().setting(lengths) == setting
    assert plain(lengths).tolist() == [0, 4, 2, OFF]
    assert counts_of(lengths, bases=acting().base).tolist() == [0, 1, 2, 0]


@pytest.mark.parametrize(
    ("scope", "choices"),
    [
        ({}, [[0, 1, 2], [0, 1, 2], [0], [0, 1, 2]]),
        ({"export_limits": False}, [[0, 1, 2], [0, 2], [0], [0, 2]]),
        ({"actions": False}, [[0, 1], [0], [0], [0]]),
        ({"pops": ("sin",)}, [[1], [0], [0], [0, 1, 2]]),
    ],
)
def test_pins_and_the_scope_limit_the_actions(scope, choices):
    found = acting({"fra-a": Announcement(0, "cone")}, **scope)
    assert [np.flatnonzero(each).tolist() for each in found.may_carry] == choices


def test_an_action_that_is_no_longer_listed_may_stay_but_not_come_back():
    found = acting({"fra-a": Announcement(0, "1:9")})
    assert found.setting(found.today) == found.baseline
    assert found.allows(found.today)
    other = found.lengths(found.baseline.replace({"fra-a": Announcement(0, "1:8")}))
    assert action_codes(other)[0] == UNLISTED
    assert not found.allows(other)


def test_more_actions_than_there_are_codes_are_refused():
    many = {f"a{number}": {"communities": f"1:{number}"} for number in range(UNLISTED)}
    site = make_site(ingresses=[{**INGRESSES[0], "actions": many}, *INGRESSES[1:]])
    with pytest.raises(InputError, match="fra-a has 127 actions; list at most 126"):
        Problem(site, CLIENTS, site.setting({})).codes({"fra-a": "a126"})
