from ipaddress import ip_address

import numpy as np
import pytest

from anypro_nornir.core.addresses import pack, unpack
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.errors import InputError
from anypro_nornir.measurers.icmp.setup import ProbeSetup
from support.probe_rig import site_for

# Only ever compared with ranges: these tests open no socket.
PUBLIC, PUBLIC6 = "11.0.0.1", "2400::"
ADDRESSES = {
    4: ["0.0.0.1", "10.0.0.1", PUBLIC, "127.0.0.1", "198.18.0.1", "198.51.100.9", "224.0.0.1"],
    6: ["::1", "2001:db8:1::9", "2001:db8:c00::1", PUBLIC6, "fd00::1", "ff02::1"],
}


def survey_of(addresses, version=4, **icmp):
    clients = Clients.bare(pack(map(ip_address, addresses), version))
    return ProbeSetup(site_for({"edge": {"a": {}}}, version, **icmp), clients)


def chosen(survey):
    return {str(unpack(address)) for address in survey.clients.address[survey.targets.rows]}


@pytest.mark.parametrize(
    ("version", "allow", "expected"),
    [
        (4, "internet", {PUBLIC}),
        (4, "0.0.0.0/0", {PUBLIC}),
        (4, "10.0.0.0/7", {PUBLIC}),
        (4, "10.0.0.0/24", {"10.0.0.1"}),
        (
            4,
            ["internet", "198.18.0.0/15", "224.0.0.0/4", "198.51.100.0/24"],
            {PUBLIC, "198.18.0.1"},
        ),
        (6, "internet", {PUBLIC6}),
        (6, ["2001:db8::/32", "ff00::/8", "10.0.0.0/8"], {"2001:db8:c00::1"}),
    ],
)
def test_only_allowed_addresses_are_targets(version, allow, expected):
    assert chosen(survey_of(ADDRESSES[version], version, allow=allow)) == expected


@pytest.mark.parametrize(
    ("icmp", "message"),
    [
        ({"allow": []}, "nothing is probed until"),
        ({"allow": "172.16.0.0/12"}, "none of the 7 clients may be probed"),
        ({"opt_out": "no-such-list.txt"}, "no-such-list.txt"),
        ({"sources": []}, "give a spare address"),
        ({"sources": "192.168.0.1"}, "in none of the site's prefixes"),
        ({"sources": ["198.51.100.2", "198.51.100.3"]}, "has two addresses"),
        ({"hosts": []}, "no host hears a;"),
        ({"hosts": [{"host": "edge", "ingresses": {"aa": {}}}]}, "ingress 'aa'; did you mean 'a'"),
    ],
)
def test_what_would_stop_every_round_is_refused_at_once(icmp, message):
    with pytest.raises(InputError, match=message):
        survey_of(ADDRESSES[4], **icmp)


def test_opt_outs_hold_from_the_next_round(tmp_path):
    path, addresses = tmp_path / "opt-out.txt", [f"198.18.{net}.1" for net in range(4)]
    path.write_text("# asked by mail\n198.18.0.7/24  # ticket 12\n\n2001:db8::/32\n")
    survey = survey_of(addresses, opt_out=path)
    assert chosen(survey) == set(addresses[1:])
    path.write_text("198.18.2.1\r\n", encoding="utf-16")
    assert survey.targets.rows[~survey.targets.still_willing()].tolist() == [2]
    path.write_text("")
    assert survey.targets.still_willing().all()
    path.write_text("\n198.18.2.x\n")
    with pytest.raises(InputError, match=r"opt-out.txt:2: '198.18.2.x' is not an address"):
        survey.targets.still_willing()


def test_the_order_is_shuffled_and_repeats():
    addresses = [f"198.18.{net}.1" for net in range(250)]
    targets = survey_of(addresses).targets
    assert abs(np.corrcoef(targets.rows, np.arange(250))[0, 1]) < 0.25
    assert targets.digest == survey_of(addresses).targets.digest
