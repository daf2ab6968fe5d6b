/* exported Lines */
/* global ask, countBelow, isServed */
// The sensors' samples. Each has an overview of the whole series, and the server adds the stretch in view.

const OVERVIEW_POINTS = 40000;
const DETAIL_POINTS = 16000; // Of the view, and half as much again on each side.

/** One sensor over a stretch. */
class Line {
  constructor(answer, sensor, series, span) {
    const { values, silences } = answer.sensors[sensor];
    const isKnown = (_, i) => Number.isFinite(values[i]);
    this.x = answer.x.filter(isKnown);
    this.y = values.filter(isKnown);
    const [starts, ends] = series.outages;
    this.breaks = Float64Array.from([...silences, ...starts.map((start, k) => (start + ends[k]) / 2)]).sort();
    Object.assign(this, { span, hold: series.hold, samplesPerBin: answer.samplesPerBin });
  }

  /** Whether the line is cut between a point and the next. */
  isBroken(i) {
    return countBelow(this.breaks, this.x[i + 1]) > countBelow(this.breaks, this.x[i]);
  }

  /** That of the nearest point, or of the last one if values are held. NaN where there is no line. */
  valueAt(x) {
    const before = countBelow(this.x, x) - 1;
    if (this.hold) {
      return before < 0 || (before + 1 < this.x.length && this.isBroken(before)) ? NaN : this.y[before];
    }
    const hasLine = before >= 0 && before + 1 < this.x.length && !this.isBroken(before);
    return hasLine ? this.y[before + (x - this.x[before] > this.x[before + 1] - x)] : NaN;
  }

  /** What to draw in so many columns of pixels: the first, the extremes and the last of each. */
  points(start, end, columns) {
    const { x, y, breaks, hold } = this;
    const drawn = { x: [], y: [] };
    const add = (time, value) => {
      drawn.x.push(time);
      drawn.y.push(value);
    };
    const stop = Math.min(countBelow(x, end) + 1, x.length);
    for (let first = Math.max(countBelow(x, start) - 1, 0), after; first < stop; first = after) {
      const columnEnd = Math.min(x[first] + (end - start) / columns, end);
      let [low, high] = [first, first];
      for (after = first + 1; after < stop && x[after] < columnEnd; after++) {
        low = y[after] < y[low] ? after : low;
        high = y[after] > y[high] ? after : high;
      }
      new Set([first, Math.min(low, high), Math.max(low, high), after - 1]).forEach((i) => add(x[i], y[i]));
      if (after < stop && breaks.length && this.isBroken(after - 1)) {
        add(x[after - 1] + (end - start) / columns, y[after - 1]); // Or a lone sample would not show.
        add(x[after], NaN);
      } else if (hold) {
        add(x[after] ?? end, y[after - 1]);
      }
    }
    return drawn;
  }
}

/** Those of one series. */
class Lines {
  constructor(series) {
    Object.assign(this, { series, overviews: new Map(), details: new Map() });
  }

  async fetched(sensor, span, points) {
    const answer = await ask("line", {
      series: this.series.number,
      sensor,
      start: span[0],
      end: span[1],
      points,
    });
    return new Line(answer, sensor, this.series, span);
  }

  /** The finest that is here and covers the view. */
  best(sensor, start, end) {
    const detail = this.details.get(sensor);
    return detail && detail.span[0] <= start && end <= detail.span[1] ? detail : this.overviews.get(sensor);
  }

  /** Fetch what the view lacks, and say whether there was any such thing. */
  async complete(sensors, start, end) {
    let isNew = false;
    for (const sensor of sensors) {
      if (!this.overviews.has(sensor)) {
        this.overviews.set(sensor, await this.fetched(sensor, this.series.span, OVERVIEW_POINTS));
        isNew = true;
      }
      const { x, samplesPerBin } = this.best(sensor, start, end);
      const isCoarse = samplesPerBin > 1 && countBelow(x, end) - countBelow(x, start) < DETAIL_POINTS / 4;
      const span = [start - (end - start) / 2, end + (end - start) / 2];
      if (isServed && isCoarse && String(this.details.get(sensor)?.span) !== String(span)) {
        this.details.set(sensor, await this.fetched(sensor, span, DETAIL_POINTS));
        isNew = true;
      }
    }
    return isNew;
  }
}
