"""Layouts in which a parser could miss the operator's policy, and so hook a permit-all instead."""

import pytest

from anypro_nornir.core.errors import Refused
from tests.platforms.samples import sample
from tests.platforms.test_refusals import BOUND, edited, plan

SRV6 = " segment-routing srv6\n  locator main\n exit\n address-family ipv4"
OLD_IOS = f"""\
router bgp 64500
 neighbor 198.18.0.1 remote-as 64501
 address-family ipv4
 {BOUND}
 exit-address-family
 address-family ipv4 multicast
 neighbor 198.18.0.1 route-map MULTICAST out
 exit-address-family
route-map OUT permit 10
route-map MULTICAST permit 10
"""
EOS = """\
route-map OUT permit 10
router bgp 64500
   neighbor 198.18.0.1 remote-as 64501
"""


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos", "iosxr"])
def test_a_comment_after_every_line_changes_nothing(platform):
    annotated = sample(platform).replace("\n", "\n# see the ticket\n")
    assert plan(platform, annotated).commands == plan(platform, sample(platform)).commands


@pytest.mark.parametrize(
    ("platform", "old", "new"),
    [
        ("frr", " address-family ipv4", SRV6),
        ("frr", "router bgp", "banner motd file /etc/motd\nrouter bgp"),
        ("frr", "router bgp", "banner motd default\nrouter bgp"),
        ("nxos", "router bgp", "banner motd ^Company property^\nrouter bgp"),
    ],
)
def test_other_blocks_hide_nothing(platform, old, new):
    wanted = plan(platform, sample(platform)).commands
    assert plan(platform, edited(platform, old, new)).commands == wanted


def test_old_ios_has_a_familys_lines_level_with_it():
    assert " description anypro hook on own policy OUT" in plan("ios", OLD_IOS).commands


def test_eos_binds_where_the_operator_did():
    shared = f"{EOS}   {BOUND}\n   redistribute static route-map OUT\n"
    change = plan("eos", shared)
    assert "   neighbor 198.18.0.1 route-map ANYPRO-198-18-0-1 out" in change.commands
    assert f"   {BOUND}" in change.inverse
    both_families = f"{shared}   address-family ipv6\n      neighbor 198.18.0.1 activate\n"
    assert "   address-family ipv4" in plan("eos", both_families).commands


@pytest.mark.parametrize(
    ("groups", "reason"),
    [
        ("set protocols bgp apply-groups EXPORTS\n", "applied, but not shown"),
        ("set groups A protocols bgp apply-groups B\nset apply-groups A\n", "'B' is applied"),
    ],
)
def test_junos_does_not_replace_an_export_list_that_it_cannot_see(groups, reason):
    text = (
        "set routing-options autonomous-system 64500\n"
        "set protocols bgp group T peer-as 64501\n"
        "set protocols bgp group T neighbor 198.18.0.1\n"
    )
    with pytest.raises(Refused, match=reason):
        plan("junos", text + groups)
