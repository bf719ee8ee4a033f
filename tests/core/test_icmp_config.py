import pytest
from pydantic import ValidationError

from anypro_nornir.core.icmp_config import Arrival, Icmp


def hearing(**ingresses):
    return {"hosts": [{"host": "edge", "ingresses": ingresses}]}


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"rate": 200_001}, "less than or equal to 200000"),
        ({"rate": 0}, "greater than or equal to 1"),
        ({"rate": True}, "valid integer"),
        ({"wait": 0}, "`wait` is above 0"),
        ({"allow": True}, "neither `internet` nor a prefix"),
        ({"contact": "ask Sam"}, "not an http, https or mailto URL"),
        ({"contact": "https://example.net/" + "x" * 81}, "at most 100 characters"),
        (hearing(a={"mac": 41135167653}), "quote it"),
        (hearing(a={"dscp": 0}), "greater than or equal to 1"),
        (hearing(a={"interface": "e0"}, b={"interface": "e0"}), "cannot tell a from b"),
        (hearing(a={"interface": "e0"}, b={"dscp": 3}), "cannot tell a from b"),
        ({"hosts": hearing(a={})["hosts"] * 2}, "edge is listed twice"),
    ],
)
def test_bad_sections_are_refused(section, message):
    with pytest.raises(ValidationError, match=message):
        Icmp.model_validate(section)


@pytest.mark.parametrize("text", ["00:00:5E:00:53:01", "0000.5e00.5301", "00-00-5e-00-53-01"])
def test_a_mac_may_be_spelled_as_any_vendor_does(text):
    assert Arrival(mac=text).mac == "00:00:5e:00:53:01"


def test_the_more_specific_arrival_is_tried_first():
    section = hearing(peers={"interface": "ix"}, transit={"interface": "ix", "dscp": 1})
    (host,) = Icmp.model_validate(section).hosts
    assert [name for name, _ in host.arrivals] == ["transit", "peers"]
