/* exported content, byId, element, timeText, lengthText, shareText, numberText */
// What Python has put in the page, and how times and numbers are written.

const content = JSON.parse(document.getElementById("content").textContent);

function byId(id) {
  return document.getElementById(id);
}

/** Children that are strings become text, so a user's names are never read as HTML. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Dates are milliseconds on the data's wall clock. Only UTC methods see them, so the browser's zone plays no part. */
function timeText(x, exactly = false) {
  if (!content.axis.dated) {
    return String(exactly ? x : Number(x.toPrecision(Math.abs(x) < 1e5 ? 7 : 13)));
  }
  const microseconds = Math.round(x * 1000);
  const milliseconds = Math.floor(microseconds / 1000);
  const date = new Date(milliseconds).toISOString().replace("T", " ").slice(0, -1);
  const rest = String(microseconds - 1000 * milliseconds).padStart(3, "0");
  return exactly ? date + rest + content.axis.suffix : date;
}

function numberText(value) {
  return Number.isFinite(value) ? String(Number(value.toPrecision(4))) : "";
}

function shareText(value) {
  return Number.isFinite(value) ? `${Math.round(100 * value)} %` : "";
}

function lengthText(value) {
  if (!Number.isFinite(value)) {
    return "";
  }
  const larger = content.axis.unit === "s" ? [["d", 86400], ["h", 3600], ["min", 60]] : [];
  const [unit, size] = larger.find(([, seconds]) => value >= 3 * seconds) ?? [content.axis.unit ?? "", 1];
  return `${numberText(value / size)} ${unit}`.trim();
}
