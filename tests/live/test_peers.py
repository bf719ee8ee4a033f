"""A drain also withdraws from the peers that a site file lists."""

from ipaddress import ip_address

import pytest

from anypro_nornir import InputError, load_site
from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from tests.routers.devices.network import LIVE, A, B

OUT = {"fra-a": None, "fra-b": None}


def with_peers(site, session=None):
    """r1's second neighbor becomes a peer. `seen` goes on calling it fra-b."""
    session = session or {"router": "r1", "neighbor": B}
    transits = [
        {"name": name, "pop": name[:3], "router": router, "neighbor": neighbor}
        for (router, neighbor), name in site.names.items()
        if name != "fra-b"
    ]
    peers = {"name": "fra-peers", "pop": "fra", "kind": "peer", "sessions": [session]}
    site.edit(ingresses=[*transits, peers])
    return site


@pytest.mark.parametrize("platform", ["eos", "ios", "nxos_ssh", "iosxr", "junos"])
def test_a_drain_takes_the_peers_out_and_everything_comes_back(estate, platform):
    site = with_peers(estate(platform, "eos"))
    site.do("hook")
    assert "still attracts" not in site.do("drain", "fra").err
    assert site.changed() == OUT
    assert site.status()["drained"] == ["fra-a", "fra-peers"]
    site.do("undrain", "fra")
    assert site.changed() == {}
    site.do("unhook")
    assert "ANYPRO" not in site.net.r1.text


def test_a_peers_drain_outlasts_an_apply_a_rollback_and_a_lost_record(estate):
    site = with_peers(estate())
    site.do("drain", "fra-peers")
    site.do("set", "fra-a=2")
    site.do("rollback")
    assert site.changed() == {"fra-b": None}
    assert site.run("unhook", "--commit").code == 2
    site.lose_state()
    site.do("undrain", "fra")
    assert site.changed() == {}


def test_a_peer_that_cannot_be_drained_is_named_and_holds_up_no_transit(estate):
    site = with_peers(estate(), {"router": "r1", "group": "NOBODY"})
    outcome = site.run("drain", "fra", "--commit")
    assert outcome.code == 4
    assert "no eBGP neighbor is in that group" in outcome.err
    assert site.changed() == {"fra-a": None}
    assert "no eBGP neighbor is in that group" in site.run("check", "--online").out


def test_a_mistyped_peer_is_not_taken_for_drained(estate):
    site = with_peers(estate(), {"router": "r1", "neighbor": "198.18.0.33"})
    outcome = site.run("drain", "fra", "--commit")
    assert outcome.code == 4
    assert "198.18.0.33: the configuration has no such neighbor" in outcome.err
    assert "198.18.0.33: a drain would leave" in site.run("check", "--online").out


def test_a_peer_that_is_gone_does_not_keep_the_others_drained(estate):
    site = with_peers(estate())
    site.keys["ingresses"][-1]["sessions"].append({"router": "r1", "neighbor": "198.18.0.33"})
    site.edit()
    site.run("drain", "fra", "--commit")
    assert site.changed() == OUT
    site.do("undrain", "fra")
    assert site.changed() == {}
    assert site.status()["unfinished"] == []


def test_a_peer_is_drained_while_the_live_prefix_is_down(estate):
    site = with_peers(estate())
    site.net.r1.edit(
        f"ip prefix-list LIVE seq 5 permit {LIVE}",
        *("route-map PEERS permit 10", "match ip address prefix-list LIVE"),
        *("router bgp 64500", f"neighbor {B} route-map PEERS out"),
    )
    site.net.r1.unoriginated.add(str(LIVE))
    site.do("drain", "fra")
    site.net.r1.unoriginated.clear()
    assert site.changed() == OUT


def test_verify_finds_a_peers_drain_that_has_lapsed(estate):
    site = with_peers(estate())
    site.do("drain", "fra")
    assert site.run("verify", "--routers-only").code == 0
    site.net.r1.edit("router bgp 64500", f"neighbor {B} route-map OUT out")
    assert "fra-peers: its drain is not in force" in site.run("verify", "--routers-only").out


def test_a_transit_cannot_name_a_group(estate):
    site = estate()
    site.edit(ingresses=[{"name": "fra-a", "pop": "fra", "router": "r1", "group": "ALL"}])
    with pytest.raises(InputError, match="only peers may name a `group`"):
        load_site(site.net.site_file)


GROUPS = {
    "frr": f"""router bgp 64500
 neighbor IX peer-group
 neighbor IX remote-as external
 neighbor {A} peer-group IX
 neighbor {B} remote-as 64502
""",
    "ios": f"""router bgp 64500
 neighbor IX peer-group
 neighbor {A} remote-as 64501
 neighbor {A} peer-group IX
 neighbor {B} remote-as 64502
""",
    "eos": f"""router bgp 64500
   neighbor IX peer group
   neighbor {A} peer group IX
   neighbor {A} remote-as 64501
   neighbor {B} remote-as 64502
""",
    "nxos": f"""router bgp 64500
  template peer IX
    address-family ipv4 unicast
  neighbor {A}
    inherit peer IX
    remote-as 64501
  neighbor {B}
    remote-as 64502
    address-family ipv4 unicast
""",
    "iosxr": f"""router bgp 64500
 neighbor-group IX
  address-family ipv4 unicast
  !
 !
 neighbor {A}
  remote-as 64501
  use neighbor-group IX
 !
 neighbor {B}
  remote-as 64502
  address-family ipv4 unicast
  !
 !
!
""",
    "junos": f"""set routing-options autonomous-system 64500
set protocols bgp group IX neighbor {A} peer-as 64501
set protocols bgp group UP neighbor {B} peer-as 64502
""",
    "bird": f"""template bgp IX {{ local as 64500; ipv4 {{ export all; }}; }}
protocol bgp one from IX {{ neighbor {A} as 64501; }}
protocol bgp two {{ local as 64500; neighbor {B} as 64502; ipv4 {{ export all; }}; }}
""",
}


@pytest.mark.parametrize("platform", GROUPS)
def test_each_platform_knows_who_is_in_a_group(platform):
    members = read_policy(platform, GROUPS[platform]).members(Session(router="r1", group="IX"))
    assert [each.neighbor for each in members] == [ip_address(A)]
