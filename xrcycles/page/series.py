"""What the page can ask of one series."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis import alarms
from xrcycles.analysis.bands import MARGIN, Asked, bands_of, report_on
from xrcycles.analysis.carriers import Line, best_lines, lines_of, stretch_of
from xrcycles.analysis.cuts import cut
from xrcycles.analysis.folding import fold
from xrcycles.analysis.summary import summary
from xrcycles.core.arrays import quantiles
from xrcycles.core.health.profiles import evenly
from xrcycles.labelled.reading.recording import selected_like
from xrcycles.labelled.result.schema import Names, kind_labels, stage_labels
from xrcycles.page import runs, words
from xrcycles.page.findings import Findings
from xrcycles.page.sensors import Bins, Sensors, narrowed

FIRST_SENSORS = 3  # So many are drawn until the user chooses.
OVERLAID_KINDS, OVERLAID_SENSORS, OVERLAID_RUNS, PHASES = 12, 3, 25, 120


class OneSeries:
    def __init__(self, findings: Findings, number: int) -> None:
        self.findings, self.number, self.axis = findings, number, findings.axis
        in_data, self.position = findings.position(number)
        self.data = findings.recording.data.isel(in_data, drop=True)
        result = findings.result.isel(self.position, drop=True)
        count = int(result.n_recurrences)
        self.result = result.isel(recurrence=slice(count), cycle=slice(max(count - 1, 0)))
        self.cycles = np.flatnonzero(findings.is_shown.isel(self.position))
        self.cuts = cut(self.data, self.result, None, None, as_state=True)
        self.sensors = Sensors(self.cuts)
        self.runs = runs.run_columns(self.result, self.cycles, self.axis, self.sensors.names)

    @cached_property
    def span(self) -> tuple[float, float]:
        """Where there are samples, within the stretch."""
        x, (start, end) = self.sensors.rows.x, self.findings.stretch
        if (
            np.isfinite(start)
            and not self.findings.recording.sizes
            and not np.any((x >= start) & (x <= end))
        ):
            raise ValueError("The stretch has no samples. Give two times within the data.")
        start, end = max(start, x.min(initial=np.inf)), min(end, x.max(initial=-np.inf))
        return (float(start), float(end)) if start < end else (0.0, 1.0)

    @cached_property
    def _lines(self) -> dict[int, Line]:
        """By the sensor's number."""
        numbers = {name: number for number, name in enumerate(self.sensors.names)}
        lines = lines_of(self.data, self.result)
        return {numbers.get(line.name, number): line for number, line in enumerate(lines)}

    @cached_property
    def best(self) -> list[int]:
        """The sensors that vary, with those first that repeat best."""
        numbers = list(self._lines)
        return [numbers[k] for k in best_lines(list(self._lines.values()), self.result)]

    def described(self) -> dict[str, Any]:
        sensors, result, findings = self.sensors, self.result, self.findings
        events = findings.events[findings.events.series == self.number]
        return {
            "number": self.number,
            "labels": findings.labels[self.number],
            "span": self.span,
            "offsets": self.axis.offsets(*self.span),
            "outages": list(sensors.rows.around(*self.span).steps_over(sensors.rows.gap)),
            "hold": sensors.settings.hold,
            "sensors": sensors.names,
            "units": sensors.units,
            "first": self.best[:FIRST_SENSORS],
            "kinds": kind_labels(result),
            "hasNames": Names.of(result).kinds is not None,
            "stages": stage_labels(result),
            "runs": self.runs,
            "stays": runs.stay_columns(result, self.cycles, self.axis),
            "events": runs.event_columns(events),
            "facts": words.facts(findings, self.position),
            "levels": words.other_levels(result),
        }

    def line(self, sensor: int, start: float, end: float, points: int) -> dict[str, Any]:
        """At the sensor's own times."""
        return self.sensors.lines([sensor], self.sensors.samples(sensor), start, end, points)

    @cached_property
    def _means(self) -> np.ndarray:
        """Over (cycle, sensor)."""
        recording = self.cuts.recording
        along = (recording.layout.dim, "_sensor")
        coords = {recording.layout.time or recording.layout.dim: recording.times}
        values = xr.DataArray(self.sensors.values, coords, along)
        return summary(values, self.result, part="run")["mean"].transpose("cycle", ...).values

    def means(self, sensor: int) -> dict[str, Any]:
        """Of the sensor over each run."""
        return narrowed(self._means[self.cycles, sensor])

    @cached_property
    def _report(self) -> alarms.Report:
        baseline = self.findings.baseline
        if isinstance(baseline, xr.Dataset | xr.DataArray):
            baseline = selected_like(baseline, self.findings.result.isel(self.position))
            baseline = baseline.isel(self.position, missing_dims="ignore")
        return report_on(
            self.cuts, self.result, ~self.result.alarm if baseline is None else baseline
        )

    def close_ups(self, rows: Sequence[int], points: int) -> dict[int, dict[str, Any]]:
        """Of some checked runs: the sensor that differs most, against the band of the good runs.

        Times are lengths since the run's start.
        """
        own = self.runs
        rows = sorted((row for row in rows if own["sensor"][row] >= 0), key=own["sensor"].item)
        if not rows or not self._report.baseline:
            return {}
        asked = [Asked(*(int(own[name][row]) for name in Asked._fields)) for row in rows]
        found, per_length = {}, self.axis.per_length
        for row, band in zip(rows, bands_of(self.cuts, self._report, asked), strict=True):
            start, length = own["start"][row], own["run"][row] * per_length
            samples = self.sensors.samples(int(own["sensor"][row]))
            samples = samples.around(start - MARGIN * length, start + (1 + MARGIN) * length)
            bins = Bins.of(samples.x, points, samples.gap)
            found[int(row)] = {
                "x": ((bins.x - start) / per_length).astype(np.float32),
                "values": narrowed(bins.extremes(samples)),
                "bandX": self.axis.clock.lengths(band.ticks).astype(np.float32),
                "band": [narrowed(limit) for limit in band.limits(samples.values)],
            }
        return found

    def overlays(self) -> dict[str, Any]:
        """For each of the commonest kinds and the best sensors: some runs, and their median."""
        sensors = self.best[:OVERLAID_SENSORS]
        kind = self.runs["kind"]
        kinds, counts = np.unique(kind, return_counts=True)
        kinds = np.sort(kinds[np.argsort(-counts, kind="stable")[:OVERLAID_KINDS]])
        if not len(kinds):
            return {"sensors": [], "kinds": []}
        some = np.sort(
            np.concatenate([evenly(self.cycles[kind == k], OVERLAID_RUNS) for k in kinds])
        )
        folded = np.array([_folded(self._lines[number], self.result, some) for number in sensors])
        each = []
        for number in kinds.tolist():
            own = folded[:, self.result.kind.values[some] == number]
            lanes = [
                {"runs": list(map(narrowed, lane)), "median": narrowed(median)}
                for lane, median in zip(own, quantiles(own, [0.5])[0], strict=True)
            ]
            each.append({"kind": number, "count": int(np.sum(kind == number)), "lanes": lanes})
        return {"sensors": sensors, "kinds": each}


def _folded(line: Line, result: xr.Dataset, cycles: np.ndarray) -> np.ndarray:
    """The runs of these cycles, over (run, phase)."""
    first, stop = cycles[0], cycles[-1] + 1
    part = result.isel(cycle=slice(first, stop), recurrence=slice(first, stop + 1))
    wanted = np.isin(np.arange(first, stop), cycles)
    part = part.assign(cycle_length=part.cycle_length.where(wanted))
    folded = fold(stretch_of(line, part), part, PHASES, part="run", dim=line.dim, time=line.time)
    return folded.values[wanted]
