"""The command: read, detect or learn, write, and say in one line what went wrong."""

import argparse
import contextlib
import gc
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NoReturn

import pandas as pd
import xarray as xr

from xrcycles import api
from xrcycles.analysis.alarms import check
from xrcycles.analysis.summary import summary as figures_of
from xrcycles.analysis.watch import Watch, watch
from xrcycles.cli import appending, events, messages, reports, teaching
from xrcycles.cli.arguments import parsed
from xrcycles.cli.finding import (
    ALARM,
    all_cycles,
    checks,
    false_alarms,
    files_given,
    finder,
    sensors_of,
    stored_model,
)
from xrcycles.cli.reading import Inputs
from xrcycles.cli.review import review
from xrcycles.cli.scheduler import scheduler
from xrcycles.cli.summary import best_series, model_of_best_series, summary
from xrcycles.core.wording import for_the_command
from xrcycles.extras import require
from xrcycles.files import outputs
from xrcycles.files.locks import locked
from xrcycles.files.places import Place, find
from xrcycles.files.tables.errors import NoRowsError
from xrcycles.labelled.model.models import without_padding
from xrcycles.labelled.reading.clock import readable
from xrcycles.labelled.result.results import UNEXPLAINED
from xrcycles.plots.overview import save_picture

INTERRUPTED = 130  # The exit status that shells give for Ctrl-C.


def run() -> NoReturn:
    """As a process of its own. Looking for garbage among the modules, during the work and at the
    exit, would take a quarter of a short run."""
    gc.freeze()
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parsed(argv)
    notice = contextlib.nullcontext() if arguments.quiet else messages.compile_notice()
    try:
        with for_the_command(), messages.one_line_warnings(), _termination_as_interrupt(), notice:
            if arguments.command == "learn":
                return _learn(arguments)
            _check_flags(arguments)
            if arguments.command == "review":
                return review(arguments)
            with locked(arguments.output) if arguments.append else contextlib.nullcontext():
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
    others = files_given(arguments)
    paths = find(arguments.inputs, [arguments.output, *others, *filter(None, [arguments.update])])
    outputs.check_target(arguments.output, outputs.STORES, paths + others, arguments.overwrite)
    data, options = Inputs(arguments, paths, stored_model(arguments.update)).read()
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
    paths = _checked_paths(arguments)
    model = stored_model(arguments.like)
    inputs = Inputs(arguments, paths, model)
    if arguments.events:  # Unknown work is told once, and not by a warning on every run.
        warnings.filterwarnings("ignore", f".*{UNEXPLAINED}")
    if arguments.append:
        old = appending.stored(arguments.output)
        try:
            step = appending.next_step(inputs, old, _lacks_figures(old, arguments))
        except NoRowsError:  # As just after the log has been rotated.
            messages.say("warning", "No input has rows yet, so nothing is appended.")
            return 0
    else:
        ready = inputs.read()
        step = appending.Step(ready, finder(*ready, arguments), None, True, None)
    data, options = step.ready

    with scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
        result = all_cycles(step.find, "max_cycles" in options)
        figures, watched = _figures(data, result, model, arguments)
        found = reports.report(result, step.old, step.afresh, figures)
        compared = reports.differences(sensors_of(data, arguments), result, arguments.compare)
    found = found._replace(result=step.ledger.noted_in(found.result)) if step.ledger else found
    table: pd.DataFrame | None = None
    ended: list[str] = []
    if watched:
        told, table, alarms, ended = events.news(found.result, watched)
        found = found._replace(result=told)
    else:
        alarms = reports.new_alarms(found) if checks(arguments) else []
    lines = [*ended, *alarms, *compared]
    if not arguments.quiet and not (arguments.append and checks(arguments)):
        lines.insert(0, summary(data, result) + reports.tally(found.result))
    write = partial(_write, found, table, data, options.get("like"), arguments)
    if arguments.append:  # An alarm that is stored is never told again, so it is told first.
        _print(lines)
        write()
    else:
        write()
        _print(lines)
    return ALARM if alarms and arguments.fail_on_alarm else 0


