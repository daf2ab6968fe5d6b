"""What the command says of a result."""

from collections import Counter
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xrcycles.analysis.carriers import CARRIES, lines_of, repetition
from xrcycles.cli.messages import one_line
from xrcycles.core.diagram.selection import Status
from xrcycles.core.settings import SURE
from xrcycles.labelled.marks.owners import series_labels
from xrcycles.labelled.reading.clock import readable
from xrcycles.labelled.reading.layout import lay_out, some_of
from xrcycles.labelled.reading.recording import selected_like, where_time_is
from xrcycles.labelled.result.results import period_between
from xrcycles.labelled.result.schema import GIVEN, Names
from xrcycles.labelled.result.trimming import trimmed

SUMMARISED = 20  # Series that get a line each; the rest are counted.
LISTED = 12  # Sensors that are named in a list.


def summary(data: xr.Dataset, result: xr.Dataset) -> str:
    dims, lines = result.status.dims, []
    labels = [series_labels(result, dim) for dim in dims]
    for index, _ in zip(np.ndindex(result.status.shape), range(SUMMARISED), strict=False):
        name = ", ".join(f"{dim} {own[i]}" for dim, own, i in zip(dims, labels, index, strict=True))
        text = _outcome(result.isel(dict(zip(dims, index, strict=True))))
        lines.append(f"{name}: {text}" if name else text)
    if result.status.size != len(lines) or not lines:
        counts = Counter(result.status.values.ravel().tolist())
        tally = [f"{count:,} {Status(status).name}" for status, count in sorted(counts.items())]
        lines.append(", ".join([f"{result.status.size:,} series in all", *tally]))
    if result.status.size and result.attrs["method"] not in GIVEN:
        own_data, own = best_series(data, result)
        lines += _sensors(data, own_data, own) + _hints(own)
    return "\n".join(map(one_line, lines))


def best_series(data: xr.Dataset, result: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The data and the result of the first series with cycles, or else with data."""
    index = _best_index(result)
    own = [dim if dim in data.dims else str(dim).removeprefix("input_") for dim in index]
    one = result.isel(index, drop=True)
    if (one.status == Status.truncated).any():
        one = one.assign(status=one.status * 0)
    return data.isel(dict(zip(own, index.values(), strict=True)), drop=True), trimmed(one)


def model_of_best_series(model: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Of a model with one for each series, that of the `best_series`."""
    index = _best_index(result)
    labelled = selected_like(model, result.isel(index))
    return labelled.isel({dim: index[dim] for dim in labelled.period.dims})


def _best_index(result: xr.Dataset) -> dict[Hashable, np.intp]:
    status = result.status.values
    rank = np.select([result.n_cycles.values > 0, status == Status.no_cycles], [0, 1], 2 + status)
    return dict(zip(result.status.dims, np.unravel_index(rank.argmin(), rank.shape), strict=True))


def _outcome(own: xr.Dataset) -> str:
    text = Status(int(own.status)).name
    if own.n_cycles:
        text += f", {int(own.n_cycles):,} cycles, period {readable(own.period)}"
        text += f", confidence {float(own.confidence):.2f}"
        run = own.run_length.median(keep_attrs=True)
        text += f", runs of {readable(run)}" if run < 0.9 * own.cycle_length.median() else ""
        text += _kinds(own)
    if own.running:
        text += (
            f"; a run is under way, with about {readable(own.time_left)} left"
            if own.time_left.notnull()
            else "; a run is under way"
        )
    return text


def _kinds(own: xr.Dataset) -> str:
    names = Names.of(own).kinds
    if names is None:
        return f", {int(own.n_kinds)} kinds" if own.n_kinds > 1 else ""
    counts = np.bincount(own.kind.values[own.kind.values >= 0], minlength=len(names))
    return f" ({_some([f'{name}: {count:,}' for name, count in zip(names, counts, strict=True)])})"


def _sensors(data: xr.Dataset, own_data: xr.Dataset, own: xr.Dataset) -> list[str]:
    lines = lines_of(own_data, own)
    _, layout = lay_out(data, *where_time_is(data, own, None, None), None, related=False)
    said = [f"Sensors used: {_some([line.name for line in lines])}"]
    if own.n_cycles and len(lines) > 1:
        shares = repetition(lines, own)
        least = min(CARRIES, shares.max())
        carrying = [lines[k].name for k in np.argsort(-shares) if shares[k] >= least]
        said.append(f"The cycle is in: {_some(carrying)}")
    if layout.auxiliary:
        said.append(f"Left out, unless named with --var: {_some(list(map(str, layout.auxiliary)))}")
    return said


def _some(names: list[str]) -> str:
    return some_of(names, LISTED)


def _hints(own: xr.Dataset) -> list[str]:
    hints = []
    for name, flag in (("inner_period", "--max-period"), ("outer_period", "--min-period")):
        if own[name].notnull():
            between = period_between(float(own.period), float(own[name]))
            hints.append(
                f"It also repeats every {readable(own[name])}; for that, pass {flag} {between}"
            )
    unsure = own.confidence < SURE and own.status <= Status.no_cycles
    if (hints or unsure) and own.attrs["method"] == "auto" and "like" not in own.attrs:
        hints.append(
            "To say which cycle you mean, point at one with --example START END, or mark some "
            "on the page of 'xrcycles review --serve'"
        )
    return hints
