/* global Bokeh, Editor, Marks, Timeline, byId, content, element, lengthText, numberText, shareText, sortableTable, timeText */
// Puts the page together, and passes on what happens on the timeline.

const CYCLE_COLUMNS = [
  ["cycle", "Cycle", String],
  ["start", "Start", (x) => timeText(x)],
  ["kind", "Kind", String],
  ["run", "Run", lengthText],
  ["wait", "Wait", lengthText],
  ["likeness", "Likeness", (x) => (Number.isFinite(x) ? x.toFixed(2) : "")],
  ["score", "Score", numberText],
  ["alarm", "Alarm", String],
];
const FLEET_COLUMNS = [
  ["name", content.dims.join(", "), String],
  ["status", "Status", String],
  ["cycles", "Cycles", String],
  ["kinds", "Kinds", String],
  ["period", "Period", lengthText],
  ["duty", "Duty cycle", shareText],
  ["alarms", "Alarms", String],
  ["confidence", "Confidence", (x) => x.toFixed(2)],
  ["unexplained", "Unexplained", shareText],
];

const editor = new Editor(new Marks(content.marks));
let pressedAt = 0; // The pixel at which the pointer went down. A drag is only told some way on.

function columnsOf(columns, rows) {
  return columns.filter(([key]) => rows.length && key in rows[0]);
}

function showTooltip({ x, sx, sy }) {
  const { timeline } = editor;
  const { left, top, width } = timeline.frame;
  const run = timeline.runAt(x);
  const stay = run && timeline.stays.find((stay) => stay.start <= x && x < stay.end);
  const figures = run ? columnsOf(CYCLE_COLUMNS, [run]).map(([key, heading, text]) => [heading, text(run[key])]) : [];
  const lines = [...figures, ["Stage", stay?.stage]].filter(([, text]) => text).map((pair) => pair.join(": "));
  const tooltip = byId("tooltip");
  tooltip.hidden = !(x >= timeline.view.start && x <= timeline.view.end);
  if (!tooltip.hidden) {
    tooltip.textContent = [timeText(x), ...lines].join("\n");
    const at = left + (x - timeline.view.start) / timeline.pixel;
    const side = sx > width * 0.8 ? -tooltip.offsetWidth - 16 : 16;
    Object.assign(tooltip.style, { left: `${at + side}px`, top: `${top + sy}px` });
  }
}

function onPlot(event) {
  const { timeline, mode } = editor;
  if (event.event_name === "mousemove") {
    showTooltip(event);
  } else if (event.event_name === "tap") {
    editor.onTap(event.x);
  } else if (mode !== "move" && event.event_name === "panstart") {
    editor.onDragStart(timeline.view.start + (pressedAt - timeline.frame.left) * timeline.pixel);
  } else if (mode !== "move") {
    editor[event.event_name === "pan" ? "onDrag" : "onDragEnd"](event.x);
  }
}

function describe(series) {
  const name = series.labels.map((label, k) => `${content.dims[k]} ${label}`).join(", ");
  byId("title").textContent = name ? `Cycles of ${name}` : "Cycles";
  const items = series.sentences.map(([text, stands]) => element("li", { className: stands ? "attention" : "" }, text));
  byId("sentences").replaceChildren(...items);
  const key = (text, sample) => element("span", { className: "key" }, sample, text);
  const keys = series.legend.map(([text, colour, className]) => key(text, element("i", { className, style: `background: ${colour}` })));
  byId("legend").replaceChildren(...keys, key("alarm", "▼ "), key("outage", "▨ "), key("your mark", "▬ "));
  byId("note").textContent = series.note;
}

async function show(series) {
  describe(series);
  for (const view of [...Bokeh.index]) {
    view.remove();
  }
  const [place, overlays] = [element("div"), series.overlays.map(() => element("div"))];
  byId("timeline").replaceChildren(place);
  const timeline = await Timeline.draw(series, place);
  editor.open(series.labels, timeline);

  byId("found").hidden = !timeline.runs.length;
  sortableTable(byId("cycles"), columnsOf(CYCLE_COLUMNS, timeline.runs), [...timeline.runs], (run) => () => {
    timeline.showAround(run.start, run.end);
    editor.choose(run);
    byId("modes").scrollIntoView({ block: "nearest" });
  });
  byId("overlays").replaceChildren(...series.overlays.map(({ title }, k) => element("div", {}, element("p", {}, title), overlays[k])));
  await Promise.all(series.overlays.map(({ item }, k) => Bokeh.embed.embed_item(item, overlays[k])));
  document.body.dataset.shown = series.labels.join(", ");
}

window.review = { onPlot, editor };
byId("command").textContent = content.command;
byId("whole").onclick = () => editor.timeline.show(...editor.timeline.span);
byId("timeline").addEventListener("pointerdown", (event) => (pressedAt = event.clientX), true);
byId("timeline").onpointerleave = () => (byId("tooltip").hidden = true);
if (content.fleet) {
  const { note, rows } = content.fleet;
  byId("fleet").hidden = false;
  byId("fleet-note").textContent = note;
  sortableTable(byId("fleet-table"), columnsOf(FLEET_COLUMNS, rows), rows, ({ drawn }) => drawn !== null && (() => show(content.series[drawn])));
}
if (content.series.length) {
  show(content.series[0]);
}
