"""The table of a fleet, with the series first that most need a look."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import cdist

from xrcycles.analysis.groups import compare
from xrcycles.core.decode.model import MAX_KINDS
from xrcycles.core.diagram.selection import Status
from xrcycles.core.settings import SURE
from xrcycles.labelled.reading.layout import natural_key
from xrcycles.labelled.result.results import MOST_UNEXPLAINED
from xrcycles.labelled.result.schema import GIVEN, Names
from xrcycles.page.findings import Findings

STANDS_OUT = 5.0  # A score of `compare`. Among a hundred figures, lesser ones come by chance.
# A machine has stopped if most others went on for so many periods, and this share of the log.
STOPPED_PERIODS, STOPPED_SHARE = 10, 0.1


def fleet_table(findings: Findings) -> pd.DataFrame:
    """A row for each series, under its number. Those with nothing to tell go by their labels."""
    totals, status = findings.totals, findings.result.status
    table = pd.DataFrame(
        {name: own.transpose(*status.dims).values.ravel() for name, own in totals.items()}
    )
    table["name"] = [", ".join(labels) for labels in findings.labels]
    table["status"] = [Status(own).name.replace("_", " ") for own in status.values.ravel().tolist()]
    table["status"] = table.status.mask(_has_stopped(table, findings), "stopped")
    events = findings.events.query("event != 'odd_runs' or n_runs > 1")
    table["events"] = np.bincount(events.series.to_numpy(int), minlength=len(table))
    table = table.join(_greatest_differences(findings, table))

    is_found = findings.result.attrs.get("method") not in GIVEN
    in_doubt = (is_found & (table.confidence < SURE)) | (table.unexplained > MOST_UNEXPLAINED)
    excess = (table.score.abs() / STANDS_OUT).fillna(0)
    concern = np.log1p(excess.where(excess >= 1, 0)) + np.log1p(table.events) + in_doubt / 2
    table["concern"] = concern.mask(table.status != "ok", np.inf)
    table["hasSamples"] = status.values.ravel() != Status.all_missing
    by_label = sorted(table.index, key=lambda number: natural_key(table.name[number]))
    return table.loc[by_label].sort_values("concern", ascending=False, kind="stable")


def _has_stopped(table: pd.DataFrame, findings: Findings) -> pd.Series:
    idle = (table["last"].dropna().median() - table["last"]) / findings.axis.per_length
    return (idle > STOPPED_PERIODS * table.period) & (idle > STOPPED_SHARE * table.whole_time.max())


def _greatest_differences(findings: Findings, table: pd.DataFrame) -> pd.DataFrame:
    """The leading row of `compare` for each series."""
    columns = {"what": "", "figure": "", "value": np.nan, "usual": np.nan, "score": np.nan}
    rows = pd.DataFrame(columns, table.index)
    if np.count_nonzero(table.n_cycles) > 1:
        result = findings.result
        numbers = result.status.copy(data=table.index.values.reshape(result.status.shape))
        data, by = findings.recording.data, numbers.where(findings.is_shown)
        with warnings.catch_warnings(action="ignore"):  # The table names those without runs.
            every = compare(data, result, by=by)
            if every.kind.nunique() > 1 and Names.of(result).kinds is None:
                every = compare(data, _with_common_kinds(result, every), by=by)
        leading = every.drop_duplicates("group").astype({"group": int, "what": str})
        rows.update(leading.set_index("group")[list(columns)])
    return rows


def _with_common_kinds(result: xr.Dataset, compared: pd.DataFrame) -> xr.Dataset:
    """Each series numbers its found kinds by itself. Here each kind gets the number of the one that
    it is most like, in a series that has the usual number of them."""
    from scipy.optimize import linear_sum_assignment  # Or every import of xrcycles would load it.

    values = compared.pivot_table("value", ["group", "kind"], ["what", "figure"], sort=False)
    values = ((values - values.mean()) / values.std()).fillna(0)
    counts = values.groupby("group").size()
    usual = values.loc[(counts == counts.mode().max()).idxmax()]
    numbers = np.tile(np.append(np.arange(MAX_KINDS) + MAX_KINDS, -1), (result.status.size, 1))
    for group, own in values.groupby("group"):
        ours, theirs = linear_sum_assignment(cdist(own, usual, "cityblock"))
        numbers[int(group), own.index.get_level_values("kind")[ours]] = theirs
    kind = np.take_along_axis(numbers, result.kind.values.reshape(len(numbers), -1).astype(int), 1)
    return result.assign(kind=result.kind.copy(data=kind.reshape(result.kind.shape)))


def as_columns(table: pd.DataFrame) -> dict[str, Any]:
    numbers = table.select_dtypes("number").assign(number=table.index)
    return (
        {"standsOut": STANDS_OUT}
        | {name: own.to_numpy(float) for name, own in numbers.items()}
        | {name: table[name].tolist() for name in table.columns.difference(numbers.columns)}
    )
