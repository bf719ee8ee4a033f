"""Somebody edits our policy on Junos or IOS-XR, and then there is an emergency."""

import pytest

from anypro_nornir.core.errors import Refused
from tests.platforms.bench import Bench
from tests.platforms.samples import TAG, Operator, Rule

OTHER, LIVE = "198.18.8.0/24", "203.0.113.0/24"
HOOK = "policy-options policy-statement ANYPRO-198-18-0-1"
ENTRY, FIRST = f"{HOOK} term ANYPRO-203-0-113-0_24", "term ANYPRO-198-51-100-0_24"
NEIGHBOR = "protocols bgp group TRANSIT neighbor 198.18.0.1"
LADDER, ELSE = "  if destination in (198.51.100.0/24) then\n", "  else\n    apply OUT(50)\n"
ARM = f"  elseif destination in ({LIVE}) then\n"


def term(prefix, action):
    return [
        f"set {HOOK} term hand from route-filter {prefix} exact",
        f"set {HOOK} term hand then {action}",
        f"insert {HOOK} term hand before {FIRST}",
    ]


def block(condition, action):
    return f"  if {condition} then\n    {action}\n  endif\n"


def ahead(action):
    return [
        f"set policy-options policy-statement URGENT then {action}",
        f"set {NEIGHBOR} export URGENT",
        f"insert {NEIGHBOR} export URGENT before ANYPRO-198-18-0-1",
    ]


DENY_OTHER = block(f"destination in ({OTHER})", "drop")
EDITS = {
    "junos: a deny first": term(OTHER, "reject"),
    "junos: a deny last": term(OTHER, "reject")[:2],
    "junos: a deny of our prefix": term(LIVE, "reject"),
    "junos: a deny of the rest": [f"set {HOOK} then reject"],
    "junos: an accept first": term(LIVE, "accept"),
    "junos: a test in our entry": [f"set {ENTRY} from community TAGGED"],
    "junos: an action in our entry": [f"set {ENTRY} then metric 9"],
    "junos: a reject in our entry": [f"set {ENTRY} then reject"],
    "junos: a policy ahead": ahead("accept"),
    "iosxr: a deny first": (LADDER, DENY_OTHER + LADDER),
    "iosxr: a deny last": (
        "  endif\nend-policy\n!\nhost",
        f"  endif\n{DENY_OTHER}end-policy\n!\nhost",
    ),
    "iosxr: a deny of our prefix": (LADDER, block(f"destination in ({LIVE})", "drop") + LADDER),
    "iosxr: a deny in the else": (ELSE, ELSE + DENY_OTHER),
    "iosxr: a deny as an arm": (
        ELSE,
        f"  elseif destination in ({OTHER} le 32) then\n    drop\n{ELSE}",
    ),
    "iosxr: a deny in our entry": (ARM, ARM + block(f"community matches-any ({TAG})", "drop")),
    "iosxr: an accept first": (LADDER, block(f"destination in ({LIVE})", "done") + LADDER),
}
KEPT = [name for name in EDITS if name.endswith(("first", "last", "prefix")) and "deny" in name]


def edited(name, *, tests_path=False):
    rules = (Rule(if_local=True), Rule()) if tests_path else (Rule(),)
    bench = Bench(name.split(":")[0], Operator(rules))
    bench.set({bench.test: 2, bench.live: 1})
    if bench.platform == "junos":
        bench.push(EDITS[name])
    else:
        bench.edit(*EDITS[name])
    return bench


def urgently(bench, count):
    change = bench.set({bench.live: count}, emergency=True)
    assert not change.starts_announcing
    assert bench.state.counts[bench.live] == count
    assert not bench.plan({bench.live: count}, emergency=True)
    return change


@pytest.mark.parametrize("tests_path", [False, True])
@pytest.mark.parametrize("name", EDITS)
def test_a_drain_and_its_end_go_around_the_edit(name, tests_path):
    bench = edited(name, tests_path=tests_path)
    start, text = bench.exports(), bench.statements()
    assert bench.state.counts[bench.live] == 1
    change = urgently(bench, None)
    assert bench.exports() == bench.expected(start, {bench.live: None})
    undone = bench.fork()
    undone.push(change.inverse)
    assert undone.exports() == start
    urgently(bench, 1)
    assert bench.exports() == start
    assert bench.statements() == text


