import pytest

from anypro_nornir.core.neighbors import parse_neighbor
from anypro_nornir.core.site import Session


@pytest.mark.parametrize(
    "text",
    ["198.18.0.1", "2001:db8::1", "fe80::1%eth0", "fe80::1%xe-0/0/0:1.0", "swp1", "Ethernet1/1.5"],
)
def test_a_neighbor_is_stored_as_it_was_written(text):
    assert Session(router="edge1", neighbor=text).model_dump()["neighbor"] == text


def test_two_zones_are_two_neighbors():
    assert parse_neighbor("fe80::1%eth0") != parse_neighbor("fe80::1%eth1")


@pytest.mark.parametrize(
    "text",
    ["198.18.0", "fe80:1", "transit.example.net", "2001:db8::1%eth0", "fe80::1%a\nb", "a;b", True],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"does not look|zone|link-local"):
        parse_neighbor(text)
