/* exported Timeline */
/* global ALARM, FAINT, INK, LINE, Lane, Lines, Plot, ask, button, byId, clamp, colourOf, content, countBelow, countText, element, rangeOf, unitFor */
// The timeline. From the top: the marks, events and alarms, a figure of each cycle, the sensors, and the stages.

// Heights in pixels.
const [RIBBON, EVENT_ROW, ALARM_ROW, STAGE_ROW, LEAST_LANE] = [18, 14, 13, 9, 42];
const [GUTTER, AXIS] = [104, 44]; // The widths of the lanes' names and of their values.
const DENSE = 5; // With fewer pixels for each run, the figure of each cycle tells more than their shades.
const NEIGHBOURS = 10; // The figure's axis takes in so many runs on each side, or a lone run would have no scale.
const DOT = 3; // Of several dots in a square of so many pixels, one is drawn.
const FIGURES = { run: "Run length", wait: "Wait", likeness: "Likeness", score: "Score" };

class Timeline {
  static async create() {
    const timeline = Object.assign(new Timeline(), { figure: "run", chosenSensors: null, overlay: () => ({}) });
    timeline.plot = await Plot.in(byId("plot"), GUTTER + AXIS, 39, GUTTER);
    timeline.strip = await Plot.in(byId("strip"), GUTTER + AXIS, 0);
    new ResizeObserver(() => timeline.redraw(true)).observe(byId("plot"));
    byId("figure").onchange = ({ target }) => timeline.showFigure(target.value);
    return timeline;
  }

  /** Turn to a series, or to a new result of the same one, which keeps the zoom. */
  async open(series) {
    const isSame = series.number === this.series?.number;
    const lines = isSame ? this.lines : new Lines(series);
    const view = isSame ? this.view : series.span;
    const sensors = (this.chosenSensors ?? (isSame ? this.sensors : series.first)).filter((k) => series.openSensors.includes(k));
    await lines.complete(sensors, ...view);
    Object.assign(this, { series, lines, view, sensors, run: null, values: series.runs.run });
    const figures = Object.entries(FIGURES).filter(([name]) => name === "run" || series.runs[name].some((value) => value > 0));
    const means = series.openSensors.filter((k) => !series.means || k in series.means).map((k) => [String(k), `Mean of ${series.sensors[k]}`]);
    const all = [...figures, ...means];
    byId("figure").replaceChildren(...all.map(([value, text]) => element("option", { value }, text)));
    byId("zone").textContent = series.times.label;
    this.listSensors();
    await this.showFigure(all.some(([name]) => name === this.figure) ? this.figure : "run");
  }

  /** One of the FIGURES, or a sensor's number for its mean over each run. */
  async showFigure(figure) {
    const { series } = this;
    const values = series.runs[figure] ?? (await ask("means", { series: series.number, sensor: Number(figure) }));
    if (values && series === this.series) {
      Object.assign(this, { figure, values });
      byId("figure").value = figure;
      this.redraw(true);
    }
  }

  showSensors(sensors) {
    this.chosenSensors = this.sensors = [...new Set(sensors)].filter((k) => this.series.openSensors.includes(k));
    this.listSensors();
    this.redraw(true);
  }

  /** The sensor of an alarm or an event comes first, in the place of the last that came so. */
  point(sensor) {
    if (sensor >= 0 && !this.sensors.includes(sensor)) {
      this.showSensors([sensor, ...this.sensors.filter((k) => k !== this.pointedAt)]);
      this.pointedAt = sensor;
    }
  }

