// @ts-check
// What a repaint keeps of the recorded player, and what the new instrument adds.

import { input, picked } from "./controls.js";
/** @import { Editor } from "./editor.js" */

const VOICES = "vocal"; // the family whose instruments can sing a consonant

/** The arguments of `inpaint`. */
export const playingStyle = () => ({
  keep_consonants: input("keep-consonants").checked,
  room: input("added-room").checked,
  expression: input("expression").valueAsNumber,
});

/** Consonants are kept for a voice and dropped for any other instrument, until the user says otherwise. @param {Editor} editor */
export function enablePlayingStyle(editor) {
  const { instruments, families } = editor.info;
  /** @type {boolean | null} */
  let wasVoice = null;
  editor.addEventListener("opened", () => (wasVoice = null));
  editor.addEventListener("view", () => {
    const isVoice = families[instruments.indexOf(picked("instrument"))] === VOICES;
    if (isVoice !== wasVoice) input("keep-consonants").checked = isVoice;
    wasVoice = isVoice;
  });
}
