import numpy as np
import pytest

from anypro_nornir.measurers.icmp.collapse import collapse
from anypro_nornir.measurers.icmp.prober import Heard
from anypro_nornir.measurers.icmp.round import NOBODY, second_senders
from anypro_nornir.measurers.icmp.tally import join_landings
from anypro_nornir.probe.wire import UNHEARD, UNNAMED, UNSTABLE


@pytest.mark.parametrize(
    ("heard", "joined"),
    [([3, 3], 3), ([3, 4], UNSTABLE), ([UNNAMED, 4, UNNAMED], 4), ([UNSTABLE, 4], UNSTABLE)],
)
def test_several_hosts_may_hear_one_client(heard, joined):
    hosts = [Heard(np.array([1]), np.array([code], dtype=np.int16)) for code in heard]
    assert join_landings(2, hosts).tolist() == [UNHEARD, joined]


def test_the_silent_are_tried_again_by_another_host_but_never_a_mute_one():
    first = np.array([[0, 1, 2, 3] * 10 + [NOBODY]], dtype=np.int16)
    heard = np.isin(first, [0, 3])
    heard[0, :4] = False
    second = second_senders(first, heard, hosts=4)[0]
    assert second[:8].tolist() == [3, 3, 3, 0, NOBODY, 3, 3, NOBODY]
    assert second[-1] == NOBODY


def test_the_outage_of_one_small_network_is_not_a_deaf_ingress():
    before = np.repeat([0, 1], [995, 5])
    assert collapse(np.repeat([0, UNHEARD], [995, 5]), before, ["a", "b"], 0.8) is None
    before = np.repeat([0, 1], [950, 50])
    assert "b seems deaf" in collapse(np.repeat([0, UNHEARD], [950, 50]), before, ["a", "b"], 0.8)


@pytest.mark.parametrize(("min_replies", "void"), [(0.8, True), (0.3, False), (0, False)])
def test_a_site_that_expects_few_replies_is_believed(min_replies, void):
    landing, before = np.repeat([0, UNHEARD], [40, 60]), np.zeros(100, dtype=np.int16)
    assert bool(collapse(landing, before, ["a"], min_replies)) == void
