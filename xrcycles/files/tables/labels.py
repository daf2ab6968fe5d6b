"""Columns that hold names: of machines, sensors, kinds or stages. 007 is not 7, nor 1.10 1.1."""

import re
from collections.abc import Collection

import pandas as pd

from xrcycles.labelled.reading.long import MACHINE_NAME

TAG, VALUE = "tag", "value"  # The columns of a long table that is made from another format.
TAG_COLUMN = re.compile(r"(?i)(tag|sensor|channel|signal|variable|metric)[\W_]?(id|no|nr|name)?")


def may_hold_labels(name: str, named: Collection[str]) -> bool:
    """Whether the user has `named` a column so, or its own name suggests it."""
    return name in named or bool(MACHINE_NAME.search(name) or TAG_COLUMN.fullmatch(name))


def as_labels(column: pd.Series) -> pd.Series:
    """Text as numbers, if each cell is just how its number is written."""
    cells = column.dropna().unique()
    numbers = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce")
    plain = (
        str(cell).strip() in (str(number), str(number).removesuffix(".0"))
        for cell, number in zip(cells, numbers.tolist(), strict=True)
    )
    return pd.to_numeric(column.astype(object)) if numbers.notna().all() and all(plain) else column
