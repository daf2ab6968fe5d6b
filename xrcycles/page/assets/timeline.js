/* exported Timeline */
/* global Lines, Plot, Scene, Strip, ask, button, byId, clamp, content, countText, element */
// The timeline: which series, stretch and sensors are in view. Its Scene says what that looks like.

const [GUTTER, AXIS] = [104, 44]; // The pixels across the lanes' names, and across their values.
const LEAST_LANE = 42; // With more sensors than fit at this height, the page grows.
const FIGURES = { run: "Run length", wait: "Wait", likeness: "Likeness", score: "Score" };

class Timeline {
  static async create() {
    const timeline = Object.assign(new Timeline(), {
      figure: "run",
      chosenSensors: null,
      overlay: () => ({ extents: [] }),
    });
    timeline.plot = await Plot.in(byId("plot"), GUTTER + AXIS, 39, GUTTER);
    timeline.strip = new Strip(await Plot.in(byId("strip"), GUTTER + AXIS, 0));
    new ResizeObserver(() => timeline.redraw(true)).observe(byId("plot"));
    byId("figure").onchange = ({ target }) => timeline.showFigure(target.value);
    return timeline;
  }

  /** Turn to a series, or to a new result of the same one, which keeps the zoom. */
  async open(series) {
    const isSame = series.number === this.series?.number;
    const lines = isSame ? this.lines : new Lines(series);
    const view = isSame ? this.view : series.span;
    const sensors = (this.chosenSensors ?? (isSame ? this.sensors : series.first)).filter((k) =>
      series.openSensors.includes(k),
    );
    await lines.complete(sensors, ...view);
    Object.assign(this, { series, lines, view, sensors, run: null, values: series.runs.run });
    const figures = Object.entries(FIGURES).filter(
      ([name]) => name === "run" || series.runs[name].some((value) => value > 0),
    );
    const means = series.openSensors
      .filter((k) => !series.means || k in series.means)
      .map((k) => [String(k), `Mean of ${series.sensors[k]}`]);
    const all = [...figures, ...means];
    byId("figure").replaceChildren(...all.map(([value, text]) => element("option", { value }, text)));
    byId("zone").textContent = series.times.label;
    this.listSensors();
    await this.showFigure(all.some(([name]) => name === this.figure) ? this.figure : "run");
  }

  /** One of the FIGURES, or a sensor's number for its mean over each run. */
  async showFigure(figure) {
    const { series } = this;
    const values =
      series.runs[figure] ?? (await ask("means", { series: series.number, sensor: Number(figure) }));
    if (values && series === this.series) {
      Object.assign(this, { figure, values });
      byId("figure").value = figure;
      this.redraw(true);
    }
  }

  showSensors(sensors) {
    this.chosenSensors = this.sensors = [...new Set(sensors)].filter((k) =>
      this.series.openSensors.includes(k),
    );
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
      const box = (k) =>
        element("input", {
          type: "checkbox",
          value: k,
          onchange: ({ target }) => this.showSensors(target.checked ? [...this.sensors, k] : without(k)),
        });
      byId("sensor-list").replaceChildren(
        ...series.openSensors.map((k) => element("label", {}, box(k), series.sensors[k])),
      );
      this.listed = series;
    }
    byId("sensor-list")
      .querySelectorAll("input")
      .forEach((box) => (box.checked = sensors.includes(Number(box.value))));
    byId("sensor-count").textContent = `${sensors.length} of ${series.sensors.length}`;
    const hide = (k) =>
      button("×", () => this.showSensors(without(k)), { ariaLabel: `Hide ${series.sensors[k]}` });
    const name = (k) =>
      element(
        "span",
        {},
        ...series
          .sensorText(k)
          .split(/(?<=[_./])/)
          .flatMap((part) => [part, element("wbr")]),
      );
    byId("titles").replaceChildren(
      ...sensors.map((k) =>
        element("div", { className: "name", title: series.sensorText(k) }, hide(k), name(k)),
      ),
    );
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
    this.strip.isDue ||= withStrip;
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
    const scene = (this.scene = new Scene(this));
    const layers = scene.layers(this.overlay());
    plot.draw(view, layers, series.times.ticks(...view, Math.round(plot.width / 130)), layers.ticks);
    this.strip.draw(this);

    byId("figure-unit").textContent = scene.figureCaption;
    byId("figure-title").hidden = !series.rows.length;
    [byId("figure-title"), ...byId("titles").children].forEach((title, k) => {
      const lane = [scene.figureLane, ...scene.lanes][k];
      Object.assign(title.style, { top: `${lane.top}px`, height: `${lane.bottom - lane.top}px` });
    });
    const perBin = Math.max(...this.sensors.map((k) => this.lines.best(k, ...view)?.samplesPerBin ?? 1));
    const isThinned = content.series && perBin > 1;
    byId("thinned").textContent = isThinned
      ? `Lines are thinned to the extremes of every ${countText(perBin)} samples; a stretch or the workbench has them all.`
      : "";
  }
}
