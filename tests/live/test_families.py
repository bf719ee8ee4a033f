"""One site file for IPv4 and IPv6, through a command back end."""

import json

import pytest

from anypro_nornir import InputError, load_plan, load_site
from anypro_nornir.routers.command import CommandAnnouncer
from support.toy_site import ALL_ZERO, LIVE, TEST

LIVE6, TEST6 = "2001:db8:1::/48", "2001:db8:2::/48"
FRA_OUT = ALL_ZERO | {"fra-1": None}


@pytest.fixture
def dual(toy_with_status):
    toy_with_status.edit(prefixes={"test": [TEST, TEST6], "live": [LIVE, LIVE6]})
    return toy_with_status


def both(toy):
    return [toy.in_force(LIVE), toy.in_force(LIVE6)]


def test_a_test_prefix_needs_a_live_one_of_its_family(toy):
    toy.edit(prefixes={"test": TEST6, "live": LIVE})
    with pytest.raises(InputError, match="no live prefix is of that family"):
        load_site(toy.file)


def test_drain_status_and_undrain_cover_both(anypro, dual):
    assert anypro("drain", dual.file, "fra", "--commit").code == 0
    assert both(dual) == [FRA_OUT, FRA_OUT]
    status = json.loads(anypro("status", dual.file, "--json").out)
    assert status["drained"] == ["fra-1"]
    assert set(status["prefixes"]) == {LIVE, TEST, LIVE6, TEST6}
    anypro("undrain", dual.file, "fra", "--commit")
    assert both(dual) == [ALL_ZERO, ALL_ZERO]


def test_a_family_that_cannot_be_drained_does_not_stop_the_other(anypro, dual):
    dual.put("routers.json", {LIVE: {"fra-1": 0, "iad-2": None, "sin-3": None}})
    outcome = anypro("drain", dual.file, "fra", "--commit")
    assert outcome.code == 4
    assert "IPv4: this would leave" in outcome.err
    assert dual.in_force(LIVE6) == FRA_OUT


def test_a_drain_from_before_the_other_family_joined_is_not_called_whole(anypro, toy_with_status):
    toy = toy_with_status
    anypro("drain", toy.file, "fra", "--commit")
    toy.edit(prefixes={"live": [LIVE, LIVE6]})
    assert json.loads(anypro("status", toy.file, "--json").out)["drain_not_in_force"] == ["fra-1"]


def test_tune_takes_one_family_which_its_run_and_plan_then_know(anypro, dual):
    assert "--family" in anypro(*dual.tune("--commit")).err
    assert anypro(*dual.tune("--commit", "--family", 4)).code == 0
    assert {each["prefix"] for each in dual.logged()} == {TEST}
    plan = dual.run / "plan.yaml"
    assert anypro("explain", dual.file, "--run", dual.run, "198.18.0.2").code == 0
    assert anypro("diff", dual.file, plan).code == 0
    assert anypro("apply", dual.file, plan, "--family", 6).code == 2
    assert anypro("apply", dual.file, plan, "--commit").code == 0
    assert both(dual) == [load_plan(plan).setting, ALL_ZERO]
    assert anypro("verify", dual.file).code == 0


def test_written_counts_verify_and_rollback_cover_both(anypro, dual):
    anypro("apply", dual.file, dual.plan({"fra-1": 2}), "--no-guards", "--commit")
    assert both(dual) == [ALL_ZERO | {"fra-1": 2}] * 2
    assert len(list(dual.folder.glob("plan.ipv?.undo.yaml"))) == 2
    dual.put("routers.json", {LIVE: dual.in_force(LIVE), LIVE6: ALL_ZERO | {"fra-1": 1}})
    assert f"fra-1 on {LIVE6}" in anypro("verify", dual.file, "--routers-only").out
    assert anypro("rollback", dual.file, "--commit").code == 0
    assert both(dual) == [ALL_ZERO, ALL_ZERO]


def test_counts_that_one_family_refuses_are_taken_back_on_the_other(anypro, dual):
    dual.put("bases.json", {LIVE6: {"fra-1": 2}})
    assert anypro("set", dual.file, "fra-1=2", "--no-guards", "--commit").code == 2
    assert both(dual) == [ALL_ZERO, ALL_ZERO]


def test_a_rollback_leaves_the_other_familys_old_apply(anypro, dual, fake_clock):
    anypro("set", dual.file, "fra-1=1", "--family", 4, "--no-guards", "--commit")
    fake_clock.set("2027-02-01 12:00")
    anypro("set", dual.file, "fra-1=2", "--family", 6, "--no-guards", "--commit")
    for _ in range(2):
        assert "--family 4" in anypro("rollback", dual.file, "--commit").err
    assert both(dual) == [ALL_ZERO | {"fra-1": 1}, ALL_ZERO]


def test_a_plan_that_changed_nothing_does_not_put_a_rollback_out_of_reach(anypro, dual, fake_clock):
    anypro("set", dual.file, "fra-1=1", "--no-guards", "--commit")
    fake_clock.set("2027-02-01 12:00")
    anypro("apply", dual.file, dual.plan({"fra-1": 1}), "--no-guards", "--commit")
    assert anypro("rollback", dual.file, "--commit").code == 0
    assert both(dual) == [ALL_ZERO, ALL_ZERO]


def test_a_failing_family_does_not_take_back_an_earlier_apply_of_the_other(anypro, dual):
    anypro("set", dual.file, "fra-1=2", "--family", 4, "--no-guards", "--commit")
    dual.fail("announce live", "fail")
    anypro("drain", dual.file, "sin", "--commit")
    dual.put("bases.json", {LIVE6: {"fra-1": 2}})
    assert anypro("apply", dual.file, dual.plan({"fra-1": 2}), "--no-guards", "--commit").code
    assert dual.in_force(LIVE)["fra-1"] == 2


@pytest.mark.parametrize(
    ("words", "code", "left"),
    [(["set", "fra-1=1", "--no-guards"], 3, ALL_ZERO), (["drain", "fra"], 4, FRA_OUT)],
)
def test_an_interrupt_between_the_families_has_a_true_exit_code(
    anypro, dual, monkeypatch, words, code, left
):
    read = CommandAnnouncer.read

    def interrupted(announcer, prefixes, **options):
        if prefixes[0].version == 6:
            raise KeyboardInterrupt
        return read(announcer, prefixes, **options)

    monkeypatch.setattr(CommandAnnouncer, "read", interrupted)
    assert anypro(words[0], dual.file, *words[1:], "--commit").code == code
    assert both(dual) == [left, ALL_ZERO]
