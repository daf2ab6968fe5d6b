"""ASAM's MDF. Each group has a master channel, which may be an angle or a distance and no time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from xrcycles.extras import require
from xrcycles.files.tables.instruments.channels import Channel, warn_left_out

TIME = 1  # The type of a master channel.


def read(path: Path) -> Iterator[Channel]:
    untimed, arrays = [], []
    # asammdf completes a file that a logger left unfinished only if it is given the path.
    with require("asammdf", "mdf").MDF(path) as file:
        start = _start(file)
        for signal in file.iter_channels():
            valid, master = signal.validate(), signal.master_metadata
            if valid.samples.ndim > 1 or valid.samples.dtype.names:
                arrays.append(signal.name)
            elif master and master[1] > TIME:
                untimed.append(signal.name)
            else:
                group, values = str(signal.group_index), valid.samples.copy()
                yield Channel(group, signal.name, values, signal.unit, valid.timestamps, start)
    warn_left_out(arrays, "of arrays or structures")
    warn_left_out(untimed, "along an angle, a distance or an index")


def _start(file: Any) -> pd.Timestamp:
    """Before version 3.2 it is a local time, which asammdf would take for this computer's."""
    start = file.header.start_time
    is_local = file.version < "4" and not getattr(file.header, "abs_time", 0)
    return pd.Timestamp(start.astimezone().replace(tzinfo=None) if is_local else start)
