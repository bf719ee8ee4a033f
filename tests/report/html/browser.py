"""Headless Chromium, cut off from every network."""

import json
import re
import shutil
import time
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from anypro_nornir.core.setting import Setting

_FLAGS = (
    "--headless=new",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--hide-scrollbars",
)
_PATIENCE_S = 60
LAPTOP, SHORT, PHONE = (1366, 768), (1280, 600), (390, 844)
_IS_READY = "return !document.querySelector('.listing:not(.ready), #what-if:not([data-ready])')"
CLIPPED = """
return [...document.querySelectorAll("main *:not(svg *, select, option)")]
  .filter((each) => each.clientWidth && (each.scrollWidth > each.clientWidth + 2
    || each.getBoundingClientRect().right > innerWidth))
  .map((each) => each.outerHTML.slice(0, 90));
"""
_JARGON = r"PoP|ingress|prepend|RTT|\bp\d\d\b|σ|sigma|percentile|catchment|prefix|\bAS(?:es)?\b"


def unexplained(text):
    """The trade's words in a text. One may stand in quotes, after the plain words for it."""
    return re.findall(_JARGON, re.sub(r"\(“[^”]+”\)", "", text))


def is_installed():
    return bool(shutil.which("chromedriver"))


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        for flag in _FLAGS:
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        # With the driver named, Selenium downloads nothing.
        service = webdriver.ChromeService(shutil.which("chromedriver"))
        self.driver = webdriver.Chrome(options, service)

    def open(self, path, screen=LAPTOP, *, scripts=True):
        self.requests()
        self.console()
        width, height = screen
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self._emulate("setDeviceMetricsOverride", **size)
        self._emulate("setScriptExecutionDisabled", value=not scripts)
        self.driver.get(path.resolve().as_uri())
        # The page's own script has missed its turn by now, and the tests' may run.
        self._emulate("setScriptExecutionDisabled", value=False)
        if scripts:
            self._wait_until_ready()

    def leave_and_go_back(self):
        self.driver.get("about:blank")
        self.driver.back()
        self._wait_until_ready()
        self.settle()

    def settle(self):
        """Let the page's timers and observers run."""
        self.driver.execute_async_script(
            "requestAnimationFrame(() => setTimeout(arguments[0], 10))"
        )

    @contextmanager
    def printing(self):
        self._emulate("setEmulatedMedia", media="print")
        try:
            yield
        finally:
            self._emulate("setEmulatedMedia", media="")

    def text(self, selector="body"):
        """What a reader sees of an element, on one line."""
        seen = self.run("return document.querySelector(arguments[0]).innerText", selector)
        return " ".join(seen.split())

    def rows(self, table, *, sums=False):
        """A table's visible rows, each by its columns' headings."""
        headings, *rows = self.run(
            """
            const rows = [...document.querySelectorAll(`${arguments[0]} ${arguments[1]}`)];
            return rows.filter((row, at) => !at || row.checkVisibility())
              .map((row) => [...row.cells].map((cell) => cell.textContent.trim()));
            """,
            table,
            "tr" if sums else "tr:not(tfoot *)",
        )
        headings = [each.removeprefix("≈ ") for each in headings]
        return [dict(zip(headings, row, strict=True)) for row in rows]

    def search(self, table, query):
        self.run(
            """
            const box = document.querySelector(arguments[0] + " [type=search]");
            box.value = arguments[1];
            box.dispatchEvent(new Event("input", { bubbles: true }));
            """,
            table,
            query,
        )
        return self.rows(table)

    def press(self, *keys, shift=False):
        actions = ActionChains(self.driver)
        if shift:
            actions.key_down(Keys.SHIFT)
        actions.send_keys(*keys).key_up(Keys.SHIFT).perform()

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def one(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def click(self, selector):
        element = self.one(selector)
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        element.click()

    def texts(self, selector):
        script = (
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent.trim())"
        )
        return self.run(script, selector)

    def numbers(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => +e.dataset.value)"
        return self.run(script, selector)

    def console(self):
        """What was logged since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self):
        """The URLs that were asked for since the last call."""
        events = [
            json.loads(each["message"])["message"] for each in self.driver.get_log("performance")
        ]
        return [
            event["params"]["request"]["url"]
            for event in events
            if event["method"] == "Network.requestWillBeSent"
        ]

    def slide(self, setting):
        setting = Setting(setting)
        self.run(
            """
            for (const slider of document.querySelectorAll("#what-if input[type=range]")) {
              const [count, action] = new Map(arguments[0]).get(slider.name);
              for (const menu of slider.parentNode.querySelectorAll("select")) menu.value = action;
              slider.parentNode.querySelector("[type=checkbox]").checked = count === null;
              slider.value = count ?? 0;
            }
            document.getElementById("what-if").dispatchEvent(new Event("input"));
            """,
            [[name, [it.count, it.action or ""]] for name, it in setting.announcements.items()],
        )

    def loads(self):
        """What the what-if panel predicts for each ingress."""
        rows = self.run(
            "return [...document.querySelectorAll('[data-ingress]')].map(e => +e.dataset.ingress)"
        )
        return [
            load for _, load in sorted(zip(rows, self.numbers("[data-ingress] .load"), strict=True))
        ]

    def export(self, folder):
        behaviour = {"behavior": "allow", "downloadPath": str(folder)}
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
        self.click("#export")
        path = folder / "what-if.yaml"
        self._wait(lambda: path.exists() and path.stat().st_size)
        return path

    def _emulate(self, command, **arguments):
        self.driver.execute_cdp_cmd(f"Emulation.{command}", arguments)

    def _wait_until_ready(self):
        self._wait(lambda: self.run(_IS_READY) or self._no_errors())

    def _no_errors(self):
        errors = self.console()
        assert not errors, errors

    def _wait(self, done):
        deadline = time.monotonic() + _PATIENCE_S
        while not done():
            assert time.monotonic() < deadline, "the page did not get there in time"
            time.sleep(0.05)
