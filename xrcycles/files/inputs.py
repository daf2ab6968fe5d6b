"""Each of several inputs as a Dataset. One that cannot be read stops no other."""

import atexit
import contextlib
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import xarray as xr

from xrcycles.files.places import Place
from xrcycles.files.stores import is_store, open_store
from xrcycles.files.tables.dates import DATE_ORDER, dayfirst_by_steps
from xrcycles.files.tables.errors import DateOrderError, NoRowsError
from xrcycles.files.tables.reading import Keywords, read_file
from xrcycles.files.tables.spellings import OFFSETS
from xrcycles.labelled.reading.cf import LINKS, NAMED, with_instances
from xrcycles.labelled.reading.layout import TIME_COLUMNS, listed, sensor_names

IS_TABLE = "is_table"  # In a Dataset's encoding.


class Reader:
    """Opens each input once, with only the variables `names`, if there are any."""

    def __init__(
        self, keywords: Keywords, names: Sequence[str] | None = None, group: str | None = None
    ) -> None:
        self.keywords, self.names, self.group = keywords, names, group
        self.parts: dict[Place, xr.Dataset] = {}
        self.faults: dict[Place, Exception] = {}
        self.variables: dict[Hashable, None] = {}  # That any input has, in order.
        self.dayfirst: bool | None = None  # As the files have settled it.

    def open(self, places: Sequence[Place]) -> dict[Place, xr.Dataset]:
        """Those that have rows."""
        for place in places:
            if place not in self.parts and place not in self.faults:
                self._read(place, self.keywords)
        if self.keywords.timing.dayfirst is None:
            self._settle_date_order()
        return {place: self.parts[place] for place in places if place in self.parts}

    @property
    def offsets(self) -> list[tuple[int, int]]:
        """From when on the tables' stamps are how far ahead of UTC, in milliseconds."""
        return sorted(x for part in self.parts.values() for x in part.encoding.get(OFFSETS, ()))

    def tell_faults(self) -> None:
        """They are an error only if nothing could be read."""
        if self.faults and not self.parts:
            raise next(iter(self.faults.values()))
        for name in self.names or ():
            if self.parts and not any(name in part.variables for part in self.parts.values()):
                raise _no_such_variable(next(iter(self.parts)), name, self.variables)
        for place, fault in self.faults.items():
            is_new = isinstance(fault, NoRowsError)
            said = (
                f"{place} has no rows yet, and is left out."
                if is_new
                else f"{fault} It is left out."
            )
            warnings.warn(said, stacklevel=3)

    def _read(self, place: Place, keywords: Keywords) -> None:
        self.parts.pop(place, None)
        self.faults.pop(place, None)
        try:
            if place.is_zarr():
                data = open_store(place, self.group)
            else:
                data = self._read_file(place, keywords)
            self.variables |= dict.fromkeys(data.data_vars)
            present = [name for name in self.names or () if name in data.variables] or self.names
            self.parts[place] = with_instances(selected(data, place, present, keywords.timing.time))
        except (ValueError, OSError) as fault:
            self.faults[place] = fault

    def _read_file(self, place: Place, keywords: Keywords) -> xr.Dataset:
        with contextlib.ExitStack() as stack:
            path = stack.enter_context(place.local())
            if not is_store(path):
                data = read_file(path, place.name, keywords, place.partition)
                data.encoding[IS_TABLE] = True
                return data
            atexit.register(stack.pop_all().close)  # A store is read lazily, from its copy.
            return open_store(Place.of(path), self.group)

    def _settle_date_order(self) -> None:
        """Dates such as 31/05 tell how to read 01/06 in another file. Without any, the steps do."""
        orders = {
            place: x.encoding[DATE_ORDER]
            for place, x in self.parts.items()
            if DATE_ORDER in x.encoding
        }
        unsure = {place: x for place, x in self.faults.items() if isinstance(x, DateOrderError)}
        proven = {order.dayfirst for order in orders.values() if order.is_proven}
        earlier = {self.dayfirst} - {None}
        votes: set = proven or earlier or {order.dayfirst for order in orders.values()}
        if not votes and unsure:
            votes = {dayfirst_by_steps(list(unsure.values()))} - {None}
        if len(votes) != 1:
            return
        (self.dayfirst,) = votes
        others = [place for place, order in orders.items() if order.dayfirst != self.dayfirst]
        for place in (*unsure, *others):
            self._read(place, self.keywords.with_dayfirst(self.dayfirst))


def selected(data: xr.Dataset, place: Place, names: Sequence[str] | None, time: Any) -> xr.Dataset:
    if not names:
        return data
    for name in names:
        if name not in data.variables or name in data.indexes:
            raise _no_such_variable(place, name, data.data_vars)
    data = data.reset_coords([name for name in names if name in data.coords])
    for name in names:
        data.variables[name].encoding[NAMED] = True
    # Only sensors are dropped: another variable may hold the timestamps, or tell series apart.
    return data.drop_vars(
        [
            name
            for name in sensor_names(data)
            if name not in (*names, time)
            and str(name).lower() not in TIME_COLUMNS
            and not LINKS & set(data[name].attrs)
        ]
    )


def _no_such_variable(place: Place, name: str, valid: Iterable[Hashable]) -> ValueError:
    return ValueError(f"{place} has no variable {name!r}. Valid are: {listed(valid)}.")
