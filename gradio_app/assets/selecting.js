// @ts-check
// Selecting with a mouse, a finger or the arrow keys; seeking; and the readout under the pointer.

import { clamp, element, input, menu, reach } from "./controls.js";
import { noteName, toPitch } from "./notes.js";
import { handlesOf } from "./overlays.js";
import { pickPartials } from "./partials.js";
import { Region } from "./region.js";
import { laneAt } from "./waveform.js";
import { capitalized, channelName, clock, dbfs, signed } from "./words.js";
/** @import { Grip, Stage } from "./stage.js" */
/** @import { Point, Span } from "./types.d.ts" */

const NEAR = 8; // pixels within which a point takes an onset, an edge of the picture or a handle
const SNAP_SECONDS = 0.05;
const BRUSH_ROWS = 56; // its strokes keep to this many rows, so that a selection has few edges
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
    const snap = Math.min(SNAP_SECONDS, (NEAR * view.length) / view.width);
    return (isStart ? this.editor.shown.onsetWithin(seconds - snap, seconds + snap) : null) ?? seconds;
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
    return Region.box(
      shape === "band" ? this.allTime : time,
      shape === "time" ? this.allHertz : [this.hertz(from.y), this.hertz(to.y)],
    );
  }

  /** @param {Point} from @param {Point} to */
  stroke(from, to) {
    const { view } = this;
    const row = view.height / BRUSH_ROWS;
    const radius = input("brush-size").valueAsNumber / 2;
    const steps = Math.ceil(Math.hypot(to.x - from.x, to.y - from.y) / (radius / 2)) || 1;
    let region = new Region();
    for (let step = 0; step <= steps; step++) {
      const [x, y] = [from.x + ((to.x - from.x) * step) / steps, from.y + ((to.y - from.y) * step) / steps];
      const [low, high] = [1, -1]
        .map((sign) => sign * Math.max(radius, row / 2))
        .map((side) => this.hertz(view.top + row * Math.round((y + side - view.top) / row)));
      region = region.combined(Region.box([this.seconds(x - radius), this.seconds(x + radius)], [low, high]), "add");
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
    const time = editor.selection.bounds?.time;
    const span = time && time[0] <= seconds && seconds <= time[1] ? time : this.allTime;
    /** @type {Span} */
    const near = [view.hertzAt(y + NEAR), view.hertzAt(y - NEAR)];
    const point = { seconds, hertz: view.hertzAt(y), near, channel: editor.channel };
    return pickPartials(editor.shown, point, span, withHarmonics);
  }
}

/** The menu of channels. With `classic`, which edits all channels alike, it only chooses what is shown. @param {Stage} stage */
function enableChannels({ editor }) {
  const channels = menu("channel");
  editor.addEventListener("opened", () => {
    const count = editor.session.channels;
    const each = Array.from(
      { length: count },
      (_, channel) => new Option(`${capitalized(channelName(channel, count))} only`, `${channel}`),
    );
    channels.replaceChildren(new Option(count === 2 ? "Both channels" : "All channels", ""), ...each);
    channels.hidden = count === 1;
  });
  editor.addEventListener("view", () => (channels.value = `${editor.channel ?? ""}`));
  channels.onchange = () => editor.update({ channel: channels.value ? +channels.value : null });
}

/** The time, frequency and level at a point. @param {Stage} stage @param {Shapes} shapes @param {Point} point */
function readOut({ view, editor, spectrogram }, shapes, { x, y }) {
  const [seconds, { shown }] = [shapes.seconds(x), editor];
  const parts = [clock(seconds, view.length < 0.5 ? 4 : 3)];
  if (y < view.top) {
    const around = Math.max(0.01, view.length / view.width); // a whole cycle of a low note, or a pixel
    parts.push(`peak ${dbfs(shown.level(laneAt(view, y, shown.channels), seconds - around, seconds + around))}`);
  } else {
    const [hertz, size] = [clamp(view.hertzAt(y), ...view.freq), spectrogram.windowFrames];
    const pitch = toPitch(Math.max(hertz, 1));
    const [low, high] = [y + 1, y - 1].map((edge) =>
      Math.round((clamp(view.hertzAt(edge), ...view.freq) * size) / shown.rate),
    );
    parts.push(`${hertz.toFixed(0)} Hz`);
    if (hertz > 15)
      parts.push(`${noteName(Math.round(pitch))} ${signed(Math.round(100 * (pitch - Math.round(pitch))))}¢`);
    parts.push(dbfs(Math.sqrt(Math.max(...shown.spectrum(seconds, size, editor.channel).subarray(low, high + 1)))));
  }
  element("readout").textContent = parts.join(" · ");
}

/** @param {Point | null} point */
function showBrushTip(point) {
  const [tip, size] = [element("brush-tip"), `${input("brush-size").value}px`];
  tip.hidden = !point || menu("shape").value !== "brush";
  if (point && !tip.hidden)
    Object.assign(tip.style, { left: `${point.x}px`, top: `${point.y}px`, width: size, height: size });
}

