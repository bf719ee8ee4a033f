import bz2
import csv
import gzip
import json
from collections import Counter
from dataclasses import replace
from ipaddress import ip_address, ip_network

import maxminddb
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anypro_nornir.core.addresses import pack
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.log_config import Places
from anypro_nornir.measurers.hitlist.build import build_hitlist
from anypro_nornir.measurers.hitlist.geofeed import read_geofeed
from anypro_nornir.measurers.hitlist.locate import as_names, locate_clients
from anypro_nornir.measurers.hitlist.prefixes import PrefixColumns
from anypro_nornir.measurers.hitlist.sample import weighted_sample
from tests.formats.samples import addresses, write

BUILT = {
    "plain": ("192.0.2.9\n192.0.2.1\n198.18.0.0\n", "192.0.2.9 198.18.0.0"),
    "ipv6": (
        "2001:DB8:1:ff::1\n2001:db8:1::1\n2001:db8:100::\n",
        "2001:db8:1:ff::1 2001:db8:100::",
    ),
    "numbers": ("3221225993\n3221225985\n", "192.0.2.9"),
    "scored": (
        "#fsdb -F t hex_ip score ip\nc0000201\t38\t192.0.2.1\n"
        "c0000209\t99\t192.0.2.9\nc6120001\t-2\t198.18.0.1\n# | made by a filter\n",
        "192.0.2.9",
    ),
    "scored, short": ("#fsdb -F t hex_ip score ip\nc0000201        99\n", "192.0.2.1"),
    "history": (
        "#fsdb -F t hex_ip history score:l\nc0000201\t3ffff\t0\nC0000209\t1ff\t36\n",
        "192.0.2.9",
    ),
    "octets": (
        "#fsdb -F t block octets\nc0000200\tfe,01\nc6120000\t-\nc6120100\t9\n",
        "192.0.2.254 198.18.1.9",
    ),
    "suffixes": (
        "A title\n#fsdb -F t block suffixes\n20010db81234\t2a00,1\n20010db80001\t-\n",
        "2001:db8:1234::2a00",
    ),
    "catchment": (
        "# Probing rate: 1000\nrx,addr,ttl\nams,192.0.2.9,5\nfra,192.0.2.9,5\n",
        "192.0.2.9",
    ),
}


@pytest.fixture
def hitlist(anypro, tmp_path):
    """Runs a step. Bytes, and text with a line end, are a file's content."""

    def call(*words):
        files = [
            write(tmp_path, f"f{n}", word) if isinstance(word, bytes) or "\n" in str(word) else word
            for n, word in enumerate(words)
        ]
        return anypro("hitlist", *files)

    return call


@pytest.mark.parametrize(("text", "expected"), BUILT.values(), ids=BUILT)
def test_build_keeps_the_best_of_each_block(tmp_path, text, expected, caplog):
    path = write(tmp_path, "list", bz2.compress(text.encode()))
    assert addresses(build_hitlist([path]).clients) == expected.split()
    assert not caplog.messages


def test_build_accounts_for_every_address(hitlist, tmp_path):
    files = BUILT["octets"][0], BUILT["plain"][0]
    done = hitlist("build", *files, "-o", tmp_path / "out", "--json")
    counts = {"clients": 3, "read": 7, "unresponsive": 1, "repeated": 1, "same_block": 2}
    assert json.loads(done.out) == counts
    assert len(hitlist("build", *files, "--all").out.split()) == 1 + 5
    assert hitlist("build", *files, "--per", 8).out.split() == ["ip", "192.0.2.254", "198.18.1.9"]


def test_the_heaviest_takes_its_blocks_weight(hitlist):
    table = "ip,weight,country\n192.0.2.1,2,NO\n192.0.2.2,5,NA\n192.0.2.1,2,NO\n"
    assert hitlist("build", table).out == "ip,weight,country\n192.0.2.2,7,NA\n"


