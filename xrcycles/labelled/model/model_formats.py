"""The released formats of a model, and how each is read."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.core.decode import stored
from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.decoder import ChainDecoder, Decoder
from xrcycles.core.decode.stored import Part

MODEL_VERSION = 4
# The numbers that earlier formats lack, with the values that switch their rules off.
NEW_IN_FORMAT_4: dict[str, Any] = {
    "overlong_part": 0.0, "short_share": 0.0, "quick_share": 1.0, "opening_share": 0.5, "probes": 1,
    "restless_lag": 0.0, "restless_share": 1.0,
}  # fmt: skip
# What the release of format 2 decoded with, and did not store. These must never change.
FORMAT_2_KNOTS = (-12, -6, -3, -1.5, -0.5, 0.5, 1.5, 3, 6, 12)
FORMAT_2_CONSTANTS = Constants(
    event_share=0.25,
    event_samples=3,
    sampled_steps=1021,
    quick_steps=10,
    slower_steps=3,
    read_runs=2.0,
    context_runs=8.0,
    short_windows=10.0,
    least_short_window=2,
    least_swell_reach=4,
    gain_runs=1.5,
    max_sizes=4.0,
    freedom=4.0,
    outlier_cost=5.0,
    max_factor=60000.0,
    unknown_cell_share=0.5,
    max_advance=4,
    start_cost=4.0,
    wait_cost=3.0,
    stop_cost=12.0,
    unknown_cost=6.0,
    unknown_run_share=0.5,
    unknown_opening_cost=3.0,
    cut_off_cost=5.0,
    hold_cost=0.45,
    least_hold=0.2,
    skip_cost=1.5,
    skippable_part=4,
    jump_cost=12.0,
    optional_jump_cost=1.0,
    abort_cost=25.0,
    patience=2.0,
    grace_cells=2.0,
    overstay_share=0.15,
    stuck_nearness=0.1,
    settling_cells=4,
    least_share=0.5,
    late_cells=5.0,
    broken_share=0.25,
    least_weight=0.01,
    touching_cells=0.5,
    room_share=0.4,
    least_room=1.5,
    nearly_share=0.08,
    least_nearly=4.0,
    search_reach=6.0,
    search_step=0.5,
    refinements=3,
    pull=0.7,
    edge_freedom=4.0,
    unseen_error=1.0,
    break_variance=0.03,
    slack_cells=1.0,
    start_slack_cells=2.0,
    full_length=0.95,
    woken_share=0.5,
    blurred_phases=2,
    still_radius=0.05,
    still_share=0.75,
    near_radius=0.2,
    shortest_pause=0.12,
    longest_pause=0.4,
    same_start=0.3,
    seam_cells=0.25,
    nudge=0.05,
    steady_spread=0.02,
    delta=0.25,
    measured_share=0.2,
    cycle_cells=32.0,
    half_way_cost=10.0,
    unlike_factor=2.0,
    least_tolerance=0.35,
    most_tolerance=0.5,
    **NEW_IN_FORMAT_4,
)
FORMAT_3_PARTS = {
    name: part
    for name, part in stored.PARTS.items()
    if name not in ("chain_kind", "chain_length", "state_chain", "runs_touch")
}
FORMAT_2_PARTS = {
    name: part for name, part in FORMAT_3_PARTS.items() if name not in ("constants", "edge_knots")
}


class Format(NamedTuple):
    version: int
    parts: Mapping[str, Part]
    # From the parts of one series, with durations in ticks, and the positions of the sensors used.
    opened: Callable[[Mapping[str, np.ndarray], list[int]], Decoder]


def _of_format_4(parts: Mapping[str, np.ndarray], sensors: list[int]) -> ChainDecoder:
    return ChainDecoder(stored.of_sensors(stored.from_parts(parts), sensors))


def _of_format_3(parts: Mapping[str, np.ndarray], sensors: list[int]) -> ChainDecoder:
    """Each kind has one chain, and there are no others. Runs that follow each other touch."""
    lengths = parts["typical_length"]
    kinds = np.where(np.isnan(lengths), np.nan, np.arange(len(lengths)))
    chains = {"chain_kind": kinds, "chain_length": lengths, "state_chain": parts["state_kind"]}
    constants = np.append(parts["constants"], list(NEW_IN_FORMAT_4.values()))
    others = {"constants": constants, "runs_touch": parts["continuous"]}
    return _of_format_4({**parts, **chains, **others}, sensors)


def _of_format_2(parts: Mapping[str, np.ndarray], sensors: list[int]) -> ChainDecoder:
    constants = np.array(FORMAT_2_CONSTANTS[: -len(NEW_IN_FORMAT_4)])
    unstored = {"constants": constants, "edge_knots": np.array(FORMAT_2_KNOTS)}
    return _of_format_3({**parts, **unstored}, sensors)


TODAYS = Format(MODEL_VERSION, stored.PARTS, _of_format_4)


def is_format_1(model: xr.Dataset) -> bool:
    return "state_kind" not in model and "pace" in model


def format_of(model: xr.Dataset) -> Format:
    """By its variables, as attributes are easily lost."""
    if is_format_1(model):
        from xrcycles.frozen import decoder
        from xrcycles.frozen.stored import PARTS

        return Format(1, PARTS, decoder.opened)
    if "shape_weight" not in model:
        has_chains = stored.CHAIN in model.dims or "state_chain" in model
        return TODAYS if has_chains else Format(3, FORMAT_3_PARTS, _of_format_3)
    if (model.shape_weight > 0).any():
        from xrcycles.frozen import shapes

        return Format(2, FORMAT_2_PARTS | shapes.PARTS, partial(shapes.opened, _of_format_2))
    return Format(2, FORMAT_2_PARTS, _of_format_2)


def format_to_store(like: xr.Dataset) -> Format:
    """Of what is learned with this model as `like`. One for a frozen decoder keeps its own."""
    found = format_of(like)
    return TODAYS if found.opened in (_of_format_2, _of_format_3) else found
