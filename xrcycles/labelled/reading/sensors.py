"""The names of sensors, by which those of a model or an example are matched with the data's."""

import itertools
from typing import Any

import numpy as np

from xrcycles.core.wording import option
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.recording import Recording


def sensor_labels(recording: Recording) -> list[str]:
    """A name for each sensor: its variable, its labels along the state, or both."""
    data, layout, labels = recording.data, recording.layout, []
    arrays: list[Any] = [data[name] for name in layout.variables]
    for array in arrays or [data]:
        along = [array[dim].values for dim in layout.state_dims if dim in array.dims]
        if len(layout.variables) > 1 or not along:
            along.insert(0, np.array(["" if array.name is None else array.name], object))
        labels += [", ".join(map(as_text, own)) for own in itertools.product(*along)]
    return labels


def as_text(label: object) -> str:
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def positions_among(recording: Recording, known: list[str], what: str) -> list[int]:
    """Where each of the recording's sensors is among the `known` ones."""
    labels = sensor_labels(recording)
    if not recording.layout.state_dims and not recording.layout.variables:
        # A lone DataArray may be named for all sensors, and keep its own label as a coordinate.
        scalars = [as_text(c.item()) for c in recording.data.coords.values() if not c.ndim]
        labels = [label for label in labels + scalars if label in known][:1] or labels
        if len(known) == 1:
            return [0]
    if labels == known or (len(labels) == 1 and known == [""]):
        return list(range(len(known)))
    position = {label: k for k, label in reversed(list(enumerate(known)))}
    if unknown := [label for label in labels if label not in position]:
        raise ValueError(
            f"The {what} does not know the sensors {listed(unknown[:8])}. It has "
            f"{listed(known[:20])}. Rename them or leave them out, and name their dimension with "
            f"{option('state_dim')}."
        )
    return [position[label] for label in labels]
