"""`drain --graceful`: the routes become a last resort, and are withdrawn after a wait."""

import json
import shutil

import pytest

from anypro_nornir import undrain
from anypro_nornir.system import clock
from support.toy_site import ALL_ZERO, LIVE, ToySite, command
from tests.live.test_peers import with_peers

LIVE6, GSHUT = "2001:db8:1::/48", "65535:0"
OUT = ALL_ZERO | {"fra-1": None}


@pytest.fixture
def meanwhile(monkeypatch):
    """Calls a function in place of the next wait."""
    sleep_until = clock.sleep_until

    def arrange(happening):
        def once(moment):
            if moment - clock.now() < 30:
                return sleep_until(moment)
            monkeypatch.setattr(clock, "sleep_until", sleep_until)
            return happening()

        monkeypatch.setattr(clock, "sleep_until", once)

    return arrange


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture(params=["with status", "without"])
def tuned(tmp_path, anypro, request):
    toy = ToySite(tmp_path, status=request.param == "with status").offer(near=["64601:10", None])
    assert anypro("set", toy.file, "fra-1=1+near", "--no-guards", "--commit").code == 0
    return toy


def drain(anypro, site, what="fra"):
    return anypro("drain", site, what, "--graceful", "--grace", "1m", "--commit")


def assert_as_tuned(anypro, toy):
    assert toy.in_force(LIVE) == ALL_ZERO | {"fra-1": 1}
    assert toy.communities(LIVE) == {"fra-1": ["64601:10"]}
    assert anypro("verify", toy.file, "--routers-only").code == 0


def test_the_action_stays_on_during_the_wait_and_undrain_is_exact(anypro, tuned, meanwhile):
    seen = []
    meanwhile(lambda: seen.extend([tuned.in_force(LIVE)["fra-1"], tuned.communities(LIVE)]))
    assert drain(anypro, tuned.file).code == 0
    assert seen == [3, {"fra-1": ["64601:10", GSHUT]}]
    assert tuned.logged()[-1] == {"prefix": LIVE, "prepends": OUT, "communities": {}}
    assert json.loads(anypro("status", tuned.file, "--json").out)["unfinished"] == []
    anypro("undrain", tuned.file, "fra", "--commit")
    assert_as_tuned(anypro, tuned)


@pytest.mark.parametrize("then", ["nothing", "drain", "rollback"])
def test_an_interrupted_one_is_finished_or_taken_back(anypro, tuned, meanwhile, then):
    anypro("set", tuned.file, "iad-2=2" if then == "rollback" else "iad-2=0", "--commit")
    meanwhile(interrupt)
    outcome = drain(anypro, tuned.file)
    assert outcome.code == 4
    assert "`undrain fra` brings it back" in outcome.err
    assert "3+near+GRACEFUL_SHUTDOWN" in anypro("status", tuned.file).out
    if then != "nothing":
        assert anypro(then, tuned.file, *["fra"] * (then == "drain"), "--commit").code == 0
        assert tuned.in_force(LIVE) == OUT
    assert anypro("undrain", tuned.file, "fra", "--commit").code == 0
    assert_as_tuned(anypro, tuned)


def test_an_undrain_during_the_wait_stands(anypro, tuned, meanwhile):
    meanwhile(lambda: undrain(None, tuned.file, "fra", commit=True))
    outcome = drain(anypro, tuned.file)
    assert outcome.code == 1
    assert "fra-1 was undrained during the wait" in outcome.err
    assert_as_tuned(anypro, tuned)


def test_it_keeps_the_last_route_if_the_others_go_during_the_wait(
    anypro, toy_with_status, meanwhile
):
    toy, alone = toy_with_status, {"fra-1": 3, "iad-2": None, "sin-3": None}
    meanwhile(lambda: toy.put("routers.json", {LIVE: alone}))
    assert drain(anypro, toy.file).code == 4
    assert toy.in_force(LIVE) == alone


def test_without_its_record_it_is_still_known_for_a_drain(anypro, toy_with_status, meanwhile):
    toy = toy_with_status
    meanwhile(interrupt)
    drain(anypro, toy.file)
    shutil.rmtree(toy.folder / ".anypro")
    assert anypro("undrain", toy.file, "fra", "--commit").code == 0
    assert toy.logged()[-1] == {"prefix": LIVE, "prepends": ALL_ZERO}


