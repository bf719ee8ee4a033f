"""A folder of site files, one for each service."""

import json
import re

import pytest
import yaml

from anypro_nornir import drain_sites, status_sites
from support.toy_site import LIVE

DNS, CDN = "192.0.2.0/24", "198.19.0.0/24"


@pytest.fixture
def services(toy_with_status):
    """The toy's own site and `dns.yaml` are at all three PoPs; `cdn.yml` is not at fra."""
    toy = toy_with_status
    for name, prefix, first in (("dns.yaml", DNS, 0), ("cdn.yml", CDN, 1)):
        ingresses = toy.data["ingresses"][first:]
        site = toy.data | {"prefixes": {"live": prefix}, "ingresses": ingresses, "measure": {}}
        site["pops"] = {each["pop"]: {} for each in ingresses}
        (toy.folder / name).write_text(yaml.safe_dump(site))
    toy.put("routers.json", {CDN: {"iad-2": 0, "sin-3": 0}})
    toy.plan({})
    (toy.folder / "hosts.yaml").write_text("edge1: {password: !vault x}\n")
    (toy.folder / "defaults.yaml").touch()
    return toy


def withdrawn(toy):
    return {prefix for prefix in (LIVE, DNS, CDN) if None in toy.in_force(prefix).values()}


def test_a_pop_is_drained_in_each_site_that_has_it_and_brought_back(anypro, services):
    assert anypro("drain", services.folder, "fra").code == 0
    assert withdrawn(services) == set()
    assert anypro("drain", services.folder, "fra", "--commit").code == 0
    assert withdrawn(services) == {LIVE, DNS}
    assert status_sites(None, services.folder).results["dns.yaml"].drained == ("fra-1",)
    assert anypro("undrain", services.folder, "fra", "--commit").code == 0
    assert withdrawn(services) == set()


@pytest.mark.parametrize("text", ["asn: [", "asn: 64500\n", "\x00"])
def test_a_bad_file_is_named_and_stops_no_other(anypro, services, text):
    (services.folder / "a.yaml").write_text(text)
    outcome = anypro("drain", services.folder, "sin", "--commit", "--json")
    assert withdrawn(services) == {LIVE, DNS, CDN}
    assert outcome.code == 2
    assert json.loads(outcome.out)["sites"]["a.yaml"]["exit_code"] == 2


def test_a_failing_site_stops_no_other_and_the_worst_code_wins(services):
    (services.folder / "z.yaml").write_text("asn: [")
    services.fail("announce live", *["fail"] * 5)
    found = drain_sites(None, services.folder, ["sin"], commit=True)
    assert withdrawn(services) == {DNS, CDN}
    assert found.exit_code == found.errors["anypro.yaml"].exit_code > 2


def test_a_name_that_no_site_has_changes_nothing(anypro, services):
    outcome = anypro("drain", services.folder, "fra,sinn", "--commit")
    assert outcome.code == 2
    assert "did you mean 'sin'" in outcome.err
    assert withdrawn(services) == set()


def test_an_interrupt_stops_the_rest_and_is_no_success(anypro, services, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("anypro_nornir.api.draining.peers_left", interrupt)
    assert anypro("drain", services.folder, "sin", "--commit").code == 3
    assert withdrawn(services) == {LIVE}


def test_verify_covers_each_site_in_one_metrics_file(anypro, services):
    anypro("drain", services.folder, "sin", "--commit")
    metrics = services.folder / "anypro.prom"
    line = "verify", services.folder, "--routers-only", "--metrics", metrics
    assert anypro(*line).code == 0
    routers = json.loads((services.folder / "routers.json").read_text())
    services.put("routers.json", routers | {DNS: routers[DNS] | {"fra-1": 2}})
    assert anypro(*line).code == 1
    assert f'anypro_drift{{prefix="{DNS}"}} 1' in metrics.read_text()
    assert f'anypro_drift{{prefix="{LIVE}"}} 0' in metrics.read_text()
    assert metrics.read_text().count("# TYPE anypro_drift ") == 1


def test_a_drain_of_one_names_those_that_are_still_there(anypro, services):
    (services.folder / "a.yaml").write_text("asn: [")
    outcome = anypro("drain", services.file, "fra", "--commit")
    assert outcome.code == 0
    assert "dns.yaml still attracts traffic to fra" in outcome.err
    assert re.search("run: anypro drain .+ fra --commit", outcome.err)
    assert "a.yaml may still attract" in outcome.err
    assert "cdn.yml" not in outcome.err
    outcome = anypro("drain", services.folder / "dns.yaml", "fra", "--commit", "--json")
    assert json.loads(outcome.out)["other_sites"] == {}


def test_a_folder_without_sites_is_an_error(anypro, tmp_path):
    assert anypro("status", tmp_path).code == 2
