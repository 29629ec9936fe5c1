// Selecting cells with a mouse, a finger or the arrow keys, and the readout under the pointer.

import { $, chosen } from "./dom.js";
import { noteName, toPitch } from "./notes.js";

const ARROWS = { ArrowUp: [1, 0], ArrowDown: [-1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

function shaped(cells, from, to) {
  const shape = chosen("shape");
  if (shape === "column") return cells.rectangle({ ...from, band: 0 }, { ...to, band: cells.bands });
  if (shape === "band") return cells.rectangle({ ...from, column: 0 }, { ...to, column: cells.columns });
  return cells.rectangle(from, to);
}

const SNAP_PIXELS = 6; // a drag that ends this near to the picture's top or bottom reaches it

/** The seconds and hertz of a drag, or null while it is too small to be more than a click. */
function exactBox(screen, from, to) {
  const shape = chosen("shape");
  const [time, height, freq] = ["seconds", "height", "hertz"].map((axis) => [from[axis], to[axis]].sort((a, b) => a - b));
  const near = SNAP_PIXELS / screen.height;
  if (height[0] < near) freq[0] = 0;
  if (height[1] > 1 - near) freq[1] = screen.editor.grid.bandEdgesHertz.at(-1);
  const [wide, tall] = [(time[1] - time[0]) * screen.scale >= 2, (height[1] - height[0]) * screen.height >= 2];
  if (shape === "column") return wide ? { time } : null;
  if (shape === "band") return tall ? { freq } : null;
  return wide && tall ? { time, freq } : null;
}

export function enableDrawing(editor, screen, onRelease) {
  const { canvas } = screen;
  let drag = null;
  let cursor = { band: 0.5, column: 0.5 };
  let anchor = cursor;

  function extend(event) {
    if (chosen("shape") === "scroll") {
      screen.scroller.scrollLeft -= event.clientX - drag.x;
      drag.x = event.clientX;
      return;
    }
    const here = screen.locate(event);
    drag.drawn = chosen("shape") === "brush" ? drag.drawn.stroke(drag.last, here) : shaped(drag.before, drag.from, here);
    drag.last = here;
    const box = editor.info.exact && drag.mode === "new" && chosen("shape") !== "brush" && exactBox(screen, drag.from, here);
    editor.select(box ? editor.boxed(box) : drag.before.combined(drag.drawn, drag.mode));
  }

  canvas.onpointerdown = (event) => {
    if (!editor.session || event.button !== 0 || !event.isPrimary) return;
    canvas.setPointerCapture(event.pointerId);
    const from = screen.locate(event);
    const mode = event.shiftKey ? "add" : event.altKey ? "subtract" : chosen("mode");
    drag = { from, last: from, x: event.clientX, mode, before: editor.selection, drawn: editor.selection.where(() => false) };
    extend(event);
  };
  canvas.onpointermove = (event) => {
    if (!editor.session || !event.isPrimary) return;
    if (drag) extend(event);
    const { seconds, hertz, height } = screen.locate(event);
    const note = hertz > 15 ? ` (${noteName(Math.round(toPitch(hertz)))})` : "";
    $("readout").value = `${seconds.toFixed(2)} s · ${hertz.toFixed(0)} Hz${note} · ${editor.shown.decibels(seconds, height).toFixed(0)} dB`;
  };
  canvas.onpointerup = () => {
    if (drag && drag.mode !== "subtract" && chosen("shape") !== "scroll") onRelease();
    drag = null;
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.onpointerleave = () => ($("readout").value = "");

  canvas.onkeydown = (event) => {
    if (!(event.key in ARROWS) || !editor.session) return;
    event.preventDefault();
    const { selection } = editor;
    const [up, on] = selection.empty ? [0, 0] : ARROWS[event.key];
    const within = (place, count) => Math.max(0.5, Math.min(count - 0.5, place));
    cursor = { band: within(cursor.band + up, selection.bands), column: within(cursor.column + on, selection.audible) };
    if (!event.shiftKey) anchor = cursor;
    editor.select(selection.combined(shaped(selection, anchor, cursor), chosen("mode")));
    screen.reveal(Math.floor(cursor.column) * editor.grid.columnSeconds);
  };
}
