"""The stretches of one series in a row. Each row is used once, or the user is told why not."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.wording import either, option
from xrcycles.files.overlaps import Axis, Overlap, Stretch, overlap
from xrcycles.files.places import Place
from xrcycles.files.tables.joining import EVENTS, alike, on_one_axis, with_all_variables
from xrcycles.labelled.reading.layout import listed

Log = Mapping[Any, Stretch]  # Of one input: the stretch of each series, by its label.
FIRST_ROWS = 32  # By which a copy of an earlier log is looked for.


def as_series() -> str:
    """What to do with inputs that are no stretches of one series."""
    each = either("open each alone", "pass --concat-dim machine")
    return f"If they are of different machines, {each}, or name their column with {option('by')}."


def in_a_row(stretches: Sequence[Stretch]) -> xr.Dataset:
    """Inputs that have no variable in common are different sensors, and go side by side."""
    groups: list[tuple[set[Hashable], list[Stretch]]] = []
    for stretch in stretches:
        names = set(stretch.data.data_vars) - {stretch.axis.time}
        joining = [group for group in groups if group[0] & names]
        groups = [group for group in groups if not group[0] & names]
        members = [member for _, members in joining for member in members]
        groups.append((names.union(*(group[0] for group in joining)), [*members, stretch]))
    sensors = [_of_same_sensors(members) for _, members in groups]
    if len(sensors) == 1:
        return sensors[0]
    if all(set(part.dims) == {"time"} and not part.chunks for part in sensors):
        return on_one_axis(sensors)
    return xr.merge(sensors, compat="override", join="outer", combine_attrs="drop_conflicts")


def _of_same_sensors(stretches: list[Stretch]) -> xr.Dataset:
    if len(stretches) == 1:
        return stretches[0].data
    _warn_of_lacking(stretches)
    places, axis = [stretch.place for stretch in stretches], stretches[0].axis
    parts = with_all_variables(alike(_with_numbers(stretches)))
    axes = [axis] + [Axis(EVENTS, EVENTS)] * (EVENTS in parts[0].dims)
    along = []
    for own in axes:
        others = [other.dim for other in axes if other != own]
        some = (part.drop_dims(others) for part in parts)
        along.append(_along([Stretch(*pair, own) for pair in zip(places, some, strict=True)]))
    return xr.merge(along, compat="override", join="exact")


def _warn_of_lacking(stretches: list[Stretch]) -> None:
    every = {name for stretch in stretches for name in stretch.data.data_vars}
    for stretch in stretches:
        if lacking := sorted(every - set(stretch.data.variables), key=str):
            said = f"{stretch.place} lacks {listed(lacking[:8])}, which other inputs have."
            warnings.warn(said, stacklevel=2)
            return


def _with_numbers(stretches: list[Stretch]) -> list[xr.Dataset]:
    """A sensor stays one, though some file has only words for it, as when it was out of order."""
    numbers: dict[Hashable, int] = {}  # How many more of its cells are numbers than words.
    parts = [stretch.data for stretch in stretches]
    texts = {name for part in parts for name, x in part.data_vars.items() if x.dtype == object}
    for part in parts:
        for name in texts & set(part.data_vars):
            is_text = part[name].dtype == object
            count = -int((part[name] != "").sum()) if is_text else int(part[name].count())
            numbers[name] = numbers.get(name, 0) + count
    for k, stretch in enumerate(stretches):
        for name, x in stretch.data.data_vars.items():
            if x.dtype == object and numbers[name] > 0:
                found = pd.to_numeric(x.values.ravel(), errors="coerce").reshape(x.shape)
                parts[k] = parts[k].assign({name: (x.dims, found)})
                said = f"The words that {stretch.place} has for {name!r} count as missing."
                warnings.warn(said, stacklevel=2)
    return parts


def _along(stretches: list[Stretch]) -> xr.Dataset:
    """In the order of their first stamps. Of two that begin together, the longer comes first."""
    stretches.sort(key=lambda stretch: (stretch.span[0], -stretch.span[1]))
    kept: list[Stretch] = []
    are_interleaved = False
    for stretch in stretches:
        for k, earlier in enumerate(kept):
            if earlier.meets(stretch):
                kept[k], stretch = _apart(earlier, stretch)
                are_interleaved |= earlier.meets(stretch)
        kept.append(stretch)
    dim, parts = kept[0].axis.dim, [stretch.data for stretch in kept]
    whole = xr.concat(
        parts, dim, "minimal", "minimal", "override", join="outer", combine_attrs="override"
    )
    if are_interleaved:
        return whole.isel({dim: np.concatenate([x.times for x in kept]).argsort(kind="stable")})
    return whole


def _apart(earlier: Stretch, later: Stretch) -> tuple[Stretch, Stretch]:
    """The two, with each row that they share in only one."""
    found = overlap(earlier, later)
    if earlier.span == later.span and 2 * len(found.clashing) > len(later.times):
        raise ValueError(
            f"{earlier.place} and {later.place} have the same times, and other values. "
            + as_series()
        )
    if len(found.clashing):
        warnings.warn(
            f"{len(found.clashing):,} rows of {later.place} are left out, as {earlier.place} has "
            f"other values for those times. {as_series()}",
            stacklevel=2,
        )
    left_out = np.concatenate([found.later, found.clashing, found.cut_off[1]])
    return _filled(earlier, later, found).without(found.cut_off[0]), later.without(left_out)


def _filled(earlier: Stretch, later: Stretch, found: Overlap) -> Stretch:
    """With what the later has in the shared rows, where the earlier has nothing."""
    data, dim = earlier.data, earlier.axis.dim
    for name, own in data.data_vars.items() if len(found.later) else ():
        if dim in own.dims and own.dtype.kind in "fO":
            ours, theirs = earlier.values(name, found.earlier), later.values(name, found.later)
            is_blank, lacks_too = (
                pd.isna(x) | (x.dtype == object and x == "") for x in (ours, theirs)
            )
            if (is_blank & ~lacks_too).any():
                whole = own.variable.transpose(dim, ...).compute().copy()
                whole.values[found.earlier] = np.where(is_blank, theirs, ours).reshape(
                    -1, *whole.shape[1:]
                )
                data = data.assign({name: whole.transpose(*own.dims)})
    return Stretch(earlier.place, data, earlier.axis)


def restart_shifts(
    logs: Mapping[Place, Log],
    known: Mapping[Place, float],
    end: float = -np.inf,
    current: float = 0.0,
) -> dict[Place, float]:
    """For logs without dates: what to add to the times of each, so that none restarts the clock.

    Some shifts may be `known`. Other logs may reach up to `end`, the last with the `current` one.
    """
    shifts, current = dict(known), max([current, *known.values()])
    end = max([end, *(_span(logs[place])[1] + known[place] for place in known)])
    beginnings = {place: _beginning(log) for place, log in logs.items()}
    for place, log in logs.items():
        if place in shifts:
            continue
        twins = (other for other in shifts if beginnings[other] == beginnings[place])
        if original := next((x for x in twins if not _clash(logs[x], log)), None):
            shifts[place] = shifts[original]
        elif any(_clash(logs[other], log) for other in shifts if shifts[other] == current):
            shifts[place] = current = shift_after(end, _span(log), place)
        else:
            shifts[place] = current
        end = max(end, _span(log)[1] + shifts[place])
    return shifts


def shift_after(end: float, span: tuple[float, float], place: Place) -> float:
    """A round number that puts a log after `end`, with a pause as long as the log."""
    length = span[1] - span[0] or 1.0
    unit = 10 ** np.ceil(np.log10(length))
    shift = float(np.ceil((end + length - span[0]) / unit) * unit)
    warnings.warn(
        f"{place} starts its clock again, so it is taken to follow the inputs before it: "
        f"{shift:,.12g} is added to its times. {as_series()}",
        stacklevel=2,
    )
    return shift


def _span(log: Log) -> tuple[float, float]:
    return min(x.span[0] for x in log.values()), max(x.span[1] for x in log.values())


def _beginning(log: Log) -> bytes:
    stretch = next(iter(log.values()))
    rows = np.arange(min(FIRST_ROWS, len(stretch.times)))
    return b"".join(stretch.values(name, rows).tobytes() for name in stretch.names[:1])


def _clash(earlier: Log, later: Log) -> bool:
    pairs = ((earlier[label], later[label]) for label in earlier.keys() & later.keys())
    return any(
        ours.meets(theirs)
        and set(ours.names) & set(theirs.names)
        and len(overlap(ours, theirs).clashing)
        for ours, theirs in pairs
    )
