"""One file of rows or channels, or one frame, as a Dataset."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from xrcycles.core.wording import option
from xrcycles.extras import require
from xrcycles.files.tables import text
from xrcycles.files.tables.containers import damage_told, unpacked
from xrcycles.files.tables.errors import NoRowsError, named_source
from xrcycles.files.tables.frames import Dialect, Table, from_frame, read_table
from xrcycles.files.tables.instruments import READERS
from xrcycles.files.tables.instruments.timing import Timed, tables_of
from xrcycles.files.tables.joining import on_one_axis
from xrcycles.files.tables.labels import TAG_COLUMN, as_labels
from xrcycles.files.tables.timing import Timing, on_their_clocks, times_of
from xrcycles.files.tables.variables import Split, to_dataset


class Keywords(NamedTuple):
    """Those of `open_table`."""

    dialect: Dialect
    timing: Timing
    split: Split
    na_values: Sequence[float | str]

    @classmethod
    def of(cls, given: Mapping[str, Any], labels: Sequence[str] = ()) -> "Keywords":
        """The columns `labels` hold names, as those of `by` and `tag` do."""
        if given.get("decimal") not in (None, ".", ","):
            raise ValueError(
                f"{option('decimal', given['decimal'])} is not valid. Give '.' or ','."
            )
        split = Split(given.get("tag"), given.get("by"))
        named = frozenset(name for name in (*split, *labels) if isinstance(name, str))
        written = {name: given.get(name) for name in Dialect._fields} | {"labels": named}
        timing = Timing(*map(given.get, ("time", "time_unit", "time_format", "dayfirst")))
        return cls(Dialect(**written), timing, split, given.get("na_values", ()))  # type: ignore[arg-type]

    def with_dayfirst(self, dayfirst: bool | None) -> "Keywords":
        return self._replace(timing=self.timing._replace(dayfirst=dayfirst))


def read_file(
    path: Path, name: str, keywords: Keywords, partition: Mapping[str, str]
) -> xr.Dataset:
    """The `partition` has columns that the file's folders stand for, and the label in each."""
    with named_source(name), unpacked(path) as (file, found):
        if found in READERS:
            return _of_instrument(file, found, keywords)
        table = read_table(file, found, keywords.dialect)
        return _of_table(_with_partition(table, partition), keywords)


def read_frame(frame: Any, keywords: Keywords) -> xr.Dataset:
    """Of pandas, or with the Arrow interface."""
    if not isinstance(frame, pd.DataFrame):
        frame = require("pyarrow", "parquet").table(frame).to_pandas(date_as_object=False)
    with named_source("the DataFrame"):
        if frame.empty:
            raise NoRowsError("It is empty.")
        table = from_frame(frame, keywords.dialect.labels)
        return _of_table(table._replace(decimal=keywords.dialect.decimal or "."), keywords)


def _with_partition(table: Table, partition: Mapping[str, str]) -> Table:
    columns = {
        name: as_labels(pd.Series([label])).item()
        for name, label in partition.items()
        if name not in table.frame
    }
    tag = next(filter(TAG_COLUMN.fullmatch, columns), table.tag)
    frame, labels = table.frame.assign(**columns), table.labels | columns.keys()
    return table._replace(frame=frame, tag=tag, labels=labels) if columns else table


def _of_table(table: Table, keywords: Keywords) -> xr.Dataset:
    timing, split = keywords.timing, keywords.split
    if not timing.time and not any(split) and (parts := on_their_clocks(table, timing)):
        return _side_by_side(parts, keywords)
    return to_dataset(table, times_of(table, timing), split, keywords.na_values)


def _of_instrument(path: Path, found: str, keywords: Keywords) -> xr.Dataset:
    text.check_size(path.stat().st_size, text.MAX_BYTES)
    with damage_told(f"{found.upper()} file", (Exception,)):
        channels = [channel for channel in READERS[found](path) if len(channel.values)]
    if not channels:
        raise NoRowsError("It has no channel with samples.")
    return _side_by_side(tables_of(channels, keywords.timing), keywords)


def _side_by_side(parts: Sequence[Timed], keywords: Keywords) -> xr.Dataset:
    """Each sensor is NaN at the stamps of the others. Only a named column splits the rows."""
    split = Split(*(name or False for name in keywords.split))
    each = [to_dataset(table, times, split, keywords.na_values) for table, times in parts]
    if len(each) == 1:
        return each[0]
    data = on_one_axis(each)
    data.time.attrs, data.encoding = each[0].time.attrs, each[0].encoding
    return data
