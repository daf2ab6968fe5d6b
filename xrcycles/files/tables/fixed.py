"""Stamps that all have one width, as in 31.01.2024 23:59:58, read from their bytes."""

import re

import numpy as np
import pandas as pd

from xrcycles.core.jit import kernel

FEWEST_ROWS = 200_000  # Fewer do not repay compiling.


def of_one_width(text: pd.Series) -> tuple[np.ndarray, list[str], np.ndarray] | None:
    """Each row's position among the dates, those, and each row's time of day."""
    shape = len(text) >= FEWEST_ROWS and re.fullmatch(
        r"([\d./-]+) \d\d:\d\d:\d\d(\.\d{1,6})?", str(text.iloc[0])
    )
    if not shape or text.hasnans:
        return None
    try:
        import pyarrow

        fixed = pyarrow.array(text).cast(pyarrow.binary(len(shape[0])))
    except (ImportError, ValueError):
        return None
    fixed = fixed.combine_chunks() if isinstance(fixed, pyarrow.ChunkedArray) else fixed
    letters = np.frombuffer(fixed.buffers()[1], np.uint8, len(text) * len(shape[0]))
    first, clock = np.empty(len(text), bool), np.empty(len(text), np.int64)
    if not _read_clocks(letters.reshape(len(text), -1), len(shape[1]), first, clock):
        return None
    codes, dates = pd.factorize(text[first].str.slice(0, len(shape[1])))
    lengths = np.diff(np.flatnonzero(first), append=len(text))
    return codes.repeat(lengths), list(dates), clock.view("m8[us]")


@kernel
def _read_clocks(
    letters: np.ndarray, date_width: int, first: np.ndarray, clock: np.ndarray
) -> bool:
    """Fill in where a date begins, and the microseconds. False if a cell is unlike the first."""
    faults = 0
    for row in range(len(letters)):
        cell, differs = letters[row], row == 0
        for k in range(date_width):
            differs |= cell[k] != letters[row - 1, k]
        first[row], total = differs, 0
        for place in range(16):  # " hh:mm:ss.ffffff"
            k = date_width + place
            letter = cell[k] if k < len(cell) else 48
            if place < 10 and place % 3 == 0:
                faults += k < len(cell) and letter != letters[0, k]
            else:
                faults += not 48 <= letter <= (53 if place == 4 else 57)
                total = total * (6 if place == 4 or place == 7 else 10) + (letter - 48)
        clock[row] = total
    return faults == 0
