"""An override may say the same in other words, and one that does not is shown a route."""

import re
from dataclasses import replace

import pytest

from anypro_nornir.core.errors import Refused
from anypro_nornir.platforms.policy.templates import SHIPPED
from tests.platforms.bench import Bench
from tests.platforms.samples import PREFIXES, Operator, Rule
from tests.platforms.test_generated import watch

OPERATOR = Operator(
    (
        Rule("deny", prefixes=PREFIXES[4][2:3]),
        Rule(if_tagged=True, prepend=(64500,), med=5, community="64500:1"),
        Rule(prefixes=PREFIXES[4][:2], community="64500:100"),
    )
)
MATCH = " match {{ ip }} address prefix-list {{ entry.list }}\n"
SLOT = "route-map {{ name }} permit {{ 90 + 10 * loop.index }}\n"
LAST = "route-map {{ name }} deny 65535\n"
FILTER = "{{ term }} from route-filter {{ entry.prefix }} exact\n"
XR_FLAT = """\
route-policy {{ name }}
# {{ marker }}
{% for entry in entries | reverse %}
if destination in ({{ entry.prefix }} eq {{ entry.prefix.prefixlen }}) then
{% if entry.count is none %}
drop
{% elif entry.count %}
if apply {{ source }} then
{% for _ in range(entry.count) %}
prepend as-path {{ asn }} 1
{% endfor %}
done
endif
drop
{% endif %}
endif
{% endfor %}
apply {{ source }}
end-policy
"""
BIRD_SETS = """\
{% for function in functions %}
function {{ function.name }}() {
{% for entry in function.entries | reverse %}
{% for asn in entry.asns or [] %}
  if net ~ [ {{ entry.prefix }} ] then bgp_path.prepend({{ asn }});
{% endfor %}
{% if entry.count is none %}
  if net ~ [ {{ entry.prefix }} ] then { reject; }
{% endif %}
{% endfor %}
}
{% endfor %}
"""
RENUMBERED = {"10000": "5000", "start +": "start + 20005 +", "65535": "60000"}
COPIED = "{% for line in entry.lines %}\n {{ line }}"
CONTINUED = """{% for line in entry.lines | reverse %}
 {{ "continue " ~ (line.split()[1] | int + 20005) if line.startswith("continue") else line }}"""
DENYING = {
    "permit {{ 90": '{{ "deny" if entry.count is none else "permit" }} {{ 90',
    " on-match goto 65535\n": "",
}
LONG_LIST = "{{ ip }} prefix-list {{ name }} seq 5 permit {{ prefix }}\n"
LONG_LIST += "{{ ip }} prefix-list {{ name }} seq 99 deny 0.0.0.0/0 le 32\n"

# A file, and its whole text or the replacements in the shipped one.
EQUIVALENT = {
    "frr: other numbers": (
        "frr/hook.j2",
        {"90 + 10": "1000 + 5", "65000": "4000", "65535": "4010"},
    ),
    "frr: a deny withdraws": ("frr/hook.j2", DENYING),
    "frr: entries in reverse": ("frr/hook.j2", {"in entries": "in entries | reverse"}),
    "frr: other line order": ("frr/hook.j2", {MATCH: "", "{% endfor %}": MATCH + "{% endfor %}"}),
    "frr: an entry that nothing reaches": (
        "frr/hook.j2",
        {LAST: "route-map {{ name }} deny 65100\n" + LAST},
    ),
    "frr: a longer list": ("frr/prefix_list.j2", LONG_LIST),
    "ios: other numbers and order": ("ios/hook.j2", {**RENUMBERED, COPIED: CONTINUED}),
    "nxos: other numbers and order": ("ios/hook.j2", {**RENUMBERED, COPIED: CONTINUED}),
    "eos: other numbers and order": ("ios/hook.j2", {**RENUMBERED, COPIED: CONTINUED}),
    "ios: a longer list": ("ios/prefix_list.j2", LONG_LIST),
    "ios: a plain exit": ("ios/bind.j2", {"exit-address-family": "exit"}),
    "iosxr: no ladder": ("iosxr/hook.j2", XR_FLAT),
    "iosxr: one form for all": (
        "iosxr/hook.j2",
        {'== "guarded"': '== "none"', 'entry.order == "twice"': "true"},
    ),
    "iosxr: another pass": (
        "iosxr/hook.j2",
        {") }}\n    endif": ") }}\n      pass\n    endif"},
    ),
    "junos: numbered terms": ("junos/hook.j2", {"entry.term %}": '"anycast-" ~ loop.index %}'}),
    "junos: other order": ("junos/hook.j2", {FILTER: "", "{% endfor %}": FILTER + "{% endfor %}"}),
    "junos: a last term": (
        "junos/hook.j2",
        {
            "then next policy": "then next term",
            "{% endif %}\n{% endfor %}": "{% endif %}\n{% endfor %}\n"
            "set policy-options policy-statement {{ name }} term rest then next policy",
        },
    ),
    "bird: sets": ("bird/anypro.conf.j2", BIRD_SETS),
}


def overridden(folder, name, file, edit, operator=OPERATOR):
    text = (SHIPPED / file).read_text()
    for old, new in {text: edit}.items() if isinstance(edit, str) else edit.items():
        assert old in text
        text = text.replace(old, new)
    (folder / file).parent.mkdir(exist_ok=True)
    (folder / file).write_text(text)
    return Bench(name.split(":")[0], operator, templates=folder)


