import shutil

import pytest
from chainplan.tasks.report import write_report

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    """Not kept for the session: Playwright's event loop would be in the way of later tests."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    executable = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if executable is None:
        pytest.skip("no Chromium on PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=executable, args=[*QUIET, "--no-first-run", "--disable-sync"])
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of some runs, far from their time zone. Any error, dialog or request fails the test."""
    context = browser.new_context(viewport={"width": 1360, "height": 900}, timezone_id="Pacific/Auckland")
    context.set_default_timeout(120_000)
    path, faults = tmp_path / "report.html", []

    def open_report(*views):
        write_report(views, path)
        page = context.new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        return page

    open_report.faults = faults
    yield open_report
    context.close()
    assert faults == []
