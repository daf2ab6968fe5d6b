/* exported eventText, figuresOf, showTooltip */
/* global byId, clamp, content, countText, element, lengthText, numberText, shareText, valueText */
// What the page says of a run, of an event, and of whatever is under the pointer.

/** Pairs of a heading and a text. */
function figuresOf(series, row) {
  const { runs } = series;
  const pairs = [
    ["Start", series.times.text(runs.start[row])],
    ["Run", lengthText(runs.run[row])],
    ["Wait", runs.wait[row] > 0 && lengthText(runs.wait[row])],
    ["Likeness", runs.likeness[row] >= 0 && runs.likeness[row].toFixed(2)],
    ["Score", numberText(runs.score[row])],
    ["Alarm", runs.alarm[row] && `${series.reasonOf(row)}, ${shareText(runs.phase[row])} into the run`],
  ];
  return pairs.filter(([, text]) => text);
}

function eventText({ event, sensor, n_runs, ongoing }) {
  const what = event.replace("_", " ") + (sensor && ` of ${sensor}`);
  const runs = n_runs && `${countText(n_runs)} run${n_runs === 1 ? "" : "s"}`;
  return [what, runs, ongoing && "ongoing"].filter(Boolean).join(", ");
}

/** A heading, and pairs. */
function happeningAt(timeline, x) {
  const { series } = timeline;
  const row = series.runAt(x, (timeline.scene.isDense ? 2 : 0) * timeline.pixel);
  const [outage] = series.outagesBetween(x, x);
  if (row !== null) {
    const [stay] = series.staysBetween(x, x);
    const stage = stay ? [["Stage", series.stages[stay.stage]]] : [];
    return [
      `Cycle ${series.runs.cycle[row]}, ${series.kinds[series.runs.kind[row]]}`,
      [...stage, ...figuresOf(series, row).slice(1)],
    ];
  }
  if (outage) {
    return [
      `Outage: nothing is logged for ${lengthText((outage[1] - outage[0]) / content.axis.perLength)}`,
      [],
    ];
  }
  const before = series.waitAt(x);
  return [
    before === null
      ? "In no cycle"
      : `Wait of ${lengthText(series.runs.wait[before])} after cycle ${series.runs.cycle[before]}`,
    [],
  ];
}

function showTooltip(timeline, pointer) {
  const { series, view, sensors } = timeline;
  const { lanes } = timeline.scene;
  const { x } = timeline.under(pointer);
  const tooltip = byId("tooltip");
  tooltip.hidden = byId("hairline").hidden = x < view[0] || x > view[1];
  const values = sensors.map((sensor, k) => {
    const line = timeline.lines.best(sensor, ...view);
    const value = line?.valueAt(x) ?? NaN;
    const digits = valueText(value, (lanes[k]?.high - lanes[k]?.low) / 2000);
    return [
      series.sensors[sensor],
      Number.isNaN(value)
        ? "no value"
        : `${line.samplesPerBin > 1 ? "≈ " : ""}${digits} ${series.units[sensor]}`,
    ];
  });
  const [heading, figures] = happeningAt(timeline, x);
  const events = timeline.scene.eventBoxes
    .filter(({ left, right }) => left <= x && x <= right)
    .map(({ event }) => ["Event", eventText(event)]);
  const list = (pairs) =>
    element("dl", {}, ...pairs.flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]));
  const part = (title, pairs) => element("div", {}, element("b", {}, title), list(pairs));
  tooltip.replaceChildren(
    part(series.times.text(x, timeline.pixel), values),
    part(heading, [...figures, ...events.slice(0, 3)]),
  );

  const { offsetWidth, offsetHeight } = tooltip;
  const { clientWidth, clientHeight } = document.documentElement;
  const left =
    pointer.clientX + 16 + offsetWidth < clientWidth
      ? pointer.clientX + 16
      : pointer.clientX - 16 - offsetWidth;
  Object.assign(tooltip.style, {
    left: `${Math.max(left, 4)}px`,
    top: `${clamp(pointer.clientY + 12, 4, clientHeight - offsetHeight - 4)}px`,
  });
  byId("hairline").style.left = `${timeline.plot.left + (x - view[0]) / timeline.pixel}px`;
}
