"""The option `baseline`: which cycles are known to be good."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import Cuts
from xrcycles.core.health.profiles import Profiler
from xrcycles.labelled.model.models import is_model


class Good(NamedTuple):
    """The option `baseline`, where it is no model. One of the two is None."""

    chosen: Any  # Over (*series or 1s, cycle).
    folded: Any  # Over (*series or 1s, cycle, phase, sensor).
    part: str = "run"  # Of each cycle, that is compared.

    @property
    def rows(self) -> Any:
        return self.chosen if self.folded is None else self.folded

    def profiler(self, cuts: Cuts, n_phases: int) -> Profiler:
        hold, n_sensors = cuts.settings.hold, cuts.recording.values.shape[-1]
        if self.folded is None:
            return Profiler(hold, n_phases, n_sensors)
        return Profiler(hold, self.folded.shape[-2], n_sensors, at_points=True)


def good_cycles(baseline: Any, cuts: Cuts) -> Good:
    """From the option `baseline`: None, cycle numbers, a mask, or folded cycles."""
    if is_model(baseline):
        raise TypeError("A model is a baseline for check() only. Pass good cycles, or folded ones.")
    if not isinstance(baseline, xr.DataArray | xr.Dataset) or "phase" not in baseline.dims:
        return Good(cuts.recording.over_series(_chosen(baseline, cuts), "_cycle"), None)

    recording, columns = cuts.recording, []
    for array in recording.arrays:
        if isinstance(baseline, xr.Dataset) and array.name not in baseline:
            raise ValueError(f"The folded baseline has no {array.name!r}. Fold the same sensors.")
        folded = baseline[array.name] if isinstance(baseline, xr.Dataset) else baseline
        state: dict[Hashable, int] = {
            dim: array.sizes[dim] for dim in recording.layout.state_dims if dim in array.dims
        }
        inner = ("_cycle", "phase", *state)
        matched = recording.matched(folded.rename(cycle="_cycle"), "baseline", inner).variable
        values = recording.over_series(matched.set_dims(dict(matched.sizes) | state), *inner)
        columns.append(values.reshape(*values.shape[: len(recording.sizes) + 2], -1))
    return Good(None, np.concatenate(columns, axis=-1), folded.attrs.get("part", "cycle"))


def _chosen(baseline: Any, cuts: Cuts) -> xr.Variable:
    if isinstance(baseline, xr.DataArray) and baseline.dtype == bool and "cycle" in baseline.dims:
        numbered = baseline.assign_coords(cycle=baseline.cycle)
        mask = numbered.reindex(cycle=np.arange(cuts.n_cycles), fill_value=False)
        return cuts.recording.matched(mask.rename(cycle="_cycle"), "baseline", ("_cycle",)).variable
    if baseline is None:
        baseline = slice(None)
    chosen = np.zeros(cuts.n_cycles, bool)
    try:
        chosen[baseline if isinstance(baseline, slice) else np.asarray(baseline)] = True
    except (IndexError, TypeError):
        chosen[:] = False
    if cuts.n_cycles and not chosen.any():
        raise ValueError(
            f"baseline does not choose among the {cuts.n_cycles} cycles. Valid are a slice, cycle "
            "numbers, a boolean DataArray over `cycle`, and the output of fold()."
        )
    return xr.Variable("_cycle", chosen)
