"""The command: read, detect or learn, write, and say in one line what went wrong."""

import argparse
import contextlib
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xrcycles import api
from xrcycles.analysis.alarms import check
from xrcycles.analysis.summary import summary as figures_of
from xrcycles.cli import appending, messages, reports, teaching
from xrcycles.cli.arguments import command_with_marks, detection_options, parser, table_options
from xrcycles.cli.scheduler import scheduler
from xrcycles.cli.summary import best_series, model_of_best_series, summary
from xrcycles.core.diagram.selection import Status
from xrcycles.core.wording import for_the_command
from xrcycles.extras import require
from xrcycles.files import inputs, outputs
from xrcycles.files.reports import write_table
from xrcycles.labelled.clock import readable
from xrcycles.labelled.layout import sensor_names
from xrcycles.labelled.marks.states import from_state
from xrcycles.labelled.models import without_padding
from xrcycles.labelled.recording import read
from xrcycles.labelled.results import TRUNCATED
from xrcycles.page.review import Choice, page_of
from xrcycles.plots.overview import save_picture

ALARM = 3  # The exit status with --fail-on-alarm.
INTERRUPTED = 130  # The exit status that shells give for Ctrl-C.


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    notice = contextlib.nullcontext() if arguments.quiet else messages.compile_notice()
    try:
        with for_the_command(), messages.one_line_warnings(), _termination_as_interrupt(), notice:
            if arguments.command == "learn":
                return _learn(arguments)
            _check_flags(arguments)
            if arguments.command == "review":
                return _review(arguments)
            with outputs.locked(arguments.output) if arguments.append else contextlib.nullcontext():
                return _detect(arguments)
    except KeyboardInterrupt:
        messages.say("error", "Interrupted.")
        return INTERRUPTED
    except Exception as error:
        if arguments.traceback:
            traceback.print_exc()
        messages.say("error", str(error) or type(error).__name__)
        return 1


def _learn(arguments: argparse.Namespace) -> int:
    _check_one_source(arguments)
    others = [arguments.marks] if arguments.marks else []
    paths = inputs.find(arguments.inputs, [arguments.output, *others])
    outputs.check_target(arguments.output, outputs.STORES, paths + others, arguments.overwrite)
    data, options, _ = _read(arguments, paths)
    with scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
        model = api.learn(data, **options).compute()
    if model.period.isnull().all():
        raise ValueError("There are no cycles to learn in this data. Point at one with --example.")
    with outputs.whole_or_absent(arguments.output) as output:
        outputs.write(without_padding(model), output)
    if not arguments.quiet:
        print(
            f"Learned {int(model.period.count()):,} of {model.period.size:,} series: period "
            f"{readable(model.period.median(keep_attrs=True))}, {int(model.n_kinds.max())} kinds, "
            f"confidence {float(model.confidence.min()):.2f}"
        )
    return 0


def _detect(arguments: argparse.Namespace) -> int:
    paths = _checked_paths(arguments, (*outputs.STORES, *outputs.TABLES))
    model = outputs.load(arguments.like) if arguments.like else None
    data, options, parts = _read(arguments, paths, model)
    find = _finder(data, options, arguments)
    old, step = None, appending.Step(find, True, np.zeros(0))
    if arguments.append and model is not None:
        whole = read(data, options.get("dim"), options.get("time"), options["state_dim"])
        old = appending.stored(arguments.output)
        step = appending.next_step(old, find, whole, parts, model)

    with scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
        result = appending.noted(_all_cycles(step.find, "max_cycles" in options), step, old)
        found = reports.report(result, old, step.afresh, _figures(data, result, model, arguments))
    _write(found, data, options.get("like"), arguments)

    alarms = reports.new_alarms(found) if _checks(arguments) else []
    if not arguments.quiet and not (arguments.append and _checks(arguments)):
        print(messages.printable(summary(data, result) + reports.tally(found.result)))
    for line in alarms:
        print(messages.printable(line))
    return ALARM if alarms and arguments.fail_on_alarm else 0


def _review(arguments: argparse.Namespace) -> int:
    require("bokeh", "review")
    paths = _checked_paths(arguments, (".html", ".htm"))
    model = outputs.load(arguments.like) if arguments.like else None
    data, options, _ = _read(arguments, paths, model)
    marks = options["like"] if arguments.marks else None
    choice = Choice(arguments.details, arguments.series, arguments.stretch)
    with scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
        result = _all_cycles(_finder(data, options, arguments), "max_cycles" in options)
        checked = next(iter(_figures(data, result, model, arguments)), None)
        page = page_of(data, result, checked, marks, choice, command_with_marks(arguments))
    with outputs.whole_or_absent(arguments.output) as output:
        output.write_text(page, encoding="utf-8")
    if not arguments.quiet:
        print(messages.printable(f"{summary(data, result)}\nOpen {arguments.output} in a browser."))
    has_alarms = checked is not None and bool(checked.alarm.any() or checked.overdue.any())
    return ALARM if has_alarms and arguments.fail_on_alarm else 0


def _finder(
    data: xr.Dataset, options: dict[str, Any], arguments: argparse.Namespace
) -> Callable[..., xr.Dataset]:
    if arguments.state:
        return partial(from_state, **teaching.state_arguments(data, options, arguments))
    return partial(api.detect, data, **options)


