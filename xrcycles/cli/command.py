"""`xrcycles detect`: read, detect, write, and say in one line what went wrong."""

import argparse
import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import dask
import xarray as xr
from dask.diagnostics import ProgressBar

from xrcycles import api
from xrcycles.cli import files, report
from xrcycles.cli.arguments import detection_options, parser
from xrcycles.core.diagram.selection import Status
from xrcycles.extras import require
from xrcycles.labelled.schema import TRUNCATED

CONNECT_SECONDS = 10
INTERRUPTED = 130  # The exit status that shells give for Ctrl-C.


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    try:
        with _one_line_warnings(), _termination_as_interrupt():
            _detect(arguments)
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return INTERRUPTED
    except Exception as error:
        _say("error", str(error) or type(error).__name__)
        return 1
    return 0


def _detect(arguments: argparse.Namespace) -> None:
    inputs, options = files.find(arguments.inputs), detection_options(arguments)
    if arguments.plot:
        require("matplotlib", "plot")
        files.check_target(arguments.plot, files.PICTURES, inputs, arguments.overwrite)
    files.check_target(arguments.output, files.FORMATS, inputs, arguments.overwrite)
    data = files.open_inputs(inputs, arguments.var, arguments.concat_dim, options.get("time"))

    with contextlib.ExitStack() as stack:
        output = stack.enter_context(files.whole_or_absent(arguments.output))
        picture = arguments.plot and stack.enter_context(files.whole_or_absent(arguments.plot))
        with _scheduler(arguments.scheduler, sys.stderr.isatty() and not arguments.quiet):
            result = _all_cycles(data, options)
        files.write(result, output)
        if picture:
            report.draw(data, result, picture)
    if not arguments.quiet:
        print(report.summary(result))


def _all_cycles(data: xr.Dataset, options: dict[str, Any]) -> xr.Dataset:
    """If the default room of a lazy result is too small, once more with enough."""
    if "max_cycles" not in options:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", f".*{TRUNCATED}")
            result = api.trim(api.detect(data, **options))
        if not (result.status == Status.truncated).any():
            return result
        options = options | {"max_cycles": int(result.n_recurrences.max())}
    return api.trim(api.detect(data, **options))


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


def _say(kind: str, message: object) -> None:
    print(f"xrcycles: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


@contextlib.contextmanager
def _one_line_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        yield


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that a job that is told to stop removes what it has half written."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield
