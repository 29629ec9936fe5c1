// @ts-check
// Selecting with a mouse, a finger, the arrow keys or typed bounds; seeking; and the readout under the pointer.

import { clamp, element, input, numberIn, picked } from "./controls.js";
import { noteName, toPitch } from "./notes.js";
import { handlesOf } from "./overlays.js";
import { Region } from "./region.js";
/** @import { Stage } from "./stage.js" */
/** @import { Span } from "./types.d.ts" */
/** @typedef {{ x: number, y: number }} Point */

const NEAR = 8; // pixels within which a point takes an onset, an edge of the picture or a handle
const SNAP_SECONDS = 0.05;
const BRUSH = 12; // pixels from its middle to its edge
const BRUSH_ROWS = 56; // its strokes keep to this many rows, so that a selection has few edges
const MOST_HARMONICS = 32;
const KEY_STEPS = 40; // across the view
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Turns points on the canvas into regions. */
class Shapes {
  /** @param {Stage} stage */
  constructor({ view, editor }) {
    this.view = view;
    this.editor = editor;
  }

  /** @returns {Span} */
  get allTime() {
    return [0, this.editor.seconds];
  }

  /** @returns {Span} */
  get allHertz() {
    return [0, this.view.nyquist];
  }

  /** @param {number} x @param {boolean} isStart a start takes the note's onset, if one is near */
  seconds(x, isStart = false) {
    const { view } = this;
    const seconds = clamp(view.secondsAt(x), ...this.allTime);
    const onset = this.editor.shown.onsets.find((own) => Math.abs(view.x(own) - x) < NEAR && Math.abs(own - seconds) < SNAP_SECONDS);
    return isStart && onset !== undefined ? onset : seconds;
  }

  /** @param {number} y */
  hertz(y) {
    const { view } = this;
    const [low, high] = view.freq;
    if (y < view.top + NEAR) return high > 0.999 * view.nyquist ? view.nyquist : high;
    return y > view.top + view.height - NEAR ? low : view.hertzAt(y);
  }

  /** @param {Point} from @param {Point} to @param {string} shape rectangle, band or time */
  rectangle(from, to, shape) {
    /** @type {Span} */
    const time = [this.seconds(Math.min(from.x, to.x), true), this.seconds(Math.max(from.x, to.x))];
    return Region.box(shape === "band" ? this.allTime : time, shape === "time" ? this.allHertz : [this.hertz(from.y), this.hertz(to.y)]);
  }

  /** @param {Point} from @param {Point} to */
  stroke(from, to) {
    const { view } = this;
    const [steps, row] = [Math.ceil(Math.hypot(to.x - from.x, to.y - from.y) / (BRUSH / 2)) || 1, view.height / BRUSH_ROWS];
    let region = new Region();
    for (let step = 0; step <= steps; step++) {
      const [x, y] = [from.x + ((to.x - from.x) * step) / steps, from.y + ((to.y - from.y) * step) / steps];
      const [low, high] = [BRUSH, -BRUSH].map((side) => this.hertz(view.top + row * Math.round((y + side - view.top) / row)));
      region = region.combined(Region.box([this.seconds(x - BRUSH), this.seconds(x + BRUSH)], [low, high]), "add");
    }
    return region;
  }

  /**
   * The partial nearest to a point, or it and its multiples: over the selected time if the point lies in that.
   * @param {Point} point @param {boolean} withHarmonics
   */
  partials({ x, y }, withHarmonics) {
    const { view, editor } = this;
    const seconds = this.seconds(x);
    const hertz = editor.shown.strongest(seconds, [view.hertzAt(y + NEAR), view.hertzAt(y - NEAR)]);
    const time = editor.selection.bounds?.time;
    const span = time && time[0] <= seconds && seconds <= time[1] ? time : this.allTime;
    let region = new Region();
    for (let number = 1; number <= (withHarmonics ? MOST_HARMONICS : 1) && number * hertz < view.nyquist; number++) {
      const reach = Math.min(Math.max(30, 0.025 * number * hertz), 0.4 * hertz); // room for vibrato
      region = region.combined(Region.box(span, [number * hertz - reach, Math.min(view.nyquist, number * hertz + reach)]), "add");
    }
    return region;
  }
}

/** @param {Stage} stage @param {Shapes} shapes */
function enableBounds({ editor }, shapes) {
  const ids = ["from", "to", "low", "high"];
  editor.addEventListener("view", () => {
    const { bounds } = editor.selection;
    const values = bounds ? [...bounds.time.map((seconds) => +seconds.toFixed(4)), ...bounds.freq.map(Math.round)] : [];
    ids.forEach((id, index) => document.activeElement === input(id) || (input(id).value = `${values[index] ?? ""}`));
  });
  for (const id of ids) {
    input(id).onchange = () => {
      const [from, to, low, high] = ids.map((own, index) => {
        const all = index < 2 ? shapes.allTime : shapes.allHertz;
        return clamp(numberIn(own) ?? all[index % 2], ...all);
      });
      // While the bounds cross, the other is still to be typed.
      if (from < to && low < high) editor.select(Region.box([from, to], [low, high]));
    };
  }
  element("invert").onclick = () => editor.select(Region.box(shapes.allTime, shapes.allHertz).combined(editor.selection, "subtract"));
  element("clear").onclick = () => editor.select(new Region());
}

