"""The page's size and its speed: `python -m tests.benchmarks.page [PICTURE]`.

With a path, it also takes the manual's picture of the page.
"""

import contextlib
import shutil
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

import xrcycles
from tests.batches import mixer, on_dates, whole_runs
from tests.benchmarks.report import row, table
from tests.page.hands import point, press, served, visit, work, zoom
from xrcycles.datasets import injection_molding

SAMPLES, SEEDS = 10**6, range(3)


def moulding(seed):
    return (
        injection_molding(sections=["I.2"] * 15, rate=100, products=2, wait=15, seed=seed)
        .signal[:SAMPLES]
        .to_dataset("sensor")
    )


def batches(seed):
    return mixer(seed, batches=8000)[0].isel(time=slice(SAMPLES))


def seconds(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def take(tab, rows):
    for number in rows:
        tab.evaluate("row => review.goTo(row)", number)
        press(tab, "Take as a mark")


def figures(tab, log):
    """Apply is timed from the click to the new drawing, after six marks and then after one more."""
    result = xrcycles.detect(log)
    found = {"checked": xrcycles.check(log, result), "events": xrcycles.events(log, result)}
    writing = seconds(lambda: xrcycles.review(log, result, "page.html", **found))
    of_file = Path("page.html").stat().st_size / 1e6, writing, seconds(visit, tab, "page.html")
    log.to_netcdf("log.nc")
    Path("log-marks.csv").unlink(missing_ok=True)
    with served("log.nc") as link:
        visit(tab, link)
        take(tab, range(6))
        first = seconds(work, tab, "Apply")
        take(tab, [100])
        again = seconds(work, tab, "Apply")
        tab.goto("about:blank")
    return int(result.n_cycles), *of_file, first, again


def measure(tab):
    names = "log", "cycles", "MB", "seconds to write", "to open", "to apply", "to apply again"
    table("A million simulated samples; the median of three seeds", *names)
    for name, log in (("Moulding, 14 sensors", moulding), ("Mixer, 2 sensors", batches)):
        row(name, *map(median, zip(*(figures(tab, log(seed)) for seed in SEEDS), strict=True)))


def photograph(tab, picture):
    """A simulated mixer, of which a few late batches have a dent in their power."""
    log, stages = mixer(batches=150, waits=(15, 70))
    runs = whole_runs(stages)
    for start in runs.start[runs.kind == "double"][-9::4]:
        log["power"] = log.power.where(abs(log.time - start - 38) > 5, log.power - 2)
    log.flow.attrs["units"], log.power.attrs["units"] = "l/s", "kW"
    dated, marks = on_dates(log, stages)
    dated.to_netcdf("mixer.nc")
    odd = runs.index[runs.kind == "double"][-5]
    marks[(marks.cycle < 6) | (marks.cycle == odd - 2)].to_csv("mixer-marks.csv", index=False)
    with served("mixer.nc") as link:
        visit(tab, link)
        tab.evaluate("row => review.choose(row)", int(odd))
        starts = tab.evaluate("Array.from(review.series.runs.start)")
        zoom(tab, starts[odd - 3] - 20_000, starts[odd + 5] - 10_000)
        tab.mouse.move(*point(tab, starts[odd + 2] + 20_000, 130))
        tab.wait_for_timeout(1000)
        tab.screenshot(path=picture)


if __name__ == "__main__":
    pictures = [Path(name).resolve() for name in sys.argv[1:]]
    with (
        sync_playwright() as playwright,
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
    ):
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = chromium.new_page(viewport={"width": 1366, "height": 768})
        measure(tab)
        for picture in pictures:
            photograph(tab, picture)
