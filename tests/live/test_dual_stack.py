"""Both families on FRR, where IPv4 is by default active towards an IPv6 neighbor too."""

import pytest

from tests.routers.devices.network import LIVE, A, B

A6, LIVE6 = "2001:db8:f::1", "2001:db8:b::/48"
CONFIG = f"""ip prefix-list V4 seq 5 permit {LIVE}
ipv6 prefix-list V6 seq 5 permit {LIVE6}
route-map OUT permit 10
 match ip address prefix-list V4
route-map OUT6 permit 10
 match ipv6 address prefix-list V6
router bgp 64500
 neighbor {A} remote-as 64501
 neighbor {A6} remote-as 64501
 neighbor {B} remote-as 64502
 address-family ipv4 unicast
  neighbor {A} route-map OUT out
  neighbor {B} route-map OUT out
 address-family ipv6 unicast
  neighbor {A6} activate
  neighbor {A6} route-map OUT6 out
"""


def listing(*neighbors):
    """At each PoP, one transit on these sessions and one that has only IPv4."""
    return [
        {"name": f"{pop}-{side}", "pop": pop}
        | {"sessions": [{"router": router, "neighbor": each} for each in own]}
        for router, pop in (("r1", "fra"), ("r2", "iad"))
        for side, own in (("a", neighbors), ("b", [B]))
    ]


@pytest.fixture
def dual(estate):
    site = estate("frr", "frr")
    for box in site.net.boxes.values():
        box.load(CONFIG)
    site.edit(prefixes={"live": [str(LIVE), LIVE6]}, ingresses=listing(A, A6))
    return site


def test_a_drain_holds_in_both_and_is_lifted(dual):
    dual.do("drain", "fra")
    assert dual.changed() == {"fra-a": None, "fra-b": None}
    assert dual.net.copies("r1", A6, LIVE6) is None
    assert dual.status()["drained"] == ["fra-a", "fra-b"]
    dual.do("undrain", "fra")
    assert dual.changed() == {}
    assert dual.net.copies("r1", A6, LIVE6) == 0


def test_an_ipv6_session_that_is_down_does_not_fail_the_drain_of_ipv4(dual):
    dual.net.r1.down.add(A6)
    assert dual.run("drain", "fra", "--commit").code == 0


def test_render_leaves_out_the_session_of_the_other_family(dual):
    (saved := dual.net.folder / "r1.conf").write_text(CONFIG)
    where = "--router", "r1", "--platform", "frr", "--config", saved
    lines = dual.run("render", "--setting", "fra-a=2", "--family", 4, *where).out
    assert f"neighbor {A} " in lines
    assert A6 not in lines


def test_an_unnumbered_neighbor_that_neither_family_has_is_named(dual):
    dual.edit(ingresses=listing(A, A6, "swp9"))
    outcome = dual.run("drain", "fra", "--commit")
    assert outcome.code == 4
    assert "swp9: the configuration has no such neighbor" in outcome.err
