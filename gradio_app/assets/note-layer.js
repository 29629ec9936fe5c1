// @ts-check
// The notes over the spectrogram: showing them, picking them, and dragging them up or down.

import { clamp, input, menu, reach } from "./controls.js";
import { WIDEST_SECONDS } from "./melody.js";
import { barOf, drawOutlined, LISTED, NotePainter } from "./note-drawing.js";
import { describe, isUncertain } from "./note-values.js";
import { SELECTED } from "./overlays.js";
import { MOST_SEMITONES } from "./pitch-edits.js";
import { say } from "./tasks.js";
import { TOOLS } from "./tool-table.js";
import { counted } from "./words.js";
/** @import { Melody } from "./melody.js" */
/** @import { NoteAudition } from "./note-audition.js" */
/** @import { NoteList } from "./note-list.js" */
/** @import { NotePreview } from "./note-preview.js" */
/** @import { PitchEdits } from "./pitch-edits.js" */
/** @import { Grip, Stage } from "./stage.js" */
/** @import { Note, Point } from "./types.d.ts" */

const LEAST_SEMITONE_PIXELS = 8; // of a drag, however close the semitones lie in the picture
const NEAR = 3; // pixels beyond its bar at which a mouse still takes a note

export class NoteLayer {
  /**
   * @param {Stage} stage
   * @param {{ melody: Melody, preview: NotePreview, pitchEdits: PitchEdits, noteList: NoteList, audition: NoteAudition }} parts
   */
  constructor(stage, parts) {
    this.stage = stage;
    this.parts = parts;
    stage.canvas.ondblclick = ({ offsetX: x, offsetY: y }) => {
      const note = this.#correctsList && this.#noteAt({ x, y });
      if (note) parts.noteList.split(note, stage.view.secondsAt(x));
    };
  }

