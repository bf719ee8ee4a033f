"""A call that the operator wrote for the first release, and the file that this left."""

import pytest

from tests.platforms.bird.forms import FIRST, LIVE, SECOND, TEST, Folder, channel, transits

FILES = {
    "bird.conf": transits(
        channel("filter { anypro_198_18_0_1(); accept; }"),
        channel("filter { anypro_198_18_0_3(); accept; }"),
        above='include "anypro.conf";\n',
    ),
    "anypro.conf": """\
# Written by anypro. Any edit here is lost at its next change.
function anypro_198_18_0_1() {
  if net = 198.51.100.0/24 then reject;
  if net = 203.0.113.0/24 then {
    bgp_path.prepend(64500);
    bgp_path.prepend(64500);
  }
}
function anypro_198_18_0_3() {
}
""",
}


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path, FILES)


def test_its_counts_and_withdrawals_are_read_and_need_no_change(folder):
    assert folder.state.counts == {TEST: None, LIVE: 2}
    assert folder.state.drift == ()
    assert not folder.policy.plan_hook([FIRST, SECOND], [TEST, LIVE])


def test_a_count_keeps_its_withdrawal(folder):
    folder.set({FIRST: {LIVE: 1}})
    assert folder.state.counts == {TEST: None, LIVE: 1}


def test_unhook_empties_the_functions_and_leaves_the_calls(folder):
    folder.push(folder.policy.plan_unhook([FIRST, SECOND], [TEST, LIVE]).commands)
    assert folder.state.counts == {TEST: 0, LIVE: 0}
    assert folder.files["bird.conf"] == FILES["bird.conf"]
    assert "function anypro_198_18_0_1() {\n}" in folder.files["anypro.conf"]
