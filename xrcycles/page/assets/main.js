/* global CloseUp, Downloads, Editor, MarkList, Marks, Overlays, Series, ServerMarks, Table, Timeline, Times, Workbench */
/* global alarmColumns, ask, byId, canOpen, content, countText, cycleColumns, describe, element, endOf, eventColumns, eventText */
/* global figuresOf, fleetColumns, isServed, listenToGestures, say, startOf */
// Puts the page together: what is open and chosen, and what the buttons do.

const HINTS = {
  move: "Scroll to zoom and drag to move, or drag over the strip. Click a run to choose it.",
  mark: "Drag over a run to mark it, as the kind that you have typed. Drag a mark's edge in the bar at the top to move it.",
  none: "Drag over a stretch that holds no run, such as a warm-up. What is like it is left out too.",
  split:
    "Click within a mark where its next stage begins, and name the stages below. Drag an edge to move it.",
};

class Page {
  static async start() {
    const page = new Page();
    page.timeline = await Timeline.create();
    page.marks = new Marks(content.marks ?? []);
    page.editor = new Editor(page.marks, page.timeline);
    page.markList = new MarkList(page.editor);
    [page.closeUp, page.overlays] = [new CloseUp(), new Overlays()];
    page.tables = {
      fleet: new Table(byId("fleet"), (row) => page.open(page.front.fleet.number[row])),
      events: new Table(byId("events"), (event) => page.chooseEvent(event)),
      alarms: new Table(byId("alarms"), (row) => page.goTo(row)),
      cycles: new Table(byId("cycles"), (row) => page.goTo(row)),
    };
    page.workbench = new Workbench(page);
    const downloads = new Downloads(page.marks, (labels) => page.timesOf(labels));
    page.keeper = isServed ? new ServerMarks(page.marks, (news) => page.workbench.onNews(news)) : downloads;
    page.marks.onChange = (change) => {
      page.keeper.onChange(change);
      page.showMarks();
    };
    await page.load();
    page.listen();
    page.showTab(content.dims.length ? "fleet" : page.series.eventList.length ? "events" : "cycles");
    await page.keeper.exchange?.();
    return page;
  }

  get series() {
    return this.timeline.series;
  }

  timesOf(labels) {
    return new Times(
      (content.series?.find((series) => String(series.labels) === String(labels)) ?? this.series).offsets,
    );
  }

  listen() {
    const { timeline, editor } = this;
    listenToGestures(timeline, editor, (point) => this.chooseAt(point));
    byId("modes").onchange = () => this.showMode();
    byId("undo").onclick = () => this.undo();
    byId("whole").onclick = () => timeline.show(...this.series.span);
    byId("doubtful").onclick = () => this.goToDoubtful();
    byId("take").onclick = () => editor.take(timeline.run);
    byId("unchoose").onclick = () => this.choose(null);
    byId("series").onchange = ({ target }) => this.open(Number(target.value));
    byId("sensor-filter").oninput = ({ target }) => {
      [...byId("sensor-list").children].forEach(
        (label) => (label.hidden = !label.textContent.toLowerCase().includes(target.value.toLowerCase())),
      );
    };
    this.workbench.listen();
    for (const tab of byId("tabs").children) {
      tab.onclick = () => this.showTab(tab.dataset.shows);
    }
    addEventListener(
      "pointerdown",
      ({ target }) => byId("sensors").contains(target) || (byId("sensors").open = false),
    );
    addEventListener("beforeunload", (event) => this.keeper.isSaved || event.preventDefault());
    addEventListener("keydown", (event) => this.onKey(event));
    this.showMode();
  }

  onKey(event) {
    if (event.key === "Escape") {
      byId("sensors").open = false;
    } else if (["text", "search"].includes(event.target.type)) {
      return;
    } else if (event.key === "z" && (event.ctrlKey || event.metaKey)) {
      event.preventDefault(); // Or the browser would undo what was last typed, too.
      this.undo();
    } else if (["Delete", "Backspace"].includes(event.key) && this.marks.current(this.editor.chosen)) {
      this.editor.replace(this.editor.chosen, null);
    }
  }

  showMode() {
    byId("plot").dataset.mode = this.editor.mode;
    say(HINTS[this.editor.mode]);
    if (this.editor.mode !== "move") {
      this.showTab("mark-list");
    }
  }

