"""Each format, told from the file. In each, a client comes at noon UTC, and another at 11."""

# ruff: noqa: E501

import bz2
import gzip
import json
import lzma
import os
import shutil
import subprocess

import pytest

from support.log_site import NOON, web_line
from tests.measurers.logs.conftest import rows

GOFLOW = (
    '{{"type":"IPFIX","time_received_ns":{epoch}000000000,"sampling_rate":0,"time_flow_end_ns":0,'
)
HAPROXY = (
    "{ip}:46185 [01/Mar/2026:{local}:00:00.613] web b/s 0/0/0/0/0 200 124 - - ---- 1/1/0/0/0 0/0"
)
BIND = "client @0x7f29 {ip}#46038 (a.example): query: a.example IN A +E(0)K (203.0.113.2)"
REQUESTS = {
    "common": '{ip} - bob [01/Mar/2026:{local}:00:00 +0800] "GET / HTTP/1.0" 404 -',
    "combined": '{ip} - - [01/Mar/2026:{utc}:00:00 +0000] "GET /\\"a HTTP/1.1" 200 2 "-" "a \\"b\\""',
    "more fields": '{ip} - - [01/Mar/2026:{utc}:00:00 +0000] "" 400 0 "-" "-" "192.0.2.9" rt=0.1',
    "vhost": 'a.example:80 {ip} - - [01/Mar/2026:{utc}:00:00 +0000] "GET / HTTP/1.0" 200 4 "-" "-"',
    "nginx JSON": '{{"time_iso8601":"2026-03-01T{local}:00:00+08:00","remote_addr":"{ip}","bytes":9}}',
    "nested JSON": '{{"ts":{epoch}.5,"request":{{"headers":{{"Remote-Addr":"x"}},"remote_ip":"{ip}"}}}}',
    "HAProxy HTTP": f'Mar  1 {{local}}:00:00 lb haproxy[10]: {HAPROXY} {{{{a|b}}}} "GET / HTTP/1.0"',
    "HAProxy, zone by syslog": f'2026-03-01T{{utc}}:00:00.1+00:00 lb haproxy[1]: {HAPROXY} "GET /"',
    "HAProxy TCP": "{ip}:60573 [01/Mar/2026:{local}:00:00.618] t c/s 1/0/0 144 -- 2/1/0/0/0 0/0",
    "HAProxy plain": "<134>Mar  1 {local}:00:00 haproxy[1]: Connect from {ip}:4 to 203.0.113.2:83 (d/TCP)",
    "BIND": f"01-Mar-2026 {{local}}:00:00.773 queries: info: {BIND}",
    "BIND, UTC": f"2026-03-01T{{utc}}:00:00.773Z {BIND}",
    "BIND 9.9": "Mar  1 {local}:00:00 ns named[1]: client {ip}#4: view x: query: a.example IN A -",
    "Unbound": "[{epoch}] unbound[17:0] info: start of service (unbound 1.17.1).\n"
    "[{epoch}] unbound[17:0] info: {ip} a.example. SOA IN\n"
    "[{epoch}] unbound[17:0] info: {ip} a.example. SOA IN NXDOMAIN 0.000000 1 29",
    "Unbound, replies": "Mar 01 {local}:00:00 unbound[2:0] reply: {ip} a. A IN NOERROR 0.000000 1 29",
    "Knot DNS": "2026-03-01T{local}:00:00+0800 info: starting server\n2026-03-01T{local}:00:00+0800 "
    "info: module 'mod-querylog', QUERY, normal, qname a.example. qtype A from {ip}@5353",
    "Knot Resolver": "Mar  1 {local}:00:00 ns kresd[5]: [reqdbg][policy][1.00] request packet "
    "arrived from {ip}#37931 to 203.0.113.2#00053 (UDP)",
    "dnstap -q": '{local}:00:00.950986 AQ {ip} UDP 29b "a.example." IN SOA\n'
    '{local}:00:00.951020 AR {ip} UDP 70b "a.example." IN SOA',
    "dnstap-read": "01-Mar-2026 {local}:00:00.255 CQ {ip}:47263 -> 203.0.113.2:53 UDP 49b a/IN/A\n"
    "01-Mar-2026 {local}:00:00.256 RQ 203.0.113.2:4 -> 198.18.9.9:53 UDP 49b a/IN/A",
    "dnstap -j": "\n".join(
        f'{{{{"type":"MESSAGE","message":{{{{"type":"{kind}","{time}":"2026-03-01T{{utc}}:00:00.950986919Z",'
        '"query_address":"{ip}","response_address":"203.0.113.2"}}}}'
        for kind, time in (("AUTH_QUERY", "query_time"), ("AUTH_RESPONSE", "response_time"))
    ),
    "table": "Time;Client IP;Bytes\n2026-03-01 {local}:00:00;{ip};1.234",
    "W3C": "#Version: 1.0\n#Fields: date time c-ip\n2026-03-01 {local}:00:00 {ip}",
    "nfdump 1.7.5": "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n"
    "2026-03-01 {local}:00:00.000,9.000,6,{ip},51000,203.0.113.2,80,6,693,1",
}
FLOWS = {
    "nfdump": "ts,te,td,sa,da,ipkt,ibyt,in,out,ra,tr\n2026-03-01 01:00:00,2026-03-01 {local}:00:00,9.0,"
    "{ip},{to},5,{size},{index},3,  {exporter},2026-03-01 23:00:00.407\n"
    "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n2,300000,1000,266666,111,300",
    "goflow2": GOFLOW + '"sampler_address":"{exporter}","bytes":{size},"src_addr":"{ip}",'
    '"dst_addr":"{to}","in_if":{index}}}',
    "goflow2 1": '{{"TimeFlowEnd":{epoch},"SamplerAddress":"{exporter}","SamplingRate":{size},'
    '"Bytes":1,"SrcAddr":"{ip}","DstAddr":"{to}","InIf":{index}}}',
    "pmacct JSON": '{{"event_type": "purge_init"}}\n{{"event_type": "purge", "peer_ip_src": '
    '"{exporter}", "iface_in": {index}, "ip_src": "{ip}", "ip_dst": "{to}", '
    '"stamp_inserted": "2026-03-01 {local}:00:00", "packets": 5, "bytes": {size}}}',
    "pmacct CSV": "--START (140)--\nPEER_SRC_IP,IN_IFACE,SRC_IP,DST_IP,TIMESTAMP_END,PACKETS,BYTES\n"
    "{exporter},{index},{ip},{to},2026-03-01 {local}:00:00.000000,5,{size}\n--END (140)--",
}
AROUND_NOON = ("--since", "2026-03-01T11:30Z", "--until", "2026-03-01 13:30+01:00")


