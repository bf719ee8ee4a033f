"""Emergencies go around what somebody has added to our file."""

import pytest

from anypro_nornir.core.errors import Refused
from tests.platforms.bird.forms import FIRST, FORMS, LIVE, SECOND, TEST, Folder

HEADING = "function anypro_198_18_0_1() {\n"
DENIALS = [
    f"  if net = {TEST} then reject;",
    f"  # Ticket 7\n  if net ~ [ {TEST}+ ] then {{ reject; }} # for now",
    "  if (64500, 666) ~ bgp_community then reject; else bgp_med = 4;",
]


def edited(path, line):
    folder = Folder(path, FORMS["all"])
    folder.set({FIRST: {LIVE: 2}, SECOND: {LIVE: 1}})
    folder.edit("anypro.conf", HEADING, f"{HEADING}{line}\n")
    return folder


@pytest.mark.parametrize("line", DENIALS)
def test_a_drain_and_its_end_keep_a_denial(line, tmp_path):
    folder = edited(tmp_path, line)
    with pytest.raises(Refused, match=r"anypro\.conf was edited"):
        folder.policy.plan({FIRST: {LIVE: 1}})
    for count in (None, 2, 0):
        assert not folder.set({FIRST: {LIVE: count}}, emergency=True).starts_announcing
        assert folder.state.counts == {TEST: 0, LIVE: count}
        assert folder.files["anypro.conf"].count(line) == 1


@pytest.mark.parametrize("line", DENIALS)
@pytest.mark.parametrize("plan", ["plan_hook", "plan_unhook"])
def test_removing_a_denial_says_so(plan, line, tmp_path):
    change = getattr(edited(tmp_path, line).policy, plan)([FIRST], [TEST, LIVE])
    assert "exports what that filters" in change.starts_announcing[0]


def test_a_count_elsewhere_keeps_a_denial(tmp_path):
    folder = edited(tmp_path, DENIALS[0])
    folder.set({SECOND: {LIVE: 3}})
    assert DENIALS[0] in folder.files["anypro.conf"]


def test_an_undone_emergency_keeps_a_denial(tmp_path):
    folder = edited(tmp_path, DENIALS[0])
    earlier = folder.policy
    folder.set({FIRST: {LIVE: None}}, emergency=True)
    folder.push(folder.policy.plan_restore(earlier, [FIRST], [LIVE]).commands)
    assert folder.state == earlier.inspect(FIRST, [TEST, LIVE])


def test_a_withdrawal_comes_before_an_accept_that_was_added(tmp_path):
    folder = edited(tmp_path, "  accept;")
    folder.set({FIRST: {LIVE: None}}, emergency=True)
    assert f"if net = {LIVE} then reject;\n  accept;" in folder.files["anypro.conf"]


def test_a_denial_inside_our_entry_outlives_the_entry(tmp_path):
    folder = edited(tmp_path, "")
    folder.edit("anypro.conf", "then {\n", "then {\n    reject;\n")
    folder.set({FIRST: {LIVE: 0}}, emergency=True)
    assert (
        f"{HEADING}  if net = {LIVE} then {{\n    reject;\n  }}\n}}" in folder.files["anypro.conf"]
    )


def test_what_stands_outside_our_functions_is_kept(tmp_path):
    folder = edited(tmp_path, "  if net ~ BAD then reject;")
    folder.edit("anypro.conf", HEADING, f"define BAD = [ 10.0.0.0/8+ ];\n{HEADING}")
    folder.set({FIRST: {LIVE: None}}, emergency=True)
    assert folder.files["anypro.conf"].startswith("define BAD = [ 10.0.0.0/8+ ];\n")


def test_a_drain_reaches_an_accept_that_was_added_to_their_filter(tmp_path):
    folder = Folder(tmp_path, FORMS["own filter"])
    folder.set({FIRST: {LIVE: 2}})
    folder.edit("bird.conf", "  hops =", "  if source = RTS_STATIC then accept;\n  hops =")
    folder.set({FIRST: {LIVE: None}}, emergency=True)
    assert (
        "RTS_STATIC then { /* anypro */ anypro_198_18_0_1(); accept; }" in folder.files["bird.conf"]
    )