  showTab(id) {
    this.tab = id;
    for (const tab of byId("tabs").children) {
      tab.ariaPressed = String(tab.dataset.shows === id);
      byId(tab.dataset.shows).hidden = tab.dataset.shows !== id;
    }
    if (id === "shapes") {
      this.overlays.show(this.series);
    }
  }

  /** Take over the result, at the start and after each teaching. */
  async load() {
    this.front = await ask("front");
    const { number, name, n_cycles } = this.front.fleet;
    const rows = [...number.keys()].filter((row) => canOpen(number[row]));
    const byName = rows.toSorted((a, b) => name[a].localeCompare(name[b], "en", { numeric: true }));
    byId("series").replaceChildren(
      ...byName.map((row) => element("option", { value: number[row] }, name[row])),
    );
    await this.open(this.series?.number ?? number[rows.find((row) => n_cycles[row]) ?? rows[0]]);
  }

  async open(number) {
    if (!canOpen(number)) {
      say(
        `This file draws only the series that are underlined. ${content.nextSteps.python ? "Pass series=[...] for others." : "Pass --series LABEL for others, or --serve for all."}`,
        "warning",
      );
      return;
    }
    const asked = (this.asked = {});
    const series = new Series(await ask("series", { series: number }));
    if (asked !== this.asked) {
      return;
    }
    await this.timeline.open(series);
    this.editor.chosen = null;
    Object.assign(this, { doubtful: null, fleetMarks: null });
    byId("series").value = number;
    byId("doubtful").disabled = !series.rows.length;
    document.title = `${[content.title, ...series.labels].join(", ")} · xrcycles`;
    describe(series, this.front, (level) => this.workbench.apply(level));
    const unchecked = content.isChecked ? "" : "The runs were not checked.";
    const { events, alarms, cycles } = this.tables;
    const lastingFirst = [...new Set([...series.lasting.toReversed(), ...series.eventList.toReversed()])];
    events.fill(
      eventColumns(series),
      lastingFirst,
      unchecked || (content.hasEvents ? "There are no events." : "Pass events= for these."),
    );
    alarms.fill(alarmColumns(series), series.alarms.toReversed(), unchecked || "There are no alarms.");
    cycles.fill(cycleColumns(series), series.rows, "There are no cycles.");
    this.count({
      events: series.eventList.length,
      alarms: series.alarms.length,
      cycles: series.rows.length,
      fleet: this.front.fleet.name.length,
    });
    this.choose(null);
    this.showTab(this.tab ?? "cycles");
    document.body.dataset.shown = series.labels.join(", ");
  }

  count(counts) {
    Object.entries(counts).forEach(
      ([id, count]) => (document.querySelector(`[data-shows=${id}] span`).textContent = countText(count)),
    );
  }

  /** Wherever they show. */
  showMarks() {
    const { marks, series, timeline } = this;
    const { fleet } = this.front;
    this.markList.draw();
    timeline.redraw(true);
    this.count({ "mark-list": marks.of(series.labels).length });
    byId("undo").disabled = !marks.history.length;
    const row = timeline.run;
    byId("take").disabled = row === null || Boolean(marks.at(series.labels, series.middleOf(row)));

    const marked = new Map();
    marks.all
      .map((mark) => mark.series.join(", "))
      .forEach((name) => marked.set(name, (marked.get(name) ?? 0) + 1));
    if (String([...marked]) !== this.fleetMarks) {
      this.fleetMarks = String([...marked]);
      this.tables.fleet.fill(fleetColumns(fleet, marked), [...fleet.name.keys()]);
      this.tables.fleet.flag(fleet.number.indexOf(series.number));
    }
  }

  /** A click on the timeline. */
  chooseAt({ x, y }) {
    const { timeline, series } = this;
    const box = timeline.scene.eventBoxes.find(
      ({ left, right, top, bottom }) => left <= x && x <= right && top <= y && y <= bottom,
    );
    if (box) {
      return this.chooseEvent(box.event);
    }
    const distance = (row) => Math.abs(series.placeOf(row) - x) / timeline.pixel;
    const [alarm] =
      y < timeline.scene.heights.top || timeline.scene.isDense
        ? series.alarms.filter((row) => distance(row) < 6).sort((a, b) => distance(a) - distance(b))
        : [];
    this.editor.chosen = this.marks.at(series.labels, x);
    const row = alarm ?? series.runAt(x, 2 * timeline.pixel);
    const isNarrow = row !== null && series.runs.end[row] - series.runs.start[row] < 5 * timeline.pixel;
    return isNarrow ? this.goTo(row) : this.choose(row);
  }

