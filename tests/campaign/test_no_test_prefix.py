import json

import pytest

from support.toy_site import LIVE


@pytest.fixture
def live_only(toy):
    toy.edit(prefixes={"live": LIVE})
    return toy


def test_status_shows_the_live_prefix_alone(anypro, live_only):
    assert list(json.loads(anypro("status", live_only.file, "--json").out)["prefixes"]) == [LIVE]


def test_check_passes(anypro, live_only):
    assert anypro("check", live_only.file, "--online").code == 0


def test_a_plan_is_applied(anypro, live_only):
    anypro("apply", live_only.file, live_only.plan({"fra-1": 1}), "--commit")
    assert live_only.in_force(LIVE)["fra-1"] == 1


def test_tune_says_what_to_do_and_touches_nothing(anypro, live_only):
    outcome = anypro(*live_only.tune("--commit"))
    assert outcome.code == 2
    assert "--live" in outcome.err
    assert live_only.logged() == []
