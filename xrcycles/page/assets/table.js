/* exported sortableTable */
/* global element */
// A table that sorts by any column.

const ROWS_AT_A_TIME = 200;

/** `columns` are [key, heading, text of a value]. `choose` gives what a click on a row does, if anything. */
function sortableTable(place, columns, rows, choose) {
  let sortedBy = null;
  let falling = false;
  let shown = ROWS_AT_A_TIME;

  function sortBy(key) {
    falling = sortedBy === key && !falling;
    sortedBy = key;
    const isMissing = (row) => row[key] === null || row[key] === "" || Number.isNaN(row[key]);
    const rises = (a, b) => (a[key] > b[key]) - (a[key] < b[key]);
    rows.sort((a, b) => isMissing(a) - isMissing(b) || (falling ? -1 : 1) * rises(a, b));
    draw();
  }

  function line(row) {
    const action = choose(row);
    const made = element("tr", {}, ...columns.map(([key, , text]) => element("td", {}, text(row[key]))));
    if (action) {
      const pick = () => {
        place.querySelector(".chosen")?.classList.remove("chosen");
        made.classList.add("chosen");
        action();
      };
      Object.assign(made, { className: "choosable", tabIndex: 0, onclick: pick });
      made.onkeydown = (event) => event.key === "Enter" && pick();
    }
    return made;
  }

  function draw() {
    const headings = columns.map(([key, heading]) => {
      const ariaSort = key !== sortedBy ? "none" : falling ? "descending" : "ascending";
      return element("th", { onclick: () => sortBy(key), ariaSort }, heading);
    });
    const body = element("tbody", {}, ...rows.slice(0, shown).map(line));
    place.replaceChildren(element("table", {}, element("thead", {}, element("tr", {}, ...headings)), body));
    if (shown < rows.length) {
      const onclick = () => {
        shown *= 4;
        draw();
      };
      place.append(element("button", { onclick }, `Show more of the ${rows.length} rows`));
    }
  }

  draw();
}
