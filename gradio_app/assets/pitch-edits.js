// @ts-check
// Transposing the selected notes, and putting them in tune. Both keep the recording's own sound.

import { element, numberIn } from "./controls.js";
import { transposed } from "./note-values.js";
import { say } from "./tasks.js";
import { tuningSettings } from "./tuning-panel.js";
/** @import { Edits } from "./edits.js" */
/** @import { Note } from "./types.d.ts" */

export const MOST_SEMITONES = 24;
const TRANSPOSING = "transposing"; // the series of all moves of notes, whichever tool is chosen
const TUNING = "tuning";

export class PitchEdits {
  /** @param {Edits} edits */
  constructor(edits) {
    this.edits = edits;
    element("down").onclick = () => this.move(-1);
    element("up").onclick = () => this.move(1);
    element("transposing").onsubmit = () => this.move(numberIn("transpose") ?? 0);
  }

  /** A box around notes would move their fundamentals alone, so the notes themselves are selected in its place. */
  selectWholeNotes() {
    const { editor, melody } = this.edits;
    const notes = melody.wholeNotes(editor.selection);
    if (notes !== editor.selection) editor.select(notes);
  }

  /** @param {Note[]} notes @param {number} semitones */
  movedBy(notes, semitones) {
    return notes.map((note) => transposed(note, semitones));
  }

  /**
   * Moves in a row add up to one step, which is made from the recording as it was, so that the sound does not wear
   * with each semitone.
   * @param {number} semitones
   */
  move(semitones) {
    this.selectWholeNotes();
    const { edits } = this;
    const { onNotes } = edits;
    const where = onNotes ? edits.channels : edits.place;
    edits.queue((place) => {
      const before = edits.editor.takes.length ? null : edits.lastTry(TRANSPOSING, place);
      const total = semitones + (before?.fields.transpose ?? 0);
      if (Math.abs(total) > MOST_SEMITONES) return say("Notes move by two octaves at most.");
      if (!total) return edits.dropTry(TRANSPOSING, place);
      const fields = { ...where, layer: "top", transpose: total };
      return edits.make(
        { call: "inpaint", fields, series: TRANSPOSING, onNotes, leaves: (notes) => this.movedBy(notes, total) },
        place,
      );
    });
  }

  /** Tuning the same selection again takes the place of the last try, so another key or amount can be compared. */
  tune() {
    this.selectWholeNotes();
    const { edits } = this;
    const onNotes = edits.onNotes || !edits.editor.selection.empty;
    edits.run({ call: "tune", fields: { ...edits.channels, ...tuningSettings() }, series: TUNING, onNotes });
  }
}
