// @ts-check
// The handles on a selected note. Under Tune they shape its sound, and under Note list its ends correct the list.

import { clamp, isTouched, menu, reach } from "./controls.js";
import { WIDEST_SECONDS } from "./melody.js";
import { barOf, DARK, drawOutlined, LISTED } from "./note-drawing.js";
import { SELECTED } from "./overlays.js";
import { SHAPE_CONTROLS } from "./shaping.js";
import { say } from "./tasks.js";
import { TOOLS } from "./tool-table.js";
import { clock } from "./words.js";
/** @import { Melody } from "./melody.js" */
/** @import { NoteList } from "./note-list.js" */
/** @import { NotePreview } from "./note-preview.js" */
/** @import { Shaping } from "./shaping.js" */
/** @import { Grip, Stage } from "./stage.js" */
/** @import { Note, Point, Shape } from "./types.d.ts" */
/** @typedef {Point & { setting: keyof Shape, edge?: "start" | "stop" }} Handle */

const RADIUS = 10; // of a knob
const EDGE = { width: 6, height: 23 };
/** Each knob's sign, as a path around its middle, and the change for each pixel that it is dragged up. */
const KNOBS = {
  gain: { sign: "M-5 -2h2.5l3.5 -3v10l-3.5 -3h-2.5zM3.5 -3q2.5 3 0 6", perPixel: 0.2 },
  vibrato_scale: { sign: "M-6 0q1.5 -7 3 0t3 0t3 0t3 0", perPixel: 0.02 },
  drift_scale: { sign: "M-6 4c5 0 6 -8 12 -8", perPixel: 0.02 },
};

export class NoteHandles {
  /** @type {keyof Shape | null} the setting of the handle that is being dragged */
  #dragged = null;
  /** @type {keyof Shape | null} */
  #hovered = null;

