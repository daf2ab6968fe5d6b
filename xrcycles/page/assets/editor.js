/* exported Editor */
/* global byId, content, element, lengthText, timeText */
// Marking on the timeline, and the list of marks below it.

const GRIP = 7; // Pixels from an edge within which a drag moves it.
const NARROWEST = 3; // Pixels of a mark, or of a stage.
const NAMED = 0.012; // Of the view: a narrower mark or stage has no room for its name.
const HINTS = {
  move: "Drag to move, and scroll to zoom. Click a run to choose it.",
  mark: "Drag over a run to mark it as the kind named above. Drag an edge to move it. Click a found run to choose it.",
  split: "Click within a mark where its next stage begins, and name the stages below. Drag an edge to move it.",
};

class Editor {
  constructor(marks) {
    this.marks = marks;
    byId("modes").onchange = () => this.setMode();
    byId("take").onclick = () => this.take();
    byId("undo").onclick = () => this.undo();
    byId("save").onclick = () => this.save();
    addEventListener("beforeunload", (event) => marks.isSaved || event.preventDefault());
    addEventListener("keydown", (event) => {
      if (event.target.type !== "text" && event.key === "z" && (event.ctrlKey || event.metaKey)) {
        this.undo();
      } else if (event.target.type !== "text" && event.key === "Delete" && this.mark) {
        this.change(() => marks.remove(this.mark));
      }
    });
  }

  /** Turn to a series. */
  open(series, timeline) {
    Object.assign(this, { series, timeline, mark: null, run: null, drag: null });
    timeline.onMove = () => this.drawBoxes();
    this.setMode();
    this.draw();
  }

  setMode() {
    this.mode = document.querySelector("[name=mode]:checked").value;
    this.timeline.part("pan").active = this.mode === "move";
    byId("timeline").className = this.mode;
    byId("hint").textContent = HINTS[this.mode];
  }

  change(action) {
    this.marks.remember();
    action();
    this.draw();
  }

  undo() {
    this.marks.undo();
    this.mark = null;
    this.draw();
  }

  choose(run) {
    this.run = run;
    this.draw();
  }

  onTap(x) {
    this.mark = this.marks.at(this.series, x);
    const margin = NARROWEST * this.timeline.pixel;
    if (this.mode === "split" && this.mark?.edges.every((edge) => Math.abs(edge - x) > margin)) {
      this.change(() => this.marks.split(this.mark, x));
    } else {
      this.choose(this.timeline.runAt(x));
    }
  }

  /** Take hold of an edge; or begin a mark, by its end. */
  onDragStart(x) {
    const edges = this.marks.of(this.series).flatMap((mark) => mark.edges.map((at, k) => ({ mark, k, off: Math.abs(at - x) })));
    const isInside = (mark) => mark === this.marks.at(this.series, x);
    const near = edges.filter(({ off }) => off < GRIP * this.timeline.pixel);
    const [grip] = near.sort((a, b) => isInside(b.mark) - isInside(a.mark) || a.off - b.off);
    if (grip) {
      const { mark, k } = grip;
      const middle = (mark.edges[0] + mark.edges.at(-1)) / 2;
      const [low, high] = this.marks.roomAround(this.series, middle, this.timeline.span, mark);
      const margin = Math.min(NARROWEST * this.timeline.pixel, (mark.edges.at(-1) - mark.edges[0]) / 20);
      const last = mark.edges.length - 1;
      this.drag = { k, room: [k ? mark.edges[k - 1] + margin : low, k < last ? mark.edges[k + 1] - margin : high] };
      this.marks.remember();
      this.mark = mark;
    } else if (this.mode === "mark" && !this.marks.at(this.series, x)) {
      const room = this.marks.roomAround(this.series, x, this.timeline.span);
      this.drag = { from: Math.min(Math.max(x, room[0]), room[1]), room };
      this.add([this.drag.from, this.drag.from], [""], byId("kind").value.trim() || "run");
    }
  }

  onDrag(x) {
    if (this.drag && Number.isFinite(x)) {
      const { k, from, room } = this.drag;
      const at = Math.min(Math.max(x, room[0]), room[1]);
      this.mark.edges = from === undefined ? this.mark.edges.with(k, at) : [Math.min(from, at), Math.max(from, at)];
      this.drawBoxes();
    }
  }

  onDragEnd(x) {
    this.onDrag(x);
    const isSlip = this.drag?.from !== undefined && this.mark.edges[1] - this.mark.edges[0] < NARROWEST * this.timeline.pixel;
    this.drag = null;
    return isSlip ? this.undo() : this.draw();
  }

