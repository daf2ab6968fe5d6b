/* exported CloseUp, Overlays */
/* global ALARM, Bokeh, INK, Lane, Plot, ask, byId, countText, element, rangeOf, shareText, unitFor, valueText */
// The small plots: one run against the band of the good ones, and each kind's runs over their median.

const MARGIN = 0.05; // Of a run: so much is shown before and after it.

function roundTicks([start, end], text) {
  return new Bokeh.BasicTicker().get_ticks_no_defaults(start, end, 0, 4).major.map((x) => [x, text(x)]);
}

class CloseUp {
  async show(series, row) {
    const asked = (this.asked = {});
    const isChecked = row !== null && Number.isFinite(series.runs.score[row]);
    const found = isChecked && (await ask("closeUp", { series: series.number, row }));
    if (asked !== this.asked) {
      return;
    }
    byId("close-up").hidden = !found;
    byId("no-close-up").hidden = Boolean(found) || !series.runs.alarm[row];
    if (found) {
      this.plot = await (this.made ??= Plot.in(byId("close-up-plot"), 44, 24));
      this.draw(series, row, found);
    }
  }

  draw(series, row, { x, values, bandX, band: [low, high] }) {
    const { plot } = this;
    const { run, phase, sensor, alarm } = series.runs;
    const [span, lane] = [
      rangeOf([-MARGIN * run[row], (1 + MARGIN) * run[row]], bandX),
      new Lane(0, plot.height, rangeOf(values, low, high)),
    ];
    const known = [...bandX.keys()].filter((k) => Number.isFinite(bandX[k] + low[k] + high[k]));
    const outline = lane.line(
      [...known, ...known.toReversed()].map((k) => bandX[k]),
      [...known.map((k) => low[k]), ...known.toReversed().map((k) => high[k])],
    );
    const place = {
      xs: Array(2).fill(phase[row] * run[row]),
      ys: [0, plot.height],
      line_color: INK,
      line_alpha: 0.7,
      line_width: 1,
    };
    const samples = series.hold
      ? lane.line([...x].flatMap((at) => [at, at]).slice(1), [...values].flatMap((y) => [y, y]).slice(0, -1))
      : lane.line(x, values);
    const layers = { bands: [outline], lines: [place, { ...samples, line_color: alarm[row] ? ALARM : INK }] };
    const [unit, per] = unitFor(span[1]);
    const ticks = roundTicks(
      span.map((at) => at / per),
      (at) => valueText(at, span[1] / per / 1000),
    );
    plot.draw(
      span,
      layers,
      ticks.map(([at, text]) => [at * per, text]),
      lane.ticks(),
    );
    byId("close-up-title").textContent = series.sensorText(sensor[row]);
    byId("close-up-note").textContent =
      `Over the time into the run${unit && ` [${unit}]`}. Good runs lie in the band, and this one differs most at the upright line.`;
  }
}

class Overlays {
  constructor() {
    this.plots = [];
  }

  async show(series) {
    if (series === this.series) {
      return;
    }
    this.series = series;
    const { sensors, kinds } = await ask("overlays", { series: series.number });
    if (series !== this.series) {
      return;
    }
    this.plots.splice(0).forEach((plot) => plot.remove());
    byId("shapes").replaceChildren(
      kinds.length ? "" : element("p", { className: "empty" }, "There are no runs."),
    );
    // All kinds have one scale, as their level may be what tells them apart.
    const ranges = sensors.map((_, k) => rangeOf(...kinds.flatMap(({ lanes }) => lanes[k].runs)));
    for (const { kind, count, lanes: each } of kinds) {
      const place = element("div", { className: "plot" });
      const heading = `${series.kinds[kind]}: ${each[0].runs.length} of ${countText(count)} runs, and their median`;
      byId("shapes").append(element("figure", {}, element("figcaption", {}, heading), place));
      const plot = await Plot.in(place, 52, 24);
      const lanes = ranges.map(
        (range, k) =>
          new Lane((k * plot.height) / sensors.length, ((k + 1) * plot.height) / sensors.length, range),
      );
      const phases = each[0].median.map((_, k) => k / each[0].median.length);
      const lines = lanes.flatMap((lane, k) => [
        ...each[k].runs.map((run) => lane.line(phases, run, series.colours[kind], 0.3)),
        lane.line(phases, each[k].median, INK),
      ]);
      plot.draw(
        [0, 1.04],
        { lines },
        roundTicks([0, 1], shareText),
        lanes.flatMap((lane) => lane.ticks()),
      );
      place.append(
        ...lanes.map((lane, k) =>
          element(
            "div",
            { className: "title", style: `top: ${lane.top}px` },
            element("span", {}, series.sensorText(sensors[k])),
          ),
        ),
      );
      this.plots.push(plot);
    }
  }
}
