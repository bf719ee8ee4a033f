"""Shedding load, on the toy network.

Its 60 clients weigh 1 each. At first fra takes 40, and iad and sin 10 each. `fra-1=2` sends 10 to
iad, and `fra-1=3` another 10 to sin; the last 20 leave only if fra is withdrawn.
"""

import json
import shutil
from collections import Counter

import pytest

import anypro_nornir
from anypro_nornir import load_plan
from anypro_nornir.store.manifest import RoutingChange
from anypro_nornir.store.playbook import file_name, load_playbook
from anypro_nornir.store.run import Run
from support import toy as network
from support.toy_site import ALL_ZERO, LIVE, TEST, ToySite

pytestmark = pytest.mark.slow


def load_at(pop, counts):
    landed = Counter(network.route(client, counts)[:3] for client in range(network.CLIENTS))
    return landed[pop]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """All 60 clients want fra, so that every plan for it costs. The run has each single raise."""
    toy = ToySite(tmp_path_factory.mktemp("playbook"), status=True)
    rows = [f"198.18.0.{client + 1},fra,{('DE', 'CA', 'JP')[client % 3]}" for client in range(60)]
    (toy.folder / "clients.csv").write_text("\n".join(["ip,desired,country", *rows, ""]))
    raises = [{name: count} for name in ALL_ZERO for count in (1, 2, 3)]
    for counts in (ALL_ZERO | each for each in [{}, *raises]):
        rows = [f"198.18.0.{each + 1},{network.route(each, counts)}" for each in range(60)]
        (file := toy.folder / "seen.csv").write_text("\n".join(["ip,ingress", *rows, ""]))
        anypro_nornir.import_catchment(toy.file, file, run=toy.run, setting=counts)
    anypro_nornir.playbook(None, toy.file, toy.run)
    return toy


@pytest.fixture
def toy(original, tmp_path):
    shutil.copytree(original.folder, tmp_path, dirs_exist_ok=True)
    clients = (tmp_path / "clients.csv").read_text()
    copy = ToySite(tmp_path, status=True)
    (tmp_path / "clients.csv").write_text(clients)
    return copy


def shed(anypro, toy, what, *more):
    return anypro("solve", toy.file, "--run", toy.run, "--shed", what, *more)


def apply(anypro, toy, name, *more):
    done = anypro("apply", toy.file, toy.run / "playbook" / f"{name}.yaml", "--commit", *more)
    assert done.code == 0, done.err
    return done


def plays(toy):
    return {f"{each.pop}-{each.step}": each for each in load_playbook(toy.run).plays}


@pytest.mark.parametrize(("what", "left"), [("fra=25", 30), ("fra=26%", 20), ("fra-1=50", 20)])
def test_enough_leaves_and_no_more_than_it_must(anypro, toy, what, left):
    assert shed(anypro, toy, what).code == 0
    assert load_at("fra", load_plan(toy.run / "plan.yaml").setting) == left


def test_too_much_is_exit_1_with_the_most_that_is_possible(anypro, toy):
    done = shed(anypro, toy, "fra=60", "--json")
    assert done.code == 1
    assert json.loads(done.out)["most_percent"] == 50
    assert "--shed fra=50 writes that plan" in done.err
    assert not (toy.run / "plan.yaml").exists()


def test_a_capacity_elsewhere_limits_what_can_leave(anypro, toy):
    toy.edit(pops={"fra": {}, "iad": {}, "sin": {"capacity": 15}})
    assert "the most that is possible is 25%" in shed(anypro, toy, "fra=50").err


def test_it_sheds_a_share_of_what_is_live(anypro, toy):
    anypro("set", toy.file, "fra-1=2", "--commit")
    assert "the most that is possible is 33%" in shed(anypro, toy, "fra=50").err


@pytest.mark.parametrize(
    ("what", "message"),
    [
        ("fra", "such as fra=30"),
        ("fra=nan", "such as fra=30"),
        ("fra=10,sin=10", "one PoP"),
        ("fra=0", "above 0"),
        ("fra=101", "at most 100"),
        ("frA=5", "did you mean 'fra'"),
    ],
)
def test_a_wrong_request_is_named(anypro, toy, what, message):
    done = shed(anypro, toy, what)
    assert done.code == 2
    assert message in done.err


def test_the_headline_has_the_scope_and_the_change_for_everybody(anypro, toy):
    rows = [f"198.18.0.{n + 1},{('fra,DE', 'fra,CA', 'sin,JP')[n % 3]}" for n in range(60)]
    (toy.folder / "clients.csv").write_text("\n".join(["ip,desired,country", *rows, ""]))
    toy.edit(
        ingresses=[
            each | {"pinned": 0} if each["pop"] == "iad" else each for each in toy.data["ingresses"]
        ]
    )
    headline = anypro("solve", toy.file, "--run", toy.run, "--clients", "JP").out.splitlines()[0]
    assert headline.startswith("match for JP only: 50.0% → 100.0%; for all clients: 66.7% → 66.7%")


def test_a_plan_that_also_tunes_the_network_says_so(anypro, toy):
    assert "not tuned yet" not in shed(anypro, toy, "fra=25").out
    clients = toy.folder / "clients.csv"
    clients.write_text(clients.read_text().replace(",fra,", ",iad,"))
    assert "not tuned yet" in shed(anypro, toy, "fra=25").out


def test_the_table_says_where_the_load_goes_and_nothing_is_contacted(anypro, toy):
    rows = anypro("playbook", toy.file, "--run", toy.run).out.splitlines()
    assert rows[1].split()[:6] == ["fra", "66.7%", "fra-quarter.yaml", "25%", "iad", "100%"]
    assert plays(toy)["fra-half"].goes_to == {"iad": 0.5, "sin": 0.5}
    assert toy.logged() == []


