/* exported listenToGestures */
/* global byId, clamp, showTooltip */
// The pointer and the keys on the timeline and on the strip below it.

const SLIP = 3; // Pixels by which a click may move.

/** `begin` gets the press once it has become a drag, and returns what to do on `move` and at the `end`. */
function onDrag(place, begin, click) {
  place.onpointerdown = (press) => {
    if (press.button || press.target.closest("button, select")) {
      return;
    }
    let drag = null;
    place.setPointerCapture(press.pointerId);
    const listening = new AbortController();
    const listen = (name, action) => place.addEventListener(name, action, { signal: listening.signal });
    listen("pointermove", (event) => {
      drag ??= Math.abs(event.clientX - press.clientX) >= SLIP ? begin(press) : null;
      drag?.move(event);
    });
    listen("pointerup", (event) => (drag ? drag.end?.(event) : click(event)));
    listen("pointercancel", () => drag?.cancel?.());
    listen("lostpointercapture", () => listening.abort());
  };
}

function zoom(timeline, x, factor) {
  const [start, end] = timeline.view;
  timeline.show(x - (x - start) * factor, x + (end - x) * factor);
}

function pan(timeline, by) {
  timeline.show(timeline.view[0] + by, timeline.view[1] + by);
}

/** `choose` gets the time and the height of a click. */
function listenToGestures(timeline, editor, choose) {
  const plot = byId("plot");
  const hideTooltip = () => (byId("tooltip").hidden = byId("hairline").hidden = true);
  const beginDrag = (press) => {
    hideTooltip();
    if (editor.begin(timeline.under(press))) {
      return {
        move: (event) => editor.move(timeline.under(event).x),
        end: (event) => editor.finish(timeline.under(event).x),
        cancel: () => editor.cancel(),
      };
    }
    const held = timeline.under(press).x;
    return { move: (event) => pan(timeline, held - timeline.under(event).x) };
  };
  onDrag(plot, beginDrag, (event) =>
    editor.mode === "split" ? editor.split(timeline.under(event).x) : choose(timeline.under(event)),
  );
  plot.onpointermove = (event) => {
    if (!event.buttons && timeline.scene) {
      plot.classList.toggle("grips", Boolean(editor.gripAt(timeline.under(event))));
      (event.target.closest("button, select") ? hideTooltip : showTooltip)(timeline, event);
    }
  };
  plot.onpointerleave = hideTooltip;
  const onWheel = (event) => {
    event.preventDefault();
    hideTooltip();
    const [across, down] = [event.deltaX, event.deltaY].map((delta) =>
      clamp(delta * (event.deltaMode ? 30 : 1), -300, 300),
    );
    return Math.abs(across) > Math.abs(down)
      ? pan(timeline, across * timeline.pixel)
      : zoom(timeline, timeline.under(event).x, Math.exp(down / 300));
  };
  plot.addEventListener("wheel", onWheel, { passive: false });
  plot.onkeydown = (event) => {
    const [start, end] = timeline.view;
    const zoomBy = (factor) => () => zoom(timeline, (start + end) / 2, factor);
    const panBy = (share) => () => pan(timeline, share * (end - start));
    const keys = {
      ArrowLeft: panBy(-0.25),
      ArrowRight: panBy(0.25),
      "+": zoomBy(0.5),
      "=": zoomBy(0.5),
      "-": zoomBy(2),
      Home: zoomBy(1e12),
    };
    if (event.target === plot && keys[event.key] && !event.ctrlKey && !event.metaKey) {
      event.preventDefault();
      keys[event.key]();
    }
  };
  listenToStrip(timeline);
}

/** A drag chooses a stretch. One that begins in a window with room to move takes it along. */
function listenToStrip(timeline) {
  const timeAt = (event) => timeline.strip.timeAt(event);
  const beginDrag = (press) => {
    const [from, [start, end], [first, last]] = [timeAt(press), timeline.view, timeline.series.span];
    if (start <= from && from <= end && end - start < (last - first) / 2) {
      return { move: (event) => timeline.show(start + timeAt(event) - from, end + timeAt(event) - from) };
    }
    return {
      move: (event) =>
        timeAt(event) !== from && timeline.show(Math.min(from, timeAt(event)), Math.max(from, timeAt(event))),
    };
  };
  onDrag(byId("strip"), beginDrag, (event) =>
    pan(timeline, timeAt(event) - (timeline.view[0] + timeline.view[1]) / 2),
  );
}
