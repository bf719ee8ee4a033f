"""The ways in which people write Junos export policies."""

from ipaddress import ip_network

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.core.site import Session
from anypro_nornir.platforms import read_policy
from tests.platforms.bench import Bench
from tests.platforms.samples import Operator, Rule, sample

TEST = ip_network("198.51.100.0/24")
SESSION = Session(router="edge1", neighbor="198.18.0.1")
POLICY = "set policy-options policy-statement"
GROUP = "protocols bgp group TRANSIT"
BASE = f"""\
set routing-options autonomous-system 64500
set {GROUP} neighbor 198.18.0.3 peer-as 64502
set policy-options prefix-list ours 198.51.100.0/24
set policy-options prefix-list ours 203.0.113.0/24
set policy-options community MARK members 64500:1
{POLICY} OURS term own from prefix-list ours
{POLICY} OURS term own then accept
{POLICY} OURS then reject
{POLICY} MARK then community add MARK
{POLICY} NONE then reject
{POLICY} PASS then accept
"""
NEIGHBOR = f"set {GROUP} neighbor 198.18.0.1 peer-as 64501\n"
FILTER = f"""\
set policy-options as-path one-hop "."
{POLICY} FILTER term own from protocol aggregate
{POLICY} FILTER term own from prefix-list ours
{POLICY} FILTER term own then next policy
{POLICY} FILTER term customers from protocol bgp
{POLICY} FILTER term customers from as-path one-hop
{POLICY} FILTER term customers then next policy
{POLICY} FILTER then reject
"""


def exporting(*chain, level=f"set {GROUP}"):
    return "".join(f"{level} export {each}\n" for each in chain)


def rejecting(expression):
    return (
        f'set policy-options as-path BAD "{expression}"\n'
        f"{POLICY} SANE term bad from as-path BAD\n{POLICY} SANE term bad then reject\n"
    )


WILD = "set groups G protocols bgp group <*> neighbor <*>"
CASES = {
    "a filter chain": NEIGHBOR + FILTER + exporting("FILTER", "PASS"),
    "bogon ASNs": NEIGHBOR + rejecting(".* [64512-65534] .*") + exporting("SANE", "OURS"),
    "a range with our ASN": NEIGHBOR + rejecting(".* 64496-64505 .*") + exporting("SANE", "OURS"),
    "long paths": NEIGHBOR + rejecting(".{3,}") + exporting("SANE", "MARK", "OURS"),
    "a chain with no end": NEIGHBOR + rejecting(".{3,}") + exporting("SANE"),
    "as-path-expand": NEIGHBOR
    + f"{POLICY} LONG then as-path-expand last-as count 2\n"
    + exporting("LONG", "OURS"),
    "and": NEIGHBOR + exporting("( MARK && OURS )"),
    "or, in a list": NEIGHBOR + exporting("MARK", "(NONE || OURS)"),
    "not": NEIGHBOR + exporting("( ! NONE && OURS )", level=f"set {GROUP} neighbor 198.18.0.1"),
    "a test in an expression": NEIGHBOR + FILTER + exporting("( FILTER && PASS )"),
    "a neighbor from a group": f"set groups G {GROUP} neighbor 198.18.0.1 peer-as 64501\n"
    + "set apply-groups G\n"
    + exporting("OURS"),
    "a list from a wildcard": NEIGHBOR
    + exporting("MARK", "OURS", level=WILD)
    + "set protocols bgp apply-groups G\n"
    + exporting("NONE"),
    "a list that a group extends": NEIGHBOR
    + exporting("OURS", level=WILD)
    + "set apply-groups G\n"
    + exporting("MARK", level=f"set {GROUP} neighbor 198.18.0.1"),
    "an excepted group": NEIGHBOR
    + exporting("PASS", level=WILD)
    + f"set apply-groups G\nset {GROUP} neighbor 198.18.0.1 apply-groups-except G\n"
    + exporting("OURS"),
    "a group for every policy": NEIGHBOR
    + "set groups END policy-options policy-statement <*> then reject\n"
    + f"set apply-groups END\n{POLICY} ALL term all then accept\n"
    + exporting("ALL"),
}


def lengths(exports):
    return {
        key: route and (sorted(route.path), route.communities) for key, route in exports.items()
    }


@pytest.mark.parametrize("case", CASES)
def test_counts_change_nothing_but_the_length_and_unhook_leaves_no_trace(case):
    bench = Bench("junos", text=BASE + CASES[case])
    start, statements = bench.exports(), bench.statements()
    for counts in ({bench.test: 3, bench.live: 1}, {bench.test: None, bench.live: 4}):
        bench.set(counts)
        assert lengths(bench.exports()) == lengths(bench.expected(start, counts))
        assert bench.exports() != start
        assert bench.state.counts == counts
        assert not bench.plan(counts)
    bench.push(bench.policy.plan_unhook([bench.session], bench.prefixes).commands)
    assert bench.statements() == statements


