// @ts-check
// The pitch curve of a note among others. The server must separate the note first, so it is asked only once the note
// is selected. The notes of a line come with their curves.

import { withoutCurve } from "./note-values.js";
import { ask } from "./server.js";
import { TOOLS } from "./tool-table.js";
/** @import { Melody } from "./melody.js" */
/** @import { Note } from "./types.d.ts" */

const MOST_NOTES = 4;
const REST_MS = 250; // so that the click that selected a note is heard first

/** @param {Melody} melody */
export function fetchCurvesOfSelected(melody) {
  const { editor } = melody;
  /** @type {WeakSet<Note>} */
  const asked = new WeakSet();
  let timer = 0;

  async function fetchCurves() {
    const { selected, settled } = melody;
    const notes = selected.filter((note) => !note.curve && !asked.has(note));
    if (!notes.length || selected.length > MOST_NOTES || !settled || editor.working) return;
    for (const note of notes) asked.add(note);
    const body = { ...editor.version, notes: notes.map(withoutCurve) };
    const packet = await ask("pitch-curves", body).catch(() => null); // an edit would tell of the failure
    notes.forEach((note, index) => (note.curve = packet?.curves[index]));
    editor.update();
  }

  editor.addEventListener("view", () => {
    clearTimeout(timer);
    if (TOOLS[editor.tool].worksOnNotes && editor.selection.ofNotes) timer = setTimeout(fetchCurves, REST_MS);
  });
}
