"""What the search hands on: the runs of its best candidate, as marks."""

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.model.marks import Marks
from xrcycles.core.search import tracing
from xrcycles.core.search.choice import Ranking
from xrcycles.core.search.idle import learn_idle
from xrcycles.core.search.kinds import kinds_of
from xrcycles.core.search.learning import sketch_of
from xrcycles.core.settings import Settings

OVERLONG = 3  # Times the usual run: one that a template stretches further is no example of it.


def rough_runs(signal: Signal, ranking: Ranking, settings: Settings) -> Marks | None:
    """Those that are whole. Their kinds are numbered from the commonest."""
    sketch = sketch_of(signal, ranking, settings)
    start, end = tracing.trace(signal, sketch)
    if not start.size:
        return None
    sketch = sketch._replace(idle=learn_idle(signal, sketch, start[0], end[0]))
    start, end = tracing.with_waits(signal, sketch, start, end)

    # A run that does not come to rest lasts until the next, unless the data stops first.
    following, stop = tracing.limits(signal, sketch, start)
    start, end = start[0], np.where(np.isnan(end) & (following <= stop), following, end)[0]
    whole = (end > start) & (end <= stop[0])
    if not whole.any():
        return None
    if not sketch.rest:
        whole &= end - start < OVERLONG * np.median((end - start)[whole])
    start, end = start[whole], end[whole]
    kind = kinds_of(signal, start, end, sketch.typical.trust) if ranking.confidence else 0
    return Marks.of_runs(start, end, kind)
