"""A seeded few of the kills that benchmarks/lab_kills.py does by the score."""

from random import Random

import pytest

from anypro_nornir.lab.topology import HANDSET
from support.lab.kills import killed_tune, random_kill, timer_runs

pytestmark = [pytest.mark.lab, pytest.mark.xdist_group("lab-faults")]


@pytest.mark.parametrize(("command", "seed"), [("tune", 4), ("apply", 5)])
def test_the_same_command_finishes_after_kill_9(lab, tmp_path, command, seed):
    assert random_kill(lab, tmp_path, command, Random(seed)), "it ended before the kill"


def test_a_campaign_resumes_while_its_own_confirm_timer_still_runs(lab, tmp_path):
    # Copying the hand-set prepends to the test prefix changes the BIRD router in the first round.
    left = killed_tune(
        lab, tmp_path, lambda: timer_runs(lab), name="anypro-handset.yaml", bases=HANDSET
    )
    assert "timer running" in left
