import pytest

from tests.report.html.browser import Browser, is_installed
from tests.report.html.case import Case


@pytest.fixture(scope="session")
def browser():
    if not is_installed():
        pytest.skip("Debian's chromium and chromium-driver are not installed")
    opened = Browser()
    yield opened
    opened.driver.quit()


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    return Case(tmp_path_factory.mktemp("case"))
