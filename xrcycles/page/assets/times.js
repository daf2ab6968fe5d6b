/* exported Times */
/* global Bokeh, content, valueText */
// How times are written. Dates are milliseconds since 1970, and are shown in the log's own zone.
// Only UTC methods see them, so the browser's zone plays no part.

const DAY = 86400000;

class Times {
  /** Each of the `offsets` says from when on the zone's clocks are how far ahead of UTC. Dates are told to the `resolution`. */
  constructor(offsets, resolution = 1) {
    Object.assign(this, { offsets, resolution });
  }

  ahead(x) {
    return (this.offsets.findLast(([from]) => from <= x) ?? this.offsets[0])[1];
  }

  /** As 2025-01-06 06:00:00.000 */
  onTheClock(x) {
    return new Date(Math.round(x + this.ahead(x))).toISOString().replace("T", " ").slice(0, -1);
  }

  text(x, resolution = this.resolution) {
    return content.axis.dated
      ? this.onTheClock(x).slice(0, resolution < 200 ? 23 : 19)
      : valueText(x, Math.min(Math.abs(x) / 1e6, 0.01));
  }

  /** As a file of marks has it. */
  exactly(x) {
    if (!content.axis.dated) {
      return String(x);
    }
    const microseconds = Math.round(x * 1000);
    const milliseconds = Math.floor(microseconds / 1000);
    const ahead = this.ahead(milliseconds);
    const zone = content.axis.zone
      ? (ahead < 0 ? "-" : "+") + new Date(Math.abs(ahead)).toISOString().slice(11, 16)
      : "";
    return this.onTheClock(milliseconds) + String(microseconds - 1000 * milliseconds).padStart(3, "0") + zone;
  }

  get label() {
    const { dated, zone, unit, since } = content.axis;
    if (dated) {
      return zone ? `Times are in ${zone}` : "";
    }
    return unit ? `Time in ${unit}${since ? ` since ${since}` : ""}` : "";
  }

  /** About `count` round times, each with its text. */
  ticks(start, end, count) {
    if (!content.axis.dated) {
      const { major } = new Bokeh.BasicTicker().get_ticks_no_defaults(start, end, 0, count);
      return major.map((x) => [x, valueText(x, (end - start) / 1000)]);
    }
    const [first, last] = [start, end].map((x) => x + this.ahead(x));
    const { major } = new Bokeh.DatetimeTicker().get_ticks_no_defaults(
      first,
      Math.max(last, first + end - start),
      0,
      count,
    );
    const ticks = major.map((shown) => shown - this.ahead(shown - this.ahead(shown)));
    const step = major.length > 1 ? major[1] - major[0] : end - start;
    const inView = [...new Set(ticks)].filter((x) => start <= x && x <= end);
    return inView.map((x, k) => {
      const [date, time] = this.onTheClock(x).split(" ");
      if (step >= DAY) {
        return [x, date.slice(0, step >= 365 * DAY ? 4 : step >= 28 * DAY ? 7 : 10)];
      }
      const isNewDay = !k || !this.onTheClock(inView[k - 1]).startsWith(date);
      return [x, time.slice(0, step >= 60000 ? 5 : step >= 1000 ? 8 : 12) + (isNewDay ? `\n${date}` : "")];
    });
  }
}
