"""Recordings of simulated machines that run the six sections of the paper's benchmark."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xrcycles.chunked.graphs import Stage, regular
from xrcycles.datasets import machine
from xrcycles.labelled.options import check_count
from xrcycles.labelled.reading.clock import is_number
from xrcycles.labelled.reading.layout import listed

# The variant of each cycle. Sections that end in .2 repeat those in .1, with noise.
_VARIANTS = {
    "I": ["standard"] * 20,
    "II": [name for name in machine.SLOWER for _ in range(5)],
    "III": [name for name in machine.FRICTION for _ in range(5)],
}
SECTIONS = {f"{name}.{half}": cycles for name, cycles in _VARIANTS.items() for half in (1, 2)}
NOISE = (0.002, 0.05)  # Uniform, as a fraction of full scale: always, and in noisy sections.
FASTEST = 0.96  # Each machine but the first takes between this and 1 times the standard time.
WOBBLE = 0.004  # The relative standard deviation of a stage's duration.
RUN_ON = 10.0  # Seconds recorded after the first machine's last cycle.
CHUNK = 2**18  # Samples in a lazy chunk: 29 MB.
START = np.datetime64("2025-01-06T06:00", "ns")


class _Machine(NamedTuple):
    programme: machine.Programme
    noise: np.ndarray  # In each cycle.
    seed: tuple[int, int]


def injection_molding(
    n_machines: int | None = None,
    *,
    sections: str | Sequence[str] = tuple(SECTIONS),
    rate: float = 100.0,
    jitter: float = 0.0,
    products: int = 1,
    wait: float = 0.0,
    seed: int = 0,
    lazy: bool = False,
) -> xr.Dataset:
    """Simulate injection moulding machines with 14 sensors and cycles of about 25 s.

    Parameters
    ----------
    n_machines
        The size of the ``machine`` dimension; by default there is one machine and no such
        dimension. All but the first run up to 4 % faster, and so may go on for more cycles.
    sections
        Those of the paper's Table 1 to run, in order. ``"I.1"`` has 20 standard cycles, ``"II.1"``
        25 with a slower stage or a pause, and ``"III.1"`` 15 with added friction. ``"I.2"``,
        ``"II.2"`` and ``"III.2"`` are the same with uniform noise of 5 % of full scale.
    rate
        Samples a second.
    jitter
        Each sample is taken up to half this many steps early or late; from 0 to 1.
    products
        From 1 to 3. Each cycle makes one of them, at random; they differ in shape and length.
    wait
        The mean of the random, exponentially distributed seconds that are added to each rest.
    seed
        The same seed gives the same values, lazy or not.
    lazy
        Whether the signal is a dask array.

    Returns
    -------
    xarray.Dataset
        ``signal`` over (machine, time, sensor), the true ``boundary`` times, padded with NaT, and
        the ``section`` and ``variant`` of each cycle. With products or waits, also each cycle's
        ``product`` and the ``end`` of its run.

    Examples
    --------
    >>> from xrcycles.datasets import injection_molding
    >>> fleet = injection_molding(3, sections="I.1", rate=10)
    >>> fleet.signal.dims, fleet.boundary.sizes["machine"]
    (('machine', 'time', 'sensor'), 3)
    """
    sections = [sections] if isinstance(sections, str) else list(sections)
    if not sections or not set(sections) <= set(SECTIONS):
        raise ValueError(f"sections={sections!r} is not valid. Choose from: {listed(SECTIONS)}.")
    if not (is_number(rate) and 0 < rate < np.inf):
        raise ValueError(f"rate={rate!r} is not valid. Give a positive number of samples a second.")
    if not (is_number(jitter) and 0 <= jitter <= 1):
        raise ValueError(f"jitter={jitter!r} is not valid. Give a fraction of a step, from 0 to 1.")
    if check_count(products, "products") > len(machine.PRODUCTS):
        raise ValueError(f"products={products!r} is not valid. Give 1 to {len(machine.PRODUCTS)}.")
    if not (is_number(wait) and 0 <= wait < np.inf):
        raise ValueError(f"wait={wait!r} is not valid. Give a number of seconds, from 0 up.")
    count = 1 if n_machines is None else check_count(n_machines, "n_machines")

    cycles = [(section, variant) for section in sections for variant in SECTIONS[section]]
    planned = len(cycles)
    spare = 3 * planned + 20 if wait or products > 1 else planned // 10 + 2
    cycles += [cycles[-1]] * spare  # For the faster machines to go on with.
    section, variant = np.array(cycles, object).T
    noise = np.where([name.endswith(".2") for name in section], NOISE[1], NOISE[0])
    machines = [_machine(variant, noise, (seed, index), products, wait) for index in range(count)]

    end = machines[0].programme.boundaries[planned] + RUN_ON
    steps = np.arange(int(end * rate) + 1, dtype=float)
    steps[1:] += jitter * np.random.default_rng(seed).uniform(-0.5, 0.5, len(steps) - 1)
    seconds = steps / rate
    boundaries = np.array([own.programme.boundaries for own in machines])
    boundaries[boundaries > seconds[-1]] = np.nan
    known = (~np.isnan(boundaries)).sum(axis=1).max()
    units = [unit for unit, _ in machine.SENSORS.values()]
    fleet = xr.Dataset(
        {
            "signal": (("machine", "time", "sensor"), _signal(machines, seconds, lazy)),
            "boundary": (("machine", "recurrence"), _dates(boundaries[:, :known])),
            "section": ("cycle", section[: known - 1]),
            "variant": ("cycle", variant[: known - 1]),
        },
        {
            "machine": np.arange(count),
            "time": _dates(seconds),
            "sensor": np.array(list(machine.SENSORS), object),
            "unit": ("sensor", np.array(units, object)),
        },
        {"title": "Simulated injection moulding", "seed": seed},
    )
    if wait or products > 1:
        made = np.array([own.programme.product[: known - 1] for own in machines])
        ends = np.array([own.programme.ends[: known - 1] for own in machines])
        whole = ~np.isnan(boundaries[:, 1:known])
        fleet["product"] = ("machine", "cycle"), np.where(whole, made, -1)
        fleet["end"] = ("machine", "cycle"), _dates(np.where(whole, ends, np.nan))
    return fleet.squeeze("machine", drop=True) if n_machines is None else fleet


def _machine(
    variants: np.ndarray, noise: np.ndarray, seed: tuple[int, int], products: int, wait: float
) -> _Machine:
    random = np.random.default_rng([*seed, 1])
    speed = random.uniform(FASTEST, 1) if seed[1] else 1.0
    pace = speed * random.normal(1, WOBBLE, (len(variants), len(machine.STAGES)))
    made = random.integers(0, products, len(variants))
    waits = random.exponential(wait, len(variants))
    return _Machine(machine.programme(variants, pace, made, waits), noise, seed)


def _dates(seconds: np.ndarray) -> np.ndarray:
    return START + np.round(seconds * 1e9).astype("m8[ns]")


def _signal(machines: list[_Machine], seconds: np.ndarray, lazy: bool) -> object:
    sensors, starts = len(machine.SENSORS), range(0, len(seconds), CHUNK)
    stretches = [seconds[start : start + CHUNK] for start in starts]
    if not lazy:
        signal = np.empty((len(machines), len(seconds), sensors))
        for row, own in zip(signal, machines, strict=True):
            for start, stretch in zip(starts, stretches, strict=True):
                row[start : start + CHUNK] = _record([own], stretch, start)[0]
        return signal
    stage, together = Stage("simulate", (machines, seconds, CHUNK)), max(CHUNK // len(seconds), 1)
    for block, first in enumerate(range(0, len(machines), together)):
        for piece, (start, stretch) in enumerate(zip(starts, stretches, strict=True)):
            stage.add(
                (block, piece, 0),
                partial(_record, machines[first : first + together], stretch, start),
            )
    fleet = regular((min(together, len(machines)), *(1,) * (len(machines) - together)))
    return stage.array([fleet, tuple(map(len, stretches)), (sensors,)], float)


def _record(machines: list[_Machine], seconds: np.ndarray, start: int) -> np.ndarray:
    """The samples from number `start` on. Their noise is the same however the time is cut up."""
    scales = np.array([scale for _, scale in machine.SENSORS.values()])
    signal = np.empty((len(machines), len(seconds), len(scales)))
    for out, (programme, noise, seed) in zip(signal, machines, strict=True):
        random = np.random.Generator(np.random.PCG64([*seed, 2]).advance(start * len(scales)))
        cycle = np.searchsorted(programme.boundaries, seconds, side="right") - 1
        added = noise[cycle, None] * random.uniform(-1, 1, out.shape)
        out[:] = (machine.readings(programme, seconds) + added) * scales
    return signal
