"""Several inputs as one Dataset."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from xrcycles.files import fleets
from xrcycles.files.clocks import Parts, is_dated, on_one_clock
from xrcycles.files.inputs import IS_TABLE
from xrcycles.files.overlaps import Axis
from xrcycles.files.places import Place
from xrcycles.files.stretches import Log, in_a_row, restart_shifts
from xrcycles.files.tables.joining import as_fleet
from xrcycles.labelled.reading.layout import lay_out


class Joining(NamedTuple):
    """What is known of how the inputs go together."""

    along: str | None = None  # A dimension to join them along, which may be new.
    dim: Hashable = None  # Where the time of a store is.
    time: Hashable = None
    by: Hashable = None  # What tells series apart, even if the inputs have only one.


class Logs(NamedTuple):
    """Inputs as the stretches of their series."""

    each: Mapping[Place, Log]
    by: Hashable | None  # The dimension of the labels, unless they stand for tiles or for nothing.
    are_tables: bool
    is_new_dim: bool = False  # Whether each input is a series of its own.

    @property
    def are_dated(self) -> bool:
        stretches = (stretch for log in self.each.values() for stretch in log.values())
        return all(is_dated(x.data.variables[x.axis.time]) for x in stretches)


def combined(parts: Parts, joining: Joining) -> xr.Dataset:
    if len(parts) == 1 and joining.along is None and joining.by is None:
        return next(iter(parts.values()))
    parts = on_one_clock(parts)
    if (logs := logs_of(parts, joining)) is None:
        return _by_coordinates(parts, joining.along)
    return joined(logs, {} if logs.are_dated else restart_shifts(logs.each, {}))


def logs_of(parts: Parts, joining: Joining) -> Logs | None:
    """None unless all inputs are along one clock, which is what they are to be joined along."""
    first = next(iter(parts.values()))
    are_tables = all(part.encoding.get(IS_TABLE) for part in parts.values())
    axis = fleets.ON_TIME if are_tables else _common_axis(parts, joining)
    is_new_dim = joining.along is not None and joining.along not in first.dims
    if is_new_dim and are_tables and fleets.only_label(first, joining.along) is not None:
        joining, is_new_dim = joining._replace(along=None, by=joining.along), False
    if axis is None or not (is_new_dim or joining.along in (None, axis.dim)):
        return None
    if is_new_dim:
        if any(axis.dim not in part.dims for part in parts.values()):
            return None
        each = {
            place: {place.label: fleets.log_of(place, x, None, axis)[None]}
            for place, x in parts.items()
        }
        return Logs(each, joining.along, are_tables, is_new_dim=True)

    every = list(parts.values())
    by = fleets.machine_dim(every) if are_tables else fleets.machine_column(every)
    if by is None and all(fleets.only_label(part, joining.by) is not None for part in every):
        by = joining.by
    if by is None and not are_tables:
        return Logs(fleets.tiles_of(_without_own_scalars(parts), axis), None, False)
    logs = {}
    for place, part in parts.items():
        try:
            logs[place] = fleets.log_of(place, part, by, axis)
        except ValueError as fault:
            warnings.warn(f"{fault} It is left out.", stacklevel=2)
    return Logs(fleets.with_one_sort_of_label(logs), by, are_tables)


def joined(logs: Logs, shifts: Mapping[Place, float]) -> xr.Dataset:
    """The times of an input may be put later by its shift."""
    stretches: dict[Any, list] = {}
    for place, log in logs.each.items():
        for label, stretch in log.items():
            stretches.setdefault(label, []).append(stretch.moved(shifts.get(place, 0)))
    series = {label: in_a_row(each) for label, each in stretches.items()}
    if logs.by is None:
        return _merged(list(series.values()))
    # Each file as a series keeps one index of time, unless its stamps repeat.
    have_index = logs.is_new_dim and all(
        x.is_unique for part in series.values() for x in part.indexes.values()
    )
    if logs.are_tables and not have_index:
        return as_fleet(series, logs.by)
    return fleets.stores_as_fleet(series, logs.by)


def _common_axis(parts: Parts, joining: Joining) -> Axis | None:
    axes = set()
    for part in parts.values():
        try:
            laid_out, layout = lay_out(part, joining.dim, joining.time, None, related=False)
        except ValueError:
            return None
        is_plain = layout.time is not None and part[layout.time].dims == (layout.dim,)
        is_whole = is_plain and laid_out.sizes == part.sizes
        axes.add(Axis(layout.dim, layout.time) if is_whole else None)
    return axes.pop() if len(axes) == 1 else None


def _by_coordinates(parts: Parts, along: str | None) -> xr.Dataset:
    first = next(iter(parts.values()))
    if along is not None and along not in first.dims:
        return fleets.stores_as_fleet({place.label: part for place, part in parts.items()}, along)
    each = list(_without_own_scalars(parts).values())
    if along is not None:
        return xr.concat(each, along, "minimal", "minimal", "override", join="outer")
    return _merged(each)


def _merged(parts: list[xr.Dataset]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0]
    # Of two that begin with the same labels, xarray would keep one without a word.
    corners = {(frozenset(part), *(tuple(x[:1]) for x in part.indexes.values())) for part in parts}
    try:
        if len(corners) < len(parts):
            raise ValueError("Two of them begin with the same coordinates")
        merged = xr.combine_by_coords(
            parts,
            "no_conflicts",
            "minimal",
            "minimal",
            join="outer",
            combine_attrs="drop_conflicts",
        )
    except ValueError as error:
        raise ValueError(
            f"Cannot join the inputs: {str(error).splitlines()[0].rstrip('.')}. Name the dimension "
            "to join them along with --concat-dim; a new one makes each input a series of its own."
        ) from None
    assert isinstance(merged, xr.Dataset)
    return merged


def _without_own_scalars(parts: Parts) -> Parts:
    """What each file says of itself alone, such as when it begins, is not joined."""
    first = next(iter(parts.values())).variables
    names = {name for part in parts.values() for name, x in part.variables.items() if not x.ndim}
    own = [
        name
        for name in names
        if not all(
            name in first and first[name].equals(x.variables.get(name)) for x in parts.values()
        )
    ]
    return {place: part.drop_vars(own, errors="ignore") for place, part in parts.items()}
