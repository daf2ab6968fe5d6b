"""The typical cycle of a series, averaged from a bounded number of its cycles."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.alignment import Alignment, align, stretches, support
from xrcycles.core.auto.cells import Cells, Signal, pooled, timeline
from xrcycles.core.auto.drift import levelled, trend
from xrcycles.core.auto.period import FIRM, Dip
from xrcycles.core.auto.units import Units
from xrcycles.core.diagram.selection import few
from xrcycles.core.jit import kernel
from xrcycles.core.samples.sampling import Series

PHASES = (16, 48)  # The fewest and most cells to a cycle when aligning.
NESTED_PHASES = (8, 256)  # Cells to each nested cycle, and the most to all of them.
FINEST = 4  # Boundaries are timed on cells up to this many times finer.
EXCERPTS, EXCERPT = 6, 12  # The cycles learned from, when the series has more.
ROUNDS = 3  # Of aligning and averaging; more change nothing.
ASTRAY = 3.5  # A fit that ends this many times off the period has lost the cycle.
DOUBT = 0.7  # The confidence that a period loses for having only just enough evidence.
EXACT = 0.1  # Counted into each sensor's misfit, so that no noiseless one outvotes all others.


class Model(NamedTuple):
    """What repeats in a series."""

    period: float
    shortest: float  # The length of its quickest cycles.
    gap: float  # A longer step is an outage.
    units: Units
    shape: np.ndarray  # The typical cycle over (phase, sensor), in those units.
    fine: int  # This many of its phases make one cell of the alignment.
    weight: np.ndarray
    misfit: float  # The energy the shape leaves unexplained, over its own.
    jitter: float  # The variance of the noise in one weighted cell.
    n_cycles: float  # How many it was learned from.
    evidence: float  # For its period, in standard errors.

    @property
    def coarse_shape(self) -> np.ndarray:
        return self.shape.reshape(-1, self.fine, self.shape.shape[1]).mean(axis=1)

    @property
    def power(self) -> np.ndarray:
        """The energy of the weighted shape in each harmonic."""
        return np.sum(abs(np.fft.rfft(self.shape * self.weight, axis=0)) ** 2, axis=1)

    def signal(self, series: Series) -> Signal:
        return Signal(series._replace(gap=self.gap), self.units)

    @property
    def confidence(self) -> float:
        doubt = DOUBT * (FIRM / self.evidence) ** 2
        return float((1 - doubt) * few(self.n_cycles) / (1 + self.misfit))


def fit(signal: Signal, dip: Dip) -> Model | None:
    model = _seed(signal, dip)
    # The second fit is at the typical cycle's own speed, which the first one finds.
    for rounds in (ROUNDS, ROUNDS - 1):
        if model is None:
            break
        fine = read_cycles(signal, model.period, len(model.shape))
        cells, period, aligned = pooled(fine, model.fine), model.period, None
        for _ in range(rounds):
            aligned = align(cells, period, model.coarse_shape, model.weight, model.misfit, aligned)
            model = _average(model, fine, aligned, period)
            if model is None or not 1 / ASTRAY < model.period / dip.period < ASTRAY:
                return None
    return model


def read_cycles(signal: Signal, period: float, phases: int) -> Cells:
    line = timeline(signal.runs, period / phases, 2 * phases)
    return signal.read(line.excerpts(EXCERPTS, EXCERPT * phases, 2 * phases), period / phases)


def _seed(signal: Signal, dip: Dip) -> Model | None:
    """A first model: the cycle that best resembles the next one."""
    samples = dip.period / signal.series.step
    most = np.clip(NESTED_PHASES[0] * dip.period / dip.inner, PHASES[1], NESTED_PHASES[1])
    phases = round(np.clip(samples, PHASES[0], most))
    fine = int(np.clip(np.ceil(2 * samples / phases), 1, FINEST))
    values = read_cycles(signal, dip.period, phases).values
    values = np.nan_to_num(values - trend(values, 2 * phases))
    first, last = (round(end * len(values)) for end in dip.where)
    values = values[max(first - phases, 0) : last + 2 * phases]
    if len(values) < 2 * phases - phases // 8:
        return None
    values = np.pad(values, ((0, max(2 * phases - len(values), 0)), (0, 0)))
    early, late = values[:-phases], values[phases:]
    products, energies = early * late, (early**2 + late**2) / 2
    energy = energies.mean(axis=0).clip(1e-20)
    weight = (products.mean(axis=0) / energy).clip(0.02) ** 2 / np.sqrt(energy)
    alike, size = (
        np.convolve(f @ weight**2, np.ones(phases), "valid") for f in (products, energies)
    )
    if not alike.max() > 0:
        return None
    start = int(np.argmax(alike / (size + size.mean() / 2)))
    likeness = alike[start] / size[start]
    shape = (early[start : start + phases] + late[start : start + phases]) / 2
    shape = np.repeat((shape - shape.mean(axis=0)) * likeness, fine, axis=0)
    return Model(
        period=dip.period, shortest=dip.period, gap=signal.series.gap, units=signal.units,
        shape=shape, fine=fine, weight=weight, misfit=1 / likeness - 1, jitter=0, n_cycles=0,
        evidence=max(dip.evidence, FIRM),
    )  # fmt: skip


def _average(model: Model, fine: Cells, aligned: Alignment, period: float) -> Model | None:
    """A better model: the mean of the aligned cycles, with each sensor weighted by its fit."""
    lengths, n_cycles = _cycle_lengths(aligned.phase)
    if not len(lengths):
        return None
    phases = len(model.shape)
    phase = _evenly_paced(finer(aligned.phase, model.fine), phases)
    gain = aligned.gain / np.median(aligned.gain[~np.isnan(aligned.phase)])
    ones = np.ones_like(model.weight)
    values = levelled(fine.values[: len(phase)], aligned.baseline, ones, gain, np.nan)
    trust = support(fine, period)[: len(phase)]
    shape, residual, jitter = _fold(values, phase, trust, phases)
    shape -= shape.mean(axis=0)

    # A mean of few cycles holds part of their noise, and so fits them better than it should.
    residual *= n_cycles / max(n_cycles - 1, 0.5)
    explained = (np.mean(shape**2, axis=0) - residual / n_cycles).clip(0)
    total = (explained + residual).clip(1e-20)
    share = explained / total
    weight = share / np.sqrt(total * (1 - share + EXACT))
    if not (energy := explained @ weight**2) > 0:
        return None
    cell = period / phases * model.fine
    return model._replace(
        period=float(np.median(lengths)) * cell,
        shortest=float(np.quantile(lengths, 0.1)) * cell,
        shape=shape,
        weight=weight,
        misfit=float(residual @ weight**2 / energy),
        jitter=float((jitter * explained) @ weight**4 / energy),
        n_cycles=n_cycles,
    )


def finer(phase: np.ndarray, fine: int) -> np.ndarray:
    """The phase at cells `fine` times narrower."""
    slope = np.nan_to_num(np.gradient(phase))
    offsets = (np.arange(fine) - (fine - 1) / 2) / fine
    return (phase[:, None] + slope[:, None] * offsets).ravel()


def _cycle_lengths(phase: np.ndarray) -> tuple[np.ndarray, float]:
    """The cells taken by whole turns, from several phases on, and the number of turns."""
    lengths, turns = [np.empty(0)], 0.0
    for start, stop in stretches(~np.isnan(phase)):
        turn, cell = phase[start:stop], np.arange(stop - start)
        begins = np.arange(turn[0], turn[-1] - 1, 0.25)
        lengths.append(np.interp(begins + 1, turn, cell) - np.interp(begins, turn, cell))
        turns += turn[-1] - turn[0]
    return np.concatenate(lengths), turns


def _evenly_paced(phase: np.ndarray, phases: int) -> np.ndarray:
    """Bend the phase so that it typically grows evenly with time, whatever the seed's pace was."""
    marks = np.linspace(0, 1, 9)
    durations = []
    for start, stop in stretches(~np.isnan(phase)):
        turn = phase[start:stop]
        whole = np.arange(np.ceil(turn[0]), np.floor(turn[-1]))
        durations.append(np.diff(np.interp(whole[:, None] + marks, turn, np.arange(stop - start))))
    taken = np.concatenate(durations)
    if len(taken) < 3:
        return phase
    elapsed = np.r_[0, np.median(taken / taken.sum(axis=1, keepdims=True), axis=0).cumsum()]
    return np.floor(phase) + np.interp(phase % 1, marks, elapsed / elapsed[-1])


