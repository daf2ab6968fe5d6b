/* exported alarmColumns, cycleColumns, describe, eventColumns, fleetColumns, say */
/* global button, byId, canOpen, colourOf, content, countText, element, isServed, lengthText, numberText, shareText, valueText */
// The words around the timeline, and the columns of the tables.

/** On the line above the timeline. The `tone` is "warning", "done" or none. */
function say(text, tone = "") {
  Object.assign(byId("status"), { textContent: text, className: tone });
}

/** The summary and the legend. `takeLevel` gets the limit that gives another level. */
function describe(series, { warnings, hasOtherLevel }, takeLevel) {
  const fact = ([figure, meaning, needsALook, advice]) =>
    element(
      "li",
      { className: needsALook ? "attention" : "" },
      element("b", {}, figure),
      " ",
      element("span", {}, needsALook && advice ? `${meaning}. ${advice}` : meaning),
    );
  byId("facts").replaceChildren(...series.facts.map(fact));
  const notice = ({ text, level, option }) =>
    element(
      "li",
      {},
      text,
      " ",
      isServed
        ? button("Take that level", () => takeLevel(level))
        : `For that, pass ${option}, or mark a run.`,
    );
  const back = hasOtherLevel
    ? [
        element(
          "li",
          {},
          "You have taken another level. ",
          button("Go back", () => takeLevel(content.firstLevel)),
        ),
      ]
    : [];
  byId("notices").replaceChildren(...series.levels.map(notice), ...back);
  byId("warnings").hidden = !warnings.length;
  byId("warnings").replaceChildren(
    element("summary", {}, `Warnings (${warnings.length})`),
    ...warnings.map((text) => element("p", {}, text)),
  );

  const counts = series.kinds.map(() => 0);
  series.runs.kind.forEach((kind) => counts[kind]++);
  const key = (className, colour, text) =>
    element(
      "span",
      { className: "key" },
      element("i", { className, style: `background-color: ${colour}` }),
      text,
    );
  byId("legend").replaceChildren(
    ...series.kinds.flatMap((name, k) =>
      counts[k] ? [key("kind", series.colours[k], `${name} (${countText(counts[k])})`)] : [],
    ),
    ...series.stages.map((name, k) => key("stage", colourOf("stages", k), name)),
    series.alarms.length ? key("alarm", "", "alarm") : "",
    series.outages[0].length ? key("outage", "", "outage") : "",
  );
}

function columnOf(heading, values, text, className = "number") {
  return { heading, value: (row) => values[row], text, className };
}

function twoDigits(value) {
  return Number.isFinite(value) ? value.toFixed(2) : "";
}

function cycleColumns(series) {
  const { runs } = series;
  const verdicts = [
    columnOf("Score", runs.score, numberText),
    { heading: "Alarm", value: (row) => (runs.alarm[row] ? series.reasonOf(row) : "") },
  ];
  return [
    columnOf("Cycle", runs.cycle),
    columnOf("Start", runs.start, (x) => series.times.text(x), ""),
    { heading: "Kind", value: (row) => series.kinds[runs.kind[row]] },
    columnOf("Run", runs.run, lengthText),
    columnOf("Wait", runs.wait, lengthText),
    columnOf("Likeness", runs.likeness, twoDigits),
    ...(content.isChecked ? verdicts : []),
  ];
}

function alarmColumns(series) {
  const kept = cycleColumns(series).filter(({ heading }) => !["Wait", "Likeness"].includes(heading));
  return [...kept, columnOf("Into the run", series.runs.phase, shareText)];
}

function eventColumns(series) {
  const column = (heading, name, text, className = "") => ({
    heading,
    value: (event) => event[name],
    text,
    className,
  });
  const named = (name) =>
    element(
      "span",
      { className: "key" },
      element("i", { style: `background-color: ${content.colours.events[name]}` }),
      name.replace("_", " "),
    );
  const change = (value, { sensor }) => {
    const size = sensor
      ? `${numberText(value)} ${series.units[series.sensors.indexOf(sensor)] ?? ""}`
      : lengthText(value);
    return Number.isFinite(value) ? (value > 0 ? "+" : "") + size : "";
  };
  return [
    column("Event", "event", named),
    column("Start", "start", (x) => series.times.text(x)),
    column("End", "end", (x, { ongoing }) => (ongoing ? element("b", {}, "ongoing") : series.times.text(x))),
    column("Sensor", "sensor"),
    column("Runs", "n_runs", countText, "number"),
    column("Change", "change", change, "number"),
  ];
}

/** `marked` has the number of marks under each series' name. */
function fleetColumns(fleet, marked) {
  const name = (text, row) => element("span", { className: canOpen(fleet.number[row]) ? "link" : "" }, text);
  const flagged = (isOdd) => (text, row) =>
    element("span", { className: isOdd(row) ? "attention" : "" }, text);
  const difference = (size, row) => {
    const [value, usual] = [fleet.value[row], fleet.usual[row]].map((x) =>
      valueText(x, Math.abs(fleet.value[row] - fleet.usual[row]) / 20),
    );
    return size >= fleet.standsOut
      ? element(
          "span",
          { className: "attention" },
          `${fleet.figure[row]} of ${fleet.what[row]}: ${value}, usually ${usual}`,
        )
      : "";
  };
  const watched = [
    columnOf("Events", fleet.events, (count, row) => flagged(() => count > 0)(countText(count), row)),
    columnOf("Alarms", fleet.alarms, countText),
  ];
  return [
    columnOf(content.dims.join(", "), fleet.name, name, ""),
    columnOf(
      "Status",
      fleet.status,
      flagged((row) => fleet.status[row] !== "ok"),
      "",
    ),
    columnOf("Differs in", fleet.score.map(Math.abs), difference, ""),
    ...(content.isChecked ? watched : []),
    {
      heading: "Marks",
      value: (row) => marked.get(fleet.name[row]) ?? NaN,
      text: (count) => (count ? `⚑ ${count}` : ""),
      className: "number",
    },
    columnOf("Cycles", fleet.n_cycles, countText),
    columnOf("Period", fleet.period, lengthText),
    {
      ...columnOf("Duty cycle", fleet.duty, shareText),
      title: `The run time, as a share of ${content.dutyIsOf}`,
    },
    columnOf("Confidence", fleet.confidence, twoDigits),
    columnOf("Unexplained", fleet.unexplained, shareText),
  ];
}