  /** @param {Stage} stage @param {{ melody: Melody, preview: NotePreview, shaping: Shaping, noteList: NoteList }} parts */
  constructor(stage, parts) {
    this.stage = stage;
    this.parts = parts;
    stage.canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y, pointerType }) => {
      this.#hover(pointerType === "touch" ? undefined : this.#handleAt({ x, y }));
    });
    stage.canvas.addEventListener("pointerleave", () => this.#hover(undefined));
  }

  get #correctsList() {
    return Boolean(TOOLS[this.stage.editor.tool].correctsList);
  }

  /** The first selected note in view, as it is drawn. */
  get #note() {
    const { editor, view } = this.stage;
    const { melody, preview } = this.parts;
    const isShown = TOOLS[editor.tool].worksOnNotes && !editor.comparing && view.length <= WIDEST_SECONDS;
    if (!isShown || !editor.selection.ofNotes || menu("shape").value !== "rectangle") return undefined;
    const notes = preview.shown?.drawn ?? melody.selected;
    return notes.find(({ start, stop }) => stop > view.time[0] && start < view.time[1]);
  }

  /** The knobs stand in a row above the note, or beneath it at the top of the picture. @param {Note} note @returns {Handle[]} */
  #knobsOf(note) {
    const { view } = this.stage;
    const { left, width, y } = barOf(view, note, this.parts.melody.showsChords);
    const spacing = 2 * reach(RADIUS + 3);
    const middle = clamp(left + width / 2, view.left + spacing + RADIUS, view.left + view.width - spacing - RADIUS);
    const rise = isTouched() ? spacing : 3 * RADIUS;
    const row = y - rise - RADIUS < view.top ? y + rise : y - rise;
    const settings = /** @type {(keyof Shape)[]} */ (Object.keys(KNOBS));
    return settings.map((setting, index) => ({ setting, x: middle + (index - 1) * spacing, y: row }));
  }

  /** @returns {Handle[]} */
  get all() {
    const { view } = this.stage;
    const { melody } = this.parts;
    const note = this.#note;
    if (!note) return [];
    const { y } = barOf(view, note, melody.showsChords);
    if (y < view.top || y > view.top + view.height) return [];
    /** @type {Handle[]} */
    const edges = [
      { setting: "move_start", edge: "start", x: view.x(note.start), y },
      { setting: "move_stop", edge: "stop", x: view.x(note.stop), y },
    ];
    return [...(melody.selected.length === 1 ? edges : []), ...(this.#correctsList ? [] : this.#knobsOf(note))];
  }

  /** The middle of a short note is left for dragging the note itself. @param {Point} point */
  #handleAt({ x, y }) {
    const { view } = this.stage;
    const note = this.#note;
    if (!note) return undefined;
    const share = (view.secondsAt(x) - note.start) / (note.stop - note.start);
    const isInMiddle = share > 1 / 4 && share < 3 / 4;
    /** @param {Handle} handle */
    const isReached = (handle) =>
      handle.edge
        ? !isInMiddle && Math.abs(handle.x - x) <= reach(EDGE.width) && Math.abs(handle.y - y) <= reach(EDGE.height / 2)
        : Math.hypot(handle.x - x, handle.y - y) <= reach(RADIUS + 2);
    return this.all.find(isReached);
  }

  /** @param {Handle | undefined} handle */
  #hover(handle) {
    if ((handle?.setting ?? null) === this.#hovered) return;
    this.#hovered = handle?.setting ?? null;
    this.stage.draw();
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const handles = this.all;
    const colour = this.#correctsList ? LISTED : SELECTED;
    for (const { setting, edge, x, y } of handles) {
      pen.save();
      pen.translate(x, y);
      pen.beginPath();
      if (edge) pen.roundRect(-EDGE.width / 2, -EDGE.height / 2, EDGE.width, EDGE.height, EDGE.width / 2);
      else pen.arc(0, 0, RADIUS, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: edge ? "#fff" : DARK, strokeStyle: edge ? DARK : colour, lineWidth: 1.25 });
      pen.fill();
      pen.stroke();
      if (!edge) pen.stroke(new Path2D(KNOBS[/** @type {keyof typeof KNOBS} */ (setting)].sign));
      pen.restore();
    }
    const named = handles.find(({ setting }) => setting === (this.#dragged ?? this.#hovered));
    if (named) this.#drawReading(pen, named);
  }

  /** @param {CanvasRenderingContext2D} pen @param {Handle} handle */
  #drawReading(pen, { setting, edge, x, y }) {
    const { view } = this.stage;
    const isListed = this.#correctsList && edge;
    const text = isListed ? clock(view.secondsAt(x), 3) : this.parts.shaping.describe(setting);
    const half = pen.measureText(text).width / 2 + 2;
    pen.fillStyle = "#fff";
    drawOutlined(pen, text, clamp(x, view.left + half, view.left + view.width - half), y - reach(RADIUS) - RADIUS - 2);
  }

  /** @param {Point} from @returns {Grip | null} */
  grip(from) {
    const { view } = this.stage;
    const { melody, preview, shaping, noteList } = this.parts;
    const handle = this.#handleAt(from);
    if (!handle) return null;
    const { setting, edge } = handle;
    const listedEdge = this.#correctsList ? edge : undefined;
    const before = listedEdge ? melody.selected[0][listedEdge] : shaping.values[setting];
    let value = before;
    return {
      cursor: edge ? "ew-resize" : "ns-resize",
      move: (to) => {
        if (!melody.selected.length) return true; // Esc has cleared the selection
        const seconds = view.secondsAt(to.x) - view.secondsAt(from.x);
        value =
          before + (edge ? seconds : (from.y - to.y) * KNOBS[/** @type {keyof typeof KNOBS} */ (setting)].perPixel);
        this.#dragged = setting;
        if (listedEdge) noteList.previewEdge(listedEdge, value);
        else shaping.propose(setting, value);
        return true;
      },
      cancel: () => {
        this.#dragged = null;
        shaping.withdraw();
      },
      release: (_, moved) => {
        this.#dragged = null;
        const { name } = SHAPE_CONTROLS[setting];
        if (!moved) return say(`${name}: drag this handle ${edge ? "sideways" : "up or down"}.`);
        if (!melody.selected.length) return shaping.withdraw();
        if (!listedEdge) return shaping.commit();
        noteList.moveEdge(listedEdge, value);
        preview.clearAfterEdits();
      },
    };
  }
}
