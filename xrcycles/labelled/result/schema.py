"""What a result holds: its variables, and the names that it needs for itself."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.chunked.graphs import regular
from xrcycles.core.settings import Settings
from xrcycles.core.wording import either
from xrcycles.labelled.reading.clock import Clock

FORMAT_VERSION = 4
FOUND = "found"  # The attribute `stages`, if their number was left to the data.
GIVEN = ("table", "state")  # The `method` of results whose cycles were not detected.


class Entry(NamedTuple):
    along: str | None  # Its dimension besides those of the series,
    type: Any  # A NumPy type, "time" or "length".
    meaning: str
    inner: str | None = None  # and one more after that.

    @property
    def dims(self) -> list[str]:
        return [dim for dim in (self.along, self.inner) if dim]


OF_FORMAT_1 = {
    "recurrence_time": Entry("recurrence", "time", "time of each recurrence"),
    "recurrence_index": Entry("recurrence", np.int64, "position of the nearest sample"),
    "cycle_length": Entry("cycle", "length", "cycle length"),
    "n_recurrences": Entry(None, np.int64, "number of recurrences"),
    "n_cycles": Entry(None, np.int64, "number of whole cycles"),
    "period": Entry(None, "length", "typical cycle length"),
    "confidence": Entry(None, float, "how clearly the series repeats, from 0 to 1"),
    "status": Entry(None, np.int8, "outcome of the detection"),
    "birth": Entry("pair", float, "surrogate at the minimum"),
    "death": Entry("pair", float, "level at which the minimum merges into a lower one"),
    "birth_time": Entry("pair", "time", "time of the minimum"),
    "significant": Entry("pair", bool, "whether the minimum is a recurrence"),
    "n_pairs": Entry(None, np.int64, "size of the whole diagram"),
    "epsilon": Entry(None, float, "a significant minimum is born below this"),
    "delta": Entry(None, float, "a significant minimum persists for more than this"),
}
NEW_IN_FORMAT_2 = {
    "run_length": Entry("cycle", "length", "time from the recurrence until the series is at rest"),
    "kind": Entry("cycle", np.int8, "number of the run's kind"),
    "likeness": Entry("cycle", float, "match with the typical cycle of its kind, from 0 to 1"),
    "n_kinds": Entry(None, np.int64, "number of kinds"),
    "inner_period": Entry(None, "length", "next shorter period at which the series repeats"),
    "outer_period": Entry(None, "length", "next longer period at which the series repeats"),
}
NEW_IN_FORMAT_3 = {
    "rival_period": Entry(None, "length", "period of another level that may as well be meant"),
    "running": Entry(None, bool, "whether a run is under way at the last sample"),
    "since": Entry(None, "time", "start of that run, or of the wait"),
    "running_kind": Entry(None, np.int8, "kind of the run that is under way"),
    "time_left": Entry(None, "length", "time that the run under way usually still takes"),
    "unexplained": Entry(None, float, "share of the logged time that is neither run nor rest"),
    "logged_time": Entry(None, "length", "time outside outages"),
    "logged_before": Entry("recurrence", "length", "logged time back to an outage or the start"),
    "logged_after": Entry("recurrence", "length", "logged time on to an outage or the end"),
    "settled_time": Entry(None, "length", "logged time before the last cycle"),
    "settled_unexplained": Entry(None, "length", "unexplained time before the last cycle"),
}
NEW_IN_FORMAT_4 = {
    "unexplained_after": Entry("recurrence", "length", "unexplained time up to the next"),
    "unexplained_from": Entry("recurrence", "length", "time until the first of that begins"),
    "unexplained_to": Entry("recurrence", "length", "time until the last of that ends"),
}
VARIABLES = OF_FORMAT_1 | NEW_IN_FORMAT_2 | NEW_IN_FORMAT_3 | NEW_IN_FORMAT_4
# Only a result with stages has these.
OF_STAGES = {
    "stage_start": Entry("cycle", "time", "first entry into the stage", "stage"),
    "stage_length": Entry("cycle", "length", "all the time spent in the stage", "stage"),
    "stay_start": Entry("cycle", "time", "start of the stay in a stage", "stay"),
    "stay_length": Entry("cycle", "length", "length of the stay", "stay"),
    "stay_stage": Entry("cycle", np.int16, "position of the stay's stage in `stage`", "stay"),
}
RESERVED = {*VARIABLES, "recurrence", "cycle", "pair", "phase", "lag", "birth_index", "death_index"}
RESERVED_BY_STAGES = {*OF_STAGES, "stage", "stay"}
UNNAMED_KIND = "kind "  # Before the number of a kind that has no name.
RENAMED = "input_{}"  # What an input dimension or coordinate with a reserved name is called.


class Names(NamedTuple):
    """What the kinds and the stages are called, in the order of their numbers."""

    kinds: np.ndarray | None = None
    stages: np.ndarray | None = None

    @classmethod
    def of(cls, own: xr.Dataset) -> "Names":
        """Those of a result or of a model."""
        has_stages = "stay_stage" in own and "stage" in own.coords
        kinds = own["known_kind"].values if "known_kind" in own.coords else None
        return cls(kinds, own["stage"].values if has_stages else None)

    @property
    def coords(self) -> dict[str, Any]:
        meanings = {"known_kind": "name of the kind", "stage": "name of the stage"}
        return {
            dim: (dim, own.astype(object) if own.dtype.kind in "UT" else own, {"long_name": text})
            for (dim, text), own in zip(meanings.items(), self, strict=True)
            if own is not None
        }

    @property
    def reserved(self) -> set[str]:
        return {*self.coords, *(() if self.stages is None else RESERVED_BY_STAGES)}


def names_in(names: np.ndarray | None) -> list[Any]:
    """Those of the kinds or of the stages, of which there may be none."""
    return [] if names is None else names.tolist()


def kind_labels(result: xr.Dataset) -> list[str]:
    """As plots and the page call them."""
    names = Names.of(result).kinds
    count = int(result.kind.values.max(initial=0)) + 1
    return [f"{UNNAMED_KIND}{k}" for k in range(count)] if names is None else list(map(str, names))


def stage_labels(result: xr.Dataset) -> list[str]:
    return [x if isinstance(x, str) else f"stage {x}" for x in names_in(Names.of(result).stages)]


def whole_along(values: Any, *dims: Hashable) -> Any:
    """A Variable or a DataArray, in one chunk along these dimensions if it is lazy."""
    return values.chunk(dict.fromkeys(dims, -1)) if values.chunks else values


def check_stages(result: xr.Dataset) -> xr.Dataset:
    if Names.of(result).stages is None:
        raise ValueError(
            "This result has no stages. Give the marks the columns `stage` and `cycle`, pass "
            f"{either('`stages=True` to detect()', '--stages')}, or pass "
            f"{either('`stage=` to from_state()', '--stage with --state')}."
        )
    return result


def stages_attribute(settings: Settings) -> str | int | None:
    if settings.like == "model":
        return None
    return FOUND if settings.stages is True else settings.stages or None


def without_spare_stages(stored: xr.Dataset) -> xr.Dataset:
    """A result or a model in memory, with only as many stages as `stages=True` has found."""
    if stored.attrs.get("stages") != FOUND:
        return stored
    count = int(np.nanmax(stored.stay_stage.values, initial=0)) + 1
    attrs = {"most_stays": count} if "most_stays" in stored.attrs else {}
    return stored.isel(stage=slice(count), stay=slice(count), missing_dims="ignore").assign_attrs(
        attrs
    )


def entries(result: xr.Dataset) -> dict[str, Entry]:
    """Of the variables that this result has."""
    return {name: own for name, own in (VARIABLES | OF_STAGES).items() if name in result.data_vars}


def length_attrs(clock: Clock) -> dict[str, str]:
    return {"units": clock.length_unit} if clock.length_unit else {}


def renaming(
    data: xr.Dataset | xr.DataArray, dims: tuple[Hashable, ...] = (), also: Collection[str] = ()
) -> dict[Hashable, str]:
    """New names for the input's dimensions and coordinates that the result needs for itself."""
    names = (*data.dims, *data.coords, *dims)
    return {name: RENAMED.format(name) for name in names if name in RESERVED or name in also}