def test_one_family_at_a_time(hitlist):
    mixed = "192.0.2.1\n2001:db8::1\n"
    assert "f1:2: IPv4 and IPv6 are mixed" in hitlist("build", mixed).err
    assert hitlist("build", mixed, "--family", 6).out == "ip\n2001:db8::1\n"


REFUSED = {
    "hex": (
        ["build", "#fsdb -F t hex_ip score\nc00002\t9\n"],
        "f1:2: hex_ip: 'c00002' is not 8 hex",
    ),
    "octet": (
        ["build", "#fsdb -F t block octets\nc0000200\t01,100\n"],
        "f1:2: octets: '100' is not",
    ),
    "other fsdb": (["build", "#fsdb -F t block start\n"], "f1:1: an fsdb hitlist has hex_ip"),
    "all silent": (["build", "#fsdb -F t hex_ip score\nc0000201\t-1\n"], "none of the 1 addresses"),
    "json": (["build", "192.0.2.1\n", "--json"], "need --output"),
    "no source": (["locate", "192.0.2.1\n"], "at least one --mmdb or --geofeed"),
    "database": (["locate", "192.0.2.1\n", "--mmdb", "text\n"], "f3: not a MaxMind DB file"),
    "feed": (["locate", "192.0.2.1\n", "--geofeed", "<html>\n"], "f3:1: no line is like"),
    "prefix": (
        ["weigh", "192.0.2.1\n", "prefix,bytes\n192.0.2.0/33,1\n"],
        "f2:2: prefix: '192.0.2.0/33'",
    ),
    "column": (["weigh", "192.0.2.1\n", "prefix,gb\n192.0.2.0/24,1\n"], "with --column"),
    "elsewhere": (["weigh", "192.0.2.1\n", "198.18.0.0/15 5\n"], "none of its traffic"),
    "weightless": (
        ["sample", "ip,weight\n192.0.2.1,0\n", "--size", 1],
        "every client has weight 0",
    ),
}


@pytest.mark.parametrize(("words", "message"), REFUSED.values(), ids=REFUSED)
def test_refused(hitlist, words, message):
    done = hitlist(*words)
    assert done.code == 2
    assert done.out == "" or "error" in json.loads(done.out)
    assert message in done.err


def test_traffic_is_shared_within_the_longest_prefix(hitlist, tmp_path):
    clients = "192.0.2.1\n198.18.0.1\n198.18.1.1\n198.18.2.1\n203.0.113.1\n"
    traffic = (
        "Network;Bytes;GB\n198.18.0.0/16;10;1\n198.18.2.0/24;2,5;1\n198.18.2.0/24;1.000;1\n"
        "192.0.2.77;4;1\n198.19.0.0/24;7;1\n2001:db8::/32;99;1\n"
    )
    done = hitlist("weigh", clients, traffic)
    assert [row.split(",")[1] for row in done.out.split()[1:]] == ["4", "5", "5", "1002.5", "0"]
    assert "f2:7: not an IPv4 prefix" in done.err
    options = "--column", "gb", "--default", 0.1, "--json", "-o", tmp_path / "out"
    counts = json.loads(hitlist("weigh", clients, traffic, *options).out)
    assert counts["traffic"] == 5
    assert counts["unplaced"] == 1
    assert counts["without_traffic"] == 1
    assert (tmp_path / "out").read_text().endswith("203.0.113.1,0.1\n")


def test_a_geofeed(hitlist):
    clients = "ip,country\n192.0.2.1,\n192.0.2.129,\n192.0.2.200,\n198.18.0.1,SG\n198.18.1.1,\n"
    feed = (
        "# prefix,country_code,region_code,city_name,postal\n"
        "192.0.2.0/24,us,US-OR,Portland,,a future field\n192.0.2.128/25,NA # no city\n"
        "192.0.2.200,,,,\n198.18.0.0/15,BR,BR-SP,Sao Paulo,\n198.18.0.0/15,NO,,,\n"
        "198.18.1.0/33,DE,,,\n198.18.1.0/24,Germany,,,\n"
    )
    done = hitlist("locate", clients, "--geofeed", feed)
    rows = [row.split(",")[1:] for row in done.out.split()[1:]]
    found = [(country, lat and round(float(lat))) for country, lat, _ in rows]
    assert found == [("US", 46), ("NA", ""), ("", ""), ("SG", ""), ("BR", -24)]
    assert all(f"f3:{line}: " in done.err for line in (6, 7, 8))
    assert "198.18.0.1,BR" in hitlist("locate", clients, "--geofeed", feed, "--overwrite").out