def test_a_dry_run_shows_both_halves(anypro, toy_with_status):
    toy = toy_with_status
    toy.put("bases.json", {LIVE: {"fra-1": 1}})
    toy.edit(settle="10m")
    first, _, second = anypro("drain", toy.file, "fra", "--graceful").out.partition("after 10 min")
    assert "fra-1: 0 → 2+GRACEFUL_SHUTDOWN" in first
    assert "fra-1: 0 → off" in second
    assert toy.logged() == []


def test_what_is_withdrawn_is_not_announced_again(anypro, toy, meanwhile):
    anypro("drain", toy.file, "fra", "--commit")
    meanwhile(interrupt)
    assert drain(anypro, toy.file).out == "No change.\n"
    assert len(toy.logged()) == 1


def test_a_command_that_refuses_the_community_still_prepends(anypro, tuned, meanwhile):
    tuned.fail("announce live", "fail")
    meanwhile(interrupt)
    assert "goes without GRACEFUL_SHUTDOWN" in drain(anypro, tuned.file).err
    assert tuned.in_force(LIVE)["fra-1"] == 3
    assert tuned.communities(LIVE) == {"fra-1": ["64601:10"]}
    anypro("undrain", tuned.file, "fra", "--commit")
    assert_as_tuned(anypro, tuned)


def test_a_first_half_that_fails_does_not_stop_the_second(anypro, toy, fake_clock):
    toy.fail("announce live", "fail", "fail")
    outcome = drain(anypro, toy.file)
    assert outcome.code == 0
    assert "The drain goes on all the same" in outcome.err
    assert toy.in_force(LIVE) == OUT


@pytest.mark.parametrize("platform", ["eos", "junos"])
def test_routers_send_it_to_transits_and_peers_alike(anypro, estate, meanwhile, platform):
    site, seen = estate(platform, "eos"), []
    site.offer(last="64601:10")
    with_peers(site).do("hook")
    links = [site.links[name] for name in ("fra-a", "fra-b")]
    before = [*map(site.communities, links)]
    meanwhile(lambda: seen.extend([site.changed(), *map(site.communities, links)]))
    assert drain(anypro, site.net.site_file).code == 0
    assert seen[0] == {"fra-a": 9, "fra-b": 9}
    assert seen[1:] == [each | {GSHUT} for each in before]
    assert site.changed() == {"fra-a": None, "fra-b": None}
    site.do("undrain", "fra")
    assert site.changed() == {}
    assert [*map(site.communities, links)] == before


def test_a_session_that_is_withdrawn_already_is_not_announced_again(anypro, estate, meanwhile):
    site, seen = estate(), []
    site.do("drain", "fra-b")
    site.lose_state()
    sessions = [{"router": "r1", "neighbor": site.links[name][1]} for name in ("fra-a", "fra-b")]
    both = {"name": "fra-ab", "pop": "fra", "sessions": sessions}
    other = {"name": "iad-a", "pop": "iad", "router": "r2", "neighbor": sessions[0]["neighbor"]}
    site.edit(ingresses=[both, other])
    meanwhile(lambda: seen.append(site.seen("fra-b")))
    assert drain(anypro, site.net.site_file).code == 0
    assert seen == []
    assert site.changed() == {"fra-a": None, "fra-b": None}


def test_the_families_and_sites_of_a_folder_wait_together(anypro, toy, fake_clock):
    toy.edit(prefixes={"live": "192.0.2.0/24"})
    toy.file.rename(toy.folder / "other.yaml")
    toy.edit(prefixes={"live": [LIVE, LIVE6]}, notify=command("notify"))
    start = fake_clock.moment
    assert drain(anypro, toy.folder).code == 0
    assert [each["prepends"]["fra-1"] for each in toy.logged()] == [3] * 3 + [None] * 3
    assert fake_clock.moment == start + 60
    assert [each["event"] for each in toy.logged("notified.log")] == ["start"] * 2 + ["finish"] * 2