  goTo(row) {
    this.timeline.showAround(this.series.runs.start[row], this.series.runs.end[row]);
    return this.choose(row);
  }

  /** A run, an event, both or neither. An alarm's sensor is drawn first. */
  choose(row, event = null) {
    const { timeline, series } = this;
    const { runs } = series;
    [timeline.run, this.event] = [row, event];
    timeline.point(runs.alarm[row] ? runs.sensor[row] : series.sensors.indexOf(event?.sensor));
    this.tables.alarms.flag(row);
    this.tables.cycles.flag(row);
    this.tables.events.flag(event);
    const extent = event
      ? [
          ["From", series.times.text(event.start)],
          ["To", series.times.text(event.end)],
        ]
      : [];
    const pairs = [
      ...(event ? [["Event", eventText(event)]] : []),
      ...(row === null ? extent : figuresOf(series, row)),
    ];
    byId("chosen").hidden = !pairs.length;
    byId("chosen-title").textContent =
      row === null ? "Event" : `Cycle ${runs.cycle[row]}, ${series.kinds[runs.kind[row]]}`;
    byId("chosen-figures").replaceChildren(
      ...pairs.flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]),
    );
    byId("take").hidden = row === null;
    byId("accept").hidden = !isServed || !runs.alarm[row];
    byId("accept-event").hidden =
      !isServed || !["odd_runs", "drift"].includes(event?.event) || event.n_runs < 2;
    this.showMarks();
    return this.closeUp.show(series, row);
  }

  /** With its sensor, the figure that has changed, and its worst alarm. */
  async chooseEvent(event) {
    const { timeline, series } = this;
    const sensor = series.sensors.indexOf(event.sensor);
    const [worst] = series
      .rowsOf(event)
      .filter((row) => series.runs.alarm[row])
      .sort((a, b) => series.runs.score[b] - series.runs.score[a]);
    timeline.showAround(
      event.start,
      Math.max(event.end, event.start + (series.runs.run[0] ?? 0) * content.axis.perLength),
    );
    const figures = {
      drift: sensor >= 0 ? String(sensor) : "run",
      odd_runs: "score",
      long_wait: "wait",
      frequent_runs: "wait",
    };
    if ([...byId("figure").options].some(({ value }) => value === figures[event.event])) {
      await timeline.showFigure(figures[event.event]);
    }
    return this.choose(worst ?? null, event);
  }

  /** Those with a mark are settled. */
  goToDoubtful() {
    const { series } = this;
    const isOpen = (row) => !this.marks.at(series.labels, series.middleOf(row));
    const rest = this.doubtful?.some(isOpen) ? this.doubtful : series.byDoubt();
    const place = rest.findIndex(isOpen);
    if (place < 0) {
      return say("Every run has a mark.");
    }
    this.doubtful = rest.slice(place + 1);
    say(
      `Doubtful run ${series.rows.length - this.doubtful.length}. They come in order, with the one first whose shape or length is least like its kind.`,
    );
    return this.goTo(rest[place]);
  }

  /** The page goes to the mark that changes, if that is out of view. */
  async undo() {
    if (!this.marks.history.length) {
      return;
    }
    const mark = this.marks.undo();
    const { name, number } = this.front.fleet;
    const owner = number[name.indexOf(mark.series.join(", "))];
    if (owner !== this.series.number) {
      await this.open(owner);
    }
    const [start, end] = this.timeline.view;
    if (endOf(mark) < start || startOf(mark) > end) {
      this.timeline.showAround(startOf(mark), endOf(mark));
    }
  }
}

document.body.classList.toggle("is-file", !isServed);
document.body.classList.toggle("is-fleet", content.dims.length > 0);
byId("title").textContent = content.title;
byId("dims").textContent = content.dims.join(", ");
byId("summary-title").textContent = content.isStretch ? "This stretch" : "Summary";
byId("download").hidden = isServed;
addEventListener("unhandledrejection", ({ reason }) => say(reason.message, "warning"));
Page.start().then((page) => (window.review = page));