/**
 * @typedef {object} Hooks
 * @property {(seconds: number) => void} seek
 * @property {() => number} cursor
 * @property {(mode: string) => void} released a drag has made a selection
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
    const from = {
      x: clamp(view.x(cursor()), view.left, view.left + view.width),
      y: view.y(stage.cursorHertz ?? view.hertzAt(view.top + view.height / 2)),
    };
    if (event.code === "KeyP")
      return editor.select(editor.selection.combined(shapes.partials(from, event.shiftKey), menu("mode").value));
    if (!(event.key in ARROWS) || editor.selection.ofNotes) return;
    event.preventDefault();
    const [right, down] = ARROWS[event.key];
    const to = {
      x: from.x + (right * view.width) / KEY_STEPS,
      y: clamp(from.y + (down * view.height) / KEY_STEPS, view.top, view.top + view.height),
    };
    anchor = event.shiftKey ? (anchor ?? { ...from, before: editor.selection }) : null;
    if (anchor)
      editor.select(
        anchor.before.combined(
          shapes.rectangle(anchor, to, Math.abs(anchor.y - to.y) < 1 ? "time" : "rectangle"),
          menu("mode").value,
        ),
      );
    stage.cursorHertz = view.hertzAt(to.y);
    stage.cursorSeconds = shapes.seconds(to.x);
    seek(stage.cursorSeconds);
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
  function handleAt({ offsetX, offsetY }) {
    /** @param {Point} handle */
    const distance = ({ x, y }) => Math.hypot(x - offsetX, y - offsetY);
    const nearest = handlesOf(view, editor.selection)
      .sort((a, b) => distance(a) - distance(b))
      .at(0);
    return nearest && distance(nearest) < reach(NEAR) ? nearest : undefined;
  }
  /** What the uppermost layer has at a point. @param {Point} point */
  const gripAt = (point) =>
    stage.layers.reduce((/** @type {Grip | null} */ found, layer) => layer.grip?.(point) ?? found, null);
  /**
   * @type {{ from: Point, last: Point, shape: string, mode: string, before: Region, drawn: Region, moved: boolean,
   *   handle: ReturnType<typeof handleAt>, grip: Grip | null } | null}
   */
  let drag = null;

  /** @param {Point} to */
  function extend(to) {
    if (!drag) return;
    const { from, last, shape, handle, before } = drag;
    drag.moved ||= Math.hypot(to.x - from.x, to.y - from.y) > 3;
    if (!drag.moved && shape !== "brush") return;
    if (drag.grip && (!drag.moved || drag.grip.move?.(to))) return;
    [drag.last, drag.grip] = [to, null];
    if (shape === "pan") return view.pan(to.x - last.x, to.y - last.y);
    if (handle && before.bounds) {
      const { time, freq } = before.bounds;
      if (handle.time !== null) time[handle.time] = shapes.seconds(to.x, handle.time === 0);
      if (handle.freq !== null) freq[handle.freq] = shapes.hertz(to.y);
      return editor.select(Region.box(time, freq));
    }
    drag.drawn =
      shape === "brush" ? drag.drawn.combined(shapes.stroke(last, to), "add") : shapes.rectangle(from, to, shape);
    editor.select(before.combined(drag.drawn, drag.mode));
  }

  function abandon() {
    drag?.grip?.cancel?.();
    drag = null;
  }

  canvas.onpointerdown = (event) => {
    if (hooks.pinching() && drag) editor.select(drag.before);
    abandon();
    if (!editor.session || !event.isPrimary || event.button > 1) return;
    canvas.setPointerCapture(event.pointerId);
    const from = { x: event.offsetX, y: event.offsetY };
    const mode = event.shiftKey ? "add" : event.altKey ? "subtract" : menu("mode").value;
    const pans =
      event.button === 1 || menu("shape").value === "pan" || from.x < view.left || from.y > view.top + view.height;
    const shape = pans ? "pan" : from.y < view.top ? "time" : menu("shape").value;
    const handle = mode === "new" && ["rectangle", "band"].includes(shape) ? handleAt(event) : undefined;
    drag = {
      from,
      last: from,
      shape,
      mode,
      before: editor.selection,
      drawn: new Region(),
      moved: false,
      handle,
      grip: pans || handle ? null : gripAt(from),
    };
    extend(from);
  };
  canvas.onpointermove = (event) => {
    if (!editor.session || !event.isPrimary) return;
    const point = { x: event.offsetX, y: event.offsetY };
    extend(point);
    readOut(stage, shapes, point);
    const handle = drag?.handle ?? handleAt(event);
    const plain = (drag ? drag.grip : gripAt(point))?.cursor ?? (menu("shape").value === "pan" ? "grab" : "");
    showBrushTip(point);
    canvas.style.cursor = !handle
      ? plain
      : handle.time === null
        ? "ns-resize"
        : handle.freq === null
          ? "ew-resize"
          : "move";
  };
  canvas.onpointerup = (event) => {
    if (!drag) return;
    const { shape, from, before, mode, moved, grip } = drag;
    const picks = ["partial", "harmonics"].includes(shape) && !moved;
    drag = null;
    if (grip) return grip.release(event, moved);
    if (!moved && from.x < view.left && from.y < view.top && editor.session.channels > 1) {
      const lane = laneAt(view, from.y, editor.session.channels);
      return editor.update({ channel: editor.channel === lane ? null : lane });
    }
    if (picks) editor.select(before.combined(shapes.partials(from, shape === "harmonics"), mode));
    else if (!moved && shape !== "brush") return hooks.seek(shapes.seconds(from.x));
    if (shape !== "pan") hooks.released(mode);
  };
  canvas.onpointercancel = abandon;
  canvas.onpointerleave = () => {
    element("readout").textContent = "";
    showBrushTip(null);
  };
  menu("shape").onchange = () => (element("brush-row").hidden = menu("shape").value !== "brush");
  enableChannels(stage);
  enableKeys(stage, shapes, hooks);
}
