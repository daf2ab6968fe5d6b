import os
import shutil
import socket

import pytest


def program(*names):
    """With XRCYCLES_NEEDS_BROWSER set, as in CI, its absence is a failure."""
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        stop = pytest.fail if os.environ.get("XRCYCLES_NEEDS_BROWSER") else pytest.skip
        stop(f"There is no {names[0]} on the PATH.")
    return os.path.realpath(found)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def browser():
    found = program("chromium", "chromium-browser", "google-chrome")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=found)
        yield launched
        launched.close()


@pytest.fixture
def new_tab(browser):
    """On a laptop's screen, far from UTC. No script may fail, and only the server may be asked."""
    context = browser.new_context(
        viewport={"width": 1366, "height": 680}, timezone_id="America/St_Johns"
    )
    context.set_default_timeout(30_000)
    faults = []

    def note_request(sent):
        origin = sent.frame.url.rpartition("/")[0]
        is_own = sent.is_navigation_request() or sent.url.startswith(f"{origin}/")
        faults.extend([sent.url] if sent.url.startswith("http") and not is_own else [])

    context.on("weberror", lambda fault: faults.append(str(fault.error)))
    context.on("request", note_request)
    yield context.new_page
    context.close()
    assert not faults


@pytest.fixture
def tab(new_tab):
    return new_tab()


@pytest.fixture
def firefox(tmp_path):
    """Playwright drives only its own build, so this one is driven by Mozilla's client."""
    found = program("firefox-esr", "firefox")
    marionette = pytest.importorskip("marionette_driver.marionette")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    prefs = {"browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    prefs["browser.download.alwaysOpenPanel"] = False
    log = str(tmp_path / "firefox.log")
    client = marionette.Marionette(port=port, bin=found, headless=True, prefs=prefs, gecko_log=log)
    client.start_session()
    client.set_window_rect(width=1366, height=768)
    yield client
    client.cleanup()
