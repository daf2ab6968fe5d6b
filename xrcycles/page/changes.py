"""What a new teaching has changed, in words."""

import numpy as np

from xrcycles.core.learn.marks import Marks
from xrcycles.labelled.reading.layout import natural_key, some_of
from xrcycles.labelled.result.schema import kind_labels, stage_labels
from xrcycles.page.findings import Findings

MOVED = 0.05  # Of a run: if an end shifts by more, the run has moved.
LISTED = 6  # Of the kinds or the stages.


def changes(old: Findings, new: Findings) -> list[str]:
    """Over all series."""
    before, after = _figures(old), _figures(new)
    said = [
        f"{name}: {before[name]} → {now}." for name, now in after.items() if now != before[name]
    ]
    counts = np.sum([_paired(old, new, index) for index in np.ndindex(new.result.status.shape)], 0)
    each = [f"{n:,} {word}" for n, word in zip(counts, ("new", "gone", "moved"), strict=True) if n]
    said += [f"Runs: {', '.join(each)}."] if each else []
    return said or ["Nothing has changed."]


def _figures(findings: Findings) -> dict[str, str]:
    totals, result = findings.totals, findings.result
    kinds = np.array(kind_labels(result))[np.unique(result.kind.values[result.kind.values >= 0])]
    return {
        "Cycles": f"{int(totals.n_cycles.sum()):,}",
        "Kinds": _some(sorted(kinds.tolist(), key=natural_key)),
        "Stages": _some(stage_labels(result)),
        "Confidence": f"{float(totals.confidence.mean()):.2f}",
        "Alarms": f"{int(totals.alarms.sum()):,}",
        "Events": f"{len(findings.events):,}",
    }


def _some(names: list[str]) -> str:
    return some_of(names, LISTED) or "none"


def _paired(old: Findings, new: Findings, index: tuple[int, ...]) -> tuple[int, int, int]:
    """The runs that are new, gone and moved. Two are one if each holds the other's middle."""
    before, after = _runs(old, index), _runs(new, index)
    partner, back = before.holding(after.middle), np.append(after.holding(before.middle), -1)
    is_kept = back[partner] == after.run
    now, earlier = after.take(is_kept), before.take(partner[is_kept])
    shift = np.maximum(abs(now.start - earlier.start), abs(now.end - earlier.end))
    kept, moved = len(now.run), int(np.sum(shift > MOVED * (now.end - now.start)))
    return len(after.run) - kept, len(before.run) - kept, moved


def _runs(findings: Findings, index: tuple[int, ...]) -> Marks:
    is_shown = findings.is_shown.values[index]
    start, end = findings.starts.values[index], findings.ends.values[index]
    return Marks.of_runs(start[is_shown], end[is_shown])