def written(template, ip, hour=12, **values):
    epoch = int(NOON) + 3600 * (hour - 12)
    return template.format(ip=ip, utc=hour, local=hour + 8, epoch=epoch, **values) + "\n"


@pytest.fixture
def in_singapore(measure, tmp_path):
    def run(text, *options, live="203.0.113.0/24", **source):
        (path := tmp_path / "log").write_text(text)
        os.utime(path, (NOON + 60, NOON + 60))
        logs = [{"path": "log", "timezone": "Asia/Singapore", **source}]
        return measure({}, logs, *options, prefixes={"live": live})

    return run


@pytest.mark.parametrize("template", REQUESTS.values(), ids=REQUESTS)
def test_requests_are_counted_by_block_and_time(in_singapore, template):
    text = written(template, "198.18.2.9", 11) + 2 * written(template, "198.18.1.7")
    outcome = in_singapore(text, *AROUND_NOON, at="sin")
    assert rows(outcome) == {"198.18.1.0": ("sin-1", 2)}
    assert outcome.err == ""
    assert rows(in_singapore(text, at="sin")).keys() == {"198.18.1.0", "198.18.2.0"}


@pytest.mark.parametrize("template", REQUESTS.values(), ids=REQUESTS)
def test_ipv6_is_counted_by_48(in_singapore, template):
    template = template.replace("203.0.113.2", "2001:db8:a1::2")
    ips = ("2001:db8:c01:5::7", "2001:db8:c01::8", "2001:db8::5", "::ffff:198.18.1.7")
    text = "".join(written(template, ip) for ip in ips)
    found = rows(in_singapore(text, live="2001:db8:a1::/48", at="fra"))
    assert found == {"2001:db8::": ("fra", 1), "2001:db8:c01::": ("fra", 2)}


@pytest.mark.parametrize("template", FLOWS.values(), ids=FLOWS)
def test_a_flow_lands_by_its_exporter_and_interface(in_singapore, template):
    def flow(ip, index=12, exporter="192.0.2.1", to="203.0.113.2", size=100, hour=12):
        return written(template, ip, hour, index=index, exporter=exporter, to=to, size=size)

    text = "".join(
        [
            flow("198.18.6.1", hour=11),
            flow("198.18.1.1") * 2,
            flow("198.18.1.2", 13, size=900),
            flow("198.18.2.1", exporter="192.0.2.2"),
            flow("198.18.4.1", to="192.0.2.80"),
            flow("198.18.5.1", 99),
        ]
    )
    outcome = in_singapore(text, *AROUND_NOON)
    assert rows(outcome) == {"198.18.1.0": ("fra-2", 3), "198.18.2.0": ("sin-1", 1)}
    assert "left out: interface 99 of exporter 192.0.2.1 (1)" in outcome.err
    assert json.loads(in_singapore(text, *AROUND_NOON, "--json").out)["load"]["fra-2"] == 1100


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("      3 198.18.1.7\n      2 198.18.1.9\n", None),
        ("198.18.1.7\n" * 5, None),
        ("198.18.1.7\t5\n", None),
        (
            '\ufeffExport of Monday\r\n\r\nnode,"Visitor",hits\r\n"a, b",198.18.1.7:443,5\r\n',
            "visitor",
        ),
        ('{"who": {"peer": "198.18.1.7, 10.0.0.1"}, "ip": "192.0.2.1"}\n' * 5, "who.peer"),
        ("a 192.0.2.1 198.18.1.7\n" * 5, 3),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_tables_and_totals(measure, text, column, encoding):
    logs = [{"path": "t", "at": "SIN", "column": column}]
    content = text.lstrip("\ufeff" * (encoding == "utf-16")).encode(encoding)
    assert rows(measure({"t": content}, logs)) == {"198.18.1.0": ("sin-1", 5)}


def test_rotated_and_compressed_files_add_up(measure):
    line = web_line("198.18.1.7").encode()
    packers = {
        "": bytes,
        ".1": bytes,
        ".2.gz": gzip.compress,
        ".3": bz2.compress,
        ".4": lzma.compress,
    }
    if shutil.which("zstd"):
        packers[".5.zst"] = lambda data: subprocess.check_output(["zstd"], input=data)
    files = {f"a.log{suffix}": pack(line) for suffix, pack in packers.items()} | {"a.log.9": b""}
    found = rows(measure(files, [{"path": "a.log*", "at": "fra-2"}]))
    assert found == {"198.18.1.0": ("fra-2", len(packers))}


def test_queries_to_another_address_do_not_count(measure):
    other = BIND.replace("203.0.113.2", "192.0.2.53")
    text = written(BIND, "198.18.1.7") + written(other, "198.18.2.7")
    assert rows(measure({"sin": text})).keys() == {"198.18.1.0"}


def test_a_server_behind_address_translation_counts(measure):
    text = written(BIND.replace("203.0.113.2", "10.0.0.53"), "198.18.1.7")
    assert rows(measure({"sin": text})).keys() == {"198.18.1.0"}


def test_times_without_a_date_count_only_on_the_last_day(in_singapore):
    hours = {"198.18.1.1": 12, "198.18.2.1": 15, "198.18.3.1": 11, "198.18.4.1": 12}
    text = "".join(written(REQUESTS["dnstap -q"], *each) for each in hours.items())
    assert rows(in_singapore(text, *AROUND_NOON, at="sin")).keys() == {"198.18.4.0"}


def test_each_family_of_a_site_has_its_own_logs(measure):
    files = dict.fromkeys(("fra", "sin"), web_line("198.18.1.7") + web_line("2001:db8:1::7"))
    logs = [
        {"path": "fra", "at": "fra", "prefix": "2001:db8:a1::/48"},
        {"path": "sin", "at": "sin"},
    ]
    prefixes = {"live": ["203.0.113.0/24", "2001:db8:a1::/48"]}
    ipv4, ipv6 = (rows(measure(files, logs, "--family", n, prefixes=prefixes)) for n in (4, 6))
    assert ipv4 == {"198.18.1.0": ("sin-1", 1)}
    assert ipv6["2001:db8:1::"][1] == 2