  add(edges, stages, kind) {
    this.marks.remember();
    this.mark = { series: this.series, isRun: true, kind, stages, edges };
    this.marks.all.push(this.mark);
  }

  /** The chosen cycle as a mark, with its stages, as far as other marks leave room. */
  take() {
    const { start, end, cycle, kind } = this.run;
    const [low, high] = this.marks.roomAround(this.series, (start + end) / 2, this.timeline.span);
    const edges = [Math.max(start, low)];
    const stages = [];
    const reach = (time, name) => {
      const at = Math.min(time, end, high);
      if (at - edges.at(-1) > 1e-4 * (end - start)) {
        edges.push(at);
        stages.push(name);
      }
    };
    for (const stay of this.timeline.stays.filter((stay) => stay.cycle === cycle)) {
      reach(stay.start, "");
      reach(stay.end, stay.stage);
    }
    reach(end, "");
    this.add(edges, stages, /^kind \d+$/.test(kind) ? byId("kind").value.trim() || kind : kind);
    this.draw();
  }

  save() {
    // The mark at its start makes a spreadsheet read the file as UTF-8.
    const file = new Blob(["\ufeff", this.marks.toCsv()], { type: "text/csv" });
    element("a", { href: URL.createObjectURL(file), download: "marks.csv" }).click();
    this.marks.saved = JSON.stringify(this.marks.all);
    this.draw();
  }

  drawBoxes() {
    const { view } = this.timeline;
    const hasRoom = (start, end) => end - start > NAMED * (view.end - view.start);
    const boxes = this.marks.of(this.series).flatMap((mark) =>
      mark.stages.map((stage, k) => ({
        start: mark.edges[k],
        end: mark.edges[k + 1],
        kind: !k && hasRoom(mark.edges[0], mark.edges.at(-1)) ? (mark.isRun ? mark.kind : "no run") : "",
        stage: mark.isRun && hasRoom(mark.edges[k], mark.edges[k + 1]) ? stage : "",
        width: mark === this.mark ? 2.5 : 1,
      })),
    );
    const columns = (rows) => Object.fromEntries(["start", "end", "kind", "stage", "width"].map((key) => [key, rows.map((row) => row[key] ?? 0)]));
    this.timeline.part("marks").data = columns(boxes);
    this.timeline.part("chosen").data = columns(this.run ? [this.run] : []);
  }

  draw() {
    const { all, history, isSaved } = this.marks;
    const here = this.marks.of(this.series);
    this.drawBoxes();
    byId("marks").replaceChildren(...here.map((mark) => this.row(mark)));
    byId("kinds").replaceChildren(...[...new Set(all.map((mark) => mark.kind))].map((value) => element("option", { value })));
    byId("take").disabled = !this.run || Boolean(this.marks.at(this.series, (this.run.start + this.run.end) / 2));
    byId("undo").disabled = !history.length;
    byId("save").disabled = !all.length;
    const elsewhere = all.length > here.length ? `, and ${all.length - here.length} in other series` : "";
    byId("saved").textContent = `${here.length || "None"} here${elsewhere}${isSaved ? "" : "; not saved yet"}`;
  }

  row(mark) {
    const button = (text, onclick) => element("button", { onclick }, text);
    // The list is not drawn again for a name, as that would take the focus from the next field.
    const field = (value, ariaLabel, set) => {
      const onchange = ({ target }) => {
        this.marks.remember();
        target.value = set(target.value.trim());
        this.drawBoxes();
        byId("undo").disabled = false;
        byId("saved").textContent = "Not saved yet";
      };
      return element("input", { value, ariaLabel, placeholder: `no ${ariaLabel}`, size: 10, onchange });
    };
    const stages = mark.stages.flatMap((name, k) => [
      ...(k ? [button("Join", () => this.change(() => this.marks.join(mark, k)))] : ["Stages:"]),
      field(name, "stage", (text) => (mark.stages[k] = text)),
    ]);
    const [start, end] = [mark.edges[0], mark.edges.at(-1)];
    return element(
      "div",
      { className: mark === this.mark ? "mark-row chosen" : "mark-row" },
      button("Show", () => this.timeline.showAround(start, end)),
      button("Delete", () => this.change(() => this.marks.remove(mark))),
      button(mark.isRun ? "It is no run" : "It is a run", () => this.change(() => (mark.isRun = !mark.isRun))),
      mark.isRun ? field(mark.kind, "kind", (text) => (mark.kind = text || "run")) : "No run",
      element("span", {}, `from ${timeText(start)}, for ${lengthText((end - start) / (content.axis.dated ? 1000 : 1))}`),
      ...(mark.isRun && (mark.stages.length > 1 || mark.stages[0]) ? stages : []),
    );
  }
}
