"""Each form of the edit through our driver on a real BIRD, seen from a real peer."""

import subprocess
from dataclasses import replace

import pytest
from napalm.base.exceptions import CommitConfirmException, CommitError

from anypro_nornir.core.site import Session
from anypro_nornir.lab.configs import BIRD_CONFIG
from anypro_nornir.lab.wait import wait_for
from anypro_nornir.platforms import read_policy
from anypro_nornir.platforms.bird.commit import BirdCommitter
from anypro_nornir.platforms.policy.values import entry_of
from tests.lab.fixtures import require_lab
from tests.platforms.bird.forms import FIRST, FORMS, HEALTHY, LIVE, SECOND, TEST
from tests.platforms.daemons import QUICK, real_router
from tests.platforms.samples import Operator
from tests.platforms.test_communities import EVERY_KIND

pytestmark = [pytest.mark.lab, pytest.mark.slow, pytest.mark.xdist_group("bird")]
ROUTES = f"""router id 198.18.0.0; protocol device {{}}
protocol static {{ ipv4; route {TEST} blackhole; route {LIVE} blackhole; }}
"""


class Bird:
    def __init__(self, real):
        self.real, self.driver = real, real.bird

    def start(self, form):
        self.real.sandbox.run("router", ["find", "/etc/bird", "-type", "f", "-delete"])
        files = FORMS[form] | {"bird.conf": ROUTES + FORMS[form]["bird.conf"]}
        self.real.reconfigure({f"/etc/bird/{name}": text for name, text in files.items()})
        self.holds_paths({})
        return files

    @property
    def files(self):
        folder = self.real.sandbox.path("router", "/etc/bird")
        return {each.name: each.read_text() for each in folder.iterdir()}

    @property
    def policy(self):
        return read_policy("bird", self.real.text())

    def commit(self, lines, **options):
        self.driver.load_merge_candidate(config="\n".join(lines))
        self.driver.commit_config(**options)

    def holds_paths(self, counts):
        """Wait until the peer has these counts, and 0 elsewhere. Gives the rest of each route."""
        wanted = {
            (str(session.neighbor), prefix): (64500,) * (count + 1)
            for session in (FIRST, SECOND)
            for prefix in (TEST, LIVE)
            if (count := counts.get((session, prefix), 0)) is not None
        }

        def differences():
            held = {key: route.path for key, route in self.real.received().items()}
            return sorted(map(str, wanted.items() ^ held.items()))

        wait_for(differences, "the peer's table", seconds=20)
        return {key: replace(route, path=()) for key, route in self.real.received().items()}


@pytest.fixture(scope="module")
def bird(tmp_path_factory):
    require_lab()
    with real_router(tmp_path_factory.mktemp("bird"), "bird", Operator()) as real:
        connections = real.connections()
        yield Bird(real)
        assert real.connections() == connections


@pytest.mark.parametrize("form", FORMS)
def test_hook_counts_withdrawal_undo_and_unhook(bird, form):
    files, both = bird.start(form), [FIRST, SECOND]
    attributes, connections = bird.holds_paths({}), bird.real.connections()
    bird.commit(bird.policy.plan_hook(both, [TEST]).commands, revert_in=60)
    assert not bird.policy.plan_hook(both, [TEST])
    bird.driver.confirm_commit()
    wishes = {FIRST: {TEST: entry_of(3, EVERY_KIND)}, SECOND: {LIVE: 1}}
    bird.commit(bird.policy.plan(wishes).commands)
    counts, ours = {(FIRST, TEST): 3, (SECOND, LIVE): 1}, (str(FIRST.neighbor), TEST)
    tagged = attributes | {ours: attributes[ours].tagged(*EVERY_KIND)}
    assert bird.holds_paths(counts) == tagged
    query = bird.policy.advertised(FIRST, TEST)
    assert query.parse(bird.real.cli(query.command)).communities == tagged[ours].communities
    withdrawal = bird.policy.plan({FIRST: {TEST: None}})
    bird.commit(withdrawal.commands)
    bird.holds_paths(counts | {(FIRST, TEST): None})
    bird.commit(withdrawal.inverse)
    assert bird.holds_paths(counts) == tagged
    bird.commit(bird.policy.plan_unhook(both, [TEST, LIVE]).commands)
    assert bird.holds_paths({}) == attributes
    assert bird.files == files
    assert bird.real.connections() == connections


def test_communities_alone_change_and_come_off_with_the_operators_left(bird):
    bird.start("shared filter")
    start, ours = bird.holds_paths({}), (str(FIRST.neighbor), TEST)
    assert start[ours].communities == {"64500:100"}
    for communities in (EVERY_KIND, ["64500:100", "64501:11"], []):
        bird.commit(bird.policy.plan({FIRST: {TEST: entry_of(0, communities)}}).commands)
        wanted = start | {ours: start[ours].tagged(*communities)}
        wait_for(
            lambda wanted=wanted: list(map(str, wanted.items() ^ bird.holds_paths({}).items())),
            "the communities",
            seconds=20,
        )


