/* exported Strip */
/* global ALARM, INK, Lane, byId, clamp, rangeOf, spaced */
// The whole series below the timeline, with a window around the view.

class Strip {
  constructor(plot) {
    this.plot = plot;
    this.isDue = true; // Whether more than the window has changed.
  }

  timeAt({ clientX }) {
    const [first, last] = this.span;
    const share = (clientX - byId("strip").getBoundingClientRect().left - this.plot.left) / this.plot.width;
    return first + clamp(share, 0, 1) * (last - first);
  }

  draw(timeline) {
    const { plot } = this;
    const [first, last] = (this.span = timeline.series.span);
    if (this.isDue || plot.left !== timeline.plot.left) {
      this.isDue = false;
      plot.left = timeline.plot.left;
      plot.draw(this.span, this.layers(timeline), [], []);
    }
    const [left, right] = timeline.view.map((x) => plot.left + ((x - first) / (last - first)) * plot.width);
    Object.assign(byId("window").style, { left: `${left}px`, width: `${right - left}px` });
  }

  /** The first sensor, a dot for each run, the marks and the alarms. */
  layers({ series, lines, sensors, overlay }) {
    const { span, plot } = this;
    const pixel = (span[1] - span[0]) / plot.width;
    const points = lines.overviews.get(sensors[0])?.points(...span, plot.width) ?? { x: [], y: [] };
    const dot = (row) => ({
      x: series.runs.start[row],
      y: plot.height - 4,
      fill_color: series.colours[series.runs.kind[row]],
      size: 4,
    });
    const triangle = (row) => ({
      x: series.placeOf(row),
      y: 10,
      marker: "inverted_triangle",
      fill_color: ALARM,
      size: 8,
    });
    const bar = ([left, right]) => ({
      left,
      right,
      top: 0,
      bottom: 4,
      fill_color: INK,
      fill_alpha: 1,
      line_color: INK,
      line_width: 1,
    });
    return {
      lines: [new Lane(0, plot.height - 2, rangeOf(points.y)).line(points.x, points.y, "#b4c3d1")],
      dots: spaced(series.rows.map(dot), pixel),
      boxes: overlay(span).extents.map(bar),
      signs: spaced(series.alarms.map(triangle), pixel),
    };
  }
}
