"""Which of the periods that a series has is its own, and which are the levels around that."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.periodic.valleys import EXACT, Valleys
from xrcycles.core.settings import SAME_LEVEL, UNSURE

SIGNIFICANT = 5.0  # The z-score of a period. Noise of many kinds stays below it.
# A period that is r times as long as another must dip farther, by RELUCTANCE (r - 1)² times the
# other's dip. So two unlike halves are one cycle, but a week of unlike days is not.
RELUCTANCE = 0.2
HUM = 9  # It never needs more than this: a cycle that much fainter is only a hum.
DEEPER = 3.5  # In times the noise: a longer period whose valley is this much deeper is a level.


class Levels(NamedTuple):
    """Over the series. NaN where there is none."""

    period: np.ndarray
    confidence: np.ndarray
    inner: np.ndarray
    outer: np.ndarray
    rival: np.ndarray


def choose(valleys: Valleys, is_allowed: np.ndarray) -> Levels:
    """Both are over (series, valley), and padded with 0."""
    z_score = valleys.z_score
    period = np.where(z_score > SIGNIFICANT, valleys.period, np.nan)
    is_open = is_allowed & (period > 0)
    lead = _leads(valleys, period)
    rows = np.arange(len(period))

    def likeliest(among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The column and the period of the shortest that none of the others leads."""
        is_led = ((lead > 1) & among[:, None]).any(axis=2)
        column = np.where(among & ~is_led, period, np.inf).argmin(axis=1)
        return column, np.where(among, period, np.nan)[rows, column]

    best, chosen = likeliest(is_open)
    is_shorter = period * SAME_LEVEL < chosen[:, None]
    is_longer = period > chosen[:, None] * SAME_LEVEL
    # With between half and twice the lead that the longer needs, either may be the one meant.
    is_close = (lead[rows, best] > 1 / 2) | (lead[rows, :, best] < 2)
    is_rival = (is_shorter | is_longer) & is_open & is_close
    deeper_by = (valleys.bottom - EXACT**2 * valleys.dip)[rows, best, None] - valleys.level
    is_deeper = deeper_by * valleys.trust > DEEPER * valleys.noise

    confidence = 1 - (SIGNIFICANT / np.maximum(z_score[rows, best], SIGNIFICANT)) ** 2
    confidence = np.minimum(confidence, np.where(is_rival.any(axis=1), UNSURE, 1)) * (chosen > 0)
    others = is_shorter, is_longer & (is_deeper | is_close), is_rival
    return Levels(chosen, confidence, *(likeliest(among)[1] for among in others))


def _leads(valleys: Valleys, period: np.ndarray) -> np.ndarray:
    """Over (series, shorter, longer): above 1 if the longer is the likelier. Else NaN."""
    ratio, shorter = period[:, None] / period[..., None], valleys.dip[..., None]
    needed = np.minimum(RELUCTANCE * (np.where(ratio > 1, ratio, np.nan) - 1) ** 2, HUM)
    return (valleys.dip[:, None] - shorter) / (shorter * needed + TINY)
