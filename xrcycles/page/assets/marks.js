/* exported Marks, endOf, isSameMark, middleOf, startOf */
/* global content */
// The marks of all series, their history, and their file. `page/marks.py` says what a mark holds.
// A mark is never altered. A change has those that it `removed`, and those that it `added`.

const SAME_MARK = 1e-3; // Of its length: a mark's ends move by less on their way through a file.

function startOf(mark) {
  return mark.edges[0];
}

function endOf(mark) {
  return mark.edges.at(-1);
}

function middleOf(mark) {
  return (startOf(mark) + endOf(mark)) / 2;
}

function isOf(mark, labels) {
  return mark.series.every((label, k) => label === labels[k]);
}

function isSameMark(mark, other) {
  const apart = Math.max(Math.abs(startOf(mark) - startOf(other)), Math.abs(endOf(mark) - endOf(other)));
  return (
    apart <= SAME_MARK * (endOf(mark) - startOf(mark)) &&
    mark.isAccepted === other.isAccepted &&
    isOf(mark, other.series)
  );
}

class Marks {
  constructor(all) {
    this.all = all;
    this.history = [];
    this.onChange = () => {};
  }

  /** Those of one series, in the order of time. */
  of(labels) {
    return this.all.filter((mark) => isOf(mark, labels)).sort((a, b) => startOf(a) - startOf(b));
  }

  /** Those that teach. An accepted run takes no room from them. */
  teaching(labels) {
    return this.of(labels).filter((mark) => !mark.isAccepted);
  }

  at(labels, x) {
    return this.teaching(labels).find((mark) => startOf(mark) <= x && x < endOf(mark));
  }

  /** The mark as it is now, if it is still there. */
  current(mark) {
    return mark && this.all.find((other) => isSameMark(mark, other));
  }

  /** From the end of the mark before x to the start of the one after it, within the `span`. */
  roomAround(labels, x, span, but = null) {
    const others = this.teaching(labels).filter((mark) => !but || !isSameMark(mark, but));
    return [
      Math.max(span[0], ...others.map(endOf).filter((end) => end <= x)),
      Math.min(span[1], ...others.map(startOf).filter((start) => start >= x)),
    ];
  }

  change(removed, added) {
    this.history.push({ removed, added });
    this.carryOut({ removed, added });
  }

  /** Returns a mark that it concerned. */
  undo() {
    const { removed, added } = this.history.pop();
    this.carryOut({ removed: added, added: removed });
    return removed[0] ?? added[0];
  }

  carryOut(change) {
    const gone = [...change.removed, ...change.added];
    this.all = [
      ...this.all.filter((mark) => !gone.some((other) => isSameMark(mark, other))),
      ...change.added,
    ];
    this.onChange(change);
  }

  /** The mark with a new stage from x on. It is named as another mark of the kind has it, or by a number. */
  split(mark, x) {
    const place = mark.edges.findIndex((edge) => edge > x);
    const pattern =
      this.all.findLast((other) => other.kind === mark.kind && other.stages.length > mark.stages.length)
        ?.stages ?? [];
    const stages = [...mark.stages];
    const unused = (name) => {
      for (let number = 1; !name || stages.includes(name); number++) {
        name = `stage ${number}`;
      }
      return name;
    };
    if (!stages.some(Boolean)) {
      stages[place - 1] = unused(pattern[0]);
    }
    const position = pattern.indexOf(stages[place - 1]);
    stages.splice(place, 0, unused(position < 0 ? "" : pattern[position + 1]));
    return { ...mark, stages, edges: mark.edges.toSpliced(place, 0, x) };
  }

  /** The mark with a stage joined to the one before it. */
  joined(mark, stage) {
    return {
      ...mark,
      edges: mark.edges.toSpliced(stage, 1),
      stages: mark.stages.length > 2 ? mark.stages.toSpliced(stage, 1) : [""],
    };
  }

  get hasStages() {
    return this.all.some((mark) => mark.isRun && mark.stages.some(Boolean));
  }

  /** `timesOf` gives the Times of a series by its labels. */
  toCsv(timesOf) {
    const optional = (isWanted, cell) => (isWanted ? [cell] : []);
    const [{ hasStages }, hasOthers] = [this, this.all.some((mark) => !mark.isRun)];
    const marks = this.all
      .filter((mark) => !mark.isAccepted)
      .sort((a, b) => String(a.series).localeCompare(b.series) || startOf(a) - startOf(b));
    const heading = [
      ...content.dims.map(textCell),
      "cycle",
      "kind",
      ...optional(hasStages, "stage"),
      "start",
      "end",
      ...optional(hasOthers, "is_run"),
    ];
    const rows = marks.flatMap((mark, cycle) => {
      const edges = (hasStages && mark.isRun ? mark.edges : [startOf(mark), endOf(mark)]).map((x) =>
        timesOf(mark.series).exactly(x),
      );
      const named = (name) => textCell(mark.isRun ? name : "");
      return edges
        .slice(1)
        .map((end, k) => [
          ...mark.series.map(textCell),
          cycle,
          named(mark.kind),
          ...optional(hasStages, named(mark.stages[k])),
          edges[k],
          end,
          ...optional(hasOthers, mark.isRun),
        ]);
    });
    return [heading, ...rows].map((row) => `${row.join(",")}\r\n`).join("");
  }
}

/** Quoted, and with an apostrophe before what a spreadsheet would run as a formula. */
function textCell(text) {
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(text) && !/^-[\d.]+$/.test(text);
  return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
}
