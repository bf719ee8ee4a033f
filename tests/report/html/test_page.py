"""The report in a real browser."""

import csv
import io
import re

import numpy as np
import pytest

from anypro_nornir.api import runs
from anypro_nornir.core.backends import RouterChange
from anypro_nornir.core.desires import resolve_desires
from anypro_nornir.formats.catchment import read_catchment
from anypro_nornir.formats.plan import load_plan
from anypro_nornir.report.html import what_if
from anypro_nornir.report.html.runs import report_run
from anypro_nornir.store.saved_diff import save_diff
from tests.report.html.case import LONG
from tests.report.html.worlds import by_pop, make_world, random_counts, untimed

HOSTILE = "</script><b>"


def test_the_page_asks_for_nothing_and_logs_nothing(browser, case):
    path = case.path
    browser.open(path)
    assert [url for url in browser.requests() if not url.startswith("data:")] == [path.as_uri()]
    assert browser.console() == []
    assert not re.search(r"https?://|<img|@import|url\(", path.read_text())


def test_the_map_can_show_one_pops_catchment(browser, case):
    browser.open(case.path)
    browser.click("#map-pop option[value='2']")
    shown = (
        "return [...document.querySelectorAll('.pies path:not(.faded)')].map(e => e.dataset.pop)"
    )
    assert set(browser.run(shown)) == {"2"}
    browser.click("#map-changed")
    assert [each.is_displayed() for each in browser.all(".pies")] == [False, True] * 2


def only_once(fit):
    """`predict` fits the same model for each setting, which takes most of its time."""
    fitted = []

    def first_answer(*arguments, **options):
        fitted.append(fitted[0] if fitted else fit(*arguments, **options))
        return fitted[0]

    return first_answer


def predicted_objective(world, catchment):
    """Counted from `anypro predict`'s file, without the optimizer's help."""
    heard = catchment.landing >= 0
    weight = world.clients.weight[heard]
    if world.site.objective == "match":
        met = resolve_desires(world.site, world.clients).met(catchment.landing)
        return np.average(met[heard], weights=weight)
    if world.site.objective == "mean_rtt":
        return np.average(catchment.rtt_ms[heard], weights=weight)
    return np.quantile(catchment.rtt_ms[heard], 0.9, weights=weight, method="inverted_cdf")


@pytest.mark.parametrize(
    ("objective", "settings", "tolerance"),
    [("match", 8, 1e-9), ("mean_rtt", 3, 0.06), ("p90_rtt", 3, 0.06)],
)
def test_the_what_if_panel_agrees_with_predict(
    browser, anypro, tmp_path, monkeypatch, objective, settings, tolerance
):
    pinned = {"fra-1299": {"pinned": 1}}
    world = make_world(tmp_path, peers=True, site={"objective": objective}, ingresses=pinned)
    browser.open(report_run(world.site, world.folder).path)
    monkeypatch.setattr(runs, "fit", only_once(runs.fit))
    chance, seen = np.random.default_rng(7), set()
    for _ in range(settings):
        setting = world.site.setting(random_counts(world.site, chance, off=0.15))
        browser.slide(setting)
        assert browser.one("#what-if-setting").text == str(setting)
        outcome = anypro("predict", *world.arguments, "--setting", setting)
        catchment = read_catchment(outcome.out.encode(), world.site, world.clients)
        names = [row["ingress"] for row in csv.DictReader(io.StringIO(outcome.out))]
        weight = world.clients.weight[catchment.landing >= 0]
        loads = [weight[np.array(names) == each.name].sum() for each in world.site.ingresses]
        assert browser.loads() == loads
        (shown,) = browser.numbers("#what-if-objective")
        assert shown == pytest.approx(predicted_objective(world, catchment), abs=tolerance)
        seen.add(shown)
    assert len(seen) > settings // 2