@pytest.mark.parametrize("name", [each for each in EDITS if "accept" not in each])
def test_a_rollback_goes_around_the_edit(name):
    bench = edited(name)
    start = bench.exports()
    urgently(bench, 0)
    for (neighbor, prefix, kind), route in bench.exports().items():
        assert bool(route) == bool(start[neighbor, prefix, kind])
        assert prefix != bench.live or not route or len(route.path) == len(kind.path) + 1
    urgently(bench, 1)
    assert bench.exports() == start


@pytest.mark.parametrize("name", KEPT)
def test_a_plain_deny_is_no_drift_and_outlives_hook(name):
    bench = edited(name)
    start = bench.exports()
    assert not bench.state.drift
    bench.push(bench.policy.plan_hook([bench.session], bench.operator.prefixes).commands)
    bench.set({bench.test: 3})
    assert bench.exports() == bench.expected(start, {bench.test: 1})


@pytest.mark.parametrize("command", ["plan_hook", "plan_unhook"])
@pytest.mark.parametrize("name", EDITS)
def test_a_change_says_so_if_it_starts_an_announcement(name, command):
    bench = edited(name)
    start = bench.exports()
    change = getattr(bench.policy, command)([bench.session], bench.prefixes)
    bench.push(change.commands)
    started = any(route and not start[key] for key, route in bench.exports().items())
    assert change.starts_announcing or not started


@pytest.mark.parametrize("platform", ["junos", "iosxr"])
def test_an_untouched_hook_starts_nothing_when_it_goes(platform):
    bench = Bench(platform, Operator((Rule(if_local=True),), inherited=True, bare_done=True))
    assert not bench.set({bench.test: 2, bench.live: None}).starts_announcing
    assert not bench.set({bench.live: 0}).starts_announcing
    assert not bench.policy.plan_unhook([bench.session], bench.prefixes).starts_announcing


@pytest.mark.parametrize(
    ("platform", "old", "new"),
    [
        ("junos", "TRANSIT export OUT", "TRANSIT export REST"),
        ("iosxr", "   route-policy OUT(50) out", "   route-policy OUT(60) out"),
    ],
)
def test_a_new_inherited_policy_waits_for_hook_which_says_so(platform, old, new):
    bench = Bench(platform, Operator((Rule(med=1),), inherited=True))
    bench.set({bench.live: 1})
    bench.edit(old, new)
    start = bench.exports()
    urgently(bench, None)
    urgently(bench, 3)
    assert bench.exports() == bench.expected(start, {bench.live: 2})
    assert "becomes" in bench.policy.plan_hook([bench.session], [bench.live]).starts_announcing[0]


def test_junos_routes_that_were_added_to_our_withdrawal_stay_rejected():
    bench = Bench("junos", Operator((Rule(),)))
    bench.set({bench.live: None})
    bench.push([f"set {ENTRY} from route-filter {OTHER} exact"])
    urgently(bench, 2)
    assert len(bench.path(bench.live)) == 3
    assert bench.path(OTHER) is None


def test_junos_a_shared_hook_is_drained_for_one_neighbor_only():
    bench = Bench("junos")
    bench.set({bench.live: 1})
    bench.edit(
        "198.18.0.3 export OUT",
        "198.18.0.3 export ANYPRO-198-18-0-1\nset "
        "protocols bgp group TRANSIT neighbor 198.18.0.3 export OUT",
    )
    urgently(bench, None)
    assert bench.path(bench.live) is None
    assert bench.path(bench.live, bench.other)
    with pytest.raises(Refused, match="bound elsewhere"):
        bench.plan({bench.live: 4}, emergency=True)


def test_iosxr_an_added_apply_is_not_taken_for_the_operators_policy():
    bench = Bench("iosxr")
    bench.set({bench.live: 1})
    bench.push(["route-policy EXTRA", "  set med 9", "end-policy"])
    bench.edit(f"{ELSE}  endif\n", f"{ELSE}  endif\n  apply EXTRA\n")
    bench.push(bench.policy.plan_hook([bench.session], [bench.live]).commands)
    assert bench.path(OTHER) is None
