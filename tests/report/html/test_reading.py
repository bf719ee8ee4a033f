"""What a member of a change board reads, and looks up."""

import re
from dataclasses import replace

import pytest

from anypro_nornir.core.goal import Selector
from anypro_nornir.formats.plan import save_plan
from anypro_nornir.report.html import listing, wording
from anypro_nornir.report.html.page import write_report
from anypro_nornir.report.html.runs import report_run
from tests.report.html.browser import unexplained
from tests.report.html.case import AS_NAME


@pytest.fixture
def page(browser, case):
    browser.open(case.path)
    return browser


def shares_in(cell):
    return {pop: int(share) for pop, share in re.findall(r"(\w+)\s<?(\d+)%", cell)}


def number_in(cell):
    return float(re.sub(r"[^\d.-]", "", cell.replace("−", "-")))


def test_the_four_answers_fit_a_laptops_first_screen(page, case):
    questions = [text.partition("?")[0] for text in page.texts(".cards h2")]
    assert questions == ["What changes", "What gets better", "Who loses", "How sure are we"]
    assert page.run("return document.querySelector('.cards').getBoundingClientRect().bottom") < 768
    assert f"from {case.plan.baseline_objective:.1%} to {case.plan.objective:.1%}" in page.text(
        "h1"
    )
    assert not page.all("header .predicted")


def test_the_first_screen_explains_each_term_where_it_first_stands(page):
    text = page.text("header")
    assert unexplained(text) == []
    assert "right location (“desired PoP”) is the nearest." in text
    assert text.index("milliseconds (ms)") < re.search(r"\d ms", text).start()
    assert text.index("percentage points") < text.index(" points ")
    assert re.search(
        r"\d+ \((Tokyo|Mumbai|Singapore|Washington|Frankfurt.*)\) \d steps? longer", text
    )
    assert page.all(".cards dl") == page.all(".cards h3 + dl")


def test_a_warning_has_its_trade_words_explained(browser, case, tmp_path):
    review = case.review
    notes, review.notes = review.notes, ["The ingress is withdrawn."]
    write_report(tmp_path / "report.html", review)
    review.notes = notes
    browser.open(tmp_path / "report.html")
    explained = browser.text(".warnings .note")
    assert "ingress: a location’s link to an Internet provider" in explained
    assert "withdrawn: switched off" in explained


def test_the_nearest_limit_comes_first(page, case):
    old, new = (case.loads(each)[case.fullest] for each in (case.before, case.after))
    first = page.text(".risks li")
    assert first.startswith(f"Nearest limit: location {case.fullest} (")
    assert f"goes from {0.98 * old / new:.0%} to 98% of its capacity" in first
    assert page.texts("#load td")[0].startswith(case.fullest)


def test_the_worst_slowdown_is_named_and_every_slowed_country_loses(page, case):
    slower = case.slowdowns_ms()
    worst = max(slower, key=slower.get)
    said = page.text("#worst-slowdown")
    assert said.startswith(f"Worst slowdown: {wording.country_name(worst)},")
    assert number_in(said.partition("gets")[2].rstrip(".")) == pytest.approx(slower[worst], abs=1)
    rows = page.rows("#countries")
    losers = rows[: int(page.text("#countries h3").split()[0])]
    assert rows[0]["Country"].endswith(f"({worst})")
    assert {code for code in slower if slower[code] > 10.1} <= {
        row["Country"][-3:-1] for row in losers
    }
    assert [row for row in losers if "✗" not in row["Change"]], "none loses by its delay alone"


def test_a_plan_for_some_clients_says_so_and_what_everybody_gets(browser, case, tmp_path):
    country = case.world.clients.country
    was, now = case.met(case.before.landing), case.met(case.after.landing)
    code = min(set(country), key=lambda it: case.mean(1.0 * now - was, country == it))
    scope = {"scope": {"clients": Selector.parse(code.decode()).label}}
    save_plan(replace(case.plan, evidence=scope, objective=None), tmp_path / "plan.yaml")
    world, output = case.world, tmp_path / "report.html"
    report = report_run(world.site, world.folder, plan_file=tmp_path / "plan.yaml", output=output)
    browser.open(output)
    theirs, everybody = (
        f"from {case.mean(was, among):.1%} to {case.mean(now, among):.1%}"
        for among in (country == code, True)
    )
    assert browser.text("h1") == (
        f"For {wording.country_name(code.decode())} only, the share of traffic that reaches the "
        f"right location falls {theirs}. For everybody it rises {everybody}."
    )
    assert report.data()["everybody"]["objective"] == pytest.approx(case.mean(now))