def _print(lines: list[str]) -> None:
    for line in lines:
        print(messages.printable(line), flush=True)


def _lacks_figures(old: xr.Dataset | None, arguments: argparse.Namespace) -> bool:
    """Whether the earlier cycles' data is wanted too: for --compare, or for new figures."""
    wanted = {"score": checks(arguments), "chart": arguments.events}
    wanted |= dict.fromkeys(("mean", "slope"), arguments.summary)
    return old is not None and (
        bool(arguments.compare) or any(wanted[name] and name not in old for name in wanted)
    )


def _checked_paths(arguments: argparse.Namespace) -> list[Place]:
    """The inputs, if the outputs can be written without harm to them."""
    others = files_given(arguments)
    paths = find(arguments.inputs, [arguments.output, *others, *filter(None, [arguments.events])])
    replaces, sources = arguments.overwrite or arguments.append, paths + others
    if arguments.plot:
        require("matplotlib", "plot")
        outputs.check_target(arguments.plot, outputs.PICTURES, sources, replaces)
    if arguments.events:
        outputs.check_target(
            arguments.events, outputs.TABLES, [*sources, arguments.output], replaces
        )
    outputs.check_target(arguments.output, (*outputs.STORES, *outputs.TABLES), sources, replaces)
    return paths


def _figures(
    data: xr.Dataset, result: xr.Dataset, model: xr.Dataset | None, arguments: argparse.Namespace
) -> tuple[list[xr.Dataset], Watch | None]:
    """What --summary, --check and --events add."""
    figures, sensors = [], sensors_of(data, arguments)
    if arguments.summary:  # A result of an earlier release has all but the slopes, and keeps them.
        found = figures_of(data, result, part=arguments.per).compute()
        figures += [found.drop_vars("slope"), found[["slope"]]]
    rate = false_alarms(arguments)
    if arguments.events:
        watched = watch(sensors, result, model, rate)
        return [*figures, watched.checked, watched.charts], watched
    if checks(arguments):
        figures.append(check(sensors, result, baseline=model, false_alarms=rate).compute())
    return figures, None


def _write(
    found: reports.Report,
    table: pd.DataFrame | None,
    data: xr.Dataset,
    like: Any,
    arguments: argparse.Namespace,
) -> None:
    """`table` is that of the events. What is opened first is put in place last."""
    result, target = found.result, arguments.output
    with contextlib.ExitStack() as stack:
        if table is not None:
            path = stack.enter_context(outputs.whole_or_absent(arguments.events))
            events.write_events(table, arguments.events.path, path, found.old is not None)
        output = stack.enter_context(outputs.whole_or_absent(target))
        if target.suffix in outputs.STORES:
            is_continued = found.old is not None
            groups = outputs.added_groups(appending.state_of(target)) if is_continued else {}
            outputs.write(result, output, groups)
        else:
            reports.write_rows(found, arguments.per, target.path, output)
        if arguments.append and target.suffix in outputs.TABLES:
            # It is put in place before the table, which follows from it.
            state = outputs.whole_or_absent(appending.state_of(target), rights_of=target.path)
            outputs.write(result, stack.enter_context(state))
        if arguments.plot:
            one = best_series(data, result) if result.status.size else None
            like = model_of_best_series(like, result) if one and arguments.like else like
            picture = stack.enter_context(outputs.whole_or_absent(arguments.plot))
            save_picture(picture, result, one, like)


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
    if arguments.command == "detect" and arguments.output.suffix not in outputs.TABLES:
        if arguments.per == "stage":
            raise ValueError(
                f"--per stage chooses the rows of a table. End the output in {tables}."
            )
        if arguments.summary:
            raise ValueError(f"--summary adds columns to a table. End the output in {tables}.")


def _check_one_source(arguments: argparse.Namespace) -> None:
    given = [name for name in ("like", "example", "marks", "state") if vars(arguments).get(name)]
    if vars(arguments).get("serve"):  # There marks update or replace what the others say.
        given = [name for name in given if name != "marks"]
    if len(given) > 1:
        raise ValueError(
            f"--{given[0]} and --{given[1]} both say which cycle is meant. Pass only one."
        )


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
