/* exported Lane, Plot, INK, LINE, ALARM, FAINT, rangeOf, spaced */
/* global Bokeh, clamp, element, valueText */
// A Bokeh plot of lanes, one below the other, each with a value axis. Heights are pixels from its top.

const [INK, LINE, ALARM, FAINT] = ["#1c2733", "#1f5f99", "#c8321a", "#8794a1"];
const FONT = "system-ui, sans-serif";
const TICK_PIXELS = 30;
const DOT = 3; // Of several dots in a square of so many pixels, one is drawn.

// What can be drawn, from the bottom up: Bokeh's glyph, its columns, and the rest of its style.
const BOX = ["left", "right", "top", "bottom", "fill_color", "fill_alpha"];
const LAYERS = {
  shades: ["quad", BOX, { line_color: null }],
  outages: [
    "quad",
    BOX,
    { line_color: null, hatch_pattern: "/", hatch_color: FAINT, hatch_alpha: 0.25, hatch_scale: 14 },
  ],
  bands: ["patches", ["xs", "ys"], { fill_color: LINE, fill_alpha: 0.22, line_color: null }],
  lines: ["multi_line", ["xs", "ys", "line_color", "line_alpha", "line_width"], { line_join: "bevel" }],
  dots: ["scatter", ["x", "y", "fill_color", "size"], { line_color: null }],
  boxes: ["quad", [...BOX, "line_color", "line_width"], {}],
  texts: [
    "text",
    ["x", "y", "text", "text_color"],
    { text_font: FONT, text_font_size: "11px", text_baseline: "middle", x_offset: 4 },
  ],
  signs: ["scatter", ["x", "y", "marker", "fill_color", "size"], { line_color: "white", line_width: 0.6 }],
};

/** The least and the greatest of those that are finite. */
function rangeOf(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) {
    for (const value of values) {
      low = value < low && value > -Infinity ? value : low;
      high = value > high && value < Infinity ? value : high;
    }
  }
  return [low, high];
}

/** Without those that one of the same colour would hide. A `pixel` is so much of x. */
function spaced(dots, pixel) {
  const cellOf = ({ x, y, fill_color }) =>
    `${Math.round(x / pixel / DOT)} ${Math.round(y / DOT)}${fill_color}`;
  return [...new Map(dots.filter(({ y }) => Number.isFinite(y)).map((dot) => [cellOf(dot), dot])).values()];
}

class Lane {
  /** Values from `low` to `high` fill it. */
  constructor(top, bottom, [low, high]) {
    const margin = high > low ? 0 : Math.abs(low) / 1000 || 1;
    Object.assign(this, {
      top,
      bottom,
      low: low - margin,
      high: high + margin,
      floor: bottom - 6,
      ceiling: top + 7,
    });
  }

  y(value) {
    return this.floor + ((value - this.low) / (this.high - this.low)) * (this.ceiling - this.floor);
  }

  /** At least two round values, each as its height and its text. Their unit is `per` values. */
  ticks(per = 1) {
    const [low, high] = [this.low / per, this.high / per];
    if (!(low < high)) {
      return [];
    }
    const round = (count) => new Bokeh.BasicTicker().get_ticks_no_defaults(low, high, 0, count).major;
    const values = round(clamp(Math.round((this.floor - this.ceiling) / TICK_PIXELS), 1, 6));
    const fits = Math.abs(this.y(values[1] * per) - this.y(values[0] * per)) >= 14;
    return (fits ? values : [round(6)[0], round(6).at(-1)]).map((value) => [
      this.y(value * per),
      valueText(value, (high - low) / 1000),
    ]);
  }

  line(x, values, line_color, line_alpha = 1, line_width = 1.2) {
    return {
      xs: Array.from(x),
      ys: Array.from(values, (value) => this.y(value)),
      line_color,
      line_alpha,
      line_width,
    };
  }
}