  /** The boxes to choose them by, and the titles of their lanes. */
  listSensors() {
    const { series, sensors } = this;
    const without = (k) => this.sensors.filter((other) => other !== k);
    if (this.listed !== series) {
      const box = (k) => element("input", { type: "checkbox", value: k, onchange: ({ target }) => this.showSensors(target.checked ? [...this.sensors, k] : without(k)) });
      byId("sensor-list").replaceChildren(...series.openSensors.map((k) => element("label", {}, box(k), series.sensors[k])));
      this.listed = series;
    }
    byId("sensor-list").querySelectorAll("input").forEach((box) => (box.checked = sensors.includes(Number(box.value))));
    byId("sensor-count").textContent = `${sensors.length} of ${series.sensors.length}`;
    const hide = (k) => button("×", () => this.showSensors(without(k)), { ariaLabel: `Hide ${series.sensors[k]}` });
    const name = (k) => element("span", {}, ...series.sensorText(k).split(/(?<=[_./])/).flatMap((part) => [part, element("wbr")]));
    byId("titles").replaceChildren(...sensors.map((k) => element("div", { className: "name", title: series.sensorText(k) }, hide(k), name(k))));
    byId("plot").style.minHeight = `${100 + LEAST_LANE * (sensors.length + 1)}px`;
  }

  /** What one pixel takes on the axis. */
  get pixel() {
    return (this.view[1] - this.view[0]) / this.plot.width;
  }

  /** The time and the height under the pointer. */
  under({ clientX, clientY }) {
    const { left, top } = byId("plot").getBoundingClientRect();
    return { x: this.view[0] + (clientX - left - this.plot.left) * this.pixel, y: clientY - top };
  }

  /** The view keeps its length where it meets an end of the series. */
  show(start, end) {
    const [first, last] = this.series.span;
    const shortest = Math.max(Math.abs(start) * 1e-12, (last - first) * 1e-10);
    const length = clamp(end - start, shortest, last - first);
    const from = clamp(start, first, last - length);
    this.view = [from, from + length];
    this.redraw();
  }

  showAround(start, end) {
    this.show(start - 0.8 * (end - start), end + 0.8 * (end - start));
  }

  /** In the next frame. Samples that the view lacks are fetched, one view at a time. */
  redraw(withStrip = false) {
    this.isStripDue ||= withStrip;
    if (this.isDue || !this.series) {
      return;
    }
    this.isDue = true;
    requestAnimationFrame(async () => {
      this.isDue = false;
      this.draw();
      if (!this.isFetching) {
        this.isFetching = true;
        const [sensors, view] = [this.sensors, this.view];
        const isNew = await this.lines.complete(sensors, ...view).finally(() => (this.isFetching = false));
        if (isNew || view !== this.view || sensors !== this.sensors) {
          this.redraw();
        }
      }
    });
  }

  draw() {
    const { series, view, plot } = this;
    const [first, stop] = series.rowsBetween(...view);
    this.isDense = (stop - first) * DENSE > plot.width;
    const alarmTop = RIBBON + EVENT_ROW * series.eventRows;
    const top = alarmTop + (content.isChecked ? ALARM_ROW : 0);
    const bottom = plot.height - (series.stages.length ? STAGE_ROW : 0);
    const count = this.sensors.length;
    const room = bottom - top;
    const figureHeight = this.isDense ? Math.min(room / 2, room - 36 * count) : Math.min(room / (count + 1), 56);
    const figureBottom = top + (series.rows.length ? (count ? figureHeight : room) : 0);
    this.heights = { alarmTop, top, figureBottom, bottom };

    const figure = this.drawnFigure(first, stop);
    const sensors = this.drawnSensors();
    const layers = {};
    for (const part of [this.drawnRuns(first, stop), this.drawnEvents(), sensors, figure, this.overlay(), this.drawnAlarms(first, stop)]) {
      Object.entries(part).forEach(([name, rows]) => (layers[name] = [...(layers[name] ?? []), ...rows]));
    }
    plot.draw(view, layers, series.times.ticks(...view, Math.round(plot.width / 130)), layers.ticks);
    this.drawStrip();

    byId("figure-title").hidden = !series.rows.length;
    [byId("figure-title"), ...byId("titles").children].forEach((title, k) => {
      const lane = [this.figureLane, ...this.lanes][k];
      Object.assign(title.style, { top: `${lane.top}px`, height: `${lane.bottom - lane.top}px` });
    });
    const perBin = Math.max(...this.sensors.map((k) => this.lines.best(k, ...view)?.samplesPerBin ?? 1));
    const isThinned = content.series && perBin > 1;
    byId("thinned").textContent = isThinned ? `Lines are thinned to the extremes of every ${countText(perBin)} samples; a stretch or the workbench has them all.` : "";
  }

