/* exported Editor */
/* global FAINT, INK, LINE, RIBBON, byId, clamp, content, endOf, isSameMark, middleOf, say, startOf */
// Making and adjusting the marks of the series that is open.

const GRIP = 6; // Pixels from an edge within which a drag moves it.
const NARROWEST = 8; // Pixels of a new mark. A shorter drag cannot say where a run begins and ends.
const NARROWEST_STAGE = 3;

class Editor {
  constructor(marks, timeline) {
    Object.assign(this, { marks, timeline, chosen: null, drag: null });
    timeline.overlay = (view) => this.drawn(view ?? timeline.view);
  }

  get series() {
    return this.timeline.series;
  }

  get labels() {
    return this.series.labels;
  }

  get mode() {
    return document.querySelector("[name=mode]:checked").value;
  }

  /** Put one mark in the place of another. Either may be missing. */
  replace(old, mark) {
    this.chosen = mark;
    this.marks.change([this.marks.current(old)].filter(Boolean), [mark].filter(Boolean));
  }

  newMark(edges, kind, others = {}) {
    return { series: this.labels, isRun: true, isAccepted: false, kind, stages: [""], edges, ...others };
  }

  /** The names that marks give to the runs of each found kind, as pairs. */
  namesGiven() {
    const marks = this.marks.teaching(this.labels).filter((mark) => mark.isRun);
    return marks.map((mark) => [this.series.runs.kind[this.series.runAt(middleOf(mark))], mark.kind]);
  }

  /** For a found run. Its kind keeps one name, which no other found kind has. */
  kindOfRun(row) {
    const [number, given, typed] = [this.series.runs.kind[row], this.namesGiven(), byId("kind").value.trim()];
    const isFree = (name) =>
      name && given.every(([other, own]) => own !== name || other === number || other === undefined);
    const earlier = given.findLast(([other, name]) => other === number && isFree(name))?.[1];
    return this.series.hasNames
      ? this.series.kinds[number]
      : (earlier ?? (isFree(typed) ? typed : this.series.kinds[number]));
  }

  /** For a drag: what is typed; or else that of the run below, if kinds have their names already. */
  kindOfDrag(middle) {
    const row = this.series.runAt(middle);
    const isNamed =
      row !== null &&
      (this.series.hasNames ||
        content.hasModel ||
        this.namesGiven().some(([kind]) => kind === this.series.runs.kind[row]));
    return byId("kind").value.trim() || (isNamed ? this.kindOfRun(row) : "run");
  }

  /** A found run as a mark, with its stages, as far as other marks leave room. */
  take(row) {
    const [start, end] = [this.series.runs.start[row], this.series.runs.end[row]];
    const [low, high] = this.marks.roomAround(this.labels, this.series.middleOf(row), this.series.span);
    const [edges, stages] = [[Math.max(start, low)], []];
    const reach = (time, name) => {
      const at = Math.min(time, end, high);
      if (at - edges.at(-1) > 1e-4 * (end - start)) {
        edges.push(at);
        stages.push(name);
      }
    };
    for (const stay of this.series.staysBetween(start, end)) {
      reach(stay.start, "");
      reach(stay.end, this.series.stages[stay.stage]);
    }
    reach(end, "");
    this.replace(null, this.newMark(edges, this.kindOfRun(row), { stages }));
  }

  /** Say that some found runs were fine. */
  accept(rows) {
    const { start, end, kind } = this.series.runs;
    this.marks.change(
      [],
      rows.map((row) =>
        this.newMark([start[row], end[row]], this.series.kinds[kind[row]], { isAccepted: true }),
      ),
    );
  }

  /** Begin a stage at x. */
  split(x) {
    const mark = this.marks.at(this.labels, x);
    if (!mark?.isRun) {
      say("Stages are parts of a mark. Mark the run first, or take a found one as a mark.");
    } else if (mark.edges.some((edge) => Math.abs(edge - x) <= NARROWEST_STAGE * this.timeline.pixel)) {
      say("That is too close to an edge. Zoom in for a short stage.");
    } else {
      this.replace(mark, this.marks.split(mark, x));
    }
  }

  /** The edge that a drag would move. Among the sensors a drag makes a mark, so edges are held in the ribbon. */
  gripAt({ x, y }) {
    if (y > RIBBON + GRIP && this.mode !== "split") {
      return null;
    }
    const edges = this.marks
      .teaching(this.labels)
      .flatMap((mark) => mark.edges.map((at, k) => ({ mark, k, off: Math.abs(at - x) })));
    const isInside = (mark) => startOf(mark) <= x && x <= endOf(mark);
    return edges
      .filter(({ off }) => off < GRIP * this.timeline.pixel)
      .sort((a, b) => isInside(b.mark) - isInside(a.mark) || a.off - b.off)[0];
  }

