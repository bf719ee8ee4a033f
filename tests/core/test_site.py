import pytest

from anypro_nornir.core.errors import InputError
from tests.core.network import INGRESSES, PREFIXES, make_site

SITE = make_site()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"test": "203.0.113.0/24"}, "overlaps"),
        ({"test": "203.0.113.128/25"}, "overlaps"),
        ({"test": "203.0.112.0/23"}, "overlaps"),
        ({"test": ["198.51.100.0/24", "198.51.100.0/25"]}, "overlaps"),
        ({"live": ["203.0.113.0/24", "203.0.113.0/24"]}, "overlaps"),
        ({"test": "2001:db8::/48"}, "no live prefix is of that family"),
    ],
)
def test_prefixes_that_cannot_stand_together(changes, message):
    with pytest.raises(ValueError, match=message):
        make_site(prefixes=PREFIXES | changes)


def test_live_prefixes_may_nest():
    site = make_site(prefixes=PREFIXES | {"live": ["203.0.112.0/23", "203.0.113.0/24"]})
    assert site.select_prefixes("203.0.113.0/24") == site.select_prefixes("live")[1:]
    with pytest.raises(InputError, match="is not `test`, `live` or one of"):
        site.select_prefixes("192.0.2.0/24")


@pytest.mark.parametrize(
    ("ingress", "message"),
    [
        ({"name": "FRA-A"}, "used twice"),
        ({"name": "a,b"}, "cannot hold"),
        ({"pop": "nrt"}, "unknown PoP"),
        ({"router": "edge1", "neighbor": "198.18.0.1"}, "listed twice"),
        ({"router": "edge1", "sessions": []}, "either `sessions`"),
        ({"kind": "peer", "pinned": 0}, "cannot be pinned"),
        ({"pinned": 10}, "above its max_prepend"),
        ({"aliases": "sg"}, "also stands for sin-a"),
        ({"aliases": "fra-b"}, "also stands for fra-b"),
    ],
)
def test_an_ingress_that_does_not_fit(ingress, message):
    with pytest.raises(ValueError, match=message):
        make_site(ingresses=[*INGRESSES, {"name": "new", "pop": "fra"} | ingress])


def test_peers_alone_leave_nothing_to_tune():
    with pytest.raises(ValueError, match="at least one ingress must be a transit"):
        make_site(ingresses=INGRESSES[-1:])


def test_a_setting_is_filled_in():
    assert str(SITE.setting({"sin-a": None, "fra-b": 4})) == "fra-a=0,fra-b=4,ams-a=2,sin-a=off"
    with pytest.raises(InputError, match="no count for fra-a, ams-a, sin-a"):
        SITE.setting({"fra-b": 4}, complete=True)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"fra-b": 5}, "above max_prepend 4"),
        ({"fra-a": 10}, "above max_prepend 9"),
        ({"ams-a": 0}, "pinned at 2"),
        ({"fra-a": True}, "whole number"),
        ({"fra-peers": None}, "is a peer ingress"),
        ({"sin-b": 1}, "did you mean 'sin-a'"),
    ],
)
def test_a_setting_that_does_not_fit(counts, message):
    with pytest.raises(InputError, match=message):
        SITE.setting(counts)


def test_landing_codes():
    assert SITE.landing_names[4:] == ("fra-peers", "fra", "ams", "sin")
    assert SITE.landing_pops().tolist() == [0, 0, 1, 2, 0, 0, 1, 2]
    assert SITE.landing_ingresses()[5].tolist() == [True, True, False, False, True]


def test_the_digest_follows_the_network_and_nothing_else():
    assert make_site(settle="1m", ingresses=INGRESSES[::-1]).digest == SITE.digest
    assert make_site(asn=64501).digest != SITE.digest
    rewired = [INGRESSES[0] | {"neighbor": "198.18.0.3"}, *INGRESSES[1:]]
    assert make_site(ingresses=rewired).digest != SITE.digest
