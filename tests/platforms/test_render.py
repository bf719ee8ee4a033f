"""`anypro render`."""

import json

import pytest

from tests.platforms.samples import PLATFORMS, Operator, Rule, sample
from tests.platforms.simulators import simulate
from tests.platforms.simulators.bird import OUR_FILE

SITE = """\
asn: 64500
prefixes: {test: 198.51.100.0/24, live: 203.0.113.0/24}
pops: {fra: {}}
transits:
  64501: {actions: {regional: {communities: ["64501:10", "64501:1:2", "rt:64501:7"]}}}
ingresses:
  - {name: fra-1, pop: fra, router: edge1, neighbor: 198.18.0.1, transit_asn: 64501}
  - {name: fra-2, pop: fra, router: edge1, neighbor: 198.18.0.3}
  - {name: fra-3, pop: fra, router: edge2, neighbor: 198.18.0.5}
"""
FRR = """\
ip prefix-list ANYPRO-198-51-100-0_24 seq 10 permit 198.51.100.0/24
route-map ANYPRO-198-18-0-1 permit 10
 description anypro hook on own policy OUT
 call OUT
 on-match next
route-map ANYPRO-198-18-0-1 permit 100
 match ip address prefix-list ANYPRO-198-51-100-0_24
 set as-path prepend 64500 64500
route-map ANYPRO-198-18-0-1 permit 65000
route-map ANYPRO-198-18-0-1 deny 65535
 description reached only by a withdrawn prefix
router bgp 64500
 address-family ipv4 unicast
  neighbor 198.18.0.1 route-map ANYPRO-198-18-0-1 out
 exit-address-family
exit
"""


@pytest.fixture
def render(anypro, tmp_path):
    (tmp_path / "anypro.yaml").write_text(SITE)

    def call(platform, text, setting, *more, router="edge1", encoding="utf-8"):
        if platform == "bird":
            (tmp_path / "anypro.conf").write_text(OUR_FILE.search(text)[0])
            lines = OUR_FILE.sub("", text).splitlines(keepends=True)
            text = "".join(line for line in lines if not line.startswith("# anypro-"))
            text = text.replace('"anypro.conf"', '"/etc/bird/anypro.conf"')
        (tmp_path / "saved").write_text(text, encoding=encoding)
        options = {
            "setting": setting,
            "router": router,
            "platform": platform,
            "config": tmp_path / "saved",
        }
        words = (f"--{key}={value}" for key, value in options.items())
        return anypro("render", tmp_path / "anypro.yaml", *words, *more)

    return call


def test_the_frr_lines_are_these(render):
    outcome = render("frr", sample("frr"), "fra-1=2,fra-3=5", encoding="utf-16")
    assert outcome.code == 0
    assert outcome.out == FRR
    assert "clear bgp ipv4 unicast 198.18.0.1 soft out" in outcome.err


@pytest.mark.parametrize("platform", [*PLATFORMS, "nxos_ssh"])
def test_the_output_can_be_fed_to_the_router_and_then_there_is_none(render, platform):
    device = simulate(platform, sample(platform))
    for prefix, address in (("test", "198.51.100.0/24"), ("live", "203.0.113.0/24")):
        arguments = "fra-1=3,fra-2=off", f"--prefix={prefix}"
        device.apply(render(platform, device.text(), *arguments).out.splitlines())
        again = render(platform, device.text(), *arguments)
        assert again.code == 0
        assert again.out == ""
        assert device.export("198.18.0.3", address) is None
    assert device.export("198.18.0.1", "198.51.100.0/24").path == (64500,) * 4


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos"])
def test_an_action_is_rendered_with_its_backout(render, platform):
    text = sample(platform)
    device = simulate(platform, text)
    for more, ours in [((), {"64501:10", "64501:1:2", "rt:64501:7"}), (("--backout",), set())]:
        device.apply(render(platform, text, "fra-1=0+regional", *more).out.splitlines())
        assert device.export("198.18.0.1", "198.51.100.0/24").communities == {"64500:100", *ours}


def test_json_and_backout_agree(render):
    data = json.loads(render("junos", sample("junos"), "fra-1=2", "--json").out)
    assert (
        render("junos", sample("junos"), "fra-1=2", "--backout").out.splitlines() == data["backout"]
    )
    assert "may reset the session" in data["notes"][0]


def test_the_cap_applies_to_base_and_count_together(render):
    text = sample("frr", Operator((Rule(prepend=(64500,) * 3),)))
    assert "on top of the policy's own 3" in render("frr", text, "fra-1=6").err
    refused = render("frr", text, "fra-1=7")
    assert refused.code == 2
    assert refused.out == ""
    assert "above max_prepend 9" in refused.err


@pytest.mark.parametrize(
    ("platform", "setting", "router", "message"),
    [
        ("frr", "fra-1=20912", "edge1", "fra-1"),
        ("frr", "fra-1=1", "edge11", "did you mean 'edge1'"),
        ("frr", "fra-3=1", "edge2", "edge2 neighbor 198.18.0.5: the configuration has no such"),
        ("junos", "fra-1=1", "edge1", "check the site file and the platform"),
        ("iosx", "fra-1=1", "edge1", "did you mean 'iosxr'"),
    ],
)
def test_bad_input_prints_no_command(render, platform, setting, router, message):
    outcome = render(platform, sample("frr"), setting, router=router)
    assert outcome.code == 2
    assert outcome.out == ""
    assert message in outcome.err
