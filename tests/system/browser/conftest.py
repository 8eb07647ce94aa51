import shutil

import pytest
from chainplan.tasks.report import write_report

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def tab():
    """One tab for all tests, because a new one costs seconds, in a time zone far from the plans'.

    It is not kept for the session: Playwright's event loop would be in the way of later tests.
    """
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    executable = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if executable is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=executable, args=[*QUIET, "--no-first-run", "--disable-sync"])
        page = browser.new_page(viewport={"width": 1360, "height": 500}, timezone_id="Pacific/Auckland")
        page.set_default_timeout(120_000)
        yield page
        browser.close()


@pytest.fixture
def show(tab, tmp_path):
    """Opens the report of some runs. Any error, warning, dialog or request fails the test."""
    path, faults = tmp_path / "report.html", []
    listeners = {
        "console": lambda message: message.type in ("error", "warning") and faults.append(message.text),
        "pageerror": lambda error: faults.append(str(error)),
        "dialog": lambda dialog: (faults.append(dialog.message), dialog.dismiss()),
        "request": lambda request: not request.url.startswith((path.as_uri(), "blob:")) and faults.append(request.url),
    }

    def open_report(*views):
        write_report(views, path)
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[aria-busy=false]")
        return tab

    open_report.faults = faults
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_report
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []
