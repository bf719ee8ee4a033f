import csv
import gzip
import json
from ipaddress import ip_address

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.clients import load_clients
from anypro_nornir.formats.imports import read_import
from anypro_nornir.store.open_run import open_run
from tests.formats.samples import SITE, SITE6, addresses, landings, site_with, write

VERFPLOETER = """\
task_id,client_id,transmit_time,receive_time,send_receive_time_diff,source_address,\
destination_address,meta_source_address,meta_destination_address,ttl
7,de-fra,1700000000000000000,1700000000050000000,50.0,192.0.2.77,198.51.100.2,198.51.100.2,192.0.2.1,54
7,sg-sin,1700000000001000000,1700000000181000000,180.0,192.0.2.2,198.51.100.2,198.51.100.2,192.0.2.2,49
"""
JSON_LINES = "".join(json.dumps(row) + "\n" for row in csv.DictReader(VERFPLOETER.splitlines()))
LATENCY = """\
# Measurement type: Anycast Latency
# Configuration - Worker: ALL, src IP: 198.51.100.2, src port: 62321, dst port: 63853
# Hitlist: unicast-servers.txt
# Connected workers (2): de-fra, sg-sin
rx,addr,ttl,rtt
de-fra,192.0.2.1,55,12.5
sg-sin,192.0.2.2,55,80
"""
LACES = """\
# Measurement type: LACeS
rx,addr,ttl,tx,rtt
de-fra,192.0.2.1,55,sg-sin,-3.25
de-fra,192.0.2.1,55,de-fra,12.5
sg-sin,192.0.2.2,55,de-fra,170
"""
OLDER_LACES = """\
rx,rx_time,addr,ttl,tx_time,tx
de-fra,1768000000012500,192.0.2.1,55,1768000000000000,de-fra
sg-sin,1768000000170000,192.0.2.2,55,1768000000000000,de-fra
"""
ORIGINS = """\
rx,addr,ttl,origin_id
de-fra,192.0.2.1,55,1
sg-sin,192.0.2.1,55,2
de-fra,2001:db8::1,55,3
"""


def parquet(hosts, metadata, packed=True):
    mapped = packed and [
        ip_address(host if ":" in host else f"::ffff:{host}").packed for host in hosts
    ]
    columns = {
        "rx": pa.array(["de-fra", "sg-sin"]).dictionary_encode(),
        "addr": pa.array(mapped, pa.binary(16)) if packed else hosts,
        "rtt": pa.array([12.5, None], pa.float32()),
        "origin_id": pa.array([None, None], pa.uint8()),
    }
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table(columns, metadata=metadata), sink, compression="zstd")
    return sink.getvalue().to_pybytes()


HOSTS, ANYCAST = ["192.0.2.1", "192.0.2.2"], {"measurement_type": "latency"}
FILES = {
    "ours": ("ip,ingress,rtt_ms\n192.0.2.1,fra,9\n192.0.2.2,sin,8", "anypro", [9, 8]),
    "verfploeter": (VERFPLOETER, "Verfploeter", None),
    "verfploeter json": ("# run 7\n" + JSON_LINES, "Verfploeter", None),
    "catchment": ("rx,addr,ttl\nde-fra,192.0.2.1,5\nsg-sin,192.0.2.2,5\n", "MAnycastR", None),
    "latency": (gzip.compress(LATENCY.encode()), "MAnycastR", [12.5, 80]),
    "laces": (LACES, "MAnycastR", [12.5, np.nan]),
    "older laces": (OLDER_LACES, "MAnycastR", [12.5, np.nan]),
    "parquet": (parquet(HOSTS, ANYCAST), "MAnycastR", [12.5, np.nan]),
    "older parquet": (parquet(HOSTS, ANYCAST, packed=False), "MAnycastR", [12.5, np.nan]),
}


@pytest.fixture
def site(tmp_path):
    return site_with(tmp_path, "\n".join(HOSTS))


@pytest.fixture
def read(tmp_path, site):
    def call(content, **options):
        return read_import(write(tmp_path, "file", content), site, load_clients(site), **options)

    return call


@pytest.mark.parametrize(("content", "tool", "rtt_ms"), FILES.values(), ids=FILES)
def test_each_format_is_told_by_content(site, read, content, tool, rtt_ms):
    imported = read(content)
    assert imported.tool == tool
    assert landings(site, imported.catchment) == ["fra", "sin-7473"]
    np.testing.assert_array_equal(imported.catchment.rtt_ms, rtt_ms)


