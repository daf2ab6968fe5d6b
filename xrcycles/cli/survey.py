"""The inputs beside the ledger: which are new, which have come late, and which must be read."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.cli.arguments import table_options
from xrcycles.cli.ledger import Entry, Ledger, times_of
from xrcycles.cli.reading import Inputs
from xrcycles.files.clocks import on_one_clock
from xrcycles.files.combining import Logs, joined, logs_of
from xrcycles.files.fleets import only_label
from xrcycles.files.places import Place
from xrcycles.files.stretches import Log, restart_shifts, shift_after
from xrcycles.labelled.reading.long import MACHINE_NAME

SAME_START = 0.1  # A log that begins in this first share of an earlier one has restarted the clock.


class Survey:
    """It reads the inputs that have changed, and those that these overlap."""

    def __init__(self, inputs: Inputs, before: Ledger) -> None:
        arguments = inputs.arguments
        given = table_options(arguments), arguments.var, arguments.group, arguments.concat_dim
        self.inputs, self.flags = inputs, json.dumps(given, sort_keys=True)
        if before.flags != self.flags:  # The same files may now read differently.
            unchecked = [entry._replace(version=None, checked=None) for entry in before.entries]
            before = before._replace(entries=unchecked, dayfirst=None)
        self.before, inputs.reader.dayfirst = before, before.dayfirst

        self.versions = {place: place.version() for place in inputs.places}
        known: dict[tuple, Entry] = {
            (entry.name, entry.version): entry for entry in before.entries if entry.version
        }
        self.unchanged = {
            place: known[place.identity, version]
            for place, version in self.versions.items()
            if (place.identity, version) in known
        }
        changed = [place for place in inputs.places if place not in self.unchanged]
        self._notice_second_machine(inputs.reader.open(changed).values())
        logs = self.logs(changed)
        self.has_clock = logs is not None or not inputs.reader.parts
        self.new = (
            {place: log for place, log in logs.each.items() if len(times_of(log))} if logs else {}
        )
        # Of the changed inputs that were taken in before: what they were then.
        self.grown = {place: x for place, log in self.new.items() if (x := self._entry_for(log))}
        self.overlapped = [place for place in self.unchanged if self._is_overlapped(place)]
        self.shifts = {place: entry.shift for place, entry in (self.unchanged | self.grown).items()}
        if logs and not logs.are_dated:
            self._place_restarts()

    def logs(self, places: Iterable[Place]) -> Logs | None:
        wanted = set(places)
        parts = self.inputs.reader.open([place for place in self.inputs.places if place in wanted])
        return logs_of(on_one_clock(parts), self.inputs.joining) if parts else None

    def _notice_second_machine(self, parts: Iterable[xr.Dataset]) -> None:
        column, label = self.before.machine or (None, None)
        if column and any(column in x.variables and only_label(x, column) != label for x in parts):
            self.inputs.joining = self.inputs.joining._replace(by=column)

    def _entry_for(self, log: Log) -> Entry | None:
        first = times_of(log).min()
        entries = (x for x in self.before.entries if x.first == first and _shares_series(x, log))
        return max((x for x in entries if x.begins(log)), key=lambda x: x.rows, default=None)

    def _is_overlapped(self, place: Place) -> bool:
        """Whether a new input has times of this unchanged one, on the clock as it runs now."""
        entry, latest = self.unchanged[place], self.before.latest
        return bool(latest and entry.shift == latest.shift) and any(
            stretch.span[0] <= entry.last and entry.first <= stretch.span[1]
            for log in self.new.values()
            if _shares_series(entry, log)
            for stretch in log.values()
        )

    def _place_restarts(self) -> None:
        """A log is compared with those that it overlaps. Where they are gone, its start tells."""
        logs, latest = self.logs([*self.overlapped, *self.new]), self.before.latest
        assert logs is not None
        known = {place: self.shifts[place] for place in logs.each if place in self.shifts}
        end, current = (latest.last + latest.shift, latest.shift) if latest else (-np.inf, 0.0)
        for place in [place for place in self.new if place not in known][:1]:
            times = times_of(self.new[place])
            if latest and not (self.overlapped or self.grown or self.has_all()):
                is_early = times[0] < latest.first + SAME_START * (latest.last - latest.first)
                if is_early and _shares_series(latest, self.new[place]):
                    known[place] = shift_after(end, (times[0], times[-1]), place)
        self.shifts |= restart_shifts(logs.each, known, end, current)

    def unread(self) -> list[Entry]:
        """Of the inputs that were taken in, those that cannot be read for now."""
        names = {place.identity for place in self.inputs.reader.faults}
        return [entry for entry in self.before.entries if entry.name in names]

    def has_all(self) -> bool:
        """Whether the inputs still have every row that was taken in, or cannot be read for now."""
        present = {entry.name for entry in (*self.unchanged.values(), *self.unread())}
        spans = [times_of(log)[[0, -1]] for log in self.new.values()]
        missing = (
            x for x in self.before.entries if x.name not in present and x not in self.grown.values()
        )
        # Several files may have become one, which begins as the first of them did.
        return self.before.is_complete and all(
            any(first < entry.first and last >= entry.last for first, last in spans)
            for entry in missing
        )

    def first_unseen(self) -> Iterator[tuple[Place, Any, float]]:
        """Each changed input, each series that it has new rows of, and the first time of those."""
        if not (logs := self.logs([*self.overlapped, *self.new])):
            return
        seen: dict[Any, list[np.ndarray]] = {}
        for place, log in logs.each.items():
            if entry := (self.unchanged | self.grown).get(place):
                for label, stretch in log.items():
                    if entry.labels is None or str(label) in entry.labels:
                        times = stretch.times[stretch.times <= entry.last] + entry.shift
                        seen.setdefault(label, []).append(times)
        for place in self.new:
            for label, stretch in logs.each.get(place, {}).items():
                times = stretch.times + self.shifts.get(place, 0)
                unseen = times[~np.isin(times, np.concatenate(seen.get(label, [[]])))]
                if len(unseen := unseen[~np.isnan(unseen)]):
                    yield place, label, unseen.min()

    def joined(self, places: Iterable[Place], labels: set[str] | None = None) -> xr.Dataset:
        """These inputs as one; of a fleet perhaps only the series with some `labels`."""
        logs = self.logs(places)
        self.inputs.reader.tell_faults()
        if logs is None:
            raise ValueError("The inputs are not on one clock, so they cannot be appended.")
        if labels and logs.by:
            each = {
                p: {k: x for k, x in log.items() if str(k) in labels}
                for p, log in logs.each.items()
            }
            logs = logs._replace(each=each)
        return joined(logs, self.shifts)

    def ledger(self, data: xr.Dataset, is_complete: bool) -> Ledger:
        """As it is once the inputs are taken in. One that cannot be read for now is not gone."""
        entries = list(self.unchanged.values())
        listed = {entry.name for entry in entries}
        entries += [entry for entry in self.unread() if entry.name not in listed]
        entries += [
            Entry.of(
                log,
                shift=self.shifts.get(place, 0.0),
                labels=_labels(log),
                name=place.identity,
                version=self.versions[place],
            )
            for place, log in self.new.items()
        ]
        ends = (entry for entry in (*entries, self.before.latest) if entry)
        latest = max(ends, key=lambda entry: entry.last + entry.shift, default=None)
        columns = filter(MACHINE_NAME.search, map(str, data.variables))
        machine = next(
            ((x, label) for x in columns if (label := only_label(data, x)) is not None), None
        )
        return Ledger(
            entries, is_complete, latest, self.flags, self.inputs.reader.dayfirst, machine
        )


def _labels(log: Log) -> list[str] | None:
    """None unless the input is known to have only some series."""
    return (
        [str(label) for label in log]
        if all(isinstance(x, str | int | float) for x in log)
        else None
    )


def _shares_series(entry: Entry, log: Log) -> bool:
    labels = _labels(log)
    return labels is None or entry.labels is None or not set(labels).isdisjoint(entry.labels)
