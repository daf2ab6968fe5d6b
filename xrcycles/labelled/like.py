"""The option `like`: a model, marks, a result to serve as marks, or an example."""

import itertools
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.chunked.teaching import taught
from xrcycles.core.decode.model import NO_KIND, NO_STAGE
from xrcycles.core.decode.stored import CHAIN, CONSTANT
from xrcycles.core.known import most_stays
from xrcycles.core.learn.chains import room_for
from xrcycles.core.learn.marks import routes_of
from xrcycles.core.learn.shapes import MOST_SHAPES
from xrcycles.core.learn.stages import MAX_STAGES
from xrcycles.core.samples.pace import is_missing
from xrcycles.core.search.kinds import MAX_KINDS
from xrcycles.core.settings import Settings
from xrcycles.core.wording import call, option
from xrcycles.labelled.marks.owners import owners_in
from xrcycles.labelled.marks.reading import check_columns, read_marks
from xrcycles.labelled.marks.teaching import learn_from
from xrcycles.labelled.marks.writing import table_of
from xrcycles.labelled.model import models
from xrcycles.labelled.model.model_formats import TODAYS, Format, format_to_store
from xrcycles.labelled.reading.clock import ticks_in
from xrcycles.labelled.reading.layout import Data
from xrcycles.labelled.reading.recording import Recording, read, selected_like
from xrcycles.labelled.reading.sensors import positions_among, sensor_labels
from xrcycles.labelled.result.formats import is_result
from xrcycles.labelled.result.schema import Names

UNTAUGHT_ROOM = room_for(MAX_KINDS, MAX_KINDS, MAX_KINDS)


class Like(NamedTuple):
    rows: Any  # Over (*series_dims or 1s, any), as `Given` has it.
    names: Names = Names()
    n_stays: int = 0  # The most stays in stages that a run can have.
    room: Mapping[str, int] = UNTAUGHT_ROOM  # The sizes of a model that is learned lazily.
    form: Format = TODAYS  # In which what is learned is stored.


def sort_of(like: Any) -> Literal["model", "marks", "example"]:
    if models.is_model(like):
        return "model"
    if isinstance(like, pd.DataFrame) or is_result(like):
        return "marks"
    if isinstance(like, xr.DataArray | xr.Dataset):
        return "example"
    raise TypeError(
        f"like must be a DataFrame of marks, a result, what learn() returned, or one cycle of the "
        f"data; not {type(like).__name__}. Open stored marks with pandas.read_csv, and a stored "
        "model with xarray.load_dataset."
    )


def resolved(like: Any, recording: Recording, settings: Settings) -> Like:
    if settings.like == "model":
        found = _of_model(like, recording)
        if settings.stages and found.names.stages is None:
            raise ValueError(
                f"This model has no stages. Pass {option('stages')} to {call('learn')}, not with a "
                "model."
            )
        return found
    if settings.like == "marks":
        return _of_marks(table_of(like), recording, settings)
    if settings.like == "example":
        return _with_found_stages(Like(_example_rows(like, recording)), settings)
    return _with_found_stages(Like(np.zeros((1,) * (len(recording.sizes) + 1))), settings)


def _with_found_stages(like: Like, settings: Settings) -> Like:
    """With room for the stages that are yet to be found, if any are asked for."""
    if not settings.stages:
        return like
    count = MAX_STAGES if settings.stages is True else settings.stages
    names = like.names._replace(stages=np.arange(count))
    n_kinds, n_chains = like.room["kind"], like.room[CHAIN]
    return Like(like.rows, names, count, room_for(n_kinds, n_chains, n_chains * count))


def _of_model(model: xr.Dataset, recording: Recording) -> Like:
    rows, names = models.opened(model, recording), Names.of(model)
    n_stays = (
        0 if names.stages is None else model.attrs.get("most_stays", model.stay_stage.shape[-1])
    )
    room = UNTAUGHT_ROOM | {CHAIN: model.sizes["kind"]}  # Earlier formats have a chain a kind.
    room |= {str(dim): size for dim, size in model.sizes.items() if dim != CONSTANT}
    return Like(rows, names, int(n_stays), room, format_to_store(model))


def _of_marks(table: pd.DataFrame, recording: Recording, settings: Settings) -> Like:
    check_columns(table)
    if table.empty or not recording.values.size:
        lacking = "marks have no rows" if table.empty else "data has no samples"
        raise ValueError(
            f"The {lacking}, so there is nothing to learn. Mark at least one run in the data."
        )
    owner, series = owners_in(table, recording)
    marks, rows, names = given = read_marks(table, recording.clock, owner)
    if (marks.kind == NO_KIND).all():
        raise ValueError(
            f"The marks say only what is no run, from row {rows[0]} on. Mark a few runs too, such "
            "as rows of the table of a result."
        )
    if settings.stages and names.stages is not None:
        raise ValueError(
            f"The marks have stages already. Omit {option('stages')}, or their column `stage`."
        )
    routes = routes_of(marks.thinned())
    n_stays = int(np.bincount(routes.kind, routes.stage != NO_STAGE).max())
    n_stays = max(n_stays, most_stays(marks))  # Of a marked run that is not taught.
    teach = partial(learn_from, given, recording.clock, settings)
    decoders = taught(recording.stamps, recording.values, series, marks, teach, settings)

    # Further chains are for other shapes of a kind, and for what is no run.
    n_kinds, further = routes.kind[-1] + 1, MOST_SHAPES * (1 + (marks.kind == NO_KIND).any())
    n_chains, all_stays = (
        n_kinds + further,
        len(routes.kind) + further * np.bincount(marks.run).max(),
    )
    like = Like(decoders, names, n_stays, room_for(n_kinds, n_chains, all_stays))
    return _with_found_stages(like, settings)


def _example_rows(example: Data, recording: Recording) -> np.ndarray:
    """Each sample's time and values."""
    layout = recording.layout
    if layout.dim not in example.dims:
        raise ValueError(f"The example has no dimension {layout.dim!r}. Select a stretch of time.")
    own: tuple[Hashable, ...] = tuple(dim for dim in layout.state_dims if dim in example.dims)
    names = example.variables if isinstance(example, xr.Dataset) else example.coords
    cycle = read(example.compute(), layout.dim, layout.time if layout.time in names else None, own)
    if cycle.length < 4:
        raise ValueError(f"The example has {cycle.length} samples. Select one whole cycle.")
    labels = sensor_labels(cycle)
    used = [label in sensor_labels(recording) or len(labels) == 1 for label in labels]
    values = cycle.values[..., np.flatnonzero(used)]
    values = values[
        ..., positions_among(recording, list(itertools.compress(labels, used)), "example")
    ]

    stamps = np.broadcast_to(cycle.stamps, values.shape[:-1])[..., None]
    scale = ticks_in(cycle.clock.length_unit, recording.clock, "example") * cycle.clock.lengths(1.0)
    times = np.where(is_missing(stamps), np.nan, stamps) * float(f"{scale:.15g}")
    numbers = np.concatenate([times, values], axis=-1).reshape(*values.shape[:-2], -1)
    rows = xr.DataArray(numbers, cycle.coords.coords, (*cycle.layout.series_dims, "_number"))
    rows = recording.matched(selected_like(rows, recording.data), "The example", ("_number",))
    return recording.over_series(rows.variable, "_number")
