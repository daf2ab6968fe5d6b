"""Where the command computes: on this machine's threads or on a cluster, with a progress bar."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import dask
from dask.diagnostics import ProgressBar

from xrcycles.extras import require

CONNECT_SECONDS = 10


@contextlib.contextmanager
def scheduler(address: str | None, show_progress: bool) -> Iterator[None]:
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
