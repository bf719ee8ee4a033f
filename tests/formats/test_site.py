import json
from pathlib import Path

import jsonschema
import pytest

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.schema import site_schema
from anypro_nornir.formats.site import load_site
from anypro_nornir.formats.yaml_file import read_yaml
from tests.formats.samples import SITE, write

ROOT = Path(__file__).parents[2]
EVERY_SHORTHAND = (
    SITE.replace("sin: {lat: 1.29, lon: 103.85}", "sin:")
    + """\
settle: 0
announce: {command: [./push, --port, 22], timeout: 90s}
measure:
  icmp:
    sources: 198.51.100.2
    allow: [internet]
    hosts: [{host: edge1, python: python3, ingresses: {fra-1299: {interface: eth1}}}]
desired:
  rules:
    - {country: NO, to: fra}
    - {country: [NA, sg], asn: [65000.10, AS7473, 174], to: [sin]}
windows:
  timezone: Europe/Berlin
  weekly: {days: tue, start: 22:00, end: 04:00}
  freeze: [2026-12-24, {start: 2026-12-30, end: 2027-01-02}]
"""
)


@pytest.fixture
def load(tmp_path):
    return lambda text: load_site(write(tmp_path, "s.yaml", text))


def test_values_that_yaml_would_mangle(load):
    site = load(EVERY_SHORTHAND)
    assert [rule.country for rule in site.desired.rules] == [("NO",), ("NA", "SG")]
    assert site.desired.rules[1].asn == (65000 * 65536 + 10, 7473, 174)
    assert site.windows.weekly[0].start == 22 * 60
    assert site.announce.live.command == ("./push", "--port", "22")


def test_paths_start_from_the_files_folder(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    write(tmp_path / "sub", "s.yaml", SITE)
    monkeypatch.chdir(tmp_path)
    site = load_site("sub/s.yaml")
    assert site.folder == tmp_path / "sub"
    assert site.clients == tmp_path / "sub/clients.csv"


def test_airport_and_metro_codes_give_coordinates(load):
    pops = load(SITE.replace("pops:\n", "pops:\n  SYD: {}\n  tyo: {capacity: 5}\n  hq: {}\n")).pops
    assert pops["SYD"].lat == pytest.approx(-33.9, abs=0.1)
    assert pops["SYD"].lon == pytest.approx(151.2, abs=0.1)
    assert pops["tyo"].lat == pytest.approx(35.7, abs=0.1)
    assert pops["tyo"].lon == pytest.approx(140.1, abs=0.1)
    assert pops["hq"].lat is None
    assert pops["fra"].lat == 50.12


def test_letter_case_of_keys_and_mentions(load):
    shouted = SITE.replace("asn", "ASN").replace("pop: fra", "Pop: FRA").replace("router", "Router")
    shouted = shouted.replace("kind: peer", "KIND: Peer").replace("ingresses", "Ingresses")
    assert load(shouted) == load(SITE)


MISTAKES = {
    "unknown key": ("clients:", "cleints:", "5: unknown key 'cleints'; did you mean 'clients'?"),
    "in a shorthand": (
        "neighbor:",
        "neighbour:",
        "13: unknown key 'neighbour'; did you mean 'neighbor'?",
    ),
    "in announce": (
        "pops:",
        "announce:\n  comand: [x]\npops:",
        "7: unknown key 'comand'; did you mean 'command'?",
    ),
    "far from any": (
        "lat: 1.29",
        "xyz: 1",
        "8: unknown key 'xyz'; the keys here are lat, lon, capacity",
    ),
    "twice by case": ("pops:", "ASN: 1\npops:", "6: duplicate key 'asn'"),
    "bad neighbor": ("198.18.0.1", "198.18.0", "13: ingresses.neighbor: '198.18.0' does not"),
    "no neighbor": ("    neighbor: 198.18.0.1\n", "", "10: ingresses: `neighbor` is missing"),
    "shell line": (
        "pops:",
        "announce:\n  timeout: 1m\n  command: a b\npops:",
        "8: announce.command: commands run without a shell",
    ),
    "both forms": (
        "pops:",
        "announce:\n  test: {}\n  hook: ours\npops:",
        "8: announce.hook: `hook` cannot stand beside",
    ),
    "missing": ("asn: 64500\n", "", "1: `asn` is missing"),
    "no value": (
        "pops:",
        "limits:\npops:",
        "6: limits: expected `key: value` pairs, but it has no value",
    ),
    "unknown pop": (
        "pop: sin",
        "pop: sni",
        "16: ingress sin-7473: unknown PoP 'sni'; did you mean 'sin'?",
    ),
    "rule": (
        "pops:",
        "desired:\n  rules:\n  - {country: SG, to: sim}\npops:",
        "8: no PoP or ingress is called 'sim'",
    ),
    "overlap": (
        "203.0.113.0/24",
        "198.51.0.0/16",
        "2: prefixes: 198.51.100.0/24 overlaps 198.51.0.0/16",
    ),
    "bad prefix": (
        "203.0.113.0/24",
        "203.0.113.1/24",
        "4: prefixes.live: 203.0.113.1/24 has host bits set",
    ),
    "count": (
        "max_prepend: 4",
        "max_prepend: 20912",
        "15: ingresses.max_prepend: a prepend count is between",
    ),
    "keyword": (
        "kind: peer",
        "kind: ix",
        "17: ingresses.kind: should be 'transit' or 'peer', not 'ix'",
    ),
    "unit": ("pops:", "settle: 10\npops:", "6: settle: 10 is not a duration"),
}


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_gets_one_line_with_its_place(load, tmp_path, old, new, message):
    with pytest.raises(InputError) as raised:
        load(SITE.replace(old, new))
    assert str(raised.value).startswith(f"{tmp_path}/s.yaml:{message}")
    assert "\n" not in str(raised.value)


def _places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from _places(value[key], (*path, key))


@pytest.mark.slow
@pytest.mark.parametrize("odd", [None, [], {}, [[1]], {"a": 1}, True, -1.5, ""], ids=repr)
def test_no_value_anywhere_causes_a_crash(load, tmp_path, odd):
    original = json.dumps(read_yaml(write(tmp_path, "o.yaml", EVERY_SHORTHAND)).data)
    original = original.replace('"sin": null', '"sin": {"lat": 1, "lon": 2}')
    refusals = []
    for *parents, last in filter(None, _places(json.loads(original))):
        data = section = json.loads(original)
        for key in parents:
            section = section[key]
        section[last] = odd
        try:
            load(json.dumps(data))
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 30
    assert all("s.yaml:1: " in message for message in refusals)


def test_the_command_prints_the_published_schema(anypro):
    published = (ROOT / "docs/site.schema.json").read_text()
    assert anypro("schema").out == published, "run: python -m support.references"


def test_the_schema_accepts_what_loads(tmp_path):
    schema = site_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    examples = [*ROOT.glob("examples/**/anypro.yaml"), *ROOT.glob("inventory/**/anypro.yaml")]
    for path in [write(tmp_path, "s.yaml", EVERY_SHORTHAND), *examples]:
        load_site(path)
        jsonschema.validate(read_yaml(path).data, schema)


@pytest.mark.parametrize(
    "case", ["unknown key", "in a shorthand", "in announce", "shell line", "missing", "count"]
)
def test_the_schema_catches_mistakes(tmp_path, case):
    data = read_yaml(write(tmp_path, "s.yaml", SITE.replace(*MISTAKES[case][:2]))).data
    assert not jsonschema.Draft202012Validator(site_schema()).is_valid(data)
