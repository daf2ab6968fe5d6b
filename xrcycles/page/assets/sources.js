/* exported ask, canOpen, isServed */
/* global content, fromJson */
// Where the page's questions go: to the server, or to the answers that the single file holds.

const isServed = !content.series;

function heldSeries(number) {
  return content.series.find((series) => series.number === number);
}

const HELD_ANSWERS = {
  front: () => ({ edition: 0, fleet: content.fleet, warnings: [] }),
  series: ({ series }) => heldSeries(series),
  line: ({ series, sensor }) => heldSeries(series).lines.find((group) => sensor in group.sensors),
  means: ({ series, sensor }) => heldSeries(series).means[sensor],
  closeUp: ({ series, row }) => heldSeries(series).closeUps[row],
  overlays: ({ series }) => heldSeries(series).overlays,
};

function canOpen(number) {
  return isServed || Boolean(heldSeries(number));
}

async function ask(name, details = {}) {
  if (!isServed) {
    return HELD_ANSWERS[name](details);
  }
  const body = JSON.stringify(details);
  // Marks get there though the tab is closed. A browser allows that for 64 kB.
  const keepalive = name === "marks" && body.length < 20000;
  const answer = await fetch(name, { method: "POST", body, keepalive }).catch(() => null);
  if (!answer?.headers.get("Content-Type")?.includes("json")) {
    throw new Error("The server has ended. Start it again, and open its new link.");
  }
  const found = fromJson(await answer.text());
  if (!answer.ok) {
    throw new Error(found.error);
  }
  return found;
}
