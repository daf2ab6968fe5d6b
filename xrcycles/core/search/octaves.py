"""How much of a signal a model explains, in each octave of its Haar details."""

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.jit import kernel_part, less, more, summing_kernel, unsigned
from xrcycles.core.search.features import running_sums

MIN_ENERGY = 1e-6  # In variances of the sensor: a smaller ripple is no cycle.
RESIDUAL_FIT = 0.7  # The share of the model taken off for the residual; all of it would overfit.


def compare_octaves(
    values: np.ndarray, model: np.ndarray, moving: np.ndarray, window: int, longest: float
) -> np.ndarray:
    """Three figures over (octave, channel), for scales from one cell up to the `longest`.

    They are R², the share of its residual that the octave has in common with the next, and the
    energy. Stretches of `window` cells with more energy than is usual where the path is `moving`
    are weighted down to that, and so are single details far above any of the model's.
    """
    count, octaves = values.shape[1], max(int(longest), 1).bit_length()
    figures = np.empty((3, octaves, len(values)))
    sums, details = np.empty((2, count + 2 ** (octaves + 1) + 1)), np.empty((6, count + 1))
    _compare(values, model, moving, window, sums, details, figures)
    return figures


@summing_kernel
def _compare(
    values: np.ndarray,
    model: np.ndarray,
    moving: np.ndarray,
    window: int,
    sums: np.ndarray,
    details: np.ndarray,
    figures: np.ndarray,
) -> None:
    """x is a detail of the values and y that of the model; r and s are two octaves' residuals."""
    n, octaves = values.shape[1], figures.shape[1]
    margin, x, y, weight = 1 << octaves, details[0], details[1], details[4]
    for channel in range(len(values)):
        running_sums(values[channel], margin, sums[0])
        running_sums(model[channel], margin, sums[1])
        for octave in range(octaves):
            stride = more(1 << octave >> 1, 1)
            count = n // stride
            for k in range(4):
                _details(sums[k & 1], margin, 1 << octave + (k >> 1), stride, count, details[k])
            reach = more(window // stride >> 1, 2)
            _weigh(x, y, count, moving, stride, reach, details[5], weight)
            xx = xy = yy = rr = rs = ss = TINY
            for i in range(count):
                r, s = x[i] - RESIDUAL_FIT * y[i], details[2, i] - RESIDUAL_FIT * details[3, i]
                w, a, b = weight[i], x[i], y[i]
                xx, xy, yy = xx + w * (a * a + MIN_ENERGY), xy + w * a * b, yy + w * b * b
                rr, rs, ss = rr + w * r * r, rs + w * r * s, ss + w * s * s
            figures[0, octave, channel] = more(xy, 0.0) * xy / (xx * (yy + 1e-12 * xx))
            figures[1, octave, channel] = rs * rs / (rr * ss)
            figures[2, octave, channel] = xx / count


@kernel_part
def _details(
    sums: np.ndarray, margin: int, scale: int, stride: int, count: int, out: np.ndarray
) -> None:
    """Haar details at every `stride`-th cell from running sums, less their mean."""
    width, total = unsigned(scale), 0.0
    for i in range(count):
        at = unsigned(margin + i * stride)
        out[i] = (sums[at + width] - 2 * sums[at] + sums[at - width]) * (1 / scale)
        total += out[i]
    for i in range(count):
        out[i] -= total / count


@kernel_part
def _weigh(
    x: np.ndarray,
    y: np.ndarray,
    count: int,
    moving: np.ndarray,
    stride: int,
    reach: int,
    running: np.ndarray,
    weight: np.ndarray,
) -> None:
    peak, running[0], total = TINY, 0.0, 0.0
    for i in range(count):
        running[i + 1] = total = total + x[i] * x[i]
        peak = more(peak, 4 * y[i] * y[i])
    usual, moves = 0.0, 1e-9
    for i in range(count):
        first, last = more(i - reach, 0), less(i + reach + 1, count)
        weight[i] = (running[unsigned(last)] - running[unsigned(first)]) / (last - first) + TINY
        counts = moving[unsigned(i * stride)]
        usual, moves = usual + counts * np.sqrt(weight[i]), moves + counts
    usual = usual * usual / (moves * moves)
    for i in range(count):
        weight[i] = less(less(usual / weight[i], (peak + usual) / (x[i] * x[i] + TINY)), 1.0)
