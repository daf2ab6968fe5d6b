"""A file of marks, as a spreadsheet may have left it."""

from pathlib import Path

import numpy as np
import pandas as pd

from xrcycles.files.tables.cells import kind_of, to_numbers
from xrcycles.files.tables.containers import unpacked
from xrcycles.files.tables.frames import Dialect, read_table
from xrcycles.files.tables.times import find_times
from xrcycles.labelled.clock import Clock
from xrcycles.labelled.marks.owners import OWN_COLUMNS
from xrcycles.labelled.marks.times import is_blank


def open_marks(path: Path, clock: Clock, dayfirst: bool | None) -> pd.DataFrame:
    """Dates are read as those of a log are. Rows are numbered as a spreadsheet shows them."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file of marks {path}. Check the path.")
    try:
        # A word such as "unknown" is a name here, and no missing value.
        with unpacked(path) as (file, found):
            frame, _, decimal, *_ = read_table(
                file, found, Dialect(header=1, missing=frozenset([""]))
            )
        frame = frame.rename(
            columns={name: name.lower() for name in frame if name.lower() in OWN_COLUMNS}
        )
        frame.index = pd.RangeIndex(2, len(frame) + 2)
        times = [name for name in ("start", "end") if name in frame]
        for name in (*times, *(["run_length"] if "run_length" in frame else [])):
            if all(kind_of(str(cell)) in ("number", "missing") for cell in frame[name]):
                frame[name] = to_numbers(frame[name], decimal, always=True)
        if (
            times
            and len(frame)
            and (clock.kind == "date" or clock.since)
            and clock.attrs.get("time_zone", "UTC") == "UTC"
        ):
            frame = _with_dates(frame, times, decimal, dayfirst)
    except (ValueError, LookupError) as error:
        raise ValueError(f"Cannot read {path}: {str(error).strip()}") from None
    return frame


def _with_dates(
    frame: pd.DataFrame, names: list[str], decimal: str, dayfirst: bool | None
) -> pd.DataFrame:
    """The columns are read together, so that they agree on the order of day and month."""
    cells = pd.concat([frame[name] for name in names], ignore_index=True)
    found = find_times(cells.to_frame("time"), {}, decimal, dayfirst, named=True)
    if not found or found.values.dtype.kind != "M":
        return frame
    # A cell that is no date stays as it is, for the error to show.
    dates = (
        pd.Series(found.values)
        .astype(object)
        .mask(np.isnat(found.values) & ~is_blank(cells), cells)
    )
    return frame.assign(**dict(zip(names, dates.to_numpy().reshape(len(names), -1), strict=True)))
