/* exported Marks */
/* global content, timeText */
// The marks of all series, their history, and their file.
// A mark has the labels of its `series`, a `kind`, the names of its `stages`, and the `edges` of those.
// Unless it `isRun`, it is a stretch that holds none, and its kind and its stages are not saved.

class Marks {
  constructor(all) {
    this.all = all;
    this.history = [];
    this.saved = JSON.stringify(all);
  }

  get isSaved() {
    return JSON.stringify(this.all) === this.saved;
  }

  /** Those of one series, in the order of time. */
  of(series) {
    const name = JSON.stringify(series);
    return this.all.filter((mark) => JSON.stringify(mark.series) === name).sort((a, b) => a.edges[0] - b.edges[0]);
  }

  at(series, x) {
    return this.of(series).find((mark) => mark.edges[0] <= x && x <= mark.edges.at(-1));
  }

  /** From the end of the mark before x to the start of the one after it, within the `span`. */
  roomAround(series, x, span, but = null) {
    const others = this.of(series).filter((mark) => mark !== but);
    const ends = others.map((mark) => mark.edges.at(-1)).filter((end) => end <= x);
    const starts = others.map((mark) => mark.edges[0]).filter((start) => start >= x);
    return [Math.max(span[0], ...ends), Math.min(span[1], ...starts)];
  }

  /** Call this before each change. */
  remember() {
    this.history.push(JSON.stringify(this.all));
  }

  undo() {
    if (this.history.length) {
      this.all = JSON.parse(this.history.pop());
    }
  }

  remove(mark) {
    this.all = this.all.filter((other) => other !== mark);
  }

  /** A new stage is named as that in its place in another mark of the kind, or by its number. */
  split(mark, x) {
    const place = mark.edges.findIndex((edge) => edge > x);
    const others = this.all.filter((other) => other !== mark && other.kind === mark.kind);
    const nameAt = (k) => others.map((other) => other.stages[k]).find(Boolean) ?? `stage ${k + 1}`;
    const wasGiven = mark.stages.map((name, k) => name && name !== nameAt(k));
    mark.edges.splice(place, 0, x);
    mark.stages.splice(place, 0, "");
    wasGiven.splice(place, 0, false);
    mark.stages = mark.stages.map((name, k) => (wasGiven[k] ? name : nameAt(k)));
  }

  /** Join a stage to the one before it. */
  join(mark, stage) {
    mark.edges.splice(stage, 1);
    mark.stages.splice(stage, 1);
    if (mark.stages.length === 1) {
      mark.stages = [""];
    }
  }

  toCsv() {
    const hasStages = this.all.some((mark) => mark.isRun && mark.stages.some(Boolean));
    const hasOthers = this.all.some((mark) => !mark.isRun);
    const heading = [...content.dims, "cycle", "kind", ...(hasStages ? ["stage"] : [])].map(textCell);
    const rows = this.all.flatMap((mark, cycle) => {
      const edges = hasStages && mark.isRun ? mark.edges : [mark.edges[0], mark.edges.at(-1)];
      return edges.slice(1).map((end, k) => [
        ...mark.series.map(textCell),
        cycle,
        textCell(mark.isRun ? mark.kind : ""),
        ...(hasStages ? [textCell(mark.isRun ? mark.stages[k] : "")] : []),
        timeText(edges[k], true),
        timeText(end, true),
        ...(hasOthers ? [mark.isRun] : []),
      ]);
    });
    return [[...heading, "start", "end", ...(hasOthers ? ["is_run"] : [])], ...rows].map((row) => `${row.join(",")}\r\n`).join("");
  }
}

/** Quoted, and with an apostrophe before what a spreadsheet would run as a formula. */
function textCell(text) {
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(text) && !/^-[\d.]+$/.test(text);
  return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
}