@pytest.mark.parametrize("table", ["#countries", "#networks"])
def test_every_country_and_as_has_its_pops_today_and_under_the_plan(page, case, table):
    clients = case.world.clients
    page.click(f"{table} .expand")
    if table == "#countries":
        column, rows = clients.country, {r["Country"][-3:-1].encode(): r for r in page.rows(table)}
    else:
        column = clients.asn
        rows = {int(row["Network (AS)"].split()[0][2:]): row for row in page.rows(table)}
    assert set(rows) == set(column.tolist())
    for key, row in rows.items():
        for when, catchment in ("today", case.before), ("with the plan", case.after):
            loads = case.loads(catchment, column == key)
            shares = {pop: 100 * it / sum(loads.values()) for pop, it in loads.items() if it}
            assert shares_in(row[f"Locations {when}"]) == pytest.approx(shares, abs=1)


def test_rows_beyond_those_in_the_html_are_found_too(browser, case, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "MOST_SHOWN", 12)
    write_report(tmp_path / "report.html", case.review)
    browser.open(tmp_path / "report.html")
    for asn in sorted(set(case.world.clients.asn.tolist()))[-3:]:
        (row,) = browser.search("#networks", str(asn))
        assert row["Network (AS)"].split()[0] == f"AS{asn}"


def test_countries_match_as_people_type_them(page):
    typed = {
        "India (IN)": ["IN", "in", "IND", " india "],
        "Vietnam (VN)": ["Vietnam", "Viet Nam", "viet"],
        "United States (US)": ["USA", "U.S.", "united states", "United States of America"],
        "United Kingdom (GB)": ["UK", "britain"],
        "Turkey (TR)": ["Türkiye", "turkiye"],
    }
    for country, queries in typed.items():
        for query in queries:
            assert [row["Country"] for row in page.search("#countries", query)] == [country], query
    for table, column in ("#networks", "Mostly in"), ("#stuck", "Country"):
        for query in "US", "USA", "United States":
            assert {row[column] for row in page.search(table, query)} == {"United States (US)"}
    both = page.search("#countries", "India, USA")
    assert {row["Country"] for row in both} == {"India (IN)", "United States (US)"}


def test_ases_and_pops_match_as_people_type_them(page, case):
    asn = case.largest_as
    dotted = f"{asn >> 16}.{asn & 65535}"
    for query in (
        f"AS {asn}",
        f"as{asn}",
        f"ASN{asn}",
        f"{asn}",
        dotted,
        "telecom example",
        "& sons",
    ):
        found = page.search("#networks", query)
        assert [row["Network (AS)"] for row in found] == [f"AS{asn} {AS_NAME}"], query
    by_code, by_city = page.search("#moves", "NRT"), page.search("#moves", "Tokyo")
    assert by_code == by_city != []
    assert all("nrt" in (row["Leaves"], row["Arrives at"]) for row in by_code)


def test_every_table_says_when_nothing_matches(page):
    for table in "#countries", "#networks", "#moves", "#stuck", "#changes":
        for query in "Atlantis", "AQ", "AS 99", "(":
            assert page.search(table, query) == []
            assert page.text(f"{table} .status").startswith(f"No match for “{query}”")


def test_a_heading_sorts_by_its_column(page):
    page.click("#countries .expand")
    for order in (-1, 1):
        page.click("#countries th:nth-child(5) button")
        changes = [number_in(row["Change"]) for row in page.rows("#countries")]
        assert changes[::order] == sorted(changes)


def test_what_cannot_be_helped_adds_up_to_the_headline(page, case):
    matched, movable, stuck, whole = map(float, re.findall(r"([\d.]+)%", page.text("#sum")))
    assert f"{matched}%" in page.text("h1")
    assert matched + movable + stuck == pytest.approx(whole)
    folded = page.rows("#stuck", sums=True)
    assert page.search("#stuck", "USA")
    found = page.rows("#stuck", sums=True)
    page.search("#stuck", "")
    page.click("#stuck .expand")
    for *rows, rest, total in folded, found, page.rows("#stuck", sums=True):
        assert rest["Network (AS)"] == "All the rest"
        parts = [number_in(row["Share of all traffic"]) for row in (*rows, rest)]
        assert sum(parts) == pytest.approx(number_in(total["Share of all traffic"]), abs=0.02)
        assert sum(parts) == pytest.approx(stuck, abs=0.07)
    assert {"Locations today", "Locations with the plan", "Its right location"} < folded[0].keys()
