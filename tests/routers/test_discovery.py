import json

import pytest

from anypro_nornir.formats.site import load_site
from tests.platforms.samples import Operator
from tests.routers.devices.box import Box
from tests.routers.devices.network import LIVE, PLATFORMS, TEST, A, B

PREFIXES = "--test", TEST, "--live", LIVE


def test_sessions_are_grouped_by_pop_and_transit_and_the_draft_works(network, anypro, tmp_path):
    net = network(*PLATFORMS[:4], Box("nxos_ssh", Operator(vrf="inet")))
    places = [{"pop": "fra"}, {"site": {"slug": "fra"}}, {"site": "AMS 2"}, {}, {"pop": "sin"}]
    for host, data in zip(net.hosts.values(), places, strict=True):
        host["data"] = data
    net.hosts["rtr1-lax"] = net.hosts.pop("r4")
    net.hosts["prober"] = {"platform": "linux"}
    net.write("hosts.yaml", net.hosts)
    net.r5.down.add(B)
    out = tmp_path / "draft.yaml"
    assert anypro("discover", net.config, *PREFIXES, "--out", out).code == 0
    site = load_site(out)
    ingresses = {each.name: [*map(str, each.sessions)] for each in site.ingresses}
    assert ingresses["fra-64501"] == [f"r1 neighbor {A}", f"r2 neighbor {A}"]
    assert ingresses["sin-64501"] == [f"r5 neighbor {A} vrf inet"]
    assert site.asn == 64500
    assert len(ingresses) == 7
    assert [*site.pops] == ["ams-2", "fra", "lax", "sin"]
    assert round(site.pops["ams-2"].lat) == 52
    assert f"# Left out: r5 neighbor {B} (AS 64502): it is down" in out.read_text()
    assert anypro("status", out).code == 0
    assert anypro("discover", net.config, "--out", out).code == 2
    net.assert_untouched()


def test_a_description_picks_peers_and_stays_a_comment(network, anypro, tmp_path):
    net = network("ios")
    line = f" neighbor {B} remote-as 64502\n"
    described = f' neighbor {B} description IX peer \x1b"; {{{{7*7}}}} asn: 1\n'
    net.r1.load(net.r1.text.replace(line, line + described))
    outcome = anypro("discover", net.config)
    assert "fill in `prefixes`" in outcome.err
    filled = outcome.out.replace("test: null", f"test: {TEST}").replace(
        "live: null", f"live: {LIVE}"
    )
    (tmp_path / "draft.yaml").write_text(filled)
    site = load_site(tmp_path / "draft.yaml")
    assert site.asn == 64500
    assert [each.kind for each in site.ingresses] == ["transit", "peer"]


def test_an_unreachable_router_leaves_a_draft_that_says_so(network, anypro):
    net = network("eos", "eos")
    net.r2.reachable = False
    outcome = anypro("discover", net.config, *PREFIXES, "--json")
    assert outcome.code == 3
    assert len(json.loads(outcome.out)["ingresses"]) == 2
    assert "r2: cannot connect" in outcome.err


@pytest.mark.parametrize(
    "options", [("--test", "nonsense"), ("--test", TEST, "--live", TEST), ("--test", "10.0.0.1/8")]
)
def test_bad_prefixes_are_refused_before_any_contact(network, anypro, options):
    net = network("eos")
    assert anypro("discover", net.config, *options).code == 2
    assert not net.r1.log


def test_a_cloud_hosts_private_as_is_not_taken_for_the_transit(network, anypro, tmp_path):
    net = network("frr", "frr")
    for box in net.boxes.values():
        box.load(box.text.replace("64501", "64515"))
    out = tmp_path / "draft.yaml"
    anypro("discover", net.config, *PREFIXES, "--out", out)
    assert {each.transit_asn for each in load_site(out).ingresses} == {None, 64502}
    assert "give `transit_asn` the AS that the Internet sees" in out.read_text()