def test_measuring_keeps_to_the_budget_resumes_and_restores(anypro, toy):
    command = "playbook", toy.file, "--run", toy.run, "--commit", "--budget", 2
    toy.fail("measure", None, *["fail"] * 9)
    assert anypro(*command).code == 3
    assert toy.in_force(TEST) == ALL_ZERO
    toy.fail("measure")
    assert anypro(*command).code == 0
    tried = {json.dumps(each["prepends"]) for each in toy.logged() if each["prepends"] != ALL_ZERO}
    assert len(tried) == 2
    assert {each["prefix"] for each in toy.logged()} == {TEST}
    assert toy.in_force(TEST) == ALL_ZERO
    assert load_plan(toy.run / "playbook/fra-out.yaml").status == "measured"
    assert plays(toy)["sin-out"].status == "predicted"
    assert anypro("playbook", toy.file, "--run", toy.run).code == 0
    assert plays(toy)["fra-out"].status == "measured"


def test_guards_and_limits_allow_the_intended_loss_and_rollback_undoes_it(anypro, toy):
    protect = [{"each": "country", "max_loss": 1}]
    toy.edit(guards={"max_objective_loss": 0}, limits={"max_changes": 0, "protect": protect})
    anypro("playbook", toy.file, "--run", toy.run)
    apply(anypro, toy, "fra-out")
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": None}
    anypro("rollback", toy.file, "--commit")
    assert toy.in_force(LIVE) == ALL_ZERO


def test_a_far_greater_loss_than_intended_still_trips_the_guard(anypro, toy):
    toy.edit(guards={"max_objective_loss": 0})
    plan = toy.run / "playbook/fra-half.yaml"
    plan.write_text(plan.read_text().replace("objective: 0.333333", "objective: 0.6"))
    assert "much more than the plan intends" in anypro("apply", toy.file, plan, "--commit").err
    assert toy.in_force(LIVE) == ALL_ZERO


def test_load_can_be_shed_while_the_health_command_already_fails(anypro, toy):
    toy.edit(guards={"health": ["false"]})
    assert "only the measurements guard" in apply(anypro, toy, "fra-quarter").err
    assert load_at("fra", toy.in_force(LIVE)) == 30


def test_half_after_a_quarter_is_half_of_the_usual_load(anypro, toy):
    for name, left in [("quarter", 30), ("half", 20), ("out", 0), ("quarter", 30)]:
        apply(anypro, toy, f"fra-{name}")
        assert load_at("fra", toy.in_force(LIVE)) == left


def test_a_drain_stays(anypro, toy):
    anypro("drain", toy.file, "sin", "--commit")
    apply(anypro, toy, "fra-quarter")
    assert toy.in_force(LIVE)["sin-3"] is None
    assert "stale" not in anypro("verify", toy.file).err


def test_another_pop_that_was_taken_out_stays_out(anypro, toy):
    apply(anypro, toy, "sin-out")
    apply(anypro, toy, "fra-out")
    assert [name for name, count in toy.in_force(LIVE).items() if count is not None] == ["iad-2"]


def test_a_plan_that_no_longer_sheds_is_solved_again_and_only_once(anypro, toy):
    anypro("set", toy.file, "iad-2=1", "--commit")
    assert "solved again" in apply(anypro, toy, "fra-quarter").err
    after = toy.in_force(LIVE)
    assert after["iad-2"] == 1
    assert load_at("fra", after) <= 30
    apply(anypro, toy, "fra-quarter")
    assert toy.in_force(LIVE) == after


def test_without_its_run_a_plan_still_leaves_later_changes_alone(anypro, toy):
    plan = shutil.copy(toy.run / "playbook/fra-quarter.yaml", toy.folder)
    anypro("set", toy.file, "sin-3=1", "--commit")
    assert "cannot be checked" in anypro("apply", toy.file, plan, "--commit").err
    assert toy.in_force(LIVE) == {"fra-1": 2, "iad-2": 0, "sin-3": 1}


def test_an_edited_plan_is_kept_when_the_playbook_is_written_again(anypro, toy):
    plan = toy.run / "playbook/fra-quarter.yaml"
    plan.write_text(edited := plan.read_text().replace("fra-1: 2", "fra-1: 1"))
    anypro("playbook", toy.file, "--run", toy.run)
    assert plan.with_suffix(".backup-1.yaml").read_text() == edited
    assert load_plan(plan).setting["fra-1"] == 2


def test_a_catchment_from_before_routing_changed_makes_no_plan_a_measured_one(toy):
    assert plays(toy)["fra-quarter"].status == "measured"
    run = Run(toy.run)
    run.update(routing_changes=[RoutingChange(round=len(run.rounds) + 1, moved=0.2, moves=[])])
    shutil.rmtree(toy.run / "playbook")
    anypro_nornir.playbook(None, toy.file, toy.run)
    assert plays(toy)["fra-quarter"].status == "predicted"
    assert anypro_nornir.solve(toy.file, toy.run, shed="fra=25").plan.status == "predicted"


def test_any_name_gives_a_plain_file_name_of_its_own():
    pops = ["fra", "FRA", "../fra", "a/b", "a b", "-rf", "$(x)", "東京", "大阪", "x" * 300, "."]
    names = {file_name(pop, "out") for pop in pops}
    assert len(names) == len(pops)
    for name in names:
        assert name.removesuffix("-out.yaml").replace("_", "").isalnum() and len(name) < 100