class Plot {
  /** It fills the `place`, but for the pixels at the `left` and the `bottom` that its axes take. Of the left ones, a `gutter` is kept free. */
  static async in(place, left, bottom, gutter = 0) {
    const plot = Object.assign(new Plot(), { place, left, bottom, gutter, sources: {}, drawn: {} });
    const range = () => new Bokeh.Range1d({ start: 0, end: 1 });
    const borders = {
      min_border_left: left,
      min_border_bottom: bottom,
      min_border_top: 0,
      min_border_right: 0,
    };
    const look = { tools: [], toolbar_location: null, outline_line_color: null, context_menu: null };
    const figure = Bokeh.Plotting.figure({
      x_range: range(),
      y_range: range(),
      width: 100,
      height: 100,
      ...borders,
      ...look,
    });
    for (const [name, [glyph, columns, style]] of Object.entries(LAYERS)) {
      const source = new Bokeh.ColumnDataSource({
        data: Object.fromEntries(columns.map((column) => [column, []])),
      });
      figure[glyph]({ source, ...Object.fromEntries(columns.map((field) => [field, { field }])), ...style });
      plot.sources[name] = source;
    }
    [plot.xAxis, plot.yAxis] = [figure.below[0], figure.left[0]];
    for (const axis of [plot.xAxis, plot.yAxis]) {
      axis.setv({
        ticker: new Bokeh.FixedTicker({ ticks: [] }),
        axis_line_color: null,
        major_tick_line_color: FAINT,
        major_tick_in: 0,
        major_tick_out: 3,
      });
      axis.setv({
        major_label_text_font: FONT,
        major_label_text_color: "#55626f",
        major_label_text_font_size: "11px",
        major_label_standoff: 3,
      });
    }
    plot.xAxis.setv({ visible: bottom > 0, major_label_policy: new Bokeh.NoOverlap() });
    for (const grid of figure.center) {
      grid.visible = false;
    }
    const canvas = element("div", { className: "canvas", inert: true });
    place.prepend(canvas);
    return Object.assign(plot, { figure, view: await Bokeh.Plotting.show(figure, canvas) });
  }

  get width() {
    return this.place.clientWidth - this.left;
  }

  get height() {
    return this.place.clientHeight - this.bottom;
  }

  /** `layers` has rows for some of the LAYERS. Each tick is a position and its text. */
  draw([start, end], layers, xTicks, yTicks) {
    // Long labels would push the frame aside, and pixels would no longer be where they are thought to be.
    this.left = Math.max(
      this.left,
      ...yTicks.map(([, text]) => this.gutter + Math.ceil(6.8 * text.length) + 10),
    );
    this.place.style.setProperty("--left", `${this.left}px`);
    const hasMoved = this.left !== this.figure.min_border_left;
    this.figure.setv({
      width: this.place.clientWidth,
      height: this.place.clientHeight,
      min_border_left: this.left,
    });
    if (hasMoved) {
      this.view.invalidate_layout(); // Bokeh 3.6 does not follow its borders by itself.
    }
    // Bokeh gets times from the start of the view, as it keeps too few digits of a date.
    this.figure.x_range.setv({ start: 0, end: end - start });
    this.figure.y_range.setv({ start: this.height, end: 0 });
    const inView = (x) => clamp(x - start, -50 * (end - start), 50 * (end - start));
    const shifted = { left: inView, right: inView, x: inView, xs: (xs) => xs.map((x) => x - start) };
    for (const [name, [, columns]] of Object.entries(LAYERS)) {
      const rows = layers[name] ?? [];
      if (rows.length || this.drawn[name]?.length) {
        this.sources[name].data = Object.fromEntries(
          columns.map((column) => [column, rows.map((row) => shifted[column]?.(row[column]) ?? row[column])]),
        );
      }
    }
    for (const [axis, ticks] of [
      [this.xAxis, xTicks.map(([x, text]) => [x - start, text])],
      [this.yAxis, yTicks],
    ]) {
      axis.ticker.ticks = ticks.map(([at]) => at);
      axis.major_label_overrides = new Map(ticks);
    }
    this.drawn = { ...layers, xTicks, yTicks };
  }

  remove() {
    this.view.remove();
  }
}
