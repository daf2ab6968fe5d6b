"""Two results as one. The newer starts where the older one's last cycle does."""

from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.arrays import padded, padding
from xrcycles.core.diagram.selection import typical_length
from xrcycles.core.run_figures import is_closed
from xrcycles.labelled.reading.clock import result_clock
from xrcycles.labelled.result import schema
from xrcycles.labelled.result.schema import Entry

ENTRIES = schema.VARIABLES | schema.OF_STAGES
OF_PAIRS = [name for name, entry in ENTRIES.items() if entry.along == "pair"]
OF_RUNS = {name for name, entry in ENTRIES.items() if entry.along == "cycle"} - {"cycle_length"}


def joined(old: xr.Dataset, new: xr.Dataset, max_pairs: int) -> xr.Dataset:
    """Without coordinates, and with room to spare."""
    entries = schema.entries(new)
    cycles = old.sizes["cycle"] + new.sizes["cycle"]
    pairs = min(old.sizes["pair"] + new.sizes["pair"], max_pairs)
    sizes = {"recurrence": cycles + 1, "cycle": cycles, "pair": pairs}
    inner = {own.inner for own in entries.values() if own.inner}
    sizes |= {dim: max(old.sizes[dim], new.sizes[dim]) for dim in inner}
    times = [name for name, entry in entries.items() if entry.type == "time"]
    new = new.assign({name: _on_clock_of(old[name], new[name]) for name in times})
    inputs, core = [], []
    for prefix, part in (("_old_", old), ("_new_", new)):
        part = part.rename({dim: prefix + dim for dim in sizes})
        for name, entry in entries.items():
            variable, dims = part[name].variable, [prefix + dim for dim in entry.dims[::-1]]
            inputs.append(schema.whole_along(variable, *dims))
            core.append(dims)
    outputs = xr.apply_ufunc(
        _join_each,
        *inputs,
        kwargs={"entries": entries, "sizes": sizes},
        input_core_dims=core,
        output_core_dims=[entry.dims[::-1] for entry in entries.values()],
        dask="parallelized",
        output_dtypes=[new[name].dtype for name in entries],
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
    )
    return xr.Dataset(
        {
            name: xr.Variable(own.dims, own.data, old[name].attrs).transpose(*new[name].dims)
            for name, own in zip(entries, outputs, strict=True)
        }
    )


def last_cycle(lengths: np.ndarray) -> np.ndarray:
    """The number of the last cycle; -1 if there is none."""
    numbers = np.where(np.isnan(lengths), -1, np.arange(lengths.shape[-1]))
    return numbers.max(axis=-1, initial=-1)


def _on_clock_of(old: xr.DataArray, new: xr.DataArray) -> xr.DataArray:
    """Times on a model calendar count from each result's own first stamp."""
    ours, theirs = (result_clock(times.variable) for times in (old, new))
    if ours.kind == "calendar":
        return new + ours.lengths(theirs.origin - ours.origin)
    return new.astype(old.dtype)


def _join_each(
    *arrays: np.ndarray, entries: dict[str, Entry], sizes: dict[str, int]
) -> tuple[np.ndarray, ...]:
    old, new = (dict(zip(entries, half, strict=False)) for half in (arrays, arrays[len(entries) :]))
    shape, both = np.shape(new["status"]), {}
    for name, entry in entries.items():
        own = (sizes[dim] for dim in entry.dims[::-1])
        both[name] = padding((*shape, *own), np.asarray(new[name]).dtype)
    for index in np.ndindex(shape):
        parts = (
            {
                name: _with_stays(np.asarray(values)[index], sizes, entries[name])
                for name, values in part.items()
            }
            for part in (old, new)
        )
        for name, values in _join(*parts).items():
            along = entries[name].along
            both[name][index] = padded(values, sizes[along]) if along else values
    return tuple(both.values())


def _with_stays(values: np.ndarray, sizes: dict[str, int], entry: Entry) -> np.ndarray:
    return padded(values.T, sizes[entry.inner]).T if entry.inner else values


