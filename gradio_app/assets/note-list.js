// @ts-check
// The Note list tool. It corrects what the sound is said to hold, and never changes the sound.

import { button, clamp, element, input, menu, numberIn } from "./controls.js";
import { fillPitches } from "./dom.js";
import { added, canSplitAt, deleted, merged, relabelled, split, withEdgeAt } from "./note-corrections.js";
import { nameOrCount, SHORTEST_SECONDS, withoutCurve } from "./note-values.js";
import { noteName, toPitch } from "./notes.js";
import { say } from "./tasks.js";
import { clock } from "./words.js";
/** @import { Edits, Place } from "./edits.js" */
/** @import { Correction } from "./note-corrections.js" */
/** @import { NotePreview } from "./note-preview.js" */
/** @import { Action, Note } from "./types.d.ts" */

const [LOWEST_PITCH, HIGHEST_PITCH] = [21, 108]; // a piano's
/** @type {["start" | "stop", string][]} */
const EDGE_FIELDS = [
  ["start", "listed-start"],
  ["stop", "listed-stop"],
];

export class NoteList {
  /** @param {Edits} edits @param {NotePreview} preview */
  constructor(edits, preview) {
    this.edits = edits;
    this.editor = edits.editor;
    this.melody = edits.melody;
    this.preview = preview;
    fillPitches(menu("listed-pitch"), LOWEST_PITCH, HIGHEST_PITCH);
    element("split-note").onclick = () => this.splitSelected();
    element("merge-notes").onclick = () => this.merge();
    element("add-note").onclick = () => this.add();
    element("delete-notes").onclick = () => this.delete();
    menu("listed-pitch").onchange = () => {
      const pitch = +menu("listed-pitch").value;
      this.#correct(([note]) => relabelled([note], pitch - note.pitch));
    };
    for (const [edge, id] of EDGE_FIELDS) {
      input(id).onchange = () => this.moveEdge(edge, numberIn(id) ?? this.melody.selected[0][edge]);
    }
    this.editor.addEventListener("view", () => this.#show());
    edits.player.addEventListener("change", () => this.editor.tool === "list" && this.editor.update());
  }

  /** What the main button does: the likeliest correction of what is selected. @returns {Action} */
  get action() {
    const { selected } = this.melody;
    const missing = this.#missing;
    if (missing) return { label: `Add ${noteName(Math.round(missing.pitch))} to the list`, run: () => this.add() };
    if (selected.length > 1) return { label: `Merge ${nameOrCount(selected)} in the list`, run: () => this.merge() };
    if (!selected.length) return { label: "Select a note, or box a missing one" };
    const label = `Split ${nameOrCount(selected)} at ${clock(this.#splitSeconds(selected[0]), 2)}`;
    return { label, run: () => this.splitSelected() };
  }

  /** A box around notes selects them. One around none stays, as the place of a note to add. */
  selectBoxedNotes() {
    const { editor, melody } = this;
    const boxed = editor.selection.ofNotes ? [] : melody.boxedBy(editor.selection);
    if (boxed.length) editor.select(melody.regionOf(boxed));
  }

  /** Puts the cursor where a note was clicked, which is where it would be split. @param {number} seconds */
  markAt(seconds) {
    this.edits.player.seek(seconds);
  }

  /** @param {Note[]} notes @param {number} semitones */
  movedBy(notes, semitones) {
    return relabelled(notes, semitones).made;
  }

  /** Relabels the selected notes. @param {number} semitones */
  move(semitones) {
    this.#correct((notes) => relabelled(notes, semitones));
  }

  /** @param {"start" | "stop"} edge @param {number} seconds */
  previewEdge(edge, seconds) {
    const { old, made, neighbours = [] } = withEdgeAt(this.melody, this.melody.selected[0], edge, seconds);
    this.preview.show(old, [...made, ...neighbours]);
  }

  /** @param {"start" | "stop"} edge @param {number} seconds */
  moveEdge(edge, seconds) {
    this.#correct(([note]) => withEdgeAt(this.melody, note, edge, seconds));
  }

  /** @param {Note} note @param {number} seconds */
  split(note, seconds) {
    if (!canSplitAt(note, seconds)) return say(`Each part of a note must last ${1000 * SHORTEST_SECONDS} ms or more.`);
    this.editor.select(this.melody.regionOf([note]));
    this.#correct(([listed]) => split(listed, seconds));
  }

  splitSelected() {
    const { selected } = this.melody;
    if (selected.length === 1) this.split(selected[0], this.#splitSeconds(selected[0]));
    else say("Click one note where it is to be split.");
  }

  merge() {
    if (this.melody.selected.length > 1) this.#correct((notes) => merged(this.melody, notes));
    else say("Select the notes to merge, with a box or with Shift.");
  }

  delete() {
    this.#correct(deleted);
  }

  add() {
    const missing = this.#missing;
    if (!missing) return say("Drag a box around the lowest line of the missing note, and then add it.");
    this.edits.queue(async (place) => {
      await this.edits.notesAt(place);
      await this.#make(added(this.melody, missing.time, missing.pitch), place);
    });
  }

  /** The cursor if it lies in the note, and else the note's middle. @param {Note} note */
  #splitSeconds(note) {
    const { cursor } = this.edits.player;
    return canSplitAt(note, cursor) ? cursor : (note.start + note.stop) / 2;
  }

  /** The note that a box around no listed note stands for: its time, and the strongest partial in it. */
  get #missing() {
    const { selection, result, channel } = this.editor;
    const { bounds } = selection;
    if (!bounds || selection.ofNotes || this.melody.boxedBy(selection).length) return null;
    const { time, freq } = bounds;
    if (time[1] - time[0] < SHORTEST_SECONDS) return null;
    const hertz = clamp(result.strongest((time[0] + time[1]) / 2, freq, channel), ...freq);
    return { time, pitch: clamp(toPitch(hertz), LOWEST_PITCH, HIGHEST_PITCH) };
  }

  /** The correction is worked out in its turn, from the selected notes as they are then. @param {(notes: Note[]) => Correction} workOut */
  #correct(workOut) {
    if (!this.melody.selected.length) return say("Select a note first.");
    this.edits.queue(async (place) => {
      const notes = await this.edits.notesAt(place);
      if (notes.length) await this.#make(workOut(notes), place);
    });
  }

  /** @param {Correction} correction @param {Place} place */
  #make({ old, made, neighbours = [] }, place) {
    const fields = {
      notes: [...made, ...neighbours].map(withoutCurve),
      replacing: old.map(withoutCurve),
    };
    return this.edits.make({ call: "set_notes", fields, keepsSound: true, leaves: () => made }, place);
  }

  #show() {
    if (this.editor.tool !== "list") return;
    const { selected } = this.melody;
    const note = selected.length === 1 ? selected[0] : null;
    button("split-note").disabled = !note;
    button("merge-notes").disabled = selected.length < 2;
    button("delete-notes").disabled = !selected.length;
    Object.assign(menu("listed-pitch"), { disabled: !note, value: `${note?.pitch ?? ""}` });
    for (const [edge, id] of EDGE_FIELDS) {
      input(id).disabled = !note;
      if (input(id) !== document.activeElement) input(id).value = note ? `${+note[edge].toFixed(3)}` : "";
    }
  }
}
