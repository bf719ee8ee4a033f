"""What cannot be done safely is refused, and hostile text never becomes a command."""

import random
import re
from contextlib import suppress

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from tests.platforms.bench import Bench
from tests.platforms.samples import PLATFORMS, PREFIXES, Operator, Rule, generated, sample

SESSION = Session(router="edge1", neighbor="198.18.0.1")
TEST = Operator().prefixes[0]
JUNOS_NEIGHBOR = "protocols bgp group TRANSIT neighbor 198.18.0.1"
BOUND = "neighbor 198.18.0.1 route-map OUT out"
HOSTILE = [
    "a;reload",
    'a"b',
    "a'b",
    "a?",
    "{{7*7}}",
    "$(id)",
    "`id`",
    "a|b",
    "a\x1b[2J",
    "a\u2028b",
]


def plan(platform, text, session=SESSION, count=3):
    return read_policy(platform, text, asn=64500).plan({session: {TEST: count}})


def edited(platform, old, new, operator=None):
    text = sample(platform, operator)
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize(
    ("platform", "old", "new", "reason"),
    [
        ("frr", BOUND, "", "ebgp-requires-policy.*bind yours first"),
        ("frr", "route-map OUT out", "route-map GONE out", "GONE does not exist"),
        ("frr", "remote-as 64501", "remote-as internal", "not an eBGP neighbor"),
        (
            "frr",
            "neighbor 198.18.0.1 activate",
            "no neighbor 198.18.0.1 activate",
            "no such neighbor",
        ),
        ("frr", "router bgp 64500", "router bgp 64500 vrf red", "another VRF, 'red'"),
        ("frr", "router bgp 64500", "router bgp 64499", "the site file says 64500"),
        (
            "frr",
            BOUND,
            f"{BOUND}\n neighbor 198.18.0.1 local-as 65001\n neighbor 198.18.0.1 remove-private-AS",
            "is private",
        ),
        ("ios", " set community", " continue 77\n set community", "`no continue 77`"),
        ("nxos", "   route-map OUT out", "  inherit peer GONE", "does not exist"),
        ("eos", BOUND, "neighbor 198.18.0.1 prefix-list GONE out", "GONE does not exist"),
        ("eos", BOUND, "neighbor 198.18.0.1 rcf out F()", "RCF"),
        ("eos", BOUND, "bgp missing-policy direction out action deny", "missing-policy"),
        ("iosxr", "route-policy OUT(50) out", "", "sends it nothing"),
        ("iosxr", "    pass", "    apply GONE", "'GONE' does not exist"),
        ("iosxr", "remote-as 64501", "remote-as 64501\n  apply-group G", "apply-group"),
        ("junos", "export OUT", "export GONE", "'GONE' does not exist"),
        (
            "junos",
            "peer-as 64501",
            f"peer-as 64501\ndeactivate {JUNOS_NEIGHBOR} export",
            "deactivated",
        ),
        ("junos", "set routing-options", "<configuration>", "XML"),
        ("bird", "export filter out2", "export filter out1", "'transit2' calls"),
        (
            "bird",
            "filter out1 {",
            "filter out1 { if source = RTS_BGP then accept;",
            "without calling",
        ),
        ("bird", "filter out1 {", "filter out1 { anypro_198_18_0_1();", "twice"),
        ("bird", "(); accept", "(); if bgp_path.len > 0 then reject; accept", "tests the AS path"),
        ("bird", "# anypro-begin", "# ", "that file was not found"),
    ],
)
def test_a_refusal_gives_the_reason(platform, old, new, reason):
    with pytest.raises(Refused, match=reason):
        plan(platform, edited(platform, old, new))


@pytest.mark.parametrize("platform", PLATFORMS)
def test_we_never_start_an_announcement(platform):
    only_live = Operator((Rule(prefixes=PREFIXES[4][1:2]),))
    with pytest.raises(Refused, match=r"edge1 neighbor 198\.18\.0\.1: .* does not permit"):
        plan(platform, sample(platform, only_live))


