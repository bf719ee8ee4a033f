import base64
import gzip
import json

import dns.edns
import dns.message
import dns.rrset
import pytest

from anypro_nornir import InputError, load_site
from anypro_nornir.formats.imports import read_import
from support.log_site import write_log_site

INGRESSES = [
    {"name": "fra-1", "pop": "fra", "aliases": ["a1.example", "ns1.fi-hel.k.ripe.net"]},
    {"name": "sin-1", "pop": "sin"},
]


def result(probe, answer, target="203.0.113.2"):
    return {"prb_id": probe, "from": f"198.18.{probe}.9", "dst_addr": target, "result": answer}


def chaos(name):
    return {"rt": 20.5, "answers": [{"TYPE": "TXT", "NAME": "hostname.bind", "RDATA": name}]}


def on_the_wire(*, nsid=None, name=None):
    message = dns.message.make_response(dns.message.make_query("id.server", "TXT", "CH"))
    if nsid:
        message.use_edns(options=[dns.edns.GenericOption(dns.edns.NSID, nsid)])
    else:
        message.answer.append(dns.rrset.from_text("id.server.", 0, "CH", "TXT", name))
    return {"rt": 30, "abuf": base64.b64encode(message.to_wire()).decode()}


@pytest.fixture
def read(tmp_path):
    site = load_site(write_log_site(tmp_path, ingresses=INGRESSES))

    def run(content, **options):
        text = content if isinstance(content, str) else "\n".join(map(json.dumps, content))
        (tmp_path / "results").write_text(text)
        found = read_import(tmp_path / "results", site, None, **options).catchment
        return [
            (site.landing_names[code], rtt)
            for code, rtt in zip(found.landing, found.rtt_ms, strict=True)
        ]

    return run


@pytest.mark.parametrize("as_list", [False, True])
def test_answers_name_the_site_and_pings_time_it(read, as_list):
    results = [
        result(1, chaos("A1.example.")),
        result(2, chaos(["ns2.sin.example"])),
        result(3, on_the_wire(nsid=b"a1.example")),
        result(4, on_the_wire(name="sin3")),
        result(1, [{"x": "*"}, {"rtt": 12.5}, {"rtt": 14}]),
        result(2, [{"rtt": 1}], target="192.0.2.1"),
        result(5, chaos("a-home-router")),
        result(6, None) | {"error": {"timeout": 5000}},
    ]
    found = read(json.dumps(results, indent=1) if as_list else results)
    assert found == [("fra-1", 12.5), ("sin-1", 20.5), ("fra-1", 30), ("sin-1", 30)]


def test_several_targets_need_a_choice(read):
    results = [result(1, chaos("fra"), "192.0.2.1"), result(1, chaos("sin"), "192.0.2.2")]
    with pytest.raises(InputError, match="choose one with --origin"):
        read(results)
    assert read(results, origin="192.0.2.2") == [("sin-1", 20.5)]


def test_names_that_no_alias_has_are_listed(read):
    with pytest.raises(InputError, match="in no `aliases`: 'b7'"):
        read([result(1, chaos("b7"))])


def test_a_file_that_is_cut_off_is_refused(read):
    with pytest.raises(InputError, match="results:2: 1 of 2 results"):
        read(json.dumps(result(1, chaos("fra"))) + '\n{"prb_id": 2, "fr')


def test_real_results(read, shared):
    answer, pings = (
        gzip.decompress((shared / f"data/atlas-{name}.ndjson.gz").read_bytes()).decode()
        for name in ("chaos-sample", "ping-2020")
    )
    assert read(answer) == [("fra-1", pytest.approx(1.347))]
    unparsed = json.loads(answer)
    del unparsed["result"]["answers"]
    assert read([unparsed]) == [("fra-1", pytest.approx(1.347))]
    with pytest.raises(InputError, match="a ping does not say which PoP"):
        read(pings)