@pytest.mark.parametrize(
    ("expression", "is_called"),
    [
        (".* 64511 .*", False),
        (".* (174|3356 | 64512-65534) .*", False),
        ("^.*[0 23456 4200000000-4294967295]$", False),
        (".*", False),
        (".* (174|64500) .*", True),
        (".* [^64511] .*", True),
        ("64511 .*", True),
        ("()", True),
        (".* 174 .* | .", True),
    ],
)
def test_the_chain_is_called_only_if_our_prepends_could_sway_it(expression, is_called):
    text = BASE + NEIGHBOR + rejecting(expression) + exporting("SANE", "OURS")
    change = read_policy("junos", text).plan({SESSION: {TEST: 2}})
    assert any("from policy" in line for line in change.commands) == is_called


def test_a_test_that_is_added_later_is_drift_and_mending_it_says_what_comes_back():
    bench = Bench(
        "junos", text=BASE + NEIGHBOR + rejecting(".* 174 .*") + exporting("SANE", "OURS")
    )
    bench.set({bench.test: 3})
    bench.edit(".* 174 .*", ". . .")
    assert bench.path(bench.test) is None
    assert bench.state.drift
    change = bench.policy.plan_hook([bench.session], [bench.test])
    assert "no longer see our prepends" in change.starts_announcing[0]
    bench.push(change.commands)
    assert len(bench.path(bench.test)) == 4


def test_a_foreign_first_asn_behind_a_test_is_refused_with_the_line_that_mends_it():
    bench = Bench("junos", Operator((Rule(if_local=True, prepend=(64511,)),)))
    with pytest.raises(Refused, match="first ASN") as refusal:
        bench.plan({bench.test: 2})
    assert bench.plan({bench.test: None})
    bench.push([str(refusal.value).split("`")[-2]])
    bench.set({bench.test: 2})
    assert bench.path(bench.test) == (64500, 64500, 64500, 64511, 64500)


@pytest.mark.parametrize(
    ("chain", "denied"),
    [
        ("( OURS && NONE )", True),
        ("( NONE || OURS )", False),
        ("(!OURS)", True),
        ("[ ( MARK || OURS ) NONE ]", True),
        ("[ MARK ( OURS || NONE && NONE ) ]", False),
    ],
)
def test_expressions_are_evaluated(chain, denied):
    state = read_policy("junos", BASE + NEIGHBOR + exporting(chain)).inspect(SESSION, [TEST])
    assert state.treatments[TEST].denied == denied


def test_a_group_may_apply_another():
    nested = "set groups A protocols bgp apply-groups G\nset apply-groups A\n"
    text = BASE + NEIGHBOR + exporting("OURS", level=WILD) + nested
    assert read_policy("junos", text).plan({SESSION: {TEST: 1}}).commands[-1].endswith("OURS")


def test_a_list_under_a_condition_is_not_repeated():
    conditional = "set groups G when model mx480\nset apply-groups G\n"
    text = BASE + NEIGHBOR + exporting("OURS", level=WILD) + conditional
    with pytest.raises(Refused, match="`when`"):
        read_policy("junos", text).plan({SESSION: {TEST: 1}})


XML = """\
user@edge1> show configuration | display xml
<rpc-reply xmlns:junos="http://xml.juniper.net/junos/21.4R0/junos">
<configuration junos:commit-user="ops">
  <routing-options><autonomous-system><as-number>64500</as-number></autonomous-system>
  </routing-options>
  <routing-instances><instance><name>inet</name><protocols><bgp><group><name>TRANSIT</name>
    <junos:comment>/* upstreams */</junos:comment>
    <export>( WIDE &amp;&amp; OUT )</export>
    <local-as><as-number>64499</as-number><private/></local-as>
    <neighbor><name>198.18.0.1</name><peer-as>64501</peer-as></neighbor>
    <neighbor inactive="inactive"><name>198.18.0.3</name><peer-as>64502</peer-as></neighbor>
  </group></bgp></protocols></instance></routing-instances>
  <policy-options>
    <prefix-list><name>ours</name><prefix-list-item><name>198.51.0.0/16</name></prefix-list-item>
    </prefix-list>
    <policy-statement><name>WIDE</name>
      <term><name>a</name><from><prefix-list-filter><list_name>ours</list_name><longer/>
        </prefix-list-filter></from><then><next>policy</next></then></term>
      <then><reject/></then></policy-statement>
    <policy-statement><name>OUT</name><term><name>a</name>
      <from><route-filter><address>198.51.0.0/16</address><upto>/24</upto></route-filter></from>
      <then><community><add/><community-name>C</community-name></community>
        <as-path-prepend>64499 64499</as-path-prepend><accept/></then></term>
      <then><reject/></then></policy-statement>
  </policy-options>
</configuration>
<cli><banner>{master}</banner></cli></rpc-reply>
"""
SET = f"""\
set routing-options autonomous-system 64500
set routing-instances inet {GROUP} export ( WIDE && OUT )
set routing-instances inet {GROUP} local-as 64499 private
set routing-instances inet {GROUP} neighbor 198.18.0.1 peer-as 64501
set policy-options prefix-list ours 198.51.0.0/16
{POLICY} WIDE term a from prefix-list-filter ours longer
{POLICY} WIDE term a then next policy
{POLICY} WIDE then reject
{POLICY} OUT term a from route-filter 198.51.0.0/16 upto /24
{POLICY} OUT term a then community add C
{POLICY} OUT term a then as-path-prepend "64499 64499"
{POLICY} OUT term a then accept
{POLICY} OUT then reject
"""