def test_ios_takes_ten_prepends_and_no_more():
    bench = Bench("ios")
    bench.set({bench.test: 10})
    with pytest.raises(Refused, match="at most 10"):
        bench.plan({bench.test: 11})


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.parametrize("platform", [each for each in PLATFORMS if each != "bird"])
def test_a_hostile_policy_name_is_refused(platform, name):
    spelled = '"' + name.replace('"', '\\"') + '"' if platform == "junos" else name
    with pytest.raises(Refused):
        plan(platform, re.sub(r"\bOUT\b", lambda _: spelled, sample(platform)))


@pytest.mark.parametrize("name", ["a;reload", 'a"b', "a?", "{{x}}", "a b"])
@pytest.mark.parametrize("platform", PLATFORMS)
def test_a_hostile_vrf_is_refused_for_show_commands_too(platform, name):
    policy = read_policy(platform, sample(platform, Operator(vrf=name)))
    session = SESSION.model_copy(update={"vrf": name})
    with pytest.raises(Refused, match="never send"):
        policy.plan({session: {TEST: 1}})
    with pytest.raises(Refused, match="never send"):
        policy.established(session, 4)


@pytest.mark.parametrize(
    ("platform", "old", "new"),
    [
        ("ios", "L1", "L1;reload"),
        ("nxos", "additive", "additive ?"),
        ("iosxr", "OUT(50)", "OUT(5;0)"),
        ("junos", "TRANSIT", '"x\nset system root-authentication y"'),
    ],
)
def test_hostile_words_are_not_copied(platform, old, new):
    with pytest.raises(Refused, match="never send"):
        plan(platform, edited(platform, old, new))


def test_a_hostile_bird_protocol_name_reaches_no_command():
    policy = read_policy("bird", edited("bird", "transit1", "'a;down'"))
    with pytest.raises(Refused, match="never send"):
        policy.refresh_commands(SESSION, 4)


@pytest.mark.parametrize("platform", ["frr", "ios", "nxos", "eos"])
def test_descriptions_banners_and_secrets_change_nothing(platform):
    secret = " description key hunter2; {{ 7*7 }} \x0c route-map OUT deny 1\n set community"
    text = edited(platform, " set community", secret)
    banner = {"eos": "banner motd\n{}\nEOF\n", "frr": ""}.get(platform, "banner motd ^C\n{}\n^C\n")
    text = banner.format("route-map OUT deny 1") + text
    assert plan(platform, text) == plan(platform, sample(platform))


def test_a_junos_description_cannot_add_a_statement():
    forged = f'set {JUNOS_NEIGHBOR} description "x\nset {JUNOS_NEIGHBOR} export EVIL; \\" {{{{\n"\n'
    assert plan("junos", sample("junos") + forged) == plan("junos", sample("junos"))


@pytest.mark.slow
@pytest.mark.parametrize("platform", PLATFORMS)
def test_a_damaged_configuration_never_gives_a_traceback(platform):
    draw = random.Random(1)
    for seed in range(6):
        bench = Bench(platform, generated(seed))
        with suppress(Refused):
            bench.set({bench.test: 2, bench.live: None})
        pieces = re.split(r"(\s+)", bench.device.text())
        for _ in range(20):
            damaged = list(pieces)
            for _ in range(draw.randint(1, 6)):
                at = draw.randrange(len(damaged))
                damaged[at : at + draw.randint(1, 3)] = draw.choice(
                    ["", "\n", "(", "{", "}", "²", "-1", draw.choice(pieces)]
                )
            exercise(platform, "".join(damaged), bench.session, bench.prefixes)


def exercise(platform, text, session, prefixes):
    for action in (
        lambda policy: policy.neighbors(),
        lambda policy: policy.plan({session: dict.fromkeys(prefixes, 1)}),
        lambda policy: policy.plan_hook([session], prefixes),
        lambda policy: policy.plan_unhook([session], prefixes),
        lambda policy: policy.adoption([session], prefixes),
    ):
        with suppress(Refused):
            action(read_policy(platform, text))