@kernel
def _fold(
    values: np.ndarray, phase: np.ndarray, trust: np.ndarray, phases: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean at each phase; per sensor the residual's variance, and that of its white part."""
    n, m = values.shape
    shape, count = np.zeros((phases, m)), np.full((phases, m), 1e-9)
    for i in range(n):
        if not np.isnan(phase[i]):
            position = phase[i] % 1 * phases
            part = position - int(position)
            for k, share in ((int(position), 1 - part), (int(position) + 1, part)):
                row, seen = shape[k % phases], count[k % phases]
                for j in range(m):
                    known = not np.isnan(values[i, j])
                    row[j] += share * trust[i] * values[i, j] if known else 0.0
                    seen[j] += share * trust[i] if known else 0.0
    shape /= count
    residual, rough, last = np.zeros((3, m))
    for i in range(n):
        if not np.isnan(phase[i]):
            position = phase[i] % 1 * phases
            part = position - int(position)
            before, after = shape[int(position) % phases], shape[(int(position) + 1) % phases]
            for j in range(m):
                error = values[i, j] - before[j] - part * (after[j] - before[j])
                error = 0.0 if np.isnan(error) else error
                residual[j] += trust[i] * error**2
                rough[j] += trust[i] * abs(error - last[j])
                last[j] = error
    seen = count.sum(axis=0)
    return shape, residual / seen, (rough / seen) ** 2 * np.pi / 4
