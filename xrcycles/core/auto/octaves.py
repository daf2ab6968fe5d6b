"""How much of a signal a model explains, in each octave of its Haar details."""

import numpy as np

from xrcycles.core.auto.features import running_sums
from xrcycles.core.jit import summing_kernel

NOISE_FLOOR = 1e-3  # In standard deviations of the sensor: a smaller ripple is no cycle.
RESIDUAL_FIT = 0.7  # The share of the model taken off for the residual; all of it would overfit.


def compare_octaves(
    values: np.ndarray, model: np.ndarray, moving: np.ndarray, window: int, longest: float
) -> np.ndarray:
    """Three figures over (octave, channel), for scales from one cell up to the `longest`.

    They are R², the share of its residual that the octave has in common with the next, and the
    energy. Stretches of `window` cells with more energy than is usual where the path is `moving`
    are weighted down to that, and so are single details far above any of the model's.
    """
    figures = np.zeros((3, max(int(longest), 1).bit_length(), len(values)))
    _compare(values, model, moving, window, figures)
    return figures


@summing_kernel
def _compare(
    values: np.ndarray, model: np.ndarray, moving: np.ndarray, window: int, figures: np.ndarray
) -> None:
    n, octaves = values.shape[1], figures.shape[1]
    margin = 1 << octaves
    data, fitted = np.empty(n + 2 * margin + 1), np.empty(n + 2 * margin + 1)
    x, y, x_next, y_next = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    weight, running = np.empty(n), np.empty(n + 1)
    for channel in range(len(values)):
        running_sums(values[channel], margin, data)
        running_sums(model[channel], margin, fitted)
        for octave in range(octaves):
            scale = 1 << octave
            stride = max(scale // 2, 1)
            count = n // stride
            _details(data, margin, scale, stride, x[:count])
            _details(fitted, margin, scale, stride, y[:count])
            _details(data, margin, 2 * scale, stride, x_next[:count])
            _details(fitted, margin, 2 * scale, stride, y_next[:count])
            _weigh(x, y, moving, stride, max(window // stride // 2, 2), running, weight[:count])
            xx = xy = yy = rr = rs = ss = 1e-30
            for i in range(count):
                xx += weight[i] * (x[i] * x[i] + NOISE_FLOOR**2)
                xy += weight[i] * x[i] * y[i]
                yy += weight[i] * y[i] * y[i]
            for i in range(count):
                r, s = x[i] - RESIDUAL_FIT * y[i], x_next[i] - RESIDUAL_FIT * y_next[i]
                rr += weight[i] * r * r
                rs += weight[i] * r * s
                ss += weight[i] * s * s
            figures[0, octave, channel] = max(xy, 0.0) ** 2 / (xx * (yy + 1e-12 * xx))
            figures[1, octave, channel] = rs * rs / (rr * ss)
            figures[2, octave, channel] = xx / count


@summing_kernel
def _details(sums: np.ndarray, margin: int, scale: int, stride: int, out: np.ndarray) -> None:
    """Haar details at every `stride`-th cell from running sums, less their mean."""
    before, now, after, total = sums[margin - scale :], sums[margin:], sums[margin + scale :], 0.0
    for i in range(np.uint64(len(out))):
        at = i * np.uint64(stride)
        out[i] = (after[at] - 2 * now[at] + before[at]) * (1 / scale)
        total += out[i]
    for i in range(len(out)):
        out[i] -= total / len(out)


@summing_kernel
def _weigh(
    x: np.ndarray,
    y: np.ndarray,
    moving: np.ndarray,
    stride: int,
    reach: int,
    running: np.ndarray,
    weight: np.ndarray,
) -> None:
    count, peak, running[0] = len(weight), 1e-30, 0.0
    for i in range(count):
        running[i + 1] = running[i] + x[i] * x[i]
        peak = max(peak, 4 * y[i] * y[i])
    usual, moves = 0.0, 1e-9
    for i in range(count):
        first, last = max(i - reach, 0), min(i + reach + 1, count)
        weight[i] = (running[last] - running[first]) / (last - first) + 1e-20
        usual += moving[i * stride] * np.sqrt(weight[i])
        moves += moving[i * stride]
    usual = (usual / moves) ** 2
    for i in range(count):
        weight[i] = min(usual / weight[i], (peak + usual) / (x[i] * x[i] + 1e-30), 1.0)