  get #tool() {
    return TOOLS[this.stage.editor.tool];
  }

  get #correctsList() {
    return Boolean(this.#tool.correctsList);
  }

  /** What a move up or down does: it relabels notes in the list, or else transposes their sound. */
  get mover() {
    return this.#correctsList ? this.parts.noteList : this.parts.pitchEdits;
  }

  /** @param {Note[]} notes */
  #visible(notes) {
    const { editor, view } = this.stage;
    const isWanted = input("show-notes").checked || this.#tool.worksOnNotes;
    if (!isWanted || editor.comparing || view.length > WIDEST_SECONDS) return [];
    return notes.filter(({ start, stop }) => stop > view.time[0] && start < view.time[1]);
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const { view } = this.stage;
    const { melody, preview } = this.parts;
    if (view.length > WIDEST_SECONDS && this.#tool.worksOnNotes) {
      pen.fillStyle = "#fff";
      drawOutlined(pen, "Zoom in to see the notes.", view.left + view.width / 2, view.top + view.height / 2);
    }
    const hidden = new Set(preview.shown?.hidden);
    const previewed = preview.shown?.drawn ?? [];
    const selected = new Set([...melody.selected, ...previewed]);
    const notes = [...melody.notes.filter((note) => !hidden.has(note)), ...previewed];
    const painter = new NotePainter(pen, view, {
      amongChords: melody.showsChords,
      withCurves: Boolean(this.#tool.worksOnNotes),
      outline: this.#correctsList ? LISTED : "#ffffffd0",
      highlight: this.#correctsList ? LISTED : SELECTED,
    });
    pen.save();
    pen.beginPath();
    pen.rect(view.left, view.top, view.width, view.height);
    pen.clip();
    for (const note of this.#visible(notes).sort((a, b) => a.start - b.start)) painter.draw(note, selected.has(note));
    pen.restore();
  }

  /** @param {Note[]} notes */
  #select(notes) {
    const { melody } = this.parts;
    this.stage.editor.select(melody.regionOf(notes));
    if (!notes.length) return;
    const what = notes.length > 1 ? counted(notes.length, "note") : describe(notes[0]);
    const doubt = notes.length === 1 && isUncertain(notes[0]) ? ", and uncertain" : "";
    const selection = `${what} selected${doubt}.`;
    if (this.#correctsList) say(`${selection} Drag to relabel, or drag an end.`, "A double click splits.");
    else if (this.#tool.worksOnNotes)
      say(`${selection} Drag up or down to transpose, or drag a handle.`, "↑ and ↓ transpose too.");
    else say(`${selection} Drag up or down to transpose.`, "Or press ↑ or ↓. Press I to put in tune.");
  }

  /** Among chords it stops the sound, which would hide it. A line that is playing plays on. @param {Note} note */
  #hear(note) {
    const { melody, audition } = this.parts;
    if (melody.showsChords || (this.#tool.worksOnNotes && !audition.player.playing)) audition.play([note]);
  }

  /** The nearest note that a press there would take. @param {Point} point */
  #noteAt({ x, y }) {
    const { view } = this.stage;
    const { melody } = this.parts;
    if (menu("shape").value !== "rectangle" || y <= view.top) return undefined;
    const reached = this.#visible(melody.notes)
      .map((note) => ({ note, bar: barOf(view, note, melody.showsChords) }))
      .filter(({ bar }) => x >= bar.left && x <= bar.left + bar.width + 1)
      .filter(({ bar }) => Math.abs(y - bar.y) <= reach(bar.height / 2 + NEAR));
    return reached.sort((a, b) => Math.abs(y - a.bar.y) - Math.abs(y - b.bar.y)).at(0)?.note;
  }

  /** @param {Note} note @param {PointerEvent} event */
  #click(note, event) {
    const { selected } = this.parts.melody;
    const others = selected.filter((other) => other !== note);
    const adds = event.shiftKey || menu("mode").value === "add";
    const subtracts = event.altKey || menu("mode").value === "subtract";
    if (subtracts || (adds && selected.includes(note))) return this.#select(others);
    this.#select(adds ? [...others, note] : [note]);
    if (this.#correctsList) this.parts.noteList.markAt(this.stage.view.secondsAt(event.offsetX));
    this.#hear(note);
  }

  /** @param {Point} from @returns {Grip | null} */
  grip(from) {
    const { editor, view } = this.stage;
    const { melody, preview } = this.parts;
    const pressed = this.#noteAt(from);
    if (!pressed) return null;
    const note = () => melody.matching([pressed]).at(0) ?? pressed; // the list may be fetched again during the press
    const semitonePixels = Math.max(LEAST_SEMITONE_PIXELS, barOf(view, pressed, melody.showsChords).semitone);
    /** @type {number | null} */
    let semitones = null;

    // A drag that sets out sideways, or on a note that a tool for flaws has not selected, draws a rectangle as usual.
    /** @param {Point} to */
    const begin = (to) => {
      const isSelected = melody.selected.includes(note());
      const mayMove = this.#tool.worksOnNotes || editor.tool === "repaint" || (isSelected && editor.selection.ofNotes);
      if (!mayMove || Math.abs(to.x - from.x) > Math.abs(to.y - from.y)) return false;
      if (!isSelected) this.#select([note()]);
      return true;
    };
    return {
      cursor: "pointer",
      cancel: () => preview.clear(),
      move: (to) => {
        if (semitones === null && !begin(to)) return false;
        semitones = clamp(Math.round((from.y - to.y) / semitonePixels), -MOST_SEMITONES, MOST_SEMITONES);
        preview.show(melody.selected, this.mover.movedBy(melody.selected, semitones));
        return true;
      },
      release: (event, moved) => {
        if (!moved) return this.#click(note(), event);
        if (semitones && melody.selected.length) this.mover.move(semitones);
        preview.clearAfterEdits();
      },
    };
  }

  /**
   * Selects the next note in a direction, from the selected ones or else from the cursor.
   * @param {number} direction 1 or −1 @param {{ extend: boolean, cursor: number }} options
   */
  step(direction, { extend, cursor }) {
    const { notes, selected, showsChords } = this.parts.melody;
    const from = selected.at(direction > 0 ? -1 : 0);
    const atCursor =
      direction > 0 ? notes.find(({ stop }) => stop > cursor) : notes.findLast(({ start }) => start < cursor);
    const next = from ? notes[notes.indexOf(from) + direction] : atCursor;
    if (!next && notes.length) return say("There is no further note.");
    if (!next) return say(`No notes were found here.${showsChords ? "" : " If several sound at once, choose Chords."}`);
    this.#select(extend ? [...selected, next] : [next]);
    this.stage.view.reveal([next.start, next.stop]);
    this.#hear(next);
  }
}
