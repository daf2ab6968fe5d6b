"""The page's size and how long it takes to open: `python -m tests.benchmarks.page [PICTURE]`.

With a path, it also takes the manual's picture of the page.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import xrcycles
from tests.benchmarks.report import row, table
from xrcycles.datasets import injection_molding


def opened(browser, path):
    """The tab, and the seconds until all is drawn."""
    tab, start = browser.new_page(viewport={"width": 1280, "height": 800}), time.perf_counter()
    tab.goto(path.as_uri())
    tab.wait_for_selector("body[data-shown]", state="attached")
    return tab, time.perf_counter() - start


def measure(browser, folder):
    table(
        "A million samples of 14 sensors", "samples a second", "MB", "seconds to write", "to open"
    )
    for rate, repeats in ((1300, 1), (100, 15)):
        simulated = injection_molding(sections=["I.2"] * repeats, rate=rate, products=2, wait=15)
        data, path = simulated.signal[: 10**6], folder / "page.html"
        result, start = xrcycles.detect(data, state_dim="sensor"), time.perf_counter()
        xrcycles.review(data, result, path)
        written = time.perf_counter() - start
        row(
            rate,
            path.stat().st_size / 1e6,
            written,
            min(opened(browser, path)[1] for _ in range(3)),
        )


def photograph(browser, folder, picture):
    data = injection_molding(sections=["I.2", "III.2"], rate=10, products=2, wait=15).signal
    result = xrcycles.detect(data, state_dim="sensor", stages=4)
    data = data.sel(sensor=["clamp_position", "melt_pressure", "plastification_torque"])
    checked = xrcycles.check(data, result, baseline=slice(20), false_alarms=0.05)
    marks = result.cycles.to_table(per="stage").query("cycle == 18").assign(kind="lid")
    marks["stage"] = ["close", "fill", "cool", "open"][: len(marks)]
    xrcycles.review(data, result, folder / "page.html", checked=checked, marks=marks)
    tab, _ = opened(browser, folder / "page.html")
    tab.evaluate(
        "() => { const t = review.editor.timeline; t.show(t.runs[17].start, t.runs[22].start); }"
    )
    tab.mouse.move(880, 260)
    tab.wait_for_timeout(500)
    tab.screenshot(path=picture)


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as temporary:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        measure(chromium, Path(temporary))
        if sys.argv[1:]:
            photograph(chromium, Path(temporary), sys.argv[1])