def test_the_panel_exports_a_plan_that_the_commands_take(browser, case, tmp_path):
    world = case.world
    browser.open(case.path)
    setting = world.site.setting({f"{LONG}fra-1299": None, f"{LONG}sin-6453": 7})
    browser.slide(setting)
    path = browser.export(tmp_path)
    plan = load_plan(path, world.site)
    assert plan.setting == setting
    assert plan.status == "predicted"
    assert plan.site_digest == world.site.digest
    output = tmp_path / "other.html"
    report = report_run(world.site, world.folder, plan_file=path, output=output)
    assert report.review.after.objective == pytest.approx(plan.objective, abs=1e-6)
    browser.open(output)
    assert "is predicted to" in browser.one("h1").text
    assert browser.all("h1 .predicted")
    assert browser.all(".map.forecast")


def test_the_panel_warns_of_no_route(browser, case):
    browser.open(case.path)
    browser.slide(dict.fromkeys(each.name for each in case.world.site.transits))
    assert "100.0% of the traffic has no route" in browser.one("#what-if-warnings").text
    browser.click("#to-today")
    assert "This setting was measured" in browser.one("#what-if-comparison").text


def test_a_model_too_large_for_the_page_is_cut_down_and_says_so(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(what_if, "_MOST_ROUTING_BYTES", 8000)
    monkeypatch.setattr(what_if, "_MOST_RTTS", 3000)
    world = make_world(tmp_path, site={"objective": "p50_rtt"})
    report = report_run(world.site, world.folder)
    browser.open(report.path)
    note = browser.one("#what-if .note").text
    assert "only part of the model" in note
    assert "a sample of the clients" in note
    (shown,) = browser.numbers("#what-if-objective")
    assert shown == pytest.approx(report.review.after.objective, rel=0.15)


def test_hostile_names_show_as_text(browser, tmp_path):
    name = f"{HOSTILE}\"'{{{{7*7}}}}"

    def rename(text):
        quoted = "'" + name.replace("'", "''")
        text = re.sub(r"\bsin-(\d+)$", lambda found: f"{quoted}AS{found[1]}'", text, flags=re.M)
        return re.sub(r"(?<= )sin\b", f"{quoted}'", text)

    world = make_world(tmp_path, edit=rename)
    plan = world.write_plan({f"{name}AS6453": 3})
    change = RouterChange(name, name, (name,), (name,), (name,), (name,))
    save_diff(tmp_path, load_plan(plan).setting, [change])
    browser.open(report_run(world.site, world.folder, plan_file=plan).path)
    for selector in (
        ".pin text",
        ".loads td",
        "#changes td",
        "legend b",
        ".diff pre",
        ".diff summary b",
    ):
        assert name in browser.texts(selector)
    assert f"{name}AS6453" in browser.texts(".cards dt")
    assert len(browser.all("script")) == 3
    assert not [text for text in browser.texts("b") if text.startswith('"')]
    assert browser.console() == []
    assert load_plan(browser.export(tmp_path), world.site).setting == load_plan(plan).setting


def without_places(text):
    return re.sub(r"(  \w+):\n +lat: .*\n +lon: .*", r"\1: {}", text).replace("fra", "frankfurt")


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        (
            {"settings": 0},
            "No change: the share of traffic that reaches the right location stays at",
        ),
        ({"seen": untimed}, "No delays were measured"),
        ({"seen": by_pop}, "measured by another tool and imported"),
        ({"site": {"objective": "p95_rtt"}, "bare": True}, "There is no map"),
        ({"site": {"objective": "mean_rtt"}, "edit": without_places}, "This needs right locations"),
        ({"baseline": False, "judged": False, "pops": ("sin", "fra")}, "The run has no plan yet"),
        ({"pops": ("fra-1299",), "settings": 1}, "No traffic moves to another location"),
    ],
    ids=["no change", "untimed", "by PoP", "bare clients", "no places", "no baseline", "one PoP"],
)
def test_a_run_that_lacks_something_still_gets_a_whole_page(browser, tmp_path, recipe, expected):
    world = make_world(tmp_path, **recipe)
    browser.open(report_run(world.site, world.folder).path)
    text = browser.text()
    assert expected in text
    assert not re.search(r"\b(nan|inf|none|undefined)\b", text.replace("none to", ""), re.I)
    assert browser.console() == []