def with_new_names(coords: xr.Dataset, names: Mapping[Hashable, str]) -> xr.Dataset:
    """A dimension without labels is not among the coordinates, and has nothing to rename."""
    return coords.rename({old: names[old] for old in names.keys() & {*coords.dims, *coords.coords}})


def restored(result: xr.Dataset, data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The result with the names that its dimensions have in the data, where that is possible."""
    names = {RENAMED.format(name): name for name in {*RESERVED, *RESERVED_BY_STAGES, "known_kind"}}
    return result.rename(
        {new: old for new, old in names.items() if new in result.dims and new not in data.dims}
    )


def storable(coords: xr.Dataset, chunks: Mapping[Any, tuple[int, ...]]) -> xr.Dataset:
    """Coordinates without what stops NetCDF or Zarr from writing them."""
    coords = coords.drop_encoding()
    for name, variable in list(coords.variables.items()):
        if variable.dtype.kind == "U":
            # xarray cannot write lazy objects without loading them, and warns.
            text = np.dtypes.StringDType() if variable.chunks else object
            coords = coords.assign_coords({name: variable.astype(text)})
        if variable.chunks:
            own = {dim: regular(chunks.get(dim, variable.chunksizes[dim])) for dim in variable.dims}
            coords = coords.assign_coords({name: coords.variables[name].chunk(own)})
    return coords