  /** Their shades and their stages, and the outages. */
  drawnRuns(first, stop) {
    const { series, view, pixel } = this;
    const { top, bottom } = this.heights;
    const { start, end, kind } = series.runs;
    const rows = this.isDense ? [] : series.rows.slice(first, stop);
    const shade = (left, right, fill_color, fill_alpha) => ({ left, right: Math.max(right, left + pixel), top, bottom, fill_color, fill_alpha });
    const stays = this.isDense ? [] : series.staysBetween(...view);
    const outages = series.outagesBetween(...view).filter(([from, to]) => to - from > pixel / 2);
    const chosen = this.run === null ? [] : [shade(start[this.run], end[this.run], null, 0)];
    return {
      shades: [
        ...rows.map((row) => shade(start[row], end[row], this.series.colours[kind[row]], 0.15)),
        ...rows.map((row) => shade(start[row], start[row], this.series.colours[kind[row]], 0.55)),
        ...stays.map((stay) => ({ ...shade(stay.start, stay.end, colourOf("stages", stay.stage), 1), top: bottom + 1, bottom: bottom + STAGE_ROW })),
      ],
      outages: outages.map(([from, to]) => shade(from, to, FAINT, 0.08)),
      boxes: chosen.map((box) => ({ ...box, line_color: LINE, line_width: 2 })),
    };
  }

  drawnEvents() {
    const { view, pixel } = this;
    this.eventBoxes = this.series.lasting.filter(({ start, end }) => end >= view[0] && start <= view[1]).map((event) => {
      const [top, right] = [RIBBON + event.row * EVENT_ROW, Math.max(event.end, event.start + 3 * pixel)];
      return { event, left: event.start, right, top: top + 1, bottom: top + EVENT_ROW - 1, fill_color: content.colours.events[event.event], fill_alpha: 0.55 };
    });
    const texts = this.eventBoxes.flatMap(({ event, left, right, top, bottom }) => {
      const [x, text] = [Math.max(left, view[0]), event.event.replace("_", " ") + (event.sensor && `: ${event.sensor}`)];
      return Math.min(right, view[1]) - x > (6 * text.length + 8) * pixel ? [{ x, y: (top + bottom) / 2, text, text_color: INK }] : [];
    });
    return { shades: this.eventBoxes, texts };
  }

  /** Each is a triangle, and its dot is drawn with it: over all else. */
  drawnAlarms(first, stop) {
    const { series, figureLane } = this;
    const rows = series.alarms.slice(countBelow(series.alarms, first), countBelow(series.alarms, stop));
    const y = this.heights.alarmTop + ALARM_ROW / 2;
    const triangles = rows.map((row) => ({ x: series.placeOf(row), y, marker: "inverted_triangle", fill_color: ALARM, size: 10 }));
    const dots = rows.map((row) => ({ ...this.dotOf(row, figureLane), marker: "diamond", fill_color: ALARM, size: 10 }));
    const isPlaced = this.run !== null && series.runs.alarm[this.run];
    const places = isPlaced ? [series.placeOf(this.run)] : [];
    return {
      signs: [...this.spaced(triangles, this.pixel), ...this.spaced(dots, this.pixel)],
      lines: places.map((x) => ({ xs: [x, x], ys: [y, this.heights.bottom], line_color: ALARM, line_alpha: 1, line_width: 1.5 })),
    };
  }

