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
    editor.select(drag.before.combined(drag.drawn, drag.mode));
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
