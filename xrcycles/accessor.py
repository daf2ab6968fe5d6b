"""`.cycles` on DataArray and Dataset: each method is the function of the same name."""

import functools
from collections.abc import Callable
from typing import Any

import xarray as xr

from xrcycles import api
from xrcycles.analysis.alarms import check
from xrcycles.analysis.comparison import bottleneck, evaluate
from xrcycles.analysis.events import events
from xrcycles.analysis.folding import fold
from xrcycles.analysis.groups import compare
from xrcycles.analysis.labels import label, phase
from xrcycles.analysis.rates import rates
from xrcycles.analysis.summary import summary
from xrcycles.analysis.wear import deviation
from xrcycles.labelled.marks.states import from_state
from xrcycles.labelled.marks.writing import to_table
from xrcycles.page.review import review
from xrcycles.plots.overview import plot


def _delegate(function: Callable[..., Any]) -> Callable[..., Any]:
    """A method with the function's signature and documentation."""

    @functools.wraps(function)
    def method(self: "CyclesAccessor", *arguments: Any, **options: Any) -> Any:
        return function(self._data, *arguments, **options)

    return method


@xr.register_dataarray_accessor("cycles")
@xr.register_dataset_accessor("cycles")
class CyclesAccessor:
    """``data.cycles.f(...)`` is ``xrcycles.f(data, ...)``."""

    def __init__(self, data: xr.DataArray | xr.Dataset) -> None:
        self._data = data

    detect = _delegate(api.detect)
    learn = _delegate(api.learn)
    extend = _delegate(api.extend)
    surrogate = _delegate(api.surrogate)
    persistence = _delegate(api.persistence)
    trim = _delegate(api.trim)
    from_state = _delegate(from_state)
    to_table = _delegate(to_table)
    rates = _delegate(rates)
    label = _delegate(label)
    phase = _delegate(phase)
    fold = _delegate(fold)
    summary = _delegate(summary)
    check = _delegate(check)
    events = _delegate(events)
    compare = _delegate(compare)
    deviation = _delegate(deviation)
    evaluate = _delegate(evaluate)
    bottleneck = _delegate(bottleneck)
    plot = _delegate(plot)
    review = _delegate(review)
