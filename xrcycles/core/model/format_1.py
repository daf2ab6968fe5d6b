"""A model of stored format 1, as a model of today.

That format holds the typical run of each kind, and how well each sensor repeats. It knows its runs
at any speed, size and offset. So a recording is simulated in which they vary in those ways, and a
model is taught on it. Its kinds are still told by their shapes alone.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xrcycles.core.model.marks import Marks, Waiting
from xrcycles.core.model.parts import Model
from xrcycles.core.model.stored import CHANNEL, SENSOR, damaged
from xrcycles.core.model.teaching import teach
from xrcycles.core.samples.sampling import prepare
from xrcycles.core.settings import Settings

DURATIONS = (
    "period", "inner_period", "outer_period", "shortest", "gap", "outage", "typical_length", "step",
)  # fmt: skip
# The parts that are read, with their dimensions. Phases are shares of the typical cycle.
PARTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(DURATIONS, ()),
    **dict.fromkeys(("confidence", "likeness", "boundary_phase", "start_phase", "end_phase"), ()),
    **dict.fromkeys(("middle", "reach", "factor"), (SENSOR,)),
    "explained": (*CHANNEL, "model_scale"),  # The share that repeats, of each scale's variance.
    "shape": ("model_point", *CHANNEL),  # The typical cycle, less its mean.
    "kind_weight": CHANNEL,
    "kind_shape": ("kind", "phase", *CHANNEL),  # From the boundary to the end of the run.
}
NEEDED = ("period", "gap", "outage", "typical_length", "step", "confidence", "middle", "factor")
RUNS = 24  # Simulated, of each kind.
MOST_SAMPLES = 480  # In a run.
SPEED, WARP, SIZE = 0.1, 0.005, 0.05  # How much they vary: standard deviations, as shares.
OFFSET = 0.3  # In standard units.
WAITS = (0.0, 2.0)  # Times the usual wait, beyond the typical cycle's own. That is taken to be
USUAL_WAITS = (0.05, 1.0)  # between these shares of that cycle.
LIKENESS = 0.8  # Of the likeness of simulated runs: what is asked of real ones.


def migrated(parts: Mapping[str, np.ndarray]) -> Model | None:
    """`parts` are those of one series, with durations in ticks."""
    if all(np.isnan(values).all() for values in parts.values()):
        return None
    _check(parts)
    cycles, start, end = _typical_cycles(parts)
    length = float(parts["typical_length"]) * (end - start)
    step = max(float(parts["step"]), length / MOST_SAMPLES)
    beyond = float(parts["period"] / parts["typical_length"]) - 1
    wait = float(np.clip(beyond, *USUAL_WAITS)) if end - start < 1 else None

    random = np.random.default_rng(0)
    kinds = random.permutation(np.arange(len(cycles)).repeat(RUNS))
    whole = _resampled(cycles, start + np.linspace(0, 1, MOST_SAMPLES))
    samples = float(parts["typical_length"]) / step
    channels, starts, ends = _in_turn(whole[kinds], end - start, samples, wait, random)
    values = _varied(channels, whole, parts["explained"], length / step, random)

    factor = parts["factor"]
    values = parts["middle"] + values / np.where(factor > 0, factor, np.inf)
    series = prepare(step * np.arange(len(values))[None], values[None], Settings()).series(0, False)
    marks = Marks.of_runs(step * starts, step * ends, kinds).take(np.arange(1, len(kinds) - 1))
    waits = Marks.of_runs(marks.end[:-1], marks.start[1:])
    waiting = Waiting(waits.take(waits.end > waits.start + step / 2), wait is None)
    model = teach([series], marks, Settings(), waiting).model

    # The shapes are in the old standard units.
    shape = parts["kind_shape"][: len(cycles)] / np.where(factor > 0, factor, np.inf) * model.factor
    shape[:, :, 0] += (parts["middle"] - model.middle) * model.factor
    weight = parts["kind_weight"] * factor / np.where(model.factor > 0, model.factor, np.inf)
    kept = ("gap", "outage", "period", "confidence", "inner_period", "outer_period")
    return replace(
        model,
        reach=np.fmax(model.reach, parts["reach"] + abs(model.middle - parts["middle"])),
        shape=shape,
        shape_weight=weight * (len(cycles) > 1),
        phase=-start / (end - start),
        likeness=LIKENESS * model.likeness * float(np.fmin(parts["likeness"], 1)),
        **{name: float(parts[name]) for name in kept},  # type: ignore[arg-type]
    )


def _check(parts: Mapping[str, np.ndarray]) -> None:
    needed = {name: parts[name] for name in (*NEEDED, "start_phase", "kind_weight")}
    needed |= {"kind_shape": parts["kind_shape"][:1], "shape": parts["shape"][:1]}
    for name, values in needed.items():
        if np.isnan(values).any() or not values.size:
            raise damaged(f"{name!r} has missing values")


def _typical_cycles(parts: Mapping[str, np.ndarray]) -> tuple[np.ndarray, float, float]:
    """Each kind's cycle from its boundary on, over (kind, phase, 2, sensor), and the phases at
    which its run starts and ends. The start is negative if the boundary lies within the run."""
    kinds, whole = (
        stored[~np.isnan(stored).any(axis=tuple(range(1, stored.ndim)))]
        for stored in (parts["kind_shape"], parts["shape"])
    )
    first, last, boundary = (float(parts[f"{name}_phase"]) for name in ("start", "end", "boundary"))
    boundary = first if np.isnan(boundary) else boundary
    end = 1.0 if np.isnan(last) else (last - boundary) % 1
    start = 0.0 if np.isnan(last) else end - (last - first) % 1

    phases = (np.arange(MOST_SAMPLES) + 0.5) / MOST_SAMPLES
    shared = _resampled(whole[None], boundary + phases + 0.5 / len(whole))
    within, half = phases < end, 0.5 / kinds.shape[1]
    share = phases[within] / end
    runs = _resampled(kinds, share if end == 1 else share.clip(half, 1 - half))
    # What lies outside the kinds' runs is the same for all, but for its level.
    level = runs[:, -1:] - shared[:, within][:, -1:]
    return np.concatenate([runs, shared[:, ~within] + level], axis=1), start, end


def _resampled(cycles: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Cycles over (kind, point, ...) at other phases. Each point is the middle of its stretch."""
    count = cycles.shape[1]
    before, way = np.divmod(phases * count - 0.5, 1)
    before, way = before.astype(int), way[:, None, None]
    return cycles[:, before % count] * (1 - way) + cycles[:, (before + 1) % count] * way


