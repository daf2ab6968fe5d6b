"""Evidence for a period from few cycles, which comparing each with the next cannot give."""

import numpy as np
import scipy.special

HARMONICS = (1, 3, 8)  # A smooth cycle is told by its first harmonic, a sharp one needs more.
FREE_TRIES = 3.0  # The logarithm of the periods that are tried because they look good.


def harmonic_evidence(white: np.ndarray, period: float, tries: float) -> float:
    """In standard errors: that harmonics of `period` explain a row of `white` by no accident."""
    known = np.flatnonzero(white.any(axis=0))
    counts = [k for k in HARMONICS if 2 * k < min(period, len(known) / 2)]
    if not counts or np.ptp(known) < 1.9 * period - 1:
        return 0.0
    angle = np.outer(known, np.arange(1, counts[-1] + 1)) * (2 * np.pi / period)
    waves = np.stack([np.cos(angle), np.sin(angle)], axis=2).reshape(len(known), -1)
    basis, _ = np.linalg.qr(np.c_[np.ones(len(known)), waves])
    values = white[white.any(axis=1)][:, known].astype(float)
    values -= values.mean(axis=1, keepdims=True)
    total, surprise = np.sum(values**2, axis=1) + 1e-12, 0.0
    for k in counts:
        own = basis[:, 1 : 2 * k + 1]
        rest = values - np.einsum("sk,tk->st", np.einsum("st,tk->sk", values, own), own)
        energy = np.sum(rest**2, axis=1) + 1e-12
        # Noise that is still smooth has fewer degrees of freedom than cells.
        memory = (np.sum(rest[:, 1:] * rest[:, :-1], axis=1) / energy).clip(0)
        freedom = np.maximum(
            (len(known) - 2 * k - 3) * (1 - memory) / (1 + memory), 2 * len(known) / period
        )
        chance = scipy.special.betainc(freedom / 2, k, np.minimum(energy / total, 1))
        surprise = max(surprise, -np.log(chance.min() + 1e-300))
    return float(np.sqrt(2 * max(surprise - np.log(len(values) * tries) - FREE_TRIES, 0)))
