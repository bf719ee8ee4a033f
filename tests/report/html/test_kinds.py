"""The reports of surveys, plans with actions, live tuning and playbooks."""

import re

import numpy as np
import pytest

import anypro_nornir
from anypro_nornir.core.setting import Announcement
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.report.html.charts import progress
from anypro_nornir.report.html.runs import report_run
from support import toy as network
from support.log_site import web_line, write_log_site
from support.toy_site import ALL_ZERO, LIVE, ToySite
from tests.report.html.browser import CLIPPED, PHONE, unexplained
from tests.report.html.worlds import make_world, random_counts


def test_a_survey(browser, tmp_path):
    rows = ["198.18.1.1,6,DE,64501,Nord Netz", "198.18.2.1,3,JP,64502,", "198.18.3.1,1,JP,64502,"]
    (tmp_path / "clients.csv").write_text("\n".join(["ip,weight,country,asn,as_name", *rows, ""]))
    (tmp_path / "fra.log").write_text(web_line("198.18.1.1") + web_line("198.18.2.1"))
    (tmp_path / "sin.log").write_text(web_line("198.18.3.1"))
    site = write_log_site(tmp_path, clients="clients.csv")
    browser.open(anypro_nornir.survey(None, site, tmp_path / "run").report, PHONE)
    assert browser.text("h1") == "30.0% of the traffic lands at a far location"
    assert unexplained(browser.text("header")) == []
    (japan,) = browser.search("#countries", "JPN")
    assert japan["Locations"].split() == ["fra", "75%,", "sin", "25%"]
    assert [row["Network (AS)"] for row in browser.search("#networks", "nord")] == [
        "AS64501 Nord Netz"
    ]
    assert [row["Country"] for row in browser.search("#blocks", "198.18.2.0")] == ["Japan (JP)"]
    assert browser.run(CLIPPED) == []


def test_a_plan_with_an_action(browser, tmp_path):
    world = make_world(tmp_path, actions=True, settings=5)
    site = world.site
    offered = {it.name: list(site.actions_of(it.name)) for it in site.transits}
    name = next(name for name in offered if offered[name])
    action = offered[name][0]
    report = report_run(site, tmp_path, plan_file=world.write_plan({name: Announcement(2, action)}))
    browser.open(report.path)
    assert f"2 steps longer, requests “{action}”" in browser.text(".cards")
    assert unexplained(browser.text(".cards")) == []
    (row,) = browser.rows("#changes")
    assert "which asks the provider to" in row["Its route"]
    assert site.communities(name, action)[0] in row["Its route"]
    assert browser.rows("#remedies")
    assert report.data()["actions"] == {name: action}

    chance, model = np.random.default_rng(3), report.review.model
    for _ in range(8):
        setting = site.setting(
            {
                name: Announcement(count, None if count is None else pick(chance, offered[name]))
                for name, count in random_counts(site, chance, off=0.1).items()
            }
        )
        browser.slide(setting)
        expected = model.loads(model.problem.lengths(setting))[: len(site.ingresses)]
        assert browser.loads() == pytest.approx(expected)
    assert "must be measured" in browser.text("#what-if-comparison")
    assert load_plan(browser.export(tmp_path), site).setting == setting


def pick(chance, actions):
    return [None, *actions][chance.integers(len(actions) + 1)]


@pytest.mark.slow
def test_the_headline_of_a_campaign_is_from_its_closing_measurements(anypro, tmp_path):
    toy = ToySite(tmp_path, status=True)
    assert anypro("tune", toy.file, "--run", toy.run, "--budget", 4, "--commit").code == 0
    report = report_run(anypro_nornir.load_site(toy.file), toy.run)
    assert report.review.after.objective == pytest.approx(report.review.plan.objective, abs=1e-6)
    closing = [each.role for each in progress(report.review).experiments if each.closing]
    assert closing == ["plan", "baseline"]
    assert "Once chosen, it was measured again" in report.path.read_text()


def test_a_network_that_was_tuned_live(browser, anypro, tmp_path):
    toy = ToySite(tmp_path, status=True)
    toy.edit(prefixes={"live": LIVE}, guards={"max_move": 100})
    assert anypro("tune", toy.file, "--run", toy.run, "--live", "--budget", 4, "--commit").code == 0
    browser.open(anypro_nornir.write_report(toy.file, toy.run).path)
    assert " rose from " in browser.text("h1")
    assert "tried on the live service, with real users" in browser.text(".cards")
    assert "This change has been made" in browser.text("#change")
    assert not re.search("today|with the plan", browser.text(), re.I)
    assert load_plan(browser.export(tmp_path)).baseline == toy.in_force(LIVE) != ALL_ZERO


def test_a_playbook_and_one_of_its_plans(browser, tmp_path):
    toy = ToySite(tmp_path, status=True)
    for counts in (ALL_ZERO | {"fra-1": count} for count in (0, 2, 3)):
        rows = [f"198.18.0.{each + 1},{network.route(each, counts)}" for each in range(60)]
        (file := tmp_path / "seen.csv").write_text("\n".join(["ip,ingress", *rows, ""]))
        anypro_nornir.import_catchment(toy.file, file, run=toy.run, setting=counts)
    playbook = anypro_nornir.playbook(None, toy.file, toy.run)
    half = playbook.folder / "fra-half.yaml"
    browser.open(anypro_nornir.write_report(toy.file, toy.run, plan=half).path, PHONE)
    assert browser.text("h1").startswith("This plan takes 50.0% of the load off fra")
    rows = {row["Plan file"]: row for row in browser.rows("#plays")}
    assert {each.file for each in playbook.plays if each.file} <= rows.keys()
    assert rows[half.name]["Load that leaves"] == "50%"
    assert rows[half.name]["It goes to"].split() == ["iad", "50%,", "sin", "50%"]
    assert browser.run(CLIPPED) == []
    assert not browser.all("#playbook .warnings")

    anypro_nornir.set_live(None, toy.file, "iad-2=1", commit=True)
    browser.open(anypro_nornir.write_report(toy.file, toy.run, plan=half).path)
    assert "made for another setting than is in force" in browser.text("#playbook .warnings")
