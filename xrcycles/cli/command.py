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
import numpy as np
import xarray as xr
from dask.diagnostics import ProgressBar

from xrcycles import api
from xrcycles.analysis.summary import summary as figures_of
from xrcycles.cli import messages
from xrcycles.cli.arguments import detection_options, parser, table_options
from xrcycles.cli.summary import best_series, model_of_best_series, summary
from xrcycles.core.diagram.selection import Status
from xrcycles.extras import require
from xrcycles.files import inputs, outputs
from xrcycles.labelled.clock import readable
from xrcycles.labelled.recording import read
from xrcycles.labelled.schema import TRUNCATED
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
    paths = inputs.find(arguments.inputs, [arguments.output])
    outputs.check_target(arguments.output, outputs.STORES, paths, arguments.overwrite)
    data, options = _read(arguments, paths)
    with _scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
        model = api.learn(data, **options).compute()
    if model.period.isnull().all():
        raise ValueError("There are no cycles to learn in this data. Point at one with --example.")
    with outputs.whole_or_absent(arguments.output) as output:
        outputs.write(model.isel(kind=slice(int(model.n_kinds.max()))), output)
    if not arguments.quiet:
        print(
            f"Learned {int(model.period.count()):,} of {model.period.size:,} series: period "
            f"{readable(model.period.median(keep_attrs=True))}, {int(model.n_kinds.max())} kinds, "
            f"confidence {float(model.confidence.min()):.2f}"
        )


def _detect(arguments: argparse.Namespace) -> None:
    _check_flags(arguments)
    paths = inputs.find(arguments.inputs, list(filter(None, [arguments.output, arguments.like])))
    replaces = arguments.overwrite or arguments.append
    sources = [*paths, arguments.like] if arguments.like else paths
    if arguments.plot:
        require("matplotlib", "plot")
        outputs.check_target(arguments.plot, outputs.PICTURES, sources, replaces)
    formats = outputs.STORES if arguments.append else (*outputs.STORES, ".csv")
    outputs.check_target(arguments.output, formats, sources, replaces)
    data, options = _read(arguments, paths)
    find: Callable[..., xr.Dataset] = partial(api.detect, data, **options)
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
            figures = figures_of(data, result).compute() if arguments.summary else None
        outputs.write(result, output, figures)
        if picture:
            one = best_series(data, result) if result.status.size else None
            like = model_of_best_series(model, result) if one and arguments.like else None
            save_picture(picture, result, one, options.get("like", like))
    if not arguments.quiet:
        print(summary(data, result))


def _check_flags(arguments: argparse.Namespace) -> None:
    if arguments.append and not arguments.like:
        raise ValueError("--append needs --like MODEL. Make the model with 'xrcycles learn'.")
    if arguments.like and arguments.example:
        raise ValueError("--like and --example both say which cycle is meant. Pass only one.")
    if arguments.summary and arguments.output.suffix.lower() != ".csv":
        raise ValueError("--summary adds columns to a table. End the output's name in .csv.")


def _read(arguments: argparse.Namespace, paths: list[Path]) -> tuple[xr.Dataset, dict[str, Any]]:
    """The data, and the options for it."""
    options, table = detection_options(arguments), table_options(arguments)
    data = inputs.open_inputs(paths, arguments.var, arguments.concat_dim, arguments.group, table)
    if options.get("time") not in data.variables and not any(map(inputs.is_store, paths)):
        options.pop("time", None)  # It has become the table's time.
    if arguments.example:
        options["like"] = _example(data, options, arguments.example)
    return data, options


def _example(data: xr.Dataset, options: dict[str, Any], ends: list[Any]) -> xr.Dataset:
    """The samples between two times, of the first series."""
    whole = read(data, options.get("dim"), options.get("time"), options["state_dim"])
    first = read(
        whole.data.isel(dict.fromkeys(whole.sizes, 0), drop=True),
        whole.layout.dim,
        whole.layout.time,
        whole.layout.state_dims,
    )
    start, end = (first.clock.ticks(time) for time in ends)
    ticks = first.clock.ticks(first.times)
    rows = np.flatnonzero((ticks >= start) & (ticks <= end))
    if len(rows) < 4:
        span = (first.clock.describe(tick) for tick in first.ends or ())
        raise ValueError(
            f"--example spans {len(rows)} samples. Give the start and the end of one cycle, "
            f"within {' to '.join(span)}."
        )
    example = first.data.isel({whole.layout.dim: rows}).compute()
    assert isinstance(example, xr.Dataset)
    return example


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
