// @ts-check
// The switch between one line and chords. It shows the page's own choice until the user makes one, which a reload keeps.

import { element, picked } from "./controls.js";
import { choose } from "./dom.js";
/** @import { Melody } from "./melody.js" */

const STORED = "tonebrush.notesShown";

/** @param {Melody} melody */
export function enableChordSwitch(melody) {
  const { editor } = melody;
  element("notes-shown").onclick = ({ target }) => {
    if (!(target instanceof HTMLInputElement)) return;
    const showsChords = picked("notes-shown") === "chords";
    sessionStorage.setItem(STORED, JSON.stringify({ session: editor.session.id, showsChords }));
    melody.choose(showsChords);
  };
  editor.addEventListener("opened", () => {
    const { session, showsChords } = JSON.parse(sessionStorage.getItem(STORED) ?? "{}");
    if (session === editor.session.id) queueMicrotask(() => melody.choose(showsChords)); // once all parts have the sound
  });
  editor.addEventListener("view", () => choose("notes-shown", melody.showsChords ? "chords" : "line"));
}