def test_a_health_checker_goes_on_working_and_the_count_waits_for_the_prefix(bird):
    bird.start("health checker")
    bird.real.reconfigure({"/etc/bird/a.set": HEALTHY % LIVE})
    bird.commit(bird.policy.plan({FIRST: {TEST: 2}}).commands)
    bird.holds_paths({(FIRST, TEST): None, (SECOND, TEST): None})
    bird.real.reconfigure({"/etc/bird/a.set": HEALTHY % f"{TEST}, {LIVE}"})
    assert len(bird.holds_paths({(FIRST, TEST): 2})) == 4


def test_an_edit_that_is_not_confirmed_leaves_no_trace(bird):
    files = bird.start("shared filter")
    bird.commit(bird.policy.plan({FIRST: {TEST: 2}}).commands, revert_in=60)
    bird.holds_paths({(FIRST, TEST): 2})
    bird.driver.rollback()
    bird.holds_paths({})
    assert bird.files == files


def test_an_edit_that_bird_rejects_leaves_no_trace(bird, monkeypatch):
    files = bird.start("shared filter")
    monkeypatch.setattr("anypro_nornir.platforms.bird.scripts.PARSE", "true")
    lines = bird.policy.plan({FIRST: {TEST: 2}}).commands
    with pytest.raises(CommitError, match="syntax error"):
        bird.commit([line.replace("return true", "return true true") for line in lines])
    assert bird.files == files
    assert bird.driver.unloaded_files() == []


def test_confirming_does_not_overwrite_an_edit_made_meanwhile(bird):
    files = bird.start("all")
    bird.commit(bird.policy.plan({FIRST: {TEST: 2}}).commands, revert_in=60)
    theirs = files["bird.conf"] + "# theirs\n"
    bird.real.sandbox.path("router", "/etc/bird/bird.conf").write_text(theirs)
    with pytest.raises(CommitConfirmException, match="was edited while the commit waited"):
        bird.driver.confirm_commit()
    assert bird.files["bird.conf"] == theirs


def test_the_lines_to_paste_undo_the_edit_and_do_no_harm_twice(bird):
    files = bird.start("shared filter")
    change = bird.policy.plan({FIRST: {TEST: 2}})
    bird.commit(change.commands)
    script = "\n".join(BirdCommitter(None).script(change.inverse, [], timed=False))
    for _ in range(2):
        subprocess.run(bird.real.sandbox.argv("router", ["sh", "-c", script]), check=True)
        assert bird.files == files


def test_the_soft_refresh_is_understood(bird):
    bird.start("all")
    (answer,) = bird.driver.cli(list(bird.policy.refresh_commands(FIRST, 4))).values()
    assert answer.strip() == "transit1: reloading"


def test_an_unnumbered_neighbor_is_found_by_its_interface(bird):
    real, unnumbered = bird.real, Session(router="edge1", neighbor="link0")
    files = bird.start("all")
    for node, host in (("router", 1), ("peer", 2)):
        real.sandbox.run(node, ["ip", "address", "add", f"fe80::{host}/64", "dev", "link0"])
    protocol = 'protocol bgp session2 { %s; interface "link0"; %s ipv4 { %s; }; }\n'
    ours = "local as 64500; neighbor range fe80::/10 external"
    theirs = "local fe80::2 as 64503; neighbor fe80::1 as 64500"
    real.reconfigure(
        {BIRD_CONFIG: files["bird.conf"] + protocol % (ours, "", "import none; export all")}
    )
    peer = real.sandbox.path("peer", BIRD_CONFIG)
    before = peer.read_text()
    peer.write_text(before + protocol % (theirs, QUICK, "import all; export none"))
    real.cli("configure", node="peer")

    def seen(path):
        table = real.cli(f"show route {TEST} protocol session2 all", node="peer")
        return [] if f"path: {path}\n" in table else [table]

    def ask(query):
        return query.parse(real.cli(query.command))

    try:
        wait_for(lambda: seen("64500"), "the route", seconds=20)
        connections = real.connections()
        bird.commit(bird.policy.plan({unnumbered: {TEST: 2}}).commands)
        wait_for(lambda: seen("64500 64500 64500"), "the prepends", seconds=20)
        assert ask(bird.policy.established(unnumbered, 4))
        assert ask(bird.policy.advertised(unnumbered, TEST)).path == (64500, 64500)
        assert real.connections() == connections
    finally:
        peer.write_text(before)
        real.cli("configure", node="peer")
        bird.start("all")
