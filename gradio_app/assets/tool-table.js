// @ts-check
// The tools. Each has a row here, and a panel with `data-tool` in tools.html.

import { input, menu, numberIn, picked } from "./controls.js";
import { transposed } from "./note-values.js";
import { noteName, spaced } from "./notes.js";
import { HEAR_REMOVED_TIP } from "./outcomes.js";
import { playingStyle } from "./playing-style.js";
import { hasPartToRepair, isSilenceSelected, keepsTheMusic, REPAIRING } from "./repair-method.js";
import { mix, sampling } from "./settings.js";
import { subject } from "./subject.js";
import { describeTuning, tuningSettings } from "./tuning-panel.js";
import { interval } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Edits } from "./edits.js" */
/** @import { Flaws } from "./flaws.js" */
/** @import { Melody } from "./melody.js" */
/** @import { NoiseFixes } from "./noise.js" */
/** @import { NoteList } from "./note-list.js" */
/** @import { PitchEdits } from "./pitch-edits.js" */
/** @import { Sampler } from "./sampler.js" */
/** @import { Action, Note } from "./types.d.ts" */
/**
 * @typedef {{ editor: Editor, edits: Edits, melody: Melody, pitchEdits: PitchEdits, noteList: NoteList, flaws: Flaws,
 *   noise: NoiseFixes, sampler: Sampler }} Parts
 */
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
 * @property {boolean} [correctsList] its gestures on notes correct the note list, and never change the sound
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
    title: "Change the sound of notes: their pitch, gain, vibrato and timing",
    hint: "Drag a note up or down, or put notes in tune. Select one for handles on its gain, vibrato, drift and ends.",
    needsExactEdits: true,
    usesPitchLabel: true,
    worksOnNotes: true,
    action: tune,
  },
  list: {
    name: "Note list",
    title: "Correct notes that were found wrongly. The sound does not change",
    hint: "Correct what was misheard: relabel, split, merge, add or delete notes. The sound does not change.",
    needsExactEdits: true,
    worksOnNotes: true,
    correctsList: true,
    action: ({ noteList }) => noteList.action,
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

/** The arguments that a repair and a repaint share. @param {Parts} parts @param {boolean} onNotes */
function inpaintFields({ editor, edits }, onNotes) {
  const fadeMs = numberIn("fade");
  const fade = editor.info.exact && { fade: fadeMs === null ? null : fadeMs / 1000 };
  const where = onNotes ? { ...edits.channels, layer: picked("layer") } : edits.place;
  return { ...where, ...sampling(), ...fade };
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
  const fields = { ...inpaintFields(parts, false), layer: "top" };
  return {
    label: `Repair ${subject(editor)}`,
    edit: { call: "inpaint", fields, series: REPAIRING, tip: TRY_TIP, fillsSilence: isSilenceSelected(edits) },
  };
}

/** @param {Parts} parts @returns {Action} */
function repaint(parts) {
  const { editor, melody } = parts;
  const { exact } = editor.info;
  const { onNotes } = parts.edits;
  const like = exact && menu("like").value;
  const instrument = picked("instrument");
  const pitch = menu("pitch").value ? +menu("pitch").value : null;
  const transpose = (exact && pitch === null && numberIn("paint-transpose")) || null;
  const isTexture = picked("layer") === "bottom" && !like && !transpose; // which plays no new notes
  const fields = {
    ...inpaintFields(parts, onNotes),
    ...(like ? { like } : { instrument }),
    ...(exact && { mix: mix(), transpose, ...(!isTexture && playingStyle()) }),
    pitch,
  };
  const timbre = like ? `like ${menu("like").selectedOptions[0].text}` : `as ${spaced(instrument)}`;
  const move = pitch !== null ? ` on ${noteName(pitch)}` : transpose ? `, ${interval(transpose)}` : "";
  /** @param {Note[]} notes */
  const leaves = (notes) =>
    notes.map((note) => transposed(note, pitch === null ? (transpose ?? 0) : pitch - note.pitch));
  return {
    label: `Repaint ${subject(editor, { melody })} ${timbre}${move}`,
    edit: { call: "inpaint", fields, series: "repaint", onNotes, leaves, tip: TRY_TIP },
  };
}

/** @param {Parts} parts @returns {Action} */
function tune({ editor, melody, pitchEdits }) {
  const notes = subject(editor, { melody, selection: melody.wholeNotes(editor.selection) });
  const settings = tuningSettings();
  const share = settings.amount < 1 ? ` ${Math.round(100 * settings.amount)}%` : "";
  const tuning = describeTuning(settings);
  return { label: `Put ${notes}${share} in tune${tuning && `, in ${tuning}`}`, run: () => pitchEdits.tune() };
}

/** @param {Parts} parts @returns {Action} */
function erase({ editor, edits, melody }) {
  if (editor.selection.empty) return { label: "Select what to erase" };
  const strength = numberIn("amount") ?? 1;
  const decibels = -20 * Math.log10(1 - strength);
  const onNotes = editor.selection.ofNotes;
  const what = subject(editor, onNotes ? { melody } : {});
  const words = strength < 1 ? `Turn ${what} down by ${decibels.toFixed(1)} dB` : `Erase ${what}`;
  const leavesRoomTone = editor.info.exact && input("room-tone").checked;
  const fields = { ...(onNotes ? edits.channels : edits.place), strength, room_tone: leavesRoomTone };
  const leaves = strength < 1 ? undefined : () => [];
  return {
    label: leavesRoomTone ? `${words}, and leave room tone` : words,
    edit: { call: "erase", fields, onNotes, leaves, tip: HEAR_REMOVED_TIP },
  };
}