@pytest.mark.parametrize("version", [4, 6])
@given(data=st.data())
def test_longest_match_equals_a_search_of_every_prefix(version, data):
    bits, hosts = (
        {4: 32, 6: 128}[version],
        data.draw(st.lists(st.ip_addresses(v=version), min_size=1)),
    )
    around = st.tuples(st.sampled_from(hosts), st.integers(0, bits))
    networks = [ip_network(pair, strict=False) for pair in data.draw(st.lists(around, max_size=6))]
    first = pack([each.network_address for each in networks], version)
    prefixes, rows, _ = PrefixColumns(
        first, np.int16([each.prefixlen for each in networks])
    ).distinct()
    for host, match in zip(hosts, prefixes.longest_match(pack(hosts, version)), strict=True):
        holding = [each for each in networks if host in each]
        expected = max(holding, key=lambda each: each.prefixlen, default=None)
        assert (networks[rows[match]] if match >= 0 else None) == expected


def test_a_sample_stands_for_all():
    clients = Clients.bare(np.arange(3000, dtype=np.uint32))
    clients.weight[:] = np.random.default_rng(1).pareto(1.1, 3000) * (clients.address % 7 > 0)
    samples = [weighted_sample(clients, 200, seed=seed) for seed in range(200)]
    for sample in samples:
        assert len(sample) == 200
        assert (sample.address % 7 > 0).all()
        assert sample.weight.sum() == pytest.approx(clients.weight.sum())
        assert sample.weight.max() == clients.weight.max()
    thirds = [sample.weight[sample.address % 3 == 0].sum() for sample in samples]
    assert np.mean(thirds) == pytest.approx(clients.weight[::3].sum(), rel=0.02)
    assert samples[0].digest == weighted_sample(clients, 200).digest
    assert samples[0].digest != samples[1].digest
    assert len(weighted_sample(clients, 5000)) == np.count_nonzero(clients.weight)


def test_a_database_of_flat_records(hitlist):
    def text(value):
        return bytes([0x40 | len(value)]) + value.encode()

    def mapping(**items):
        return bytes([0xE0 | len(items)]) + b"".join(text(key) + items[key] for key in items)

    # One node: the lower half of IPv4 has no record, and the upper half has the only one.
    tree = (1).to_bytes(3) + (1 + 16).to_bytes(3) + bytes(16)
    record = mapping(
        country_code=text("NA"),
        asn=text("AS64501"),
        as_name=text("Desert Net"),
        latitude=text("-22.5"),
        longitude=text("17"),
    )
    about = mapping(
        node_count=b"\xc1\x01",
        record_size=b"\xa1\x18",
        ip_version=b"\xa1\x04",
        database_type=text("flat"),
        languages=b"\x00\x04",
        binary_format_major_version=b"\xa1\x02",
        binary_format_minor_version=b"\xa0",
        build_epoch=b"\x01\x02\x01",
        description=mapping(),
    )
    database = tree + record + b"\xab\xcd\xefMaxMind.com" + about
    done = hitlist("locate", "10.0.0.1\n192.0.2.1\n", "--mmdb", database)
    assert done.out.splitlines()[1:] == ["10.0.0.1,,,,,", "192.0.2.1,NA,64501,-22.5,17,Desert Net"]
    assert "covers IPv4 only" in hitlist("locate", "2001:db8::1\n", "--mmdb", database).err


def _lines(path):
    return gzip.decompress(path.read_bytes()).decode().splitlines()


