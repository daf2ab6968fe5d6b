/* exported content, byId, element, button, clamp, countBelow, fromJson, colourOf, countText, lengthText, numberText, shareText, unitFor, valueText */
// What Python has put in the page, and how numbers are written.

const ARRAYS = {
  float64: Float64Array,
  float32: Float32Array,
  int32: Int32Array,
  int16: Int16Array,
  int8: Int8Array,
};
const content = fromJson(document.getElementById("content").textContent);

/** Arrays come as their bytes, and a sensor's values as a `base` and the `rest`. */
function fromJson(text) {
  return JSON.parse(text, (_, value) => {
    if (value?.dtype) {
      const letters = atob(value.bytes);
      const bytes = new Uint8Array(letters.length);
      for (let i = 0; i < letters.length; i++) {
        bytes[i] = letters.charCodeAt(i);
      }
      return new ARRAYS[value.dtype](bytes.buffer);
    }
    return value?.rest ? Float64Array.from(value.rest).map((rest) => value.base + rest) : value;
  });
}

function byId(id) {
  return document.getElementById(id);
}

/** Children that are strings become text, so a user's names are never read as HTML. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

function button(text, onclick, properties = {}) {
  return element("button", { onclick, ...properties }, text);
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

/** The number of rising values that lie below x. */
function countBelow(values, x) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    [low, high] = values[middle] < x ? [middle + 1, high] : [low, middle];
  }
  return low;
}

/** `what` is "kinds" or "stages". */
function colourOf(what, number) {
  return content.colours[what][number % content.colours[what].length];
}

function countText(count) {
  return count.toLocaleString("en-US");
}

function numberText(value) {
  return Number.isFinite(value) ? valueText(value, Math.abs(value) / 1000) : "";
}

/** With as many digits as tell apart two values that differ by the `resolution`. */
function valueText(value, resolution) {
  const decimals = clamp(-Math.floor(Math.log10(resolution || Math.abs(value) / 1e6 || 1) + 1e-9), 0, 99);
  const size = Math.abs(value);
  if (size && (size < 1e-5 || size >= 1e15)) {
    return Number(
      value.toPrecision(clamp(Math.ceil(Math.log10(size / (resolution || size))) + 1, 1, 16)),
    ).toExponential();
  }
  return value.toLocaleString("en-US", {
    maximumFractionDigits: Math.min(decimals, 20),
    signDisplay: "negative",
  });
}

function shareText(value) {
  return Number.isFinite(value) ? `${Math.round(100 * value)}%` : "";
}

/** The unit in which to tell a length of the result, and how many of the result's units it has. */
function unitFor(length) {
  const larger =
    content.axis.unit === "s"
      ? [
          ["years", 31557600],
          ["d", 86400],
          ["h", 3600],
          ["min", 60],
        ]
      : [];
  return larger.find(([, seconds]) => Math.abs(length) >= 3 * seconds) ?? [content.axis.unit ?? "", 1];
}

function lengthText(length) {
  const [unit, size] = unitFor(length);
  return Number.isFinite(length) ? `${numberText(length / size)} ${unit}`.trim() : "";
}
