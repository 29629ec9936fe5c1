// @ts-check
// The notes over the spectrogram: drawing them, picking them, and dragging them to another pitch.

import { clamp, input, menu, reach } from "./controls.js";
import { WIDEST_SECONDS } from "./melody.js";
import { noteName, toHertz } from "./notes.js";
import { SELECTED } from "./overlays.js";
import { say } from "./tasks.js";
import { counted, signed } from "./words.js";
/** @import { Melody } from "./melody.js" */
/** @import { Grip, Stage } from "./stage.js" */
/** @import { Note, Point } from "./types.d.ts" */

export const MOST_SEMITONES = 24;
const HEIGHT = 15;
const LEAST_SEMITONE_PIXELS = 8; // of a drag, however close the semitones lie in the picture
const OUT_OF_TUNE_CENTS = 15; // from which a note's name shows them

/** Such as "E5" or "E5 −31¢". @param {Note} note */
const describe = ({ pitch, cents }) => noteName(pitch) + (Math.abs(cents) >= OUT_OF_TUNE_CENTS ? ` ${signed(Math.round(cents))}¢` : "");

/** Text that stands on the spectrogram itself. Returns where it ends. @param {CanvasRenderingContext2D} pen @param {string} name @param {number} middle @param {number} y */
function drawOutlined(pen, name, middle, y) {
  const half = pen.measureText(name).width / 2;
  Object.assign(pen, { strokeStyle: "#140f24", lineWidth: 3 }).strokeText(name, middle - half, y);
  Object.assign(pen, { lineWidth: 1 }).fillText(name, middle - half, y);
  return middle + half;
}

export class NoteLayer {
  /** The semitones by which the selected notes are drawn away from their pitch, while they are dragged. */
  #dragged = 0;

  /** @param {Stage} stage @param {Melody} melody @param {(semitones: number) => void} transpose */
  constructor(stage, melody, transpose) {
    this.stage = stage;
    this.melody = melody;
    this.transpose = transpose;
  }

  get #visible() {
    const { editor, view } = this.stage;
    const isShown = (input("show-notes").checked || editor.tool === "pitch") && !editor.comparing && view.length <= WIDEST_SECONDS;
    return isShown ? this.melody.notes.filter(({ start, stop }) => stop > view.time[0] && start < view.time[1]) : [];
  }

  get #selected() {
    return this.melody.within(this.stage.editor.selection);
  }

  /** @param {Note} note @param {number} semitones */
  #placeOf({ start, stop, pitch, cents }, semitones = 0) {
    const { view } = this.stage;
    const left = Math.max(view.x(start), view.left - 4);
    return { left, width: Math.max(2, Math.min(view.x(stop), view.left + view.width + 4) - left - 1), y: view.y(toHertz(pitch + semitones + cents / 100)) };
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const { view } = this.stage;
    const selected = new Set(this.#selected);
    Object.assign(pen, { textAlign: "left", lineWidth: 1 });
    if (view.length > WIDEST_SECONDS && this.stage.editor.tool === "pitch") {
      pen.fillStyle = "#fff";
      drawOutlined(pen, "Zoom in to see the notes.", view.left + view.width / 2, view.top + view.height / 2);
    }
    let lastNameEnd = -Infinity;
    for (const note of this.#visible) {
      const semitones = selected.has(note) ? this.#dragged : 0;
      const { left, width, y } = this.#placeOf(note, semitones);
      if (y < view.top + HEIGHT / 2 || y > view.top + view.height) continue;
      const height = width < 8 ? 5 : HEIGHT;
      const isOutOfTune = Math.abs(note.cents) >= OUT_OF_TUNE_CENTS;
      Object.assign(pen, { fillStyle: selected.has(note) ? SELECTED : "#140f24d0", strokeStyle: selected.has(note) ? "#06222b" : "#ffffffd0" });
      pen.beginPath();
      pen.roundRect(Math.round(left) + 0.5, Math.round(y - height / 2) + 0.5, Math.round(width), height, 4);
      pen.fill();
      pen.stroke();
      const moved = { ...note, pitch: note.pitch + semitones };
      const name = [describe(moved), noteName(moved.pitch)].find((text) => pen.measureText(text).width + 4 < width);
      pen.fillStyle = name && selected.has(note) ? "#06222b" : isOutOfTune ? "#ffd75e" : "#fff";
      if (name) pen.fillText(name, Math.max(left, view.left) + 3, y + 1);
      else if (width >= 8 && left + width / 2 - HEIGHT > lastNameEnd) lastNameEnd = drawOutlined(pen, noteName(moved.pitch), left + width / 2, y + HEIGHT + 1);
    }
  }

  /** @param {Note[]} notes */
  #select(notes) {
    this.stage.editor.select(this.melody.regionOf(notes));
    if (notes.length) say(`${notes.length > 1 ? counted(notes.length, "note") : describe(notes[0])} selected. Drag up or down to transpose.`, "Or press ↑ or ↓. Press I to put in tune.");
  }

  /** @param {Point} from @returns {Grip | null} */
  grip(from) {
    const { editor, view } = this.stage;
    const note = menu("shape").value === "rectangle" && from.y > view.top && this.#visible.find((own) => {
      const { left, width, y } = this.#placeOf(own);
      return from.x >= left && from.x <= left + width + 1 && Math.abs(from.y - y) <= reach(HEIGHT / 2 + 3);
    });
    if (!note) return null;
    const semitonePixels = Math.max(LEAST_SEMITONE_PIXELS, this.#placeOf(note).y - this.#placeOf(note, 1).y);
    let isDragging = false;
    const cancel = () => {
      this.#dragged = 0;
      this.stage.draw();
    };
    return {
      cursor: "pointer",
      cancel,
      // A drag that sets out sideways, or on a note that a tool for flaws has not selected, draws a rectangle as usual.
      move: (to) => {
        const isSelected = this.#selected.some(({ start }) => start === note.start);
        const mayTranspose = ["pitch", "repaint"].includes(editor.tool) || (isSelected && editor.selection.ofNotes);
        if (!isDragging && (!mayTranspose || Math.abs(to.x - from.x) > Math.abs(to.y - from.y))) return false;
        if (!isDragging && !isSelected) this.#select([note]);
        isDragging = true;
        this.#dragged = clamp(Math.round((from.y - to.y) / semitonePixels), -MOST_SEMITONES, MOST_SEMITONES);
        this.stage.draw();
        return true;
      },
      release: (event, moved) => {
        const [semitones, selected] = [this.#dragged, this.#selected];
        const others = selected.filter(({ start }) => start !== note.start);
        cancel();
        if (moved) return semitones && this.transpose(semitones);
        if (event.altKey || menu("mode").value === "subtract") this.#select(others);
        else if (event.shiftKey || menu("mode").value === "add") this.#select(others.length < selected.length ? others : [...others, note]);
        else this.#select([note]);
      },
    };
  }

  /**
   * Selects the next note in a direction, from the selected ones or else from the cursor.
   * @param {number} direction 1 or −1 @param {{ extend: boolean, cursor: number }} options
   */
  step(direction, { extend, cursor }) {
    const [{ notes }, selected] = [this.melody, this.#selected];
    const from = selected.at(direction > 0 ? -1 : 0);
    const next = from ? notes[notes.indexOf(from) + direction] : direction > 0 ? notes.find(({ stop }) => stop > cursor) : notes.findLast(({ start }) => start < cursor);
    if (!next) return say(notes.length ? "There is no further note." : "No notes were found here. Chords and noises have none.");
    this.#select(extend ? [...selected, next] : [next]);
    this.stage.view.reveal([next.start, next.stop]);
  }
}
