import io

import pytest

from anypro_nornir.core.addresses import unpack
from anypro_nornir.core.errors import InputError
from anypro_nornir.core.setting import Setting
from anypro_nornir.formats.catchment import read_catchment, read_sample, write_catchment
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.formats.imports import read_import
from anypro_nornir.store.rounds import Label, Round
from tests.formats.samples import SITE6, landings, site_with, write

HEADER = "ip,ingress,requests\n"


@pytest.fixture
def site(tmp_path):
    return site_with(tmp_path, "192.0.2.1\n192.0.2.2\n198.18.0.9\n198.18.1.9\n")


def read(site, rows):
    return read_catchment((HEADER + rows).encode(), site, load_clients(site), sampled=True)


def test_an_address_counts_for_its_own_client_or_else_for_the_one_in_its_block(site):
    catchment = read(
        site, "192.0.2.2,sin,3\n198.18.0.200,fra,2\n198.18.0.7,fra,5\n10.0.0.1,fra,1\n"
    )
    assert landings(site, catchment) == [None, "sin-7473", "fra", None]
    assert catchment.covered.tolist() == [False, True, True, False]
    assert catchment.requests.tolist() == [0, 3, 7, 0]


def test_a_client_lands_where_most_of_its_requests_did(site):
    catchment = read(site, "198.18.0.1,sin,4\n198.18.0.2,fra,3\n198.18.0.3,fra,2\n")
    assert landings(site, catchment)[2] == "fra"


def test_no_requests_is_not_seen_and_no_ingress_is_seen_to_fail(site):
    catchment = read(site, "192.0.2.1,sin,0\n192.0.2.2,,\n198.18.0.9,fra,\n")
    assert catchment.covered.tolist() == [False, True, True, False]
    assert catchment.replies == 1


def test_ipv6_matches_by_48(tmp_path):
    site = site_with(tmp_path, "2001:db8:a::1\n2001:db8:b::1\n", SITE6)
    catchment = read(site, "2001:db8:b:ff::9,sin,1\n192.0.2.1,sin,1\n")
    assert catchment.covered.tolist() == [False, True]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("192.0.2.1,sin,-2\n", ":2: requests.* is negative"),
        ("192.0.2.1,lhr,2\n", ":2: ingress: 'lhr' is not an ingress"),
        ("10.0.0.1,sin,2\n", "none of its requests is from the /24 or /48 of a client"),
        ("", "no requests"),
    ],
)
def test_refused(site, rows, message):
    with pytest.raises(InputError, match=message):
        read(site, rows)


def test_without_a_clients_file_each_block_is_a_client(site):
    rows = HEADER + "198.18.0.200,fra,2\n198.18.0.7,fra,5\n192.0.2.2,sin,3\n"
    clients = read_sample(rows.encode(), site).clients()
    assert [str(unpack(each)) for each in clients.address] == ["192.0.2.0", "198.18.0.0"]
    assert clients.weight.tolist() == [3, 7]


def test_a_written_sample_is_imported_and_stored_as_a_sample(site, tmp_path):
    stream, clients = io.BytesIO(), load_clients(site)
    write_catchment(stream, site, clients, read(site, "192.0.2.2,sin,3\n"))
    imported = read_import(write(tmp_path, "c.csv", stream.getvalue().decode()), site, clients)
    Round.write(tmp_path / "round", Label(Setting({}), 0), imported.catchment)
    stored = Round.open(tmp_path / "round")
    assert stored.covered().tolist() == [False, True, False, False]
    assert stored.requests().tolist() == [0, 3, 0, 0]