def _clients(hosts):
    return Clients.bare(pack(sorted(set(hosts)), hosts[0].version))


@pytest.mark.parametrize(
    ("name", "length"),
    [("tangled-2022/hitlist_example.txt.gz", 24), ("ipv6-hitlist-sample.txt.gz", 48)],
)
def test_real_hitlists(shared, name, length):
    lines, firsts = _lines(shared / "data" / name), {}
    for line in lines:
        firsts.setdefault(ip_network((line, length), strict=False), ip_address(line))
    built = build_hitlist([shared / "data" / name])
    assert addresses(built.clients) == list(map(str, sorted(firsts.values())))
    assert built.read == len(lines)
    assert built.repeated == len(lines) - len(set(lines))


def test_a_real_verfploeter_run_as_a_hitlist(shared):
    path = shared / "data/tangled-2022/baseline.csv.gz"
    rows = {row["meta_destination_address"]: row for row in csv.DictReader(_lines(path))}
    clients = build_hitlist([path], length=32).clients
    expected = Counter(
        (r["source_address_country"], int(r["source_address_asn"])) for r in rows.values()
    )
    assert Counter(zip(clients.country.astype(str), clients.asn, strict=True)) == expected


@pytest.mark.parametrize("name", ["3nt", "bigleaf", "eastlink"])
def test_real_geofeeds(shared, name, caplog):
    path = shared / f"data/geofeed-{name}.csv.gz"
    entries = {
        ip_network(row[0].strip(), strict=False): row[1] for row in csv.reader(_lines(path)) if row
    }
    for version in {network.version for network in entries}:
        ours = {key: country for key, country in entries.items() if key.version == version}
        assert len(read_geofeed(path, version).places) == len(ours)
        hosts = sorted(
            {each.broadcast_address + step for each in list(ours)[::40] for step in (0, 1)}
        )
        lengths = sorted({each.prefixlen for each in ours}, reverse=True)
        expected = [
            next(filter(None, (ours.get(ip_network((host, n), strict=False)) for n in lengths)), "")
            for host in hosts
        ]
        assert (
            locate_clients(_clients(hosts), geofeeds=[path]).country.astype(str).tolist()
            == expected
        )
    assert not caplog.messages


@pytest.mark.parametrize("name", ["ASN", "City", "Country"])
@pytest.mark.parametrize("version", [4, 6])
def test_real_databases(shared, name, version):
    path = shared / f"data/GeoLite2-{name}-Test.mmdb.gz"
    with gzip.open(path) as file, maxminddb.open_database(file, maxminddb.MODE_FD) as reader:
        networks = [network for network, _ in reader if network.version == version]
        hosts = sorted({host for each in networks for host in (each[0], each[-1], each[-1] + 1)})
        records = [reader.get(host) or {} for host in hosts]
    found = locate_clients(_clients(hosts), databases=[path])
    assert any(records)
    assert found.asn.tolist() == [each.get("autonomous_system_number", 0) for each in records]
    countries = [each.get("country", {}).get("iso_code", "") for each in records]
    assert found.country.astype(str).tolist() == countries
    latitudes = [each.get("location", {}).get("latitude", np.nan) for each in records]
    np.testing.assert_array_equal(found.lat, np.float32(latitudes))


def test_a_database_names_the_ases_that_the_clients_file_does_not(shared):
    path = shared / "data/GeoLite2-ASN-Test.mmdb.gz"
    with gzip.open(path) as file, maxminddb.open_database(file, maxminddb.MODE_FD) as reader:
        found = {
            record["autonomous_system_number"]: (block[0], record["autonomous_system_organization"])
            for block, record in reader
            if block.version == 4 and "autonomous_system_organization" in record
        }
    own, other = list(found)[:2]
    clients = locate_clients(_clients([found[own][0], found[other][0]]), databases=[path])
    named = as_names(replace(clients, as_names={own: "Ours"}), Places(mmdb=(path,)))
    assert named == {own: "Ours", other: found[other][1]}
