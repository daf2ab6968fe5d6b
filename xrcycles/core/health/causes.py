"""From the alarms and the charts of the judged runs to their causes, each of which is told once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xrcycles.core.health import charts
from xrcycles.core.health.charts import WINSORISED, Episode
from xrcycles.core.health.evidence import CHANGE, IS_WORST, LEVEL_Z, SHAPE_Z, SPREAD_Z
from xrcycles.core.health.learning import RARE

# A level or a spread may shift either way. A shape cannot become too much like the good ones.
CHARTS = (LEVEL_Z, 1), (LEVEL_Z, -1), (SPREAD_Z, 1), (SPREAD_Z, -1), (SHAPE_Z, 1)
# A signal is of an earlier cause if its mean since that began is this share of its own.
SHARED = 0.25
PLAIN = 2 * WINSORISED  # Standard deviations by which no good run is off.


class Judged(NamedTuple):
    """Over the runs."""

    sources: np.ndarray  # As in `Evidence`.
    allowance: np.ndarray
    score: np.ndarray
    alarm: np.ndarray
    n_sensors: int

    @property
    def places(self) -> np.ndarray:
        """Where to look for each source: at its sensor, or after those, at the durations."""
        return np.minimum(np.arange(self.sources.shape[1]), self.n_sensors)


class Signal(NamedTuple):
    """Of one chart."""

    episode: Episode
    place: int
    is_of_alarms: bool
    z: np.ndarray  # Over all runs: of the chart at that place which is farthest off as it signals.


class Cause(NamedTuple):
    runs: np.ndarray  # Those that show it.
    ongoing: bool
    event: str
    source: int
    change: float


@dataclass
class _Cluster:
    """The signals of one cause."""

    signals: list[Signal]
    last: int

    @property
    def first(self) -> int:
        return self.signals[0].episode.first

    @property
    def places(self) -> list[int]:
        return [signal.place for signal in self.signals]

    def explains(self, signal: Signal) -> bool:
        """Whether a signal began with this, has built up since, or has shown in it before."""
        first, told = signal.episode[:2]
        since, own = (
            signal.z[start : told + 1].mean() for start in (min(self.first, first), first)
        )
        like_it = np.sum(signal.z[self.first : first] > max(own / 2, PLAIN))
        return bool(since >= SHARED * own or like_it > RARE * (first - self.first))


def causes_of(judged: Judged, false_alarms: float, limit: float) -> Iterator[Cause]:
    """Signals are taken in the order in which they come, so more runs leave the past as it is."""
    clusters: list[_Cluster] = []
    for signal in sorted(_signals(judged, false_alarms, limit), key=lambda own: own.episode.told):
        lasting = (own for own in clusters if own.last + 1 >= signal.episode.first)
        cluster = next((own for own in lasting if own.explains(signal)), None)
        if cluster is None:
            clusters.append(cluster := _Cluster([], signal.episode.last))
        cluster.signals.append(signal)
        cluster.last = max(cluster.last, signal.episode.last)

    worst, lone = judged.sources[..., IS_WORST].argmax(axis=1), judged.alarm.copy()
    unclaimed = judged.alarm.copy()
    for cluster in reversed(clusters):  # An alarm is of the latest cause that shows at its place.
        runs = np.arange(cluster.first, cluster.last + 1)
        rings = unclaimed[runs] & np.isin(worst[runs], cluster.places)
        unclaimed[runs[rings]] = False
        lone[runs[rings & ~_are_jumps(judged.score[runs])]] = False
        # It would make runs ring by itself, though they ring louder for another cause.
        rings |= judged.alarm[runs] & (np.max([own.z[runs] for own in cluster.signals], 0) > PLAIN)
        yield _lasting(judged, cluster, runs, rings, worst)
    for episode in charts.neighbours(lone):
        runs = np.arange(episode.first, episode.last + 1)
        place = worst[runs[judged.score[runs].argmax()]]
        yield Cause(runs, episode.ongoing, "odd_runs", *_leading(judged, runs, [place]))


def _signals(judged: Judged, false_alarms: float, limit: float) -> Iterator[Signal]:
    figures, signs = np.transpose(CHARTS)
    for place in range(judged.n_sensors + 1):
        own = judged.sources[:, judged.places == place]
        each = (own[..., figures] * signs).reshape(len(own), own.shape[1] * len(CHARTS)).T.copy()
        series = [*charts.series_of(judged.alarm & (own[:, 0, IS_WORST] > 0), false_alarms, limit)]
        # The higher charts see a gross fault where a slight shift has set the lower ones off.
        both = np.concatenate([each, each - PLAIN])
        shifts = [episode for z in both for episode in charts.shifts(z, judged.allowance, limit)]
        for episode in series + shifts:
            farthest = each[:, episode.first : episode.told + 1].mean(axis=1).argmax()
            yield Signal(episode, place, episode in series, each[farthest])


def _are_jumps(score: np.ndarray) -> np.ndarray:
    """Which runs of a lasting cause are so far beyond all before that they are news."""
    highest = np.maximum.accumulate(score)
    return np.append(False, score[1:] > WINSORISED * highest[:-1]) & (np.arange(len(score)) > 2)


def _lasting(
    judged: Judged, cluster: _Cluster, runs: np.ndarray, rings: np.ndarray, worst: np.ndarray
) -> Cause:
    """It is a drift if most runs do not ring, and those have shifted too."""
    quiet = runs[~judged.alarm[runs]]
    shift = max(signal.z[quiet].sum() for signal in cluster.signals) / max(len(quiet), 1)
    has_shifted = shift > judged.allowance[runs].mean() and 2 * rings.sum() < len(runs)
    if has_shifted or not rings.any():
        ongoing = any(signal.episode.ongoing for signal in cluster.signals)
        return Cause(runs, ongoing, "drift", *_leading(judged, runs, cluster.places))
    # A faint side effect takes long to show that it is over, and the alarms do not.
    deciding = [signal for signal in cluster.signals if signal.is_of_alarms] or cluster.signals
    ongoing, ringing = any(signal.episode.ongoing for signal in deciding), runs[rings]
    shown = np.arange(ringing[0], ringing[-1] + 1) if 2 * len(ringing) >= len(runs) else ringing
    blamed = np.bincount(worst[ringing], minlength=judged.n_sensors + 1)[cluster.places]
    places = np.compress(blamed == blamed.max(), cluster.places).tolist()
    return Cause(shown, ongoing, "odd_runs", *_leading(judged, shown, places))


def _leading(judged: Judged, runs: np.ndarray, places: list[int]) -> tuple[int, float]:
    """Of the sources at these places: the one that is farthest off in the runs, and its change."""
    figures = judged.sources[runs]
    size = np.linalg.norm(figures[..., :CHANGE].mean(axis=0), axis=1)
    source = int(np.argmax(np.where(np.isin(judged.places, places), size, -1)))
    return source, float(np.median(figures[:, source, CHANGE]))
