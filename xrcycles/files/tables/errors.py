"""Why a file cannot be read, where the reason matters; and its name in what is said of it."""

import contextlib
import warnings
from collections.abc import Iterator

import numpy as np


class NoRowsError(ValueError):
    """A file that a logger has only just begun."""


class DateOrderError(ValueError):
    """Dates that may have the day or the month first. Other files may settle that."""

    def __init__(self, message: str, times: dict[bool, np.ndarray] | None = None) -> None:
        super().__init__(message)
        self.times = times or {}  # Of the rows, by whether the day comes first.


@contextlib.contextmanager
def named_source(source: str) -> Iterator[None]:
    """Errors and warnings get the name of their source. Each warning is given once."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (ValueError, LookupError) as error:
        is_ours = isinstance(error, NoRowsError | DateOrderError)
        named = error if is_ours else ValueError()
        named.args = (f"Cannot read {source}: {str(error).strip()}",)
        raise named from None
    for category, message in dict.fromkeys((x.category, str(x.message)) for x in caught):
        warnings.warn(f"In {source}: {message}", category, stacklevel=4)
