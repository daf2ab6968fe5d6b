"""Further chains for a model, which keeps all that it has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xrcycles.core.decode.model import NO_KIND, UNKNOWN, Edges, Model, Stays
from xrcycles.core.learn.choice import FIRST
from xrcycles.core.learn.fit import of_chains
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.material import material_for
from xrcycles.core.learn.shapes import teach_shapes
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings

# For marks of runs that the model finds already. They keep new chains from taking those.
KNOWN = -2


def grafted(
    model: Model, stretches: Sequence[Series], marks: Marks, targets: np.ndarray, settings: Settings
) -> Model:
    """With a chain for each kind of the marks, and for any work in what they mark as no run.

    `targets` has, for each of those kinds, the model's kind that its chain is of, or KNOWN. The
    next free numbers make new kinds.
    """
    marks = marks.thinned()
    teaching = teach_shapes(material_for(model, stretches, marks, settings), marks, FIRST, settings)
    taught, kind_of = teaching.fit.model, np.append(targets, NO_KIND)[teaching.kind_of]
    # What does not vary in the new data tells nothing of it.
    mean, variance = (
        np.where(taught.floor > 0, new, old[UNKNOWN])
        for new, old in ((taught.mean, model.mean), (taught.variance, model.variance))
    )
    both = _side_by_side(model, replace(taught, mean=mean, variance=variance, kind_of=kind_of))

    # Each kind's own chain has its number, and so comes before all further ones.
    kinds, own = np.unique(both.kind_of, return_index=True)
    own = own[kinds >= 0]
    further = np.setdiff1d(np.flatnonzero(both.kind_of != KNOWN), own)
    shapes = taught.shape[own[model.n_kinds :] - len(model.kind_of)]
    whole = replace(
        of_chains(both, np.append(own, further))[0], shape=np.concatenate([model.shape, shapes])
    )
    # A boundary before the run is a share of the mean run, and is to stay where it is.
    stretch = model.run_length.mean() / whole.run_length.mean() if model.phase < 0 else 1
    return replace(whole, phase=model.phase * stretch)


def _side_by_side(model: Model, other: Model) -> Model:
    """The model, with the other's chains after its own."""
    states = other.layout.chain >= 0
    n_stays, its_stays = len(model.stays.stage), len(other.stays.stage)
    chain, stay = (field[states] for field in other.layout)
    layout = model.layout._replace(
        chain=np.append(model.layout.chain, chain + len(model.kind_of)),
        stay=np.append(model.layout.stay, stay + n_stays * (stay >= 0)),
    )
    edges = (
        np.concatenate([ours[:n_stays], theirs[:its_stays], ours[n_stays:], theirs[its_stays:]])
        for ours, theirs in zip(model.edges[:-1], other.edges[:-1], strict=True)
    )
    return replace(
        model,
        layout=layout,
        kind_of=np.append(model.kind_of, other.kind_of),
        stays=Stays(*map(np.append, model.stays, other.stays)),
        mean=np.concatenate([model.mean, other.mean[states]]),
        variance=np.concatenate([model.variance, other.variance[states]]),
        duration=np.append(model.duration, other.duration[states]),
        edges=Edges._make([*edges, model.edges.knots]),
        run_length=np.append(model.run_length, other.run_length),
    )
