"""The CUSUM against its twin, and ranks in bounded room against the whole sample."""

import numpy as np
import pytest

from xrcycles.core.health import charts
from xrcycles.core.health.ranks import RANKS, Ranked, highest_plausible


def first_signal(z, allowance, limit):
    """Page's rule as he stated it: some sum up to here exceeds the limit."""
    sums = (
        (end, (z[start : end + 1] - allowance).sum())
        for end in range(len(z))
        for start in range(end + 1)
    )
    return next((end for end, total in sums if total > limit), None)


@pytest.mark.parametrize("seed", range(20))
def test_a_chart_signals_where_its_twin_does(seed):
    random = np.random.default_rng(seed)
    z = random.normal(size=90) + random.uniform(0, 1.5) * (np.arange(90) > 40)
    episode = next(charts.shifts(z, np.full(90, 0.5), 5.0), None)
    assert (episode and episode.told) == first_signal(z.clip(-3, 3), 0.5, 5.0)


@pytest.mark.parametrize(("shift", "slack"), [(1, 15), (3, 1)])
def test_a_shift_has_one_episode_with_its_ends(shift, slack):
    errors = []
    for random in map(np.random.default_rng, range(30)):
        z = random.normal(size=1500)
        z[300:1200] += shift
        (episode,) = charts.shifts(z, np.full(1500, 0.6), 10.0)
        errors.append([episode.first - 300, episode.last - 1199, episode.ongoing])
    assert (np.quantile(np.abs(errors), 0.8, axis=0) <= [slack, slack, 0]).all()


def test_flags_are_a_series_only_if_they_are_frequent():
    flags = np.random.default_rng(0).random(20_000) < 0.01
    assert not list(charts.series_of(flags, 0.01, 10.0))
    flags[-200::8] = True
    assert [own.ongoing for own in charts.series_of(flags, 0.01, 10.0)] == [True]


def test_ranks_keep_their_chances_through_a_year_of_merging():
    days = 1 + np.random.default_rng(0).pareto(4, (365, 80))
    ranked = Ranked.of(days[0])
    for day in days[1:]:
        ranked = Ranked.merged([ranked, Ranked.of(day)])
    chances = np.array([0.2, 0.05, 0.01, 0.001])
    assert len(ranked.values) <= RANKS and ranked.size == days.size
    np.testing.assert_allclose(ranked.chance(np.quantile(days, 1 - chances)), chances, rtol=0.2)


def test_a_heavy_tail_is_plausible_and_a_cluster_beyond_it_is_not():
    samples = 1 + np.random.default_rng(0).pareto(3, (200, 200))
    assert np.mean([highest_plausible(own, 10) == own.max() for own in samples]) > 0.95
    faults = [2000, 2100, 2300, 2600]
    assert all(highest_plausible(np.append(own, faults), 10) < 2000 for own in samples)