@pytest.mark.slow
@pytest.mark.parametrize("name", EQUIVALENT)
def test_an_equivalent_override_works_from_hook_to_unhook(tmp_path, name):
    bench = overridden(tmp_path, name, *EQUIVALENT[name])
    shipped = Bench(bench.platform, OPERATOR)
    test, live = bench.prefixes
    start, text = bench.exports(), bench.statements()
    counts, lines, shipped_lines = {}, [], []
    for prefix, count in [(live, 2), (test, 3), (test, None), (test, 1), (live, 0)]:
        before, change = bench.exports(), bench.plan({prefix: count})
        watch(bench, change.commands, [prefix], start)
        counts[prefix] = count
        assert bench.exports() == bench.expected(start, counts)
        assert bench.state.counts == {test: 0, **counts}
        assert not bench.state.drift
        assert not change.starts_announcing
        assert not bench.plan(counts)
        undone = bench.fork()
        watch(undone, change.inverse, [prefix], start)
        assert undone.exports() == before
        lines += change.commands
        shipped_lines += shipped.set({prefix: count}).commands
    assert lines != shipped_lines
    unhook = bench.policy.plan_unhook([bench.session], bench.prefixes)
    assert not unhook.starts_announcing
    watch(bench, unhook.commands, bench.prefixes, start)
    assert bench.exports() == start
    assert bench.platform == "bird" or bench.statements() == text


PREPEND = "    bgp_path.prepend({{ asn }});"
DIFFERENT = {
    "frr: no match": ("frr/hook.j2", {MATCH: ""}, r"/\d+.* would be exported with `prepend 64500"),
    "frr: a list of theirs": (
        "frr/hook.j2",
        {
            "{% if source %}\n": "route-map {{ name }} deny 5\n match ip address prefix-list X\n"
            "{% if source %}\n"
        },
        "`match ip address prefix-list X`, would be denied",
    ),
    "frr: only the way back": ("frr/hook.j2", {"goto 65535": "goto 65000"}, "needs it denied"),
    "frr: another map": ("frr/hook.j2", {LAST: "route-map OUT permit 1\n" + LAST}, "OUT permit 1"),
    "frr: longer prefixes": (
        "frr/prefix_list.j2",
        {"{{ prefix }}": "{{ prefix }} le 25"},
        r"198\.51\.100\.0/25 would be matched",
    ),
    "ios: one in a thousand": (
        "ios/prefix_list.j2",
        {
            "{{ prefix }}": "{{ prefix }}\n"
            "ip prefix-list {{ name }} seq 20 permit 10.0.0.0/8 ge 19 le 19"
        },
        r"10\.0\.0\.0/19 would be matched",
    ),
    "ios: a lost condition": (
        "ios/hook.j2",
        {"in entry.lines": "in entry.lines if 'TAGGED' not in line"},
        "would be exported .* where the hook needs it",
    ),
    "nxos: one exit too many": ("nxos/bind.j2", {"\nexit": "\nexit\nexit"}, "send `exit`"),
    "iosxr: no guard": (
        "iosxr/hook.j2",
        {'== "guarded"': '== "never"'},
        "ends with done`, would be",
    ),
    "iosxr: another argument": (
        "iosxr/hook.j2",
        {"  else\n    apply {{ source }}": "  else\n    apply OUT(1)"},
        r"apply OUT\(1\)",
    ),
    "iosxr: an open if": ("iosxr/hook.j2", {"  endif\nend": "end"}, "without endif"),
    "bird: a stray brace": ("bird/anypro.conf.j2", {"\n}\n": "\n}}\n"}, "send `}"),
    "junos: longer prefixes": ("junos/hook.j2", {"exact": "upto /25"}, r"198\.51\.100\.0/25 would"),
    "junos: a community": (
        "junos/hook.j2",
        {FILTER: FILTER + "{{ term }} then community add C2\n"},
        "`community add C2`, where",
    ),
    "junos: a stray line": ("junos/bind.j2", {"{% if": "delete protocols bgp\n{% if"}, "delete"),
    "bird: an accept": (
        "bird/anypro.conf.j2",
        {"  }": "accept; }"},
        r"198\.51\.100\.0/24 would be",
    ),
    "bird: a black hole": (
        "bird/anypro.conf.j2",
        {PREPEND: f"{PREPEND} dest = RTD_BLACKHOLE;"},
        "dest",
    ),
}


@pytest.mark.parametrize("name", DIFFERENT)
def test_any_other_is_refused_with_what_differs(tmp_path, name):
    file, edit, difference = DIFFERENT[name]
    bench = overridden(tmp_path, name, file, edit)
    with pytest.raises(Refused, match=f"{re.escape(file)}.*{difference}"):
        bench.plan({bench.test: 2})


def test_an_override_of_the_junos_call_is_held_to_the_shipped_one(tmp_path):
    operator = replace(OPERATOR, rules=(Rule(if_local=True),))
    renamed = overridden(tmp_path, "junos", "junos/called.j2", {"term rest": "term z"}, operator)
    renamed.set({renamed.test: 2})
    assert len(renamed.path(renamed.test)) == 3
    open_ended = {"-refused then reject": "-refused then accept"}
    bench = overridden(tmp_path, "junos", "junos/called.j2", open_ended, operator)
    with pytest.raises(Refused, match=r"would be accepted.* needs it denied"):
        bench.plan({bench.test: 3})


@pytest.mark.parametrize(
    "name", ["frr: no match", "iosxr: no guard", "junos: a community", "bird: an accept"]
)
def test_an_override_that_is_refused_does_not_block_a_drain(tmp_path, name):
    shipped = Bench(name.split(":")[0], OPERATOR)
    shipped.set({shipped.test: 2})
    bench = overridden(tmp_path, name, *DIFFERENT[name][:2])
    bench.device = shipped.device
    bench.set({bench.test: None}, emergency=True)
    assert bench.path(bench.test) is None
