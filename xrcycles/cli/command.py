"""The command: read, detect or learn, write, and say in one line what went wrong."""

import argparse
import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dask
import xarray as xr
from dask.diagnostics import ProgressBar

from xrcycles import api
from xrcycles.analysis.summary import summary as figures_of
from xrcycles.cli import messages, teaching
from xrcycles.cli.arguments import detection_options, parser, table_options
from xrcycles.cli.summary import best_series, model_of_best_series, summary
from xrcycles.core.diagram.selection import Status
from xrcycles.extras import require
from xrcycles.files import inputs, outputs
from xrcycles.files.csv import write_csv
from xrcycles.labelled.clock import readable
from xrcycles.labelled.marks.states import from_state
from xrcycles.labelled.marks.writing import to_table
from xrcycles.labelled.models import without_padding
from xrcycles.labelled.results import TRUNCATED
from xrcycles.plots.overview import save_picture

CONNECT_SECONDS = 10
INTERRUPTED = 130  # The exit status that shells give for Ctrl-C.


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    notice = contextlib.nullcontext() if arguments.quiet else messages.compile_notice()
    try:
        with messages.one_line_warnings(), _termination_as_interrupt(), notice:
            (_detect if arguments.command == "detect" else _learn)(arguments)
    except KeyboardInterrupt:
        messages.say("error", "Interrupted.")
        return INTERRUPTED
    except Exception as error:
        messages.say("error", str(error) or type(error).__name__)
        return 1
    return 0


def _learn(arguments: argparse.Namespace) -> None:
    _check_one_source(arguments)
    others = [arguments.marks] if arguments.marks else []
    paths = inputs.find(arguments.inputs, [arguments.output, *others])
    outputs.check_target(arguments.output, outputs.STORES, paths + others, arguments.overwrite)
    data, options = _read(arguments, paths)
    with _scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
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


def _detect(arguments: argparse.Namespace) -> None:
    _check_flags(arguments)
    others = list(filter(None, [arguments.like, arguments.marks]))
    paths = inputs.find(arguments.inputs, [arguments.output, *others])
    replaces, sources = arguments.overwrite or arguments.append, paths + others
    if arguments.plot:
        require("matplotlib", "plot")
        outputs.check_target(arguments.plot, outputs.PICTURES, sources, replaces)
    formats = outputs.STORES if arguments.append else (*outputs.STORES, ".csv")
    outputs.check_target(arguments.output, formats, sources, replaces)
    data, options = _read(arguments, paths)
    find: Callable[..., xr.Dataset] = partial(api.detect, data, **options)
    if arguments.state:
        find = partial(from_state, **teaching.state_arguments(data, options, arguments))
    if arguments.like:
        model = outputs.load(arguments.like)
        if not arguments.state_dim:  # The model knows the dimensions of its sensors.
            state = model.typical.dims[model.period.ndim + 2 :] if "typical" in model else ()
            options["state_dim"] = [dim for dim in state if dim in data.dims]
        find = partial(api.detect, data, **options, like=model)
        if arguments.append and arguments.output.exists():
            find = partial(api.extend, outputs.load(arguments.output), data, like=model)

    with contextlib.ExitStack() as stack:
        output = stack.enter_context(outputs.whole_or_absent(arguments.output))
        picture = arguments.plot and stack.enter_context(outputs.whole_or_absent(arguments.plot))
        with _scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
            result = _all_cycles(find, "max_cycles" in options)
            figures = (
                [figures_of(data, result, part=arguments.per).compute()]
                if arguments.summary
                else []
            )
        if output.suffix.lower() == ".csv":
            table = to_table(result, *figures, per=arguments.per)
            write_csv(table.drop(columns="wait_length", errors="ignore"), output)
        else:
            outputs.write(result, output)
        if picture:
            one = best_series(data, result) if result.status.size else None
            like = model_of_best_series(model, result) if one and arguments.like else None
            save_picture(picture, result, one, options.get("like", like))
    if not arguments.quiet:
        print(summary(data, result))


def _check_flags(arguments: argparse.Namespace) -> None:
    if arguments.append and not arguments.like:
        raise ValueError("--append needs --like MODEL. Make the model with 'xrcycles learn'.")
    _check_one_source(arguments)
    for flag in ("kind", "stage"):
        if getattr(arguments, flag) is not None and not arguments.state:
            raise ValueError(f"--{flag} needs --state VAR=VALUE.")
    if arguments.state and "=" not in arguments.state:
        raise ValueError(f"--state needs the value that means running, as in {arguments.state}=1.")
    if arguments.per == "stage" and arguments.output.suffix.lower() != ".csv":
        raise ValueError("--per stage chooses the rows of a table. End the output's name in .csv.")
    if arguments.summary and arguments.output.suffix.lower() != ".csv":
        raise ValueError("--summary adds columns to a table. End the output's name in .csv.")


def _check_one_source(arguments: argparse.Namespace) -> None:
    given = [name for name in ("like", "example", "marks", "state") if vars(arguments).get(name)]
    if len(given) > 1:
        raise ValueError(
            f"--{given[0]} and --{given[1]} both say which cycle is meant. Pass only one."
        )


def _read(arguments: argparse.Namespace, paths: list[Path]) -> tuple[xr.Dataset, dict[str, Any]]:
    """The data, and the options for it."""
    options, table = detection_options(arguments), table_options(arguments)
    names = arguments.var
    if names and vars(arguments).get("state"):
        names = list(dict.fromkeys(names + teaching.state_names(arguments)))
    data = inputs.open_inputs(paths, names, arguments.concat_dim, arguments.group, table)
    if options.get("time") not in data.variables and not any(map(inputs.is_store, paths)):
        options.pop("time", None)  # It has become the table's time.
    if arguments.example:
        options["like"] = teaching.example(data, options, arguments.example)
    if arguments.marks:
        options["like"] = teaching.marks(data, options, arguments)
    return data, options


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
def _scheduler(address: str | None, show_progress: bool) -> Iterator[None]:
    if address is None:
        with ProgressBar(out=sys.stderr) if show_progress else contextlib.nullcontext():
            yield
        return
    distributed = require("distributed", "distributed")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Cannot reach a dask scheduler at {address!r}: {error}. Check the address."
        ) from None
    with client, dask.config.set(scheduler=_Watched(client).get if show_progress else client):
        yield


class _Watched:
    """A cluster whose every computation shows a progress bar."""

    def __init__(self, client: Any) -> None:
        self.client, self.scheduler_info = client, client.scheduler_info

    def get(self, graph: Any, keys: Any, **options: Any) -> Any:
        futures = self.client.get(graph, keys, **options | {"sync": False})
        with contextlib.redirect_stdout(sys.stderr):
            require("distributed", "distributed").progress(futures, notebook=False)
            print()
        return self.client.gather(futures)


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that a job that is told to stop removes what it has half written."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield
