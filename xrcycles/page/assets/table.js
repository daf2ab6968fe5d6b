/* exported Table */
/* global button, clamp, countText, element */
// A table that sorts by any column, and works by keyboard. It draws one page of its rows at a time.

const PAGE = 200;
const NATURALLY = new Intl.Collator("en", { numeric: true }).compare;

class Table {
  /** `choose` gets the row that is clicked or entered. */
  constructor(place, choose) {
    Object.assign(this, { place, choose, sortedBy: null, falls: false, cursor: 0, chosen: null });
    place.onkeydown = (event) => this.onKey(event);
  }

  /** A column has a `heading`, the `value` of a row to sort by, and optionally its `text`. */
  fill(columns, rows, whenEmpty) {
    Object.assign(this, {
      columns,
      rows: [...rows],
      whenEmpty,
      cursor: clamp(this.cursor, 0, Math.max(rows.length - 1, 0)),
    });
    this.sort();
    this.draw();
  }

  sort() {
    const { value } = this.columns.find(({ heading }) => heading === this.sortedBy) ?? {};
    if (value) {
      const isMissing = (x) => x === "" || Number.isNaN(x);
      const rises = (a, b) => (typeof a === "string" ? NATURALLY(a, b) : a - b);
      const pairs = this.rows.map((row) => [value(row), row]);
      this.rows = pairs
        .sort(([a], [b]) => isMissing(a) - isMissing(b) || (this.falls ? -1 : 1) * rises(a, b))
        .map(([, row]) => row);
    }
  }

  sortBy(heading) {
    Object.assign(this, { falls: this.sortedBy === heading && !this.falls, sortedBy: heading, cursor: 0 });
    this.sort();
    this.draw();
    this.place.scrollTop = 0;
    this.place.querySelector("th:not([aria-sort=none]) button").focus();
  }

  onKey(event) {
    if (event.target.tagName !== "TR") {
      return;
    }
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity }[
      event.key
    ];
    if (step) {
      event.preventDefault();
      this.goTo(this.cursor + step);
    } else if (event.key === "Enter" || event.key === " ") {
      event.preventDefault();
      event.target.click();
    }
  }

  goTo(position) {
    this.cursor = clamp(position, 0, this.rows.length - 1);
    if (this.cursor - (this.cursor % PAGE) !== this.first) {
      this.draw();
    }
    this.flag().focus();
  }

  /** Show which row is chosen. Only that of the cursor, which is returned, is a stop for Tab. */
  flag(chosen = this.chosen) {
    this.chosen = chosen;
    this.lines.forEach((line, k) => {
      line.tabIndex = this.first + k === this.cursor ? 0 : -1;
      line.classList.toggle("chosen", this.rows[this.first + k] === chosen);
    });
    return this.lines[this.cursor - this.first];
  }

  draw() {
    const { columns, rows, place } = this;
    const hadFocus = place.contains(document.activeElement) && document.activeElement.tagName === "TR";
    this.first = this.cursor - (this.cursor % PAGE);
    const headings = columns.map(({ heading, title = "", className = "" }) => {
      const ariaSort = heading !== this.sortedBy ? "none" : this.falls ? "descending" : "ascending";
      return element(
        "th",
        { ariaSort, title, className, scope: "col" },
        button(heading, () => this.sortBy(heading)),
      );
    });
    this.lines = rows.slice(this.first, this.first + PAGE).map((row, k) => {
      const onclick = () => {
        this.cursor = this.first + k;
        this.flag(row);
        this.choose(row);
      };
      return element(
        "tr",
        { onclick },
        ...columns.map(({ value, text = String, className = "" }) =>
          element("td", { className }, text(value(row), row)),
        ),
      );
    });
    const table = element(
      "table",
      {},
      element("thead", {}, element("tr", {}, ...headings)),
      element("tbody", {}, ...this.lines),
    );
    const turn = (text, position) =>
      button(text, () => this.goTo(position), { disabled: position < 0 || position >= rows.length });
    const range = `${countText(this.first + 1)} to ${countText(this.first + this.lines.length)} of ${countText(rows.length)}`;
    const pager = element(
      "p",
      { className: "pager" },
      turn("Previous", this.first - PAGE),
      range,
      turn("Next", this.first + PAGE),
    );
    place.replaceChildren(
      rows.length ? table : element("p", { className: "empty" }, this.whenEmpty),
      rows.length > PAGE ? pager : "",
    );
    const current = this.flag();
    if (hadFocus) {
      current?.focus();
    }
  }
}
