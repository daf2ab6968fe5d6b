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
    sums, details = np.empty((2, count + 2 ** (octaves + 1) + 1)), np.empty((5, count))
    running, counts = np.empty(count + 2 * window), np.empty((octaves, count))
    for octave in range(octaves):
        some = moving[:: max(1 << octave >> 1, 1)]
        counts[octave, : len(some)] = some
    _compare(values, model, counts, window, sums, details, running, figures)
    return figures


@summing_kernel
def _compare(
    values: np.ndarray,
    model: np.ndarray,
    moving: np.ndarray,
    window: int,
    sums: np.ndarray,
    details: np.ndarray,
    running: np.ndarray,
    figures: np.ndarray,
) -> None:
    """x is a detail of the values and y that of the model; r and s are two octaves' residuals.

    An octave has a detail every half of its scale, and the running sums are thinned to match.
    """
    n, octaves = values.shape[1], figures.shape[1]
    margin, x, y, weight = 1 << octaves, details[0], details[1], details[4]
    for channel in range(len(values)):
        running_sums(values[channel], margin, sums[0])
        running_sums(model[channel], margin, sums[1])
        for octave in range(octaves):
            stride = more(1 << octave >> 1, 1)
            count = n // stride
            for k in range(4):
                scale = 1 << octave + (k >> 1)
                _details(sums[k & 1], margin // stride, scale // stride, scale, count, details[k])
            _weigh(x, y, count, moving[octave], more(window // stride >> 1, 2), running, weight)
            xx = xy = yy = rr = rs = ss = TINY
            for i in range(count):
                r, s = x[i] - RESIDUAL_FIT * y[i], details[2, i] - RESIDUAL_FIT * details[3, i]
                w, a, b = weight[i], x[i], y[i]
                xx, xy, yy = xx + w * (a * a + MIN_ENERGY), xy + w * a * b, yy + w * b * b
                rr, rs, ss = rr + w * r * r, rs + w * r * s, ss + w * s * s
            figures[0, octave, channel] = more(xy, 0.0) * xy / (xx * (yy + 1e-12 * xx))
            figures[1, octave, channel] = rs * rs / (rr * ss)
            figures[2, octave, channel] = xx / count
            thinning = (1 << octave) // stride  # The next octave's stride is this one's scale.
            for i in range(((sums.shape[1] - 1) >> octave) + 1):
                at = unsigned(thinning * i)
                sums[0, i], sums[1, i] = sums[0, at], sums[1, at]


@kernel_part
def _details(
    sums: np.ndarray, margin: int, width: int, scale: int, count: int, out: np.ndarray
) -> None:
    """Haar details from running sums, less their mean. `width` of the sums span `scale` cells."""
    before, now, after, total = sums[margin - width :], sums[margin:], sums[margin + width :], 0.0
    for i in range(count):
        out[i] = (after[i] - 2 * now[i] + before[i]) * (1 / scale)
        total += out[i]
    for i in range(count):
        out[i] -= total / count


@kernel_part
def _weigh(
    x: np.ndarray,
    y: np.ndarray,
    count: int,
    moving: np.ndarray,
    reach: int,
    running: np.ndarray,
    weight: np.ndarray,
) -> None:
    """The `running` sums of energy go from `reach` details before the first to as many after."""
    peak, total, later = TINY, 0.0, running[2 * reach + 1 :]
    inside, beyond = running[reach + 1 :], running[reach + 1 + count :]
    for i in range(count):
        inside[i] = total = total + x[i] * x[i]
    for i in range(reach + 1):
        running[i], beyond[i] = 0.0, total
    usual, moves = 0.0, TINY
    for i in range(count):
        length = less(i + reach + 1, count) - more(i - reach, 0)
        weight[i] = (later[i] - running[i]) / length + TINY
        usual, moves = usual + moving[i] * np.sqrt(weight[i]), moves + moving[i]
        peak = more(peak, 4 * y[i] * y[i])
    usual = usual * usual / (moves * moves)
    for i in range(count):
        weight[i] = less(less(usual / weight[i], (peak + usual) / (x[i] * x[i] + TINY)), 1.0)
