/* exported Timeline */
/* global Bokeh, content */
// The sensors of one series on their time axis. Only as many points are drawn as the view can show.

const COLUMNS = 1500; // A view with more points is drawn as the extremes of this many stretches.
const LANE_HEIGHT = 0.85;

function unpacked(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) {
    bytes[i] = letters.charCodeAt(i);
  }
  return new Type(bytes.buffer);
}

/** The number of rising values that lie below x. */
function countBelow(values, x) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    [low, high] = values[middle] < x ? [middle + 1, high] : [low, middle];
  }
  return low;
}

/** The rows of a Bokeh source, as objects. */
function rowsOf(source) {
  const columns = Object.entries(source.data);
  return Array.from(source.data.start, (_, k) => Object.fromEntries(columns.map(([name, x]) => [name, x[k]])));
}

class Timeline {
  static async draw(series, place) {
    const { roots } = await Bokeh.embed.embed_item(series.timeline, place);
    return new Timeline(series, roots[0]);
  }

  constructor(series, root) {
    this.root = root;
    this.x = unpacked(series.x, Float64Array);
    this.lanes = series.lanes.map((text) => unpacked(text, Uint16Array));
    this.view = this.part("view");
    this.span = [this.view.start, this.view.end];
    this.runs = rowsOf(this.part("runs"));
    this.stays = rowsOf(this.part("stays"));
    this.part("all").data = this.part("lines").data = this.points(...this.span);
    let isDue = false;
    const later = () => {
      if (!isDue) {
        isDue = true;
        requestAnimationFrame(() => {
          isDue = false;
          this.part("lines").data = this.points(this.view.start, this.view.end);
          this.onMove?.();
        });
      }
    };
    this.view.properties.start.change.connect(later);
    this.view.properties.end.change.connect(later);
  }

  part(name) {
    return this.root.model.document.get_model_by_name(name);
  }

  /** The pixels of the frame in which the sensors are drawn. */
  get frame() {
    const plot = this.root.owner.get_one(this.part("main"));
    const { left, top } = plot.el.getBoundingClientRect();
    const box = plot.frame.bbox;
    return { left: left + box.left, top: top + box.top, width: box.width, height: box.height };
  }

  /** What one pixel takes on the axis. */
  get pixel() {
    return (this.view.end - this.view.start) / this.frame.width;
  }

  show(start, end) {
    this.view.setv({ start: Math.max(start, this.span[0]), end: Math.min(end, this.span[1]) });
  }

  showAround(start, end) {
    this.show(start - 0.6 * (end - start), end + 0.6 * (end - start));
  }

  runAt(x) {
    return this.runs.find((run) => run.start <= x && x <= run.end);
  }

  /** The columns of the lines between two times. A point without values is an outage, and stays. */
  points(start, end) {
    const stop = Math.min(countBelow(this.x, end) + 1, this.x.length);
    const data = Object.fromEntries([["x", []], ...this.lanes.map((_, lane) => [`y${lane}`, []])]);
    const width = (end - start) / COLUMNS;
    const isOutage = (i) => this.lanes.every((levels) => levels[i] > content.levels);
    for (let first = Math.max(countBelow(this.x, start) - 1, 0), after; first < stop; first = after) {
      after = first + 1;
      while (after < stop && this.x[after] - this.x[first] < width && !isOutage(after) && !isOutage(first)) {
        after++;
      }
      data.x.push(this.x[first], this.x[after - 1]);
      this.lanes.forEach((levels, lane) => {
        const heights = extremes(levels, first, after).map((level) => LANE_HEIGHT * (level / content.levels - 0.5));
        data[`y${lane}`].push(heights[0] - lane, heights[1] - lane);
      });
    }
    return data;
  }
}

/** The lowest and the highest of some levels, in the order in which they come. */
function extremes(levels, first, after) {
  let [low, high] = [-1, -1];
  for (let i = first; i < after; i++) {
    if (levels[i] <= content.levels) {
      low = low < 0 || levels[i] < levels[low] ? i : low;
      high = high < 0 || levels[i] > levels[high] ? i : high;
    }
  }
  return low < 0 ? [NaN, NaN] : [levels[Math.min(low, high)], levels[Math.max(low, high)]];
}