/** @param {Stage} stage @param {Shapes} shapes @param {Point} point */
function readOut({ view }, shapes, { x, y }) {
  const hertz = clamp(view.hertzAt(y), ...view.freq);
  const [pitch, digits] = [toPitch(Math.max(hertz, 1)), view.time[1] - view.time[0] < 0.5 ? 4 : 3];
  const cents = Math.round(100 * (pitch - Math.round(pitch)));
  const note = hertz > 15 ? ` · ${noteName(Math.round(pitch))} ${cents < 0 ? "−" : "+"}${Math.abs(cents)}¢` : "";
  element("readout").textContent = `${shapes.seconds(x).toFixed(digits)} s${y < view.top ? "" : ` · ${hertz.toFixed(0)} Hz${note}`}`;
}

/**
 * @typedef {object} Hooks
 * @property {(seconds: number) => void} seek
 * @property {() => number} cursor
 * @property {() => void} released a drag has made a selection
 * @property {() => boolean} pinching
 */

/** @param {Stage} stage @param {Shapes} shapes @param {Hooks} hooks */
function enableKeys(stage, shapes, { seek, cursor }) {
  const { canvas, view, editor } = stage;
  /** @type {(Point & { before: Region }) | null} */
  let anchor = null;
  canvas.onblur = () => {
    stage.cursorHertz = null;
    stage.draw();
  };
  canvas.onkeydown = (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || !editor.session) return;
    const from = { x: clamp(view.x(cursor()), view.left, view.left + view.width), y: view.y(stage.cursorHertz ?? view.hertzAt(view.top + view.height / 2)) };
    if (event.code === "KeyP") return editor.select(editor.selection.combined(shapes.partials(from, event.shiftKey), picked("mode")));
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    const [right, down] = ARROWS[event.key];
    const to = { x: from.x + (right * view.width) / KEY_STEPS, y: clamp(from.y + (down * view.height) / KEY_STEPS, view.top, view.top + view.height) };
    anchor = event.shiftKey ? (anchor ?? { ...from, before: editor.selection }) : null;
    if (anchor) editor.select(anchor.before.combined(shapes.rectangle(anchor, to, Math.abs(anchor.y - to.y) < 1 ? "time" : "rectangle"), picked("mode")));
    stage.cursorHertz = view.hertzAt(to.y);
    seek(shapes.seconds(to.x));
    readOut(stage, shapes, to);
    if (!anchor && (to.x < view.left || to.x > view.left + view.width)) view.pan((-right * view.width) / 2, 0);
    stage.draw();
  };
}

/** @param {Stage} stage @param {Hooks} hooks */
export function enableSelecting(stage, hooks) {
  const { canvas, view, editor } = stage;
  const shapes = new Shapes(stage);
  /** @param {PointerEvent} event */
  const handleAt = ({ offsetX, offsetY, pointerType }) =>
    handlesOf(view, editor.selection).find(({ x, y }) => Math.hypot(x - offsetX, y - offsetY) < (pointerType === "touch" ? 2 * NEAR : NEAR));
  /** @type {{ from: Point, last: Point, shape: string, mode: string, before: Region, drawn: Region, moved: boolean, handle: ReturnType<typeof handleAt> } | null} */
  let drag = null;

  /** @param {Point} to */
  function extend(to) {
    if (!drag) return;
    const { from, last, shape, handle, before } = drag;
    drag.moved ||= Math.hypot(to.x - from.x, to.y - from.y) > 3;
    if (!drag.moved && shape !== "brush") return;
    drag.last = to;
    if (shape === "pan") return view.pan(to.x - last.x, to.y - last.y);
    if (handle && before.bounds) {
      const { time, freq } = before.bounds;
      if (handle.time !== null) time[handle.time] = shapes.seconds(to.x, handle.time === 0);
      if (handle.freq !== null) freq[handle.freq] = shapes.hertz(to.y);
      return editor.select(Region.box(time, freq));
    }
    drag.drawn = shape === "brush" ? drag.drawn.combined(shapes.stroke(last, to), "add") : shapes.rectangle(from, to, shape);
    editor.select(before.combined(drag.drawn, drag.mode));
  }

  canvas.onpointerdown = (event) => {
    if (hooks.pinching() && drag) editor.select(drag.before);
    drag = null;
    if (!editor.session || !event.isPrimary || event.button > 1) return;
    canvas.setPointerCapture(event.pointerId);
    const from = { x: event.offsetX, y: event.offsetY };
    const mode = event.shiftKey ? "add" : event.altKey ? "subtract" : picked("mode");
    const pans = event.button === 1 || picked("shape") === "pan" || from.x < view.left || from.y > view.top + view.height;
    const shape = pans ? "pan" : from.y < view.top ? "time" : picked("shape");
    const handle = mode === "new" && ["rectangle", "band"].includes(shape) ? handleAt(event) : undefined;
    drag = { from, last: from, shape, mode, before: editor.selection, drawn: new Region(), moved: false, handle };
    extend(from);
  };
  canvas.onpointermove = (event) => {
    if (!editor.session || !event.isPrimary) return;
    const point = { x: event.offsetX, y: event.offsetY };
    extend(point);
    readOut(stage, shapes, point);
    const handle = drag?.handle ?? handleAt(event);
    canvas.style.cursor = !handle ? "" : handle.time === null ? "ns-resize" : handle.freq === null ? "ew-resize" : "move";
  };
  canvas.onpointerup = () => {
    if (!drag) return;
    const { shape, from, before, mode, moved } = drag;
    const picks = ["partial", "harmonics"].includes(shape) && !moved;
    drag = null;
    if (picks) editor.select(before.combined(shapes.partials(from, shape === "harmonics"), mode));
    else if (!moved && shape !== "brush") return hooks.seek(shapes.seconds(from.x));
    if (shape !== "pan" && mode !== "subtract") hooks.released();
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.onpointerleave = () => (element("readout").textContent = "");
  enableKeys(stage, shapes, hooks);
  enableBounds(stage, shapes);
}
