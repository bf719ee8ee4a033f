"""The report on a phone, by keyboard, on paper and without scripts."""

import pytest
from selenium.webdriver import Keys

from tests.report.html.browser import CLIPPED, PHONE, SHORT
from tests.report.html.case import LONG, ROUTERS

# Whether an element is on the screen, with nothing over it.
IS_IN_VIEW = """
const inView = (element) => {
  const box = element.getClientRects()[0];
  return [box.top + 2, box.bottom - 2].every((y) =>
    element.contains(document.elementFromPoint(box.left + box.width / 2, y)));
};
"""
# Notes each control that is out of view when the next key comes.
WATCH_FOCUS = """
window.seen = new Set();
window.hidden = [];
addEventListener("keydown", ({ target, key }) => {
  if (target === document.body || key === "Shift") return;
  seen.add(target);
  if (!inView(target)) hidden.push(target.outerHTML.slice(0, 90));
});
"""
SMALLEST_TEXT = """
const size = (each) => parseFloat(getComputedStyle(each).fontSize) * (each.getScreenCTM?.().a ?? 1);
const hasText = (each) => [...each.childNodes].some((it) => it.nodeType === 3 && it.data.trim());
const shown = [...document.querySelectorAll("main *:not(title, option)")]
  .filter((each) => hasText(each) && each.checkVisibility() && each.getBoundingClientRect().width);
return Math.min(...shown.map(size));
"""


def overload(browser, case):
    """Sends everybody to the two smallest PoPs. Returns their names."""
    loads = case.loads(case.after)
    small = sorted(loads, key=loads.get)[:2]
    site = case.world.site
    browser.slide({each.name: 0 if each.pop in small else None for each in site.transits})
    browser.settle()
    return small


def in_view(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(inView)"
    return browser.run(IS_IN_VIEW + script, selector)


@pytest.mark.parametrize("screen", [SHORT, PHONE])
def test_every_what_if_warning_and_the_result_stay_in_view(browser, case, screen):
    browser.open(case.path, screen)
    small = overload(browser, case)
    assert sorted(each.split()[1] for each in browser.texts("#what-if-warnings li")) == sorted(
        small
    )
    for slider in browser.all("#what-if [type=range]")[::4]:
        browser.run("arguments[0].scrollIntoView({block: 'center'})", slider)
        assert in_view(browser, "#what-if-objective, #what-if-warnings li") == [True] * 3


def test_on_a_phone_all_is_stacked_legible_and_whole(browser, case):
    browser.open(case.path, PHONE)
    browser.run("for (const each of document.querySelectorAll('details')) each.open = true")
    for selector in ".map", ".cards article", "#rtt .split > *", "#flows .split > *":
        assert len({each.rect["x"] for each in browser.all(selector)}) == 1, selector
    assert browser.run(SMALLEST_TEXT) >= 10.5
    assert browser.run(CLIPPED) == []
    assert len(browser.all(".map:first-child .narrow text")) == len(case.world.site.pops)


def test_long_names_are_shown_in_full(browser, case):
    browser.open(case.path, SHORT)
    names = browser.texts("[data-ingress] > :first-child")
    assert sorted(names) == sorted(each.name for each in case.world.site.ingresses)
    assert all(name.startswith(LONG) for name in names)
    assert browser.run(CLIPPED) == []


@pytest.mark.parametrize("screen", [SHORT, (390, 600)])
def test_the_focus_is_always_in_view(browser, case, screen):
    browser.open(case.path, screen)
    overload(browser, case)
    browser.run(IS_IN_VIEW + WATCH_FOCUS)
    controls = browser.run(
        "return [...document.querySelectorAll('a, button, input, select, summary')]"
        ".filter((each) => each.checkVisibility() && !each.disabled).length"
    )
    browser.press(Keys.TAB * controls)
    browser.press(Keys.TAB * controls, shift=True)
    assert browser.run("return seen.size") == controls
    for control, key in ("#moves .expand input", " "), ("#open-diffs", Keys.ENTER):
        browser.run("document.querySelector(arguments[0]).focus()", control)
        browser.press(key, key, key)
    assert browser.run("return hidden") == []


def filter_everything(browser):
    browser.one("#countries [type=search]").send_keys("IN")
    browser.click("#moves .expand")
    browser.click("#map-pop option[value='1']")
    browser.click("#map-changed")


def test_print_names_every_filter_and_has_every_diff(browser, case):
    browser.open(case.path)
    assert f"line {ROUTERS - 1}" not in browser.text()
    filter_everything(browser)
    browser.run("dispatchEvent(new Event('beforeprint'))")
    with browser.printing():
        assert "Filtered by “IN”: 1 of" in browser.text("#countries")
        assert "The first 10 of" in browser.text("#stuck")
        assert browser.text("#map").count("Only the traffic that reaches") == 2
        assert browser.text("#map").count("Only those who win or lose") == 2
        assert browser.text("#change").count("no line") == ROUTERS
        assert not [each for each in browser.all("input, select") if each.is_displayed()]
    browser.run("dispatchEvent(new Event('afterprint'))")
    assert f"line {ROUTERS - 1}" not in browser.text()


def test_after_going_back_the_controls_agree_with_what_is_shown(browser, case):
    browser.open(case.path)
    filter_everything(browser)
    overload(browser, case)
    browser.leave_and_go_back()
    value = lambda selector: browser.one(selector).get_property("value")  # noqa: E731
    assert (len(browser.rows("#countries")) == 1) == bool(value("#countries [type=search]"))
    expanded = browser.one("#moves .expand input").is_selected()
    assert (len(browser.rows("#moves")) > 10) == expanded
    assert bool(browser.all("#map .faded")) == bool(value("#map-pop"))
    switched_off = browser.all("[data-ingress] :checked[type=checkbox]")
    assert browser.text("#what-if-setting").count("=off") == len(switched_off)


def test_without_scripts_it_prints_whole_and_has_no_dead_control(browser, case):
    browser.open(case.path, scripts=False)
    assert not browser.all(".scripted")
    with browser.printing():
        assert browser.text("#change").count("no line") == ROUTERS
        assert "The first 10 of" in browser.text("#networks")
    controls = browser.all("button, select, [type=search], [type=range]")
    assert not [each for each in controls if each.is_displayed()]
    browser.click("#countries .expand")
    assert len(browser.rows("#countries")) == len(set(case.world.clients.country))
    assert "The first" not in browser.text("#countries")