def test_xml_reads_as_the_set_form_does():
    session, prefixes = SESSION.model_copy(update={"vrf": "inet"}), [TEST, *TEST.subnets()]
    xml, plain = read_policy("junos", XML), read_policy("junos", SET)
    assert xml.neighbors() == plain.neighbors()
    assert xml.inspect(session, prefixes) == plain.inspect(session, prefixes)
    assert xml.inspect(session, prefixes).treatments[TEST].base == 2
    assert xml.plan({session: {TEST: 1}}) == plain.plan({session: {TEST: 1}})


@pytest.mark.parametrize(
    "text",
    [XML[:700], '<!DOCTYPE c [<!ENTITY e "x">]>\n<configuration>&e;</configuration>'],
    ids=["cut short", "an entity"],
)
def test_damaged_xml_is_refused(text):
    with pytest.raises(Refused, match="XML is damaged"):
        read_policy("junos", text)


def on_links(template, *links):
    lines = (template.format(row=row, link=link) for row, link in enumerate(links))
    return BASE + "".join(lines) + "set protocols bgp export OURS\n"


DISCOVERED = """\
set protocols bgp group UP family inet unicast extended-nexthop
set protocols bgp group UP peer-as-list UPSTREAMS
set protocols bgp group UP dynamic-neighbor ND peer-auto-discovery interface {link}
"""
LINK_LOCAL = """\
set protocols bgp group UP{row} family inet unicast extended-nexthop
set protocols bgp group UP{row} neighbor fe80::1 local-interface {link}
set protocols bgp group UP{row} neighbor fe80::1 peer-as 64501
"""


@pytest.mark.parametrize(
    ("text", "neighbor", "other"),
    [
        (on_links(DISCOVERED, "et-0/0/1.0"), "et-0/0/1.0", "198.18.0.3"),
        (on_links(LINK_LOCAL, "ae1.0", "ae2.0"), "fe80::1%ae2.0", "fe80::1%ae1.0"),
    ],
    ids=["unnumbered", "link-local"],
)
def test_a_neighbor_is_named_by_its_interface(text, neighbor, other):
    bench = Bench("junos", text=text)
    bench.session, bench.other = (Session(router="edge1", neighbor=n) for n in (neighbor, other))
    statements = bench.statements()
    bench.set({TEST: 2})
    assert len(bench.path(TEST)) == 3
    assert len(bench.path(TEST, bench.other)) == 1
    assert not bench.plan({TEST: 2})
    bench.push(bench.policy.plan_unhook([bench.session], [TEST]).commands)
    assert bench.statements() == statements


def test_unnumbered_neighbors_that_share_a_group_are_refused():
    policy = read_policy("junos", on_links(DISCOVERED, "et-0/0/1.0", "et-0/0/2.0"))
    with pytest.raises(Refused, match="copy group UP to group UP-et-0-0-1"):
        policy.plan({Session(router="edge1", neighbor="et-0/0/1.0"): {TEST: 1}})


def test_an_unnumbered_neighbor_is_read_back_through_its_group():
    policy = read_policy("junos", on_links(DISCOVERED, "et-0/0/1.0"))
    session = Session(router="edge1", neighbor="et-0/0/1.0")
    page = "Page 0 idx 0, (group {} type External) Type 1 val 0x1 (adv_entry)\n"
    page += "   Advertised metrics:\n     Nexthop: Self\n     AS path: {}[64500] I\n"
    other = page.format("UP2", "") + "Path 198.51.100.0\n        AS path: I\n"
    query = policy.advertised(session, TEST)
    assert query.parse(page.format("UP", "64500 64500 ") + other).path == (64500, 64500)
    assert not query.parse(other).present
    assert policy.established(session, 4).parse("  Total peers: 1        Established: 1\n")
    assert not policy.established(session, 4).parse("  Total peers: 0        Established: 0\n")


def test_an_entry_in_force_before_as_path_expand_is_left_as_it_is():
    bench = Bench("junos")
    bench.set({bench.test: 2})
    bench.push([f"{POLICY} OUT term T1 then as-path-expand last-as count 1"])
    assert not bench.plan({bench.test: 2})


def test_a_prepend_that_a_later_term_tests_is_not_adopted():
    rules = (Rule("next", prepend=(64500,)), Rule("deny", if_local=True), Rule())
    text = sample("junos", Operator(rules)).replace("T1 then next term", "T1 then next policy")
    text = text.replace(
        "REST term all then", "REST term all from as-path LOCAL\n" + POLICY + " REST term all then"
    )
    bench = Bench("junos", text=text)
    adoption = bench.policy.adoption([bench.session, bench.other], bench.prefixes)
    assert "a later term tests the path" in adoption.notes[-1]