def test_ipv6_in_parquet(tmp_path):
    site = site_with(tmp_path, "2001:db8::\n", SITE6)
    path = write(tmp_path, "file", parquet(["192.0.2.1", "2001:db8::"], ANYCAST))
    assert landings(site, read_import(path, site, load_clients(site)).catchment) == ["sin-7473"]


def test_one_origin_of_several(site, read):
    assert landings(site, read(ORIGINS, origin="2").catchment) == ["sin-7473", None]
    for origin in (None, "9"):
        with pytest.raises(InputError, match="origins 1, 2; choose one with --origin"):
            read(ORIGINS, origin=origin)


MIXED = json.dumps(
    [
        {"worker": "ALL", "origin_id": 1, "src": "198.51.100.2"},
        {"worker": "ALL", "origin_id": 2, "src": "unicastv4"},
    ]
)
REFUSED = {
    "unicast": (LATENCY.replace("Anycast", "Unicast"), "from unicast addresses"),
    "unicast source": (LATENCY.replace("198.51.100.2", "UNICAST"), "from unicast addresses"),
    "unicast parquet": (parquet(HOSTS, {"measurement_type": "unicast"}), "from unicast addresses"),
    "traceroute": ("rx,hop_addr,ttl,tx,trace_dst,hop_count,rtt\n", "traceroute, not a catchment"),
    "unknown site": (VERFPLOETER.replace("sg-sin", "us-mia"), "file:3: .*'us-mia'.*`aliases`"),
    "cut json": (JSON_LINES[:-20], "file:2: expected one whole JSON object"),
    "cut parquet": (parquet(HOSTS, ANYCAST)[:-20], "not readable as a Parquet table"),
    "long cell": (parquet(["1" * 9999, ""], ANYCAST, packed=False), "longer than the limit"),
    "other json": ('{"prb_id": 1}\n', "no IPv4 result has a hostname.bind"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_unicast_origin_beside_an_anycast_one(read):
    content = f"# configurations: {MIXED}\n{ORIGINS}"
    assert read(content, origin="1").catchment.replies == 1
    with pytest.raises(InputError, match="from unicast addresses"):
        read(content, origin="2")


def test_the_command_adds_to_a_run(anypro, tmp_path, site):
    file, run = write(tmp_path, "file", LATENCY), tmp_path / "run"
    done = anypro(
        "import", tmp_path / "anypro.yaml", "--run", run, "--setting", "sin-7473=2", file, "--json"
    )
    assert json.loads(done.out).items() >= {"replies": 2, "pop_only": 1, "timed": 2}.items()
    (observation,) = open_run(site, run).history
    assert observation.source == "imported"
    assert observation.lengths.tolist() == [0, 0, 2, 0]
    assert observation.landing().tolist() == [4, 2]


def test_replies_where_the_setting_withdraws(anypro, tmp_path, site):
    file, run = write(tmp_path, "file", LATENCY), tmp_path / "run"
    done = anypro(
        "import", tmp_path / "anypro.yaml", "--run", run, "--setting", "sin-7473=off", file
    )
    assert done.code == 2
    assert not run.exists()
    assert "1 replies came in at sin-7473, which --setting withdraws" in done.err


@pytest.mark.slow
def test_real_verfploeter_runs(shared, tmp_path):
    folder = shared / "data/tangled-2022"
    aliases = {
        "fr-par-anycast01": "fra-1299",
        "uk-lnd-anycast02": "fra-3356",
        "au-syd-anycast01": "sin-7473",
    }
    text = SITE.split("ingresses:")[0] + "ingresses:\n"
    text += "".join(f"- {{name: {n}, pop: {n[:3]}, aliases: {a}}}\n" for a, n in aliases.items())
    site = site_with(tmp_path, (folder / "hitlist_example.txt.gz").read_bytes(), text)
    clients = load_clients(site)
    hosts, runs = addresses(clients), [folder / "baseline.csv.gz", *folder.glob("*[123]x*.csv.gz")]
    assert len(hosts) == 9996
    assert len(runs) == 19
    for path in runs:
        expected = {}
        with gzip.open(path, "rt") as file:
            for row in csv.DictReader(file):
                expected.setdefault(row["meta_destination_address"], aliases[row["client_id"]])
        catchment = read_import(path, site, clients).catchment
        assert landings(site, catchment) == [expected.get(host) for host in hosts]
        assert catchment.replies == len(expected)
        assert catchment.rtt_ms is None
