/* exported RIBBON, Scene */
/* global ALARM, FAINT, INK, LINE, Lane, colourOf, content, countBelow, rangeOf, spaced, unitFor */
// What one view of the timeline shows. From the top: the marks, the events and the alarms, a figure of
// each cycle, the sensors, and the stages.

// Heights in pixels.
const [RIBBON, EVENT_ROW, ALARM_ROW, STAGE_ROW] = [18, 14, 13, 9];
const FIGURE_LANE = 56; // While runs can be told apart. Otherwise it takes up to half,
const DENSE_LANE = 36; // and leaves this much to each sensor.

const DENSE = 5; // With fewer pixels for each run, the figure of each cycle tells more than their shades.
const NEIGHBOURS = 10; // On each side, in the figure's axis. A lone run would have no scale.

class Scene {
  constructor({ series, view, pixel, plot, sensors, lines, figure, values, run }) {
    Object.assign(this, { series, view, pixel, sensors, lines, figure, values, run, width: plot.width });
    this.rowsInView = series.rowsBetween(...view);
    this.isDense = (this.rowsInView[1] - this.rowsInView[0]) * DENSE > plot.width;

    const alarmTop = RIBBON + EVENT_ROW * series.eventRows;
    const top = alarmTop + (content.isChecked ? ALARM_ROW : 0);
    const bottom = plot.height - (series.stages.length ? STAGE_ROW : 0);
    const figureBottom = top + (series.rows.length ? this.figureHeight(bottom - top) : 0);
    this.heights = { alarmTop, top, figureBottom, bottom };
  }

  figureHeight(room) {
    const count = this.sensors.length;
    if (!count) {
      return room;
    }
    return this.isDense
      ? Math.min(room / 2, room - DENSE_LANE * count)
      : Math.min(room / (count + 1), FIGURE_LANE);
  }

  /** The rows of each of the plot's layers, and the `ticks` of the lanes. `marks` has those of the marks. */
  layers(marks) {
    const [first, stop] = this.rowsInView;
    const parts = [
      this.drawnRuns(first, stop),
      this.drawnEvents(),
      this.drawnSensors(),
      this.drawnFigure(first, stop),
      marks,
      this.drawnAlarms(first, stop),
    ];
    const layers = {};
    for (const [name, rows] of parts.flatMap(Object.entries)) {
      layers[name] = (layers[name] ?? []).concat(rows);
    }
    return layers;
  }

  /** Their shades and their stages, and the outages. */
  drawnRuns(first, stop) {
    const { series, view, pixel } = this;
    const { top, bottom } = this.heights;
    const { start, end, kind } = series.runs;
    const rows = this.isDense ? [] : series.rows.slice(first, stop);
    const shade = (left, right, fill_color, fill_alpha) => ({
      left,
      right: Math.max(right, left + pixel),
      top,
      bottom,
      fill_color,
      fill_alpha,
    });
    const stays = this.isDense ? [] : series.staysBetween(...view);
    const outages = series.outagesBetween(...view).filter(([from, to]) => to - from > pixel / 2);
    const chosen = this.run === null ? [] : [shade(start[this.run], end[this.run], null, 0)];
    return {
      shades: [
        ...rows.map((row) => shade(start[row], end[row], this.series.colours[kind[row]], 0.15)),
        ...rows.map((row) => shade(start[row], start[row], this.series.colours[kind[row]], 0.55)),
        ...stays.map((stay) => ({
          ...shade(stay.start, stay.end, colourOf("stages", stay.stage), 1),
          top: bottom + 1,
          bottom: bottom + STAGE_ROW,
        })),
      ],
      outages: outages.map(([from, to]) => shade(from, to, FAINT, 0.08)),
      boxes: chosen.map((box) => ({ ...box, line_color: LINE, line_width: 2 })),
    };
  }

  drawnEvents() {
    const { view, pixel } = this;
    this.eventBoxes = this.series.lasting
      .filter(({ start, end }) => end >= view[0] && start <= view[1])
      .map((event) => {
        const [top, right] = [RIBBON + event.row * EVENT_ROW, Math.max(event.end, event.start + 3 * pixel)];
        return {
          event,
          left: event.start,
          right,
          top: top + 1,
          bottom: top + EVENT_ROW - 1,
          fill_color: content.colours.events[event.event],
          fill_alpha: 0.55,
        };
      });
    const texts = this.eventBoxes.flatMap(({ event, left, right, top, bottom }) => {
      const [x, text] = [
        Math.max(left, view[0]),
        event.event.replace("_", " ") + (event.sensor && `: ${event.sensor}`),
      ];
      return Math.min(right, view[1]) - x > (6 * text.length + 8) * pixel
        ? [{ x, y: (top + bottom) / 2, text, text_color: INK }]
        : [];
    });
    return { shades: this.eventBoxes, texts };
  }

  /** Each is a triangle, and its dot is drawn with it: over all else. */
  drawnAlarms(first, stop) {
    const { series, figureLane } = this;
    const rows = series.alarms.slice(countBelow(series.alarms, first), countBelow(series.alarms, stop));
    const y = this.heights.alarmTop + ALARM_ROW / 2;
    const triangles = rows.map((row) => ({
      x: series.placeOf(row),
      y,
      marker: "inverted_triangle",
      fill_color: ALARM,
      size: 10,
    }));
    const dots = rows.map((row) => ({
      ...this.dotOf(row, figureLane),
      marker: "diamond",
      fill_color: ALARM,
      size: 10,
    }));
    const isPlaced = this.run !== null && series.runs.alarm[this.run];
    const places = isPlaced ? [series.placeOf(this.run)] : [];
    return {
      signs: [...spaced(triangles, this.pixel), ...spaced(dots, this.pixel)],
      lines: places.map((x) => ({
        xs: [x, x],
        ys: [y, this.heights.bottom],
        line_color: ALARM,
        line_alpha: 1,
        line_width: 1.5,
      })),
    };
  }

  dotOf(row, lane) {
    const { kind } = this.series.runs;
    return {
      x: this.series.middleOf(row),
      y: lane.y(this.values[row]),
      fill_color: this.series.colours[kind[row]],
      size: this.isDense ? 3.5 : 6,
    };
  }

  drawnFigure(first, stop) {
    const { top, figureBottom } = this.heights;
    const lane = (this.figureLane = new Lane(
      top,
      figureBottom,
      rangeOf(this.values.subarray(Math.max(first - NEIGHBOURS, 0), stop + NEIGHBOURS)),
    ));
    const isLength = ["run", "wait"].includes(this.figure);
    const [unit, per] = isLength ? unitFor(lane.high) : [this.series.units[this.figure], 1];
    this.figureCaption = [this.series.sensors[this.figure], unit && `[${unit}]`].filter(Boolean).join(" ");
    const dots = spaced(
      this.series.rows.slice(first, stop).map((row) => this.dotOf(row, lane)),
      this.pixel,
    );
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
    const points = sensors.map(
      (k) => this.lines.best(k, ...view)?.points(...view, this.width) ?? { x: [], y: [] },
    );
    this.lanes = points.map(
      ({ y }, k) => new Lane(figureBottom + k * height, figureBottom + (k + 1) * height, rangeOf(y)),
    );
    return {
      lines: this.lanes.flatMap((lane, k) => [
        this.rule(lane.bottom),
        lane.line(points[k].x, points[k].y, this.isDense ? "#b4c3d1" : "#24476b"),
      ]),
      ticks: this.lanes.flatMap((lane) => lane.ticks()),
    };
  }
}