def _join(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Of one series."""
    kept = int(last_cycle(old["cycle_length"]))
    if kept < 0:
        return new
    if not new["n_recurrences"]:
        return old
    if not new["n_cycles"] and not new["running"]:  # It has too little of the last cycle to judge.
        return old
    start, position = old["recurrence_time"][kept], old["recurrence_index"][kept]
    new["recurrence_time"] = np.append(start, new["recurrence_time"][1:])
    index = new["recurrence_index"][: new["n_recurrences"]]
    new["recurrence_index"] = np.where(position < 0, -1, index - index[0] + position)
    has_first_cycle = new["n_cycles"] and (index[0] < 0 or new["cycle_length"][0] > 0)
    if has_first_cycle and np.isnan(new["likeness"][0]):  # The newer data lacks its run.
        new["recurrence_index"] = np.append(position, np.full(len(index) - 1, -1))
        for name in OF_RUNS & new.keys():
            new[name] = np.concatenate([old[name][..., kept : kept + 1], new[name][..., 1:]], -1)
    both = new | {
        name: np.concatenate([old[name][..., :kept], new[name]], axis=-1)
        for name in new
        if ENTRIES[name].along in ("recurrence", "cycle")
    }
    both["logged_before"], both["logged_after"] = _joined_log(old, new, both, kept)
    both["n_recurrences"] = kept + new["n_recurrences"]
    both["n_cycles"] = old["n_cycles"] - 1 + new["n_cycles"]
    if both["n_cycles"] and not new["n_cycles"]:
        both |= {
            name: old[name]
            for name in ("status", "n_kinds", "inner_period", "outer_period", "rival_period")
        }
    both["period"] = _period(both["cycle_length"], both["run_length"])
    return both | _joined_tallies(old, new) | _joined_diagram(old, new, start)


def _joined_log(
    old: dict[str, Any], new: dict[str, Any], both: dict[str, Any], kept: int
) -> tuple[np.ndarray, np.ndarray]:
    """The logged stretch in which the parts meet begins as the old says, and ends as the new."""
    before, after = both["logged_before"], both["logged_after"]
    earlier = old["logged_before"][kept] - old["logged_before"][:kept]
    began_with_it = np.isclose(old["logged_after"][:kept] - earlier, old["logged_after"][kept])
    after[:kept] = np.where(began_with_it, earlier + new["logged_after"][0], after[:kept])
    later = new["logged_after"][0] - new["logged_after"]
    ends_with_it = np.isclose(
        later, np.append(0, np.nan_to_num(new["cycle_length"]).cumsum())[: len(later)]
    )
    before[kept:] = np.where(
        ends_with_it, np.fmax(later + old["logged_before"][kept], before[kept:]), before[kept:]
    )
    return before, after


def _joined_tallies(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A result of an earlier format has none, and they then count from its last cycle."""
    before, unexplained = np.nan_to_num([old["settled_time"], old["settled_unexplained"]])
    logged = before + new["logged_time"]
    return {
        "logged_time": logged,
        "unexplained": (unexplained + new["unexplained"] * new["logged_time"]) / logged,
        "settled_time": before + new["settled_time"],
        "settled_unexplained": unexplained + new["settled_unexplained"],
    }


def _period(lengths: np.ndarray, run_lengths: np.ndarray) -> float:
    """A last cycle that was closed where it came to rest lacks its wait, and is left out."""
    waited = np.where(is_closed(lengths, run_lengths), np.nan, lengths)
    return typical_length((lengths if np.isnan(waited).all() else waited)[None])[0][0]


def _joined_diagram(old: dict[str, Any], new: dict[str, Any], start: Any) -> dict[str, Any]:
    """The old pairs that were born up to the `start` of the new part, and the new ones after."""
    before, after = old["birth_time"] <= start, new["birth_time"] > start
    pairs = {name: np.concatenate([old[name][before], new[name][after]]) for name in OF_PAIRS}
    # Only the lowest minimum of both parts never dies.
    birth, death = pairs["birth"], pairs["death"]
    endless = np.flatnonzero(np.isinf(death))
    highest = np.max(death, where=np.isfinite(death), initial=birth.max(initial=0))
    death[endless[np.argsort(birth[endless])[1:]]] = highest
    order = np.argsort(birth - death, kind="stable")
    dropped = np.sum(old["birth_time"] > start) + np.sum(new["birth_time"] <= start)
    n_pairs = old["n_pairs"] + new["n_pairs"] - dropped
    return {name: values[order] for name, values in pairs.items()} | {"n_pairs": n_pairs}
