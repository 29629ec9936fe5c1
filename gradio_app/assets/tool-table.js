// @ts-check
// The tools. Each has a row here, and a panel with `data-tool` in tools.html.

import { input, menu, numberIn, picked } from "./controls.js";
import { noteName, spaced } from "./notes.js";
import { HEAR_REMOVED_TIP } from "./outcomes.js";
import { hasPartToRepair, isSilenceSelected, keepsTheMusic, REPAIRING } from "./repair-method.js";
import { mix, sampling } from "./settings.js";
import { subject } from "./subject.js";
import { interval } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Edits } from "./edits.js" */
/** @import { Flaws } from "./flaws.js" */
/** @import { Melody } from "./melody.js" */
/** @import { NoiseFixes } from "./noise.js" */
/** @import { Sampler } from "./sampler.js" */
/** @import { Action } from "./types.d.ts" */
/** @typedef {{ editor: Editor, edits: Edits, melody: Melody, flaws: Flaws, noise: NoiseFixes, sampler: Sampler }} Parts */
/**
 * @typedef {object} Tool
 * @property {string} name on its tab
 * @property {string} title its tab's tooltip
 * @property {string} hint shown under the picture when it is chosen
 * @property {string} [tip] about its keys
 * @property {string} [inexactHint] in place of the hint, for a model with no exact edits
 * @property {boolean} [needsExactEdits] other models hide it
 * @property {boolean} [offersTakes] its `inpaint` edit may be asked for as takes
 * @property {boolean} [usesPitchLabel] it shows the notice, if any, of how the sound's pitch was labelled
 * @property {boolean} [worksOnNotes] it fits the view to the notes, and a box selects the notes in it
 * @property {(parts: Parts) => Action} [action] what the main button says and does; without it, there is none
 */

/** @type {Record<string, Tool>} in the order of their tabs */
export const TOOLS = {
  repair: {
    name: "Repair",
    title: "Remove clicks, dropouts, hum, hiss and coughs",
    hint: "Find flaws looks for clicks, dropouts, clipping, hum and hiss. For a cough, drag over it.",
    inexactHint: "Drag over what you want to repair.",
    offersTakes: true,
    action: repair,
  },
  repaint: {
    name: "Repaint",
    title: "Play the selection as another instrument",
    hint: "Pick an instrument. To repaint only a part, click notes or drag over it first.",
    usesPitchLabel: true,
    offersTakes: true,
    action: repaint,
  },
  pitch: {
    name: "Tune",
    title: "Fix a wrong or a flat note",
    hint: "Drag a note up or down, or select notes and put them in tune.",
    tip: "↑ and ↓ move them too.",
    needsExactEdits: true,
    usesPitchLabel: true,
    worksOnNotes: true,
    action: tune,
  },
  erase: {
    name: "Erase",
    title: "Turn the selection down",
    hint: "Drag over what you want to turn down.",
    action: erase,
  },
  instrument: {
    name: "Sampler",
    title: "Play the sound on keys, and export it for a sampler",
    hint: "The keys sound as the export will.",
    tip: "A to K play them too.",
    usesPitchLabel: true,
    action: ({ sampler }) => sampler.action,
  },
  more: {
    name: "More",
    title: "Length, new notes, morphs and experiments",
    hint: "Change the length, make a new note, or morph between two sounds.",
  },
};

const TRY_TIP = "Enter tries again; hold B for before.";

/** The arguments that a repair and a repaint share. @param {Parts} parts */
function inpaintFields({ editor, edits }) {
  const fadeMs = numberIn("fade");
  const fade = editor.info.exact && { fade: fadeMs === null ? null : fadeMs / 1000 };
  return { ...edits.place, ...sampling(), ...fade };
}

/** With no part selected, it finds flaws, and then offers their fixes in order. @param {Parts} parts @returns {Action} */
function repair(parts) {
  const { editor, edits, flaws, noise } = parts;
  if (editor.info.exact && !hasPartToRepair(editor)) return (!flaws.waitingRows.length && noise.action) || flaws.action;
  if (editor.selection.empty) return { label: "Select what to repair" };
  if (keepsTheMusic(edits)) {
    const fields = { boxes: edits.place.boxes, ...edits.channels };
    return {
      label: `Repair ${subject(editor)}, and keep the music`,
      edit: { call: "remove_intrusion", fields, series: REPAIRING, tip: HEAR_REMOVED_TIP },
    };
  }
  const fields = { ...inpaintFields(parts), layer: "top" };
  return {
    label: `Repair ${subject(editor)}`,
    edit: { call: "inpaint", fields, series: REPAIRING, tip: TRY_TIP, fillsSilence: isSilenceSelected(edits) },
  };
}

/** @param {Parts} parts @returns {Action} */
function repaint(parts) {
  const { editor, melody } = parts;
  const { exact } = editor.info;
  const like = exact && menu("like").value;
  const instrument = picked("instrument");
  const pitch = menu("pitch").value ? +menu("pitch").value : null;
  const transpose = (exact && pitch === null && numberIn("paint-transpose")) || null;
  const fields = {
    ...inpaintFields(parts),
    ...(like ? { like } : { instrument }),
    ...(exact && { mix: mix(), transpose }),
    pitch,
  };
  const timbre = like ? `like ${menu("like").selectedOptions[0].text}` : `as ${spaced(instrument)}`;
  const move = pitch !== null ? ` on ${noteName(pitch)}` : transpose ? `, ${interval(transpose)}` : "";
  return {
    label: `Repaint ${subject(editor, { melody })} ${timbre}${move}`,
    edit: { call: "inpaint", fields, series: "repaint", tip: TRY_TIP },
  };
}

/** @param {Parts} parts @returns {Action} */
function tune({ editor, edits, melody }) {
  const selection = melody.wholeNotes(editor.selection);
  return { label: `Put ${subject(editor, { melody, selection })} in tune`, run: () => edits.transpose({ tune: true }) };
}

/** @param {Parts} parts @returns {Action} */
function erase({ editor, edits }) {
  if (editor.selection.empty) return { label: "Select what to erase" };
  const strength = numberIn("amount") ?? 1;
  const decibels = -20 * Math.log10(1 - strength);
  const words = strength < 1 ? `Turn ${subject(editor)} down by ${decibels.toFixed(1)} dB` : `Erase ${subject(editor)}`;
  const leavesRoomTone = editor.info.exact && input("room-tone").checked;
  const fields = { ...edits.place, strength, room_tone: leavesRoomTone };
  return {
    label: leavesRoomTone ? `${words}, and leave room tone` : words,
    edit: { call: "erase", fields, tip: HEAR_REMOVED_TIP },
  };
}
