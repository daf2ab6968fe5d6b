"""Where the model of a series comes from: storage, an example, or the search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core import example
from xrcycles.core.decode.decoder import ChainDecoder, Decoder
from xrcycles.core.decode.model import Model
from xrcycles.core.decode.stored import of_sensors
from xrcycles.core.learn.stages import with_stages
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import Series, prepare
from xrcycles.core.search.canonical import Timebase, in_order, sensor_order
from xrcycles.core.search.leftovers import search
from xrcycles.core.search.proposals import outline_of
from xrcycles.core.settings import Given, Settings
from xrcycles.core.unmarked import learn_unmarked


class Learned(NamedTuple):
    """Of one series."""

    outline: Outline = Outline()
    decoder: Decoder | None = None  # In "auto".
    score: float = -np.inf  # How much its level stands out.


def learned_from(series: Series, given: Given, reference: float, settings: Settings) -> Learned:
    if settings.like == "example":
        cycle = _example(given, series, settings)
        fit = cycle and example.learn_like(series, cycle, settings)
        return of_model(fit and with_stages([series], fit, settings), settings)
    if settings.like:
        return of_decoder(given.like[0, 0], settings)
    return next(from_search(series, np.array([reference]), settings))


def from_search(series: Series, references: np.ndarray, settings: Settings) -> Iterator[Learned]:
    """For each member: the cycles that the search finds are the marks that teach the model.

    Only "auto" has a use for a mere attempt: its surrogate shows why there are no cycles.
    """
    base, order = Timebase.of(series), sensor_order(series)
    series, in_steps = (
        in_order(base.series_in_steps(series), order),
        base.settings_in_steps(settings),
    )
    for number, (ranking, signal) in enumerate(search(series, in_steps)):
        if ranking and settings.method == "auto":
            member, reference = series.member(number), base.steps_to(references[number])
            fit = learn_unmarked(member, signal, ranking, reference, in_steps)
            model = fit and base.model_in_ticks(with_stages([member], fit, in_steps))
            model = model and of_sensors(model, order[number].argsort().tolist())
            yield of_model(model, settings)._replace(score=ranking.score)
        elif ranking and ranking.is_real:
            yield Learned(base.outline_in_ticks(outline_of(ranking)), None, ranking.score)
        else:
            yield Learned()


def of_model(model: Model | None, settings: Settings) -> Learned:
    return of_decoder(ChainDecoder(model) if model else None, settings)


def of_decoder(decoder: Decoder | None, settings: Settings) -> Learned:
    if decoder is None:
        return Learned()
    decoder = decoder.with_options(settings)
    # Only a model from elsewhere may not fit, and a level that was asked for has no rival.
    unknown = {"rival_period" if settings.like else "likeness": np.nan}
    outline = decoder.outline._replace(**unknown)
    return Learned(outline, decoder, outline.confidence)


def _example(given: Given, series: Series, settings: Settings) -> Series | None:
    """The example, on the series' own count of time."""
    rows = given.like[0].reshape(1, -1, series.values.shape[1] + 1)
    batch = prepare(rows[..., 0] - series.origin, rows[..., 1:], settings)
    cycle = batch.series(0, settings.hold)._replace(origin=series.origin)
    return cycle if batch.size[0] > 2 else None