def _in_turn(
    cycles: np.ndarray, duty: float, samples: float, wait: float | None, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cycles one after the other, each at its own pace; and where each run starts and ends.

    A run takes the share `duty` of its cycle. In the middle of the rest, the cycle waits.
    """
    count, rest = len(cycles), (1 + duty) / 2
    lengths = samples * np.exp(SPEED * random.normal(size=count))
    waits = samples * (wait or 0) * random.uniform(*WAITS, count)
    starts = np.append(0, np.cumsum(lengths + waits))
    time = np.arange(int(starts[-1]))
    cycle = starts.searchsorted(time, "right") - 1
    since = time - starts[cycle]
    since -= np.clip(since - rest * lengths[cycle], 0, waits[cycle])
    share = since / lengths[cycle]
    for bends in (1, 2):
        bend = np.sin(bends * np.pi * np.minimum(share / duty, 1))
        share += WARP * duty * random.normal(size=count)[cycle] * bend
    channels = cycles[cycle, np.round(share.clip(0, 1) * (cycles.shape[1] - 1)).astype(int)]
    return channels, starts[:-1], starts[:-1] + duty * lengths


def _varied(
    channels: np.ndarray,
    runs: np.ndarray,
    explained: np.ndarray,
    samples: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Values over (time, sensor) with these means and envelopes, and all that does not repeat."""

    def noise(width: float) -> np.ndarray:
        values = gaussian_filter1d(random.normal(size=channels[:, 0].shape), max(width, 0.1), 0)
        return values / values.std(axis=0)

    mean, envelope = channels.swapaxes(0, 1)
    # An envelope includes the slope within each of the 48 phases.
    slope = np.gradient(mean, axis=0) * samples / 48
    vibration = np.sqrt(np.maximum(envelope**2 - slope**2 / 12, 0))
    share = np.clip(np.nan_to_num(explained[0]).max(axis=-1), 0.01, 0.999)
    repeating = runs[:, :, 0].var(axis=1).mean(axis=0)
    unrepeated = np.sqrt(np.minimum(repeating * (1 - share) / share, 1) / 3)
    scatter = noise(samples / 100) + noise(samples / 20) + noise(samples / 5)

    size, level = np.exp(SIZE * noise(samples)), np.median(mean, axis=0)
    values = level + size * (mean - level + vibration * noise(0))
    return values + unrepeated * scatter + OFFSET * noise(3 * samples)
