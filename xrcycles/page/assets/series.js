/* exported Series */
/* global Times, colourOf, content, countBelow */
// What was found in one series. A run is known by its row in the columns of `runs`.

const MOST_EVENT_ROWS = 3;

/** Give each event the first `row` that has room for it, and return how many that takes. */
function stacked(events) {
  const ends = [];
  for (const event of events) {
    const free = ends.findIndex((end) => end <= event.start);
    event.row = free < 0 ? Math.min(ends.length, MOST_EVENT_ROWS - 1) : free;
    ends[event.row] = Math.max(ends[event.row] ?? -Infinity, event.end);
  }
  return ends.length;
}

class Series {
  constructor(described) {
    Object.assign(this, described);
    this.times = new Times(
      this.offsets,
      (this.runs.run[this.runs.run.length >> 1] * content.axis.perLength || 0) / 100,
    );
    this.runs.end = this.runs.start.map((start, row) => start + this.runs.run[row] * content.axis.perLength);
    this.rows = Array.from(this.runs.start, (_, row) => row);
    this.alarms = this.rows.filter((row) => this.runs.alarm[row]);
    this.eventList = this.events.event.map((_, k) =>
      Object.fromEntries(Object.entries(this.events).map(([name, column]) => [name, column[k]])),
    );
    this.lasting = this.eventList.filter((event) => event.event !== "odd_runs" || event.n_runs > 1);
    this.eventRows = stacked(this.lasting);
    // Marks that are taken from "kind 1" have that name. It keeps its colour, whatever its number is now.
    const numbers = this.kinds.map((name) => Number(/^kind (\d+)$/.exec(name)?.[1]));
    const free = [...numbers.keys()].filter((k) => !numbers.includes(k));
    this.colours = numbers.map((number) => colourOf("kinds", Number.isNaN(number) ? free.shift() : number));
    // The single file may lack some sensors of very many.
    this.openSensors = this.sensors
      .map((_, k) => k)
      .filter((k) => this.lines?.some((group) => k in group.sensors) ?? true);
  }

  sensorText(sensor) {
    return this.sensors[sensor] + (this.units[sensor] ? ` [${this.units[sensor]}]` : "");
  }

  /** The rows of the runs that reach into a stretch, as the first and the one after the last. */
  rowsBetween(start, end) {
    return [countBelow(this.runs.end, start), countBelow(this.runs.start, end)];
  }

  middleOf(row) {
    return (this.runs.start[row] + this.runs.end[row]) / 2;
  }

  /** Those of an event. */
  rowsOf({ start, end }) {
    const isInside = (row) => start < this.middleOf(row) && this.middleOf(row) < end;
    return this.rows.slice(...this.rowsBetween(start, end)).filter(isInside);
  }

  /** The run at a time, or within `reach` of it. */
  runAt(x, reach = 0) {
    const [first, stop] = this.rowsBetween(x - reach, x + reach);
    return first < stop ? Math.max(first, Math.min(countBelow(this.runs.start, x), stop) - 1) : null;
  }

  /** The run in whose wait a time lies. */
  waitAt(x) {
    const row = countBelow(this.runs.start, x) - 1;
    return x <= this.runs.end[row] + this.runs.wait[row] * content.axis.perLength ? row : null;
  }

  outagesBetween(start, end) {
    const [starts, ends] = this.outages;
    const first = countBelow(ends, start);
    return Array.from(starts.subarray(first, countBelow(starts, end)), (from, k) => [from, ends[first + k]]);
  }

  staysBetween(start, end) {
    const { stays } = this;
    const found = [];
    for (let k = Math.max(countBelow(stays.start, start) - 1, 0); stays.start[k] < end; k++) {
      found.push({
        start: stays.start[k],
        end: stays.start[k] + stays.length[k] * content.axis.perLength,
        stage: stays.stage[k],
      });
    }
    return found.filter((stay) => stay.end > start);
  }

  /** What differs most in a checked run. Durations have no sensor. */
  reasonOf(row) {
    const [reason, sensor] = [
      content.reasons[this.runs.reason[row]] ?? "",
      this.sensors[this.runs.sensor[row]],
    ];
    return reason.startsWith("too") || !sensor ? reason : `${reason} of ${sensor}`;
  }

  /** The time at which it differs most. */
  placeOf(row) {
    const { start, end, phase } = this.runs;
    return start[row] + (phase[row] || 0) * (end[row] - start[row]);
  }

  /** The rows, with those first whose shape or length is least like that of their kind. */
  byDoubt() {
    const { kind, run, likeness } = this.runs;
    const usual = this.kinds.map((_, number) => {
      const lengths = run.filter((_, row) => kind[row] === number).sort();
      return lengths[lengths.length >> 1];
    });
    const doubt = run.map(
      (length, row) => (1 - likeness[row] || 0) + Math.abs(Math.log(length / usual[kind[row]])) / 2,
    );
    return this.rows.toSorted((a, b) => doubt[b] - doubt[a]);
  }
}