def _checked_paths(arguments: argparse.Namespace, endings: Sequence[str]) -> list[Path]:
    """The inputs, if the outputs can be written without harm to them."""
    others = list(filter(None, [arguments.like, arguments.marks]))
    paths = inputs.find(arguments.inputs, [arguments.output, *others])
    replaces, sources = arguments.overwrite or arguments.append, paths + others
    if arguments.plot:
        require("matplotlib", "plot")
        outputs.check_target(arguments.plot, outputs.PICTURES, sources, replaces)
    outputs.check_target(arguments.output, endings, sources, replaces)
    return paths


def _checks(arguments: argparse.Namespace) -> bool:
    return arguments.check or arguments.fail_on_alarm or arguments.false_alarms is not None


def _figures(
    data: xr.Dataset, result: xr.Dataset, model: xr.Dataset | None, arguments: argparse.Namespace
) -> list[xr.Dataset]:
    """What --summary and --check add."""
    figures, sensors = [], data
    if arguments.state:  # What gives the runs is no sensor of them.
        given = teaching.state_names(arguments)
        sensors = data.drop_vars(given) if set(sensor_names(data)) - set(given) else data
    if arguments.summary:
        figures.append(figures_of(data, result, part=arguments.per).compute())
    if _checks(arguments):
        rate = {} if arguments.false_alarms is None else {"false_alarms": arguments.false_alarms}
        figures.append(check(sensors, result, baseline=model, **rate).compute())
    return figures


def _write(
    found: reports.Report, data: xr.Dataset, like: Any, arguments: argparse.Namespace
) -> None:
    result, target = found.result, arguments.output
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(outputs.whole_or_absent(target))
        if arguments.plot:
            one = best_series(data, result) if result.status.size else None
            like = model_of_best_series(like, result) if one and arguments.like else like
            picture = stack.enter_context(outputs.whole_or_absent(arguments.plot))
            save_picture(picture, result, one, like)
        if target.suffix.lower() in outputs.STORES:
            outputs.write(result, output)
            return
        write_table(reports.table(found, arguments.per, target), output)
        if arguments.append:  # It is put in place first, as the table follows from it.
            state = outputs.whole_or_absent(appending.state_of(target), rights_of=target)
            outputs.write(result, stack.enter_context(state))


def _check_flags(arguments: argparse.Namespace) -> None:
    if arguments.append and not arguments.like:
        raise ValueError("--append needs --like MODEL. Make the model with 'xrcycles learn'.")
    _check_one_source(arguments)
    for flag in teaching.OF_A_STATE:
        if getattr(arguments, flag) is not None and not arguments.state:
            raise ValueError(f"--{flag} needs --state VAR=VALUE.")
    if arguments.state and "=" not in arguments.state:
        raise ValueError(f"--state needs the value that means running, as in {arguments.state}=1.")
    tables = ", ".join(outputs.TABLES)
    if arguments.output.suffix.lower() not in outputs.TABLES:
        if arguments.per == "stage":
            raise ValueError(
                f"--per stage chooses the rows of a table. End the output in {tables}."
            )
        if arguments.summary:
            raise ValueError(f"--summary adds columns to a table. End the output in {tables}.")


def _check_one_source(arguments: argparse.Namespace) -> None:
    given = [name for name in ("like", "example", "marks", "state") if vars(arguments).get(name)]
    if len(given) > 1:
        raise ValueError(
            f"--{given[0]} and --{given[1]} both say which cycle is meant. Pass only one."
        )


def _read(
    arguments: argparse.Namespace, paths: list[Path], model: xr.Dataset | None = None
) -> tuple[xr.Dataset, dict[str, Any], dict[Path, xr.Dataset]]:
    """The data, the options for it, and its part from each input."""
    options, table = detection_options(arguments), table_options(arguments)
    names = arguments.var
    if names and vars(arguments).get("state"):
        names = list(dict.fromkeys(names + teaching.state_names(arguments)))
    parts = inputs.open_each(paths, names, arguments.group, table)
    data = inputs.combined(parts, names, arguments.concat_dim, table.get("time"))
    if model is not None:
        data = data if names else teaching.known_sensors(data, model, paths[0], table.get("time"))
        options["like"] = model
        options["state_dim"] = arguments.state_dim or teaching.state_dims(data, model)
    if options.get("time") not in data.variables and not any(map(inputs.is_store, paths)):
        options.pop("time", None)  # It has become the table's time.
    if arguments.example:
        options["like"] = teaching.example(data, options, arguments.example)
    if arguments.marks:
        options["like"] = teaching.marks(data, options, arguments)
    if model is None and not vars(arguments).get("state") and "interpolation" not in options:
        options["interpolation"] = teaching.interpolation(data, options, arguments.quiet)
    return data, options, parts


def _all_cycles(find: Callable[..., xr.Dataset], limited: bool) -> xr.Dataset:
    """If the default room of a lazy result is too small, once more with enough."""
    if limited:
        return api.trim(find())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{TRUNCATED}")
        result = api.trim(find())
    if not (result.status == Status.truncated).any():
        return result
    return api.trim(find(max_cycles=int(result.n_recurrences.max())))


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that a job that is told to stop removes what it has half written."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                    before = signal.signal(number, signal.default_int_handler)
                    stack.callback(signal.signal, number, before)
        yield
