import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    """With XRCYCLES_NEEDS_BROWSER set, as in CI, its absence is a failure."""
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not found:
        stop = pytest.fail if os.environ.get("XRCYCLES_NEEDS_BROWSER") else pytest.skip
        stop("There is no Chromium or Chrome on the PATH.")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=found)
        yield launched
        launched.close()


@pytest.fixture
def tab(browser, tmp_path, monkeypatch):
    """On a laptop's screen, far from UTC. No script may fail, and nothing may be fetched."""
    monkeypatch.chdir(tmp_path)
    context = browser.new_context(
        viewport={"width": 1366, "height": 768}, timezone_id="America/St_Johns"
    )
    page, faults = context.new_page(), []
    page.set_default_timeout(20_000)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent.url))
    yield page
    context.close()
    assert not faults