  dotOf(row, lane) {
    const { start, end, kind } = this.series.runs;
    return { x: (start[row] + end[row]) / 2, y: lane.y(this.values[row]), fill_color: this.series.colours[kind[row]], size: this.isDense ? 3.5 : 6 };
  }

  /** Without those that one of the same colour would hide. */
  spaced(dots, pixel) {
    const cellOf = ({ x, y, fill_color }) => `${Math.round(x / pixel / DOT)} ${Math.round(y / DOT)}${fill_color}`;
    return [...new Map(dots.filter(({ y }) => Number.isFinite(y)).map((dot) => [cellOf(dot), dot])).values()];
  }

  drawnFigure(first, stop) {
    const { top, figureBottom } = this.heights;
    const lane = (this.figureLane = new Lane(top, figureBottom, rangeOf(this.values.subarray(Math.max(first - NEIGHBOURS, 0), stop + NEIGHBOURS))));
    const isLength = ["run", "wait"].includes(this.figure);
    const [unit, per] = isLength ? unitFor(lane.high) : [this.series.units[this.figure], 1];
    byId("figure-unit").textContent = [this.series.sensors[this.figure], unit && `[${unit}]`].filter(Boolean).join(" ");
    const dots = this.spaced(this.series.rows.slice(first, stop).map((row) => this.dotOf(row, lane)), this.pixel);
    return { dots, ticks: lane.ticks(per), lines: [this.rule(top), this.rule(figureBottom)] };
  }

  rule(y) {
    return { xs: this.view, ys: [y, y], line_color: "#d5dbe1", line_alpha: 1, line_width: 1 };
  }

  /** Each lane's axis spans what is in view. */
  drawnSensors() {
    const { view, sensors } = this;
    const { figureBottom, bottom } = this.heights;
    const height = (bottom - figureBottom) / sensors.length;
    const points = sensors.map((k) => this.lines.best(k, ...view)?.points(...view, this.plot.width) ?? { x: [], y: [] });
    this.lanes = points.map(({ y }, k) => new Lane(figureBottom + k * height, figureBottom + (k + 1) * height, rangeOf(y)));
    return {
      lines: this.lanes.flatMap((lane, k) => [this.rule(lane.bottom), lane.line(points[k].x, points[k].y, this.isDense ? "#b4c3d1" : "#24476b")]),
      ticks: this.lanes.flatMap((lane) => lane.ticks()),
    };
  }

  /** The whole series, with a window around the view. */
  drawStrip() {
    const { series, strip, view } = this;
    const { span } = series;
    if (this.isStripDue || strip.left !== this.plot.left) {
      Object.assign(this, { isStripDue: false }).strip.left = this.plot.left;
      const pixel = (span[1] - span[0]) / strip.width;
      const points = this.lines.overviews.get(this.sensors[0])?.points(...span, strip.width) ?? { x: [], y: [] };
      const lane = new Lane(0, strip.height - 2, rangeOf(points.y));
      const runs = series.rows.map((row) => ({ x: series.runs.start[row], y: strip.height - 4, fill_color: this.series.colours[series.runs.kind[row]], size: 4 }));
      const alarms = series.alarms.map((row) => ({ x: series.placeOf(row), y: 10, marker: "inverted_triangle", fill_color: ALARM, size: 8 }));
      const marks = (this.overlay(span).handles ?? []).map(([left, right]) => ({ left, right, top: 0, bottom: 4, fill_color: INK, fill_alpha: 1, line_color: INK, line_width: 1 }));
      const layers = { lines: [lane.line(points.x, points.y, "#b4c3d1")], dots: this.spaced(runs, pixel), boxes: marks, signs: this.spaced(alarms, pixel) };
      strip.draw(span, layers, [], []);
    }
    const at = (x) => ((x - span[0]) / (span[1] - span[0])) * strip.width;
    Object.assign(byId("window").style, { left: `${strip.left + at(view[0])}px`, width: `${at(view[1]) - at(view[0])}px` });
  }
}