  /** Says whether the drag is one for marks. */
  begin(point) {
    const grip = this.gripAt(point);
    if (grip) {
      const { mark, k } = grip;
      const [low, high] = this.marks.roomAround(this.labels, middleOf(mark), this.series.span, mark);
      const margin = Math.min(NARROWEST_STAGE * this.timeline.pixel, (endOf(mark) - startOf(mark)) / 20);
      const room = [
        k ? mark.edges[k - 1] + margin : low,
        k < mark.stages.length ? mark.edges[k + 1] - margin : high,
      ];
      this.drag = { old: mark, moved: (x) => ({ ...mark, edges: mark.edges.with(k, clamp(x, ...room)) }) };
    } else if (this.mode === "mark" || this.mode === "none") {
      this.drag = { from: point.x, moved: (x) => this.dragged(point.x, x) };
    }
    return Boolean(this.drag);
  }

  /** The longest part of a drag that no mark has yet, as a mark. */
  dragged(from, to) {
    const [start, end] = [Math.min(from, to), Math.max(from, to)].map((x) => clamp(x, ...this.series.span));
    const taken = this.marks.teaching(this.labels);
    const [starts, ends] = [
      [start, ...taken.map(endOf)],
      [...taken.map(startOf), end],
    ];
    const free = starts.map((x, k) => [Math.max(x, start), Math.min(ends[k], end)]);
    const edges = free.reduce((a, b) => (b[1] - b[0] > a[1] - a[0] ? b : a));
    return edges[1] > edges[0]
      ? this.newMark(edges, this.kindOfDrag((edges[0] + edges[1]) / 2), { isRun: this.mode !== "none" })
      : null;
  }

  move(x) {
    this.drag.mark = this.drag.moved(x);
    this.timeline.redraw();
  }

  finish(x) {
    const [{ old, from, moved }, least] = [this.drag, NARROWEST * this.timeline.pixel];
    const mark = moved(x);
    this.cancel();
    if (old || (mark && endOf(mark) - startOf(mark) >= least)) {
      this.replace(old, mark);
    } else {
      say(
        Math.abs(x - from) < least
          ? "That is too short to mark. Zoom in, and drag again."
          : "That is marked already. To move an edge, drag it in the bar at the top.",
        "warning",
      );
    }
  }

  cancel() {
    this.drag = null;
    this.timeline.redraw();
  }

  /** What the timeline draws of the marks in a view: a bar with a part for each stage, and the names that have room. */
  drawn([first, last]) {
    const { pixel } = this.timeline;
    const { heights } = this.timeline.scene;
    const still = this.marks
      .of(this.labels)
      .filter((mark) => !this.drag?.old || !isSameMark(mark, this.drag.old));
    const inView = [...still, this.drag?.mark].filter(
      (mark) => mark && endOf(mark) >= first && startOf(mark) <= last,
    );
    const marks = inView.filter((mark) => !mark.isAccepted);
    const name = (start, end, y, text, text_color) => {
      const x = Math.max(start, first);
      return end - x > (6 * text.length + 6) * pixel ? [{ x, y, text, text_color }] : [];
    };
    const parts = marks.map((mark) => {
      const isChosen = this.chosen && isSameMark(mark, this.chosen);
      const colour = isChosen ? LINE : mark.isRun ? INK : FAINT;
      const edges = mark.isRun ? mark.edges : [startOf(mark), endOf(mark)];
      const stays = edges.slice(1).map((right, k) => ({
        left: edges[k],
        right: Math.max(right, edges[k] + 2 * pixel),
        fill_color: colour,
      }));
      return {
        boxes: stays.flatMap((stay) => [
          {
            ...stay,
            top: 1,
            bottom: heights.bottom,
            fill_alpha: mark.isRun ? 0.04 : 0.2,
            line_color: colour,
            line_width: 1,
          },
          {
            ...stay,
            top: 1,
            bottom: RIBBON - 1,
            fill_alpha: 1,
            line_color: stay.right - stay.left > 6 * pixel ? "white" : colour,
            line_width: 1,
          },
        ]),
        texts: [
          ...name(startOf(mark), endOf(mark), RIBBON / 2, mark.isRun ? mark.kind : "no run", "white"),
          ...stays.flatMap(({ left, right }, k) =>
            mark.isRun && mark.stages[k]
              ? name(left, right, heights.figureBottom - 7, mark.stages[k], INK)
              : [],
          ),
        ],
      };
    });
    const accepted = inView.filter((mark) => mark.isAccepted);
    return {
      boxes: parts.flatMap((part) => part.boxes),
      texts: parts.flatMap((part) => part.texts),
      signs: accepted.map((mark) => ({
        x: middleOf(mark),
        y: heights.top - 6,
        marker: "circle",
        fill_color: "#1a7f4b",
        size: 8,
      })),
      extents: marks.map((mark) => [startOf(mark), endOf(mark)]),
    };
  }
}
