"""Using the page as a person does: with the mouse, on times of the log."""

import contextlib
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from tests.series import START
from xrcycles.cli.command import main

HOSTILE = '=</script><img src=x onerror="window.ran=1">, "Ø"'
RIBBON = 9  # Pixels from the top of the plot: there a mark's edges are held.
POINT = """([x, y]) => {
    const { view, plot, pixel } = review.timeline;
    const { left, top, height } = document.getElementById("plot").getBoundingClientRect();
    return [left + plot.left + (x - view[0]) / pixel, top + (y ?? 0.6 * height)];
}"""
NEXT_FRAME = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def at(seconds):
    """On the axis of a log that is `on_dates`."""
    return (START - np.datetime64(0, "s")) / np.timedelta64(1, "ms") + 1000 * seconds


def visit(tab, place="page.html"):
    tab.goto(place if place.startswith("http") else Path(place).resolve().as_uri())
    tab.wait_for_function("() => window.review")
    tab.evaluate(NEXT_FRAME)


def zoom(tab, start, end):
    tab.bring_to_front()  # Behind another, it draws once a second.
    tab.evaluate("ends => review.timeline.show(...ends)", [start, end])
    tab.evaluate(NEXT_FRAME)


def view(tab):
    return tab.evaluate("review.timeline.view")


def point(tab, x, y=None):
    return tab.evaluate(POINT, [x, y])


def drag(tab, start, end, y=None):
    tab.mouse.move(*point(tab, start, y))
    tab.mouse.down()
    tab.mouse.move(*point(tab, end, y), steps=3)
    tab.mouse.up()


def click(tab, x, y=None):
    tab.mouse.click(*point(tab, x, y))


def hover(tab, x):
    tab.mouse.move(*point(tab, x))
    return " ".join(tab.inner_text("#tooltip").split())


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).first.click()


def mark(tab, start, end, kind=None, mode="Mark runs"):
    zoom(tab, start - (end - start) / 2, end + (end - start) / 2)
    tab.get_by_label(mode).check()
    if kind is not None:
        tab.fill("#kind", kind)
    drag(tab, start, end)


def marks(tab, field="edges"):
    return [own[field] for own in tab.evaluate("review.marks.of(review.series.labels)")]


def drawn(tab, layer, plot="review.timeline.plot"):
    tab.evaluate(NEXT_FRAME)
    return tab.evaluate(f"{plot}.drawn.{layer} ?? []")


def cells(tab, table):
    """The page of a table that is shown."""
    rows = tab.evaluate(
        "id => [...document.querySelectorAll(`#${id} tr`)]"
        ".map((row) => [...row.children].map((cell) => cell.textContent))",
        table,
    )
    return pd.DataFrame(rows[1:], columns=rows[0])


def download(tab, folder="."):
    """Under the name that the page gives it."""
    with tab.expect_download() as started:
        press(tab, "Save marks")
    started.value.save_as(path := Path(folder, started.value.suggested_filename))
    return path


def run_shown(tab, which):
    assert main(shlex.split(tab.inner_text(f"#{which}-command"))[1:]) == 0


def work(tab, name):
    """Press one of the server's buttons, and return what the page then says."""
    press(tab, name)
    tab.wait_for_function("() => document.body.ariaBusy === 'false'", timeout=240_000)
    return tab.inner_text("#status")


def settled(tab):
    tab.wait_for_function("() => review.keeper.isSaved")


@contextlib.contextmanager
def served(*words):
    """The link of a server, which Ctrl-C must end well."""
    command = [sys.executable, "-m", "xrcycles", "review", *words, "--serve", "--no-browser"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process.stdout.readline().split()[1]
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
