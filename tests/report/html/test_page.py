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
from anypro_nornir.report.html.page import write_report
from anypro_nornir.report.html.runs import report_run
from anypro_nornir.store.saved_diff import save_diff
from tests.report.html.worlds import by_pop, make_world, random_counts, untimed

HOSTILE = "</script><b>"
LOADS = """return Object.fromEntries([...document.querySelectorAll("[data-ingress]")].map(
    (line) => [line.dataset.ingress, +line.querySelector(".load").dataset.value]))"""


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    made = make_world(tmp_path_factory.mktemp("run"), size="small", clients=1500, peers=True)
    report_run(made.site, made.folder)
    return made


def test_the_page_asks_for_nothing_and_logs_nothing(browser, world):
    path = world.folder / "report.html"
    browser.open(path)
    assert [url for url in browser.requests() if not url.startswith("data:")] == [path.as_uri()]
    assert browser.console() == []
    assert not re.search(r"https?://|<img|@import|url\(", path.read_text())


def test_the_four_answers_fit_a_laptops_first_screen(browser, world):
    browser.open(world.folder / "report.html")
    questions = [text.partition("?")[0] for text in browser.texts(".cards h2")]
    assert questions == ["What changes", "How much better", "Who loses", "How sure are we"]
    assert (
        browser.run("return document.querySelector('.cards').getBoundingClientRect().bottom") < 600
    )
    assert browser.run("return document.documentElement.scrollWidth <= innerWidth")
    plan = load_plan(world.folder / "plan.yaml")
    assert f"from {plan.baseline_objective:.1%} to {plan.objective:.1%}" in browser.one("h1").text
    assert not browser.all("header .predicted")


def test_a_table_starts_on_its_regressions_and_sorts_and_filters(browser, world):
    browser.open(world.folder / "report.html")
    effects = browser.numbers("#networks td:nth-child(6)")
    assert effects[0] == min(effects)
    assert min(effects) < 0
    for order in (-1, 1):
        browser.click("#networks th:nth-child(2)")
        shares = browser.numbers("#networks td:nth-child(2)")
        assert shares[::order] == sorted(shares)
    browser.one("#countries input").send_keys("indi")
    assert browser.texts("#countries td:first-child") == ["India IN"]


def test_the_map_can_show_one_pops_catchment(browser, world):
    browser.open(world.folder / "report.html")
    browser.click("#map-pop option[value='2']")
    shown = (
        "return [...document.querySelectorAll('.pies path:not(.faded)')].map(e => e.dataset.pop)"
    )
    assert set(browser.run(shown)) == {"2"}
    browser.click("#map-changed")
    assert [each.is_displayed() for each in browser.all(".pies")] == [False, True] * 2


def test_print_shows_every_diff_and_no_control(browser, tmp_path, world):
    output = tmp_path / "report.html"
    changes = [RouterChange(f"r{n}", "frr", (), (f"line {n}",), ()) for n in range(5)]
    write_report(output, report_run(world.site, world.folder).review, changes)
    browser.open(output)
    assert "line 4" not in browser.run("return document.body.innerText")
    browser.run("dispatchEvent(new Event('beforeprint'))")
    browser.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    text = browser.run("return document.body.innerText")
    browser.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert "line 4" in text
    assert "Export as a plan" not in text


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
    [("match", 20, 1e-9), ("mean_rtt", 3, 0.06), ("p90_rtt", 3, 0.06)],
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
        shown = browser.run(LOADS)
        assert [shown[str(row)] for row in range(len(loads))] == loads
        (shown,) = browser.numbers("#what-if-objective")
        assert shown == pytest.approx(predicted_objective(world, catchment), abs=tolerance)
        seen.add(shown)
    assert len(seen) > settings // 2


def test_the_panel_exports_a_plan_that_the_commands_take(browser, anypro, world, tmp_path):
    browser.open(world.folder / "report.html")
    setting = world.site.setting({"fra-1299": None, "sin-6453": 7})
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


def test_the_panel_warns_of_overload_and_of_no_route(browser, tmp_path):
    world = make_world(tmp_path, settings=3, ingresses={"nrt-17676": {"capacity": 5000}})
    browser.open(report_run(world.site, world.folder).path)
    nothing = dict.fromkeys(each.name for each in world.site.transits)
    browser.slide({**nothing, "nrt-17676": 0})
    assert "above its capacity of 5,000" in browser.one("#what-if-warnings").text
    browser.slide(nothing)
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
    for selector in (".pin text", ".loads td", "legend b", ".diff pre", ".diff summary b"):
        assert name in browser.texts(selector)
    assert f"{name}AS6453" in browser.texts(".cards dt")
    assert len(browser.all("script")) == 2
    assert not [text for text in browser.texts("b") if text.startswith('"')]
    assert browser.console() == []
    assert load_plan(browser.export(tmp_path), world.site).setting == load_plan(plan).setting


def without_places(text):
    return re.sub(r"(  \w+):\n +lat: .*\n +lon: .*", r"\1: {}", text).replace("fra", "frankfurt")


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        ({"settings": 0}, "No change: traffic at its desired PoP stays at"),
        ({"seen": untimed}, "The catchments have no RTTs"),
        ({"seen": by_pop}, "measured by another tool and imported"),
        ({"site": {"objective": "p95_rtt"}, "bare": True}, "There is no map"),
        ({"site": {"objective": "mean_rtt"}, "edit": without_places}, "This needs desired PoPs"),
        ({"baseline": False, "judged": False, "pops": ("sin", "fra")}, "The run has no plan yet"),
        ({"pops": ("fra-1299",), "settings": 1}, "No traffic moves to another PoP"),
    ],
    ids=["no change", "untimed", "by PoP", "bare clients", "no places", "no baseline", "one PoP"],
)
def test_a_run_that_lacks_something_still_gets_a_whole_page(browser, tmp_path, recipe, expected):
    world = make_world(tmp_path, **recipe)
    browser.open(report_run(world.site, world.folder).path)
    text = browser.run("return document.body.innerText")
    assert expected in text
    assert not re.search(r"\b(nan|inf|none|undefined)\b", text.replace("none to", ""), re.I)
    assert browser.console() == []
