/* exported MarkList */
/* global button, byId, content, element, endOf, isSameMark, isServed, lengthText, startOf */
// The marks of the open series, with fields for their names.

class MarkList {
  constructor(editor) {
    this.editor = editor;
  }

  /** Rows are made anew only if more than names has changed, as that would take the focus from a field. */
  draw() {
    const { marks, labels, series, chosen } = this.editor;
    this.here = marks.of(labels);
    const outline = JSON.stringify([
      labels,
      this.here.map((mark) => [
        series.times.text(startOf(mark)),
        this.lengthOf(mark),
        mark.isRun,
        this.hasStages(mark) && mark.stages.length,
      ]),
    ]);
    if (outline !== this.outline) {
      this.outline = outline;
      const none = element(
        "p",
        { className: "empty" },
        "Mark two or three runs of each kind: drag over them, or take found ones as marks.",
      );
      byId("mark-list").replaceChildren(
        ...(this.here.length ? this.here.map((_, k) => this.row(k)) : [none]),
      );
    }
    this.here.forEach((mark, k) => {
      const row = byId("mark-list").children[k];
      row.classList.toggle("chosen", Boolean(chosen) && isSameMark(mark, chosen));
      row.querySelector(".number").textContent = isServed && mark.row ? `Row ${mark.row}` : "";
      row.querySelectorAll("input").forEach((field, place) => {
        const name = [mark.kind, ...mark.stages][place];
        // What is being typed stays, unless the name itself has changed.
        if (field.dataset.name !== name) {
          field.value = field.dataset.name = name;
        }
      });
    });
    const [list, row] = [byId("mark-list"), byId("mark-list").querySelector(".chosen")];
    if (row && chosen !== this.scrolledTo && !list.contains(document.activeElement)) {
      list.scrollTop += row.getBoundingClientRect().bottom - list.getBoundingClientRect().bottom;
      this.scrolledTo = chosen;
    }
    const kinds = new Set([
      ...marks.all.filter((mark) => mark.isRun).map((mark) => mark.kind),
      ...(series.hasNames ? series.kinds : []),
    ]);
    byId("kinds").replaceChildren(...[...kinds].map((value) => element("option", { value })));
  }

  lengthOf(mark) {
    return lengthText((endOf(mark) - startOf(mark)) / content.axis.perLength);
  }

  hasStages(mark) {
    return mark.isRun && (mark.stages.length > 1 || Boolean(mark.stages[0]));
  }

  row(position) {
    const { editor } = this;
    const mark = this.here[position];
    const changing = (changed) => (event) =>
      editor.replace(this.here[position], changed(this.here[position], event.target.value.trim()));
    const field = (ariaLabel, changed) =>
      element("input", { ariaLabel, placeholder: `no ${ariaLabel}`, size: 9, onchange: changing(changed) });
    const stages = mark.stages.flatMap((_, k) => [
      k
        ? button(
            "Join",
            changing((now) => editor.marks.joined(now, k)),
            { className: "quiet", title: "Join these two stages" },
          )
        : element("span", { className: "note" }, "Stages"),
      field("stage", (now, name) => ({ ...now, stages: now.stages.with(k, name) })),
    ]);
    const what = mark.isAccepted
      ? "Accepted alarm"
      : mark.isRun
        ? field("kind", (now, name) => ({ ...now, kind: name || "run" }))
        : "No run";
    const toggle = button(
      mark.isRun ? "It is no run" : "It is a run",
      changing((now) => ({ ...now, isRun: !now.isRun })),
      { className: "quiet" },
    );
    const when = `${editor.series.times.text(startOf(mark))}, ${this.lengthOf(mark)}`;
    return element(
      "div",
      { className: "mark-row" },
      element("span", { className: "number note" }),
      element("span", { className: "what" }, what),
      button(when, () => editor.timeline.showAround(startOf(mark), endOf(mark)), {
        className: "link",
        title: "Show it",
      }),
      ...(this.hasStages(mark) ? stages : []),
      element(
        "span",
        { className: "actions" },
        !mark.isAccepted && toggle,
        button(
          "Delete",
          changing(() => null),
          { className: "quiet" },
        ),
      ),
    );
  }
}
