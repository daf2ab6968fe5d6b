"""`xrcycles review`: the page as one file, or from a server."""

import argparse
import contextlib
import sys
import threading
import webbrowser
from functools import partial
from pathlib import Path

from xrcycles.cli import messages
from xrcycles.cli.finding import (
    ALARM,
    all_cycles,
    checks,
    files_given,
    finder,
    sensors_of,
    stored_model,
)
from xrcycles.cli.page_file import PAGES, page_of, title_of, with_alarms
from xrcycles.cli.reading import Inputs
from xrcycles.cli.reteaching import Teacher
from xrcycles.cli.scheduler import scheduler
from xrcycles.cli.summary import summary
from xrcycles.cli.teaching import recording_of
from xrcycles.cli.workbench import Files, Workbench
from xrcycles.extras import require
from xrcycles.files import outputs
from xrcycles.files.places import Place, find
from xrcycles.page.findings import Findings
from xrcycles.page.marks import MarksFile, is_accepted, marks_in
from xrcycles.page.review import stem_of


def review(arguments: argparse.Namespace) -> int:
    require("bokeh", "review")
    # A shell's *.csv takes in what an earlier run has written beside the logs.
    written = {place.name for log in arguments.inputs for place in _named_after(Path(log).name)}
    for name in sorted(written.intersection(arguments.inputs)):
        messages.say("note", f"{name} is named as an output is, and is not read as a log.")
    arguments.inputs = [log for log in arguments.inputs if log not in written]
    return _serve(arguments) if arguments.serve else _write(arguments)


def _write(arguments: argparse.Namespace) -> int:
    others = files_given(arguments)
    paths = find(arguments.inputs, [arguments.output, *others, *_named_after(title_of(arguments))])
    outputs.check_target(arguments.output, PAGES, paths + others, arguments.overwrite)
    model = stored_model(arguments.like)
    inputs, marks = Inputs(arguments, paths, model), []
    data, options = inputs.read()
    if arguments.marks:
        recording = recording_of(data, options)
        table = inputs.marks(recording.clock, arguments.marks)
        table = table[~is_accepted(table)]
        marks = marks_in(table, recording)
        options["like"] = table if marks else None
    with scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
        result = all_cycles(finder(data, options, arguments), "max_cycles" in options)
        sensors = sensors_of(data, arguments)
        if checks(arguments):
            findings = with_alarms(sensors, result, model, arguments)
        else:
            findings = Findings.of(sensors, result, stretch=arguments.stretch)
        page = page_of(findings, marks, options, arguments.output, arguments)
    with outputs.whole_or_absent(arguments.output) as output:
        output.write_text(page, encoding="utf-8")
    if not arguments.quiet:
        print(messages.printable(f"{summary(data, result)}\nOpen {arguments.output} in a browser."))
    found = findings.result
    return ALARM if arguments.fail_on_alarm and (found.alarm.any() or found.overdue.any()) else 0


def _serve(arguments: argparse.Namespace) -> int:
    require("tornado", "review")
    from xrcycles.page.server import Server

    files, paths = _files(arguments)
    inputs = Inputs(arguments, paths, stored_model(arguments.like))
    ready = inputs.read()
    recording = recording_of(*ready)
    read = partial(inputs.marks, recording.clock)
    marks = MarksFile(files.marks, arguments.save_marks and arguments.marks, read, recording)
    marks.check_columns()
    with scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
        bench = Workbench(Teacher(ready, arguments), marks, files, arguments)
        server = Server(
            bench.page(), bench.answers_at_once(), bench.answers_in_turn(), arguments.port or 0
        )
        print(
            messages.printable(
                f"Open {server.link}\n"
                f"Marks are kept in {files.marks}. The buttons write {files.model}, {files.table} "
                f"and {files.page}.\nCtrl-C ends it."
            ),
            flush=True,
        )
        if not arguments.no_browser:  # A browser in the terminal would keep the thread.
            threading.Thread(target=webbrowser.open, args=[server.link], daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            server.run()
    return 0


def _named_after(log: str) -> Files:
    endings = "marks.csv", "model.nc", "cycles.csv", "page.html"
    return Files(*(Place.of(f"{stem_of(log)}-{ending}") for ending in endings))


def _files(arguments: argparse.Namespace) -> tuple[Files, list[Place]]:
    """Those to write, and the inputs. Whether one may be replaced is asked when it is written."""
    usual = _named_after(title_of(arguments))
    files = Files(
        marks=arguments.save_marks or arguments.marks or usual.marks,
        model=arguments.save_model or usual.model,
        table=arguments.save_table or usual.table,
        page=arguments.output or usual.page,
    )
    others = files_given(arguments)
    paths = find(arguments.inputs, [*files, *usual, *others])
    if files.marks.suffix != ".csv" or files.marks.is_url:
        raise ValueError(
            f"Marks are saved to a local CSV file, and not to {files.marks}. "
            "Name one with --save-marks."
        )
    # The model may replace that of --like, and the marks those of --marks.
    check = partial(outputs.check_target, overwrite=True)
    check(files.marks, (".csv",), paths)
    check(files.model, outputs.STORES, paths)
    check(files.table, outputs.TABLES, [*paths, *others, files.marks])
    check(files.page, PAGES, paths)
    return files, paths
