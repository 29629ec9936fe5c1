// @ts-check
// Shaping the selected notes: their gain, vibrato, drift, start and end. The handles and the panel's controls both
// set these. Changes in a row add up to one step, which is made from the recording as it was.

import { clamp, element, input, numberIn } from "./controls.js";
import { lengthOf, shaped, SHORTEST_SECONDS } from "./note-values.js";
import { showReadings } from "./settings.js";
import { signed } from "./words.js";
/** @import { Edits, Place } from "./edits.js" */
/** @import { NotePreview } from "./note-preview.js" */
/** @import { Region } from "./region.js" */
/** @import { Shape } from "./types.d.ts" */
/** @typedef {{ origin: Region, values: Shape }} Draft values for the selection of that origin, which no step has yet */

const SHAPING = "shaping"; // the series of its tries
/** @type {Shape} */
const AS_PLAYED = { gain: 0, vibrato_scale: 1, drift_scale: 1, move_start: 0, move_stop: 0 };
const SETTINGS = /** @type {(keyof Shape)[]} */ (Object.keys(AS_PLAYED));

/** Each setting's control, which also gives its limits and its step. That shows the setting times `scale`. */
export const SHAPE_CONTROLS = {
  gain: { id: "note-gain", name: "Gain", scale: 1, unit: " dB" },
  vibrato_scale: { id: "note-vibrato", name: "Vibrato", scale: 100, unit: "%" },
  drift_scale: { id: "note-drift", name: "Drift", scale: 100, unit: "%" },
  move_start: { id: "note-move-start", name: "Start", scale: 1000, unit: " ms" },
  move_stop: { id: "note-move-stop", name: "End", scale: 1000, unit: " ms" },
};

export class Shaping {
  /** @type {Draft | null} */
  #draft = null;
  /** @type {Draft | null} the last that was committed */
  #committed = null;

  /** @param {Edits} edits @param {NotePreview} preview */
  constructor(edits, preview) {
    this.edits = edits;
    this.preview = preview;
    for (const setting of SETTINGS) {
      const { id, scale } = SHAPE_CONTROLS[setting];
      const propose = () => this.propose(setting, (numberIn(id) ?? 0) / scale);
      if (input(id).type === "range") input(id).oninput = propose;
      input(id).onchange = () => {
        propose();
        this.commit();
      };
    }
    element("shape-reset").onclick = () => {
      this.#setDraft(AS_PLAYED);
      this.commit();
    };
    edits.editor.addEventListener("view", () => this.#show());
  }

  /** Those of the selected notes, as the user last set them. @returns {Shape} */
  get values() {
    if (this.#draft?.origin === this.edits.editor.selection.origin) return this.#draft.values;
    const made = this.edits.lastTry(SHAPING)?.fields ?? AS_PLAYED;
    return /** @type {Shape} */ (Object.fromEntries(SETTINGS.map((setting) => [setting, made[setting]])));
  }

  /** The selected notes as they were before any of these changes. */
  get #played() {
    return this.edits.lastTry(SHAPING)?.notes ?? this.edits.melody.selected;
  }

  /** Such as "Gain −6 dB". @param {keyof Shape} setting */
  describe(setting) {
    const { name, unit } = SHAPE_CONTROLS[setting];
    const shown = this.#shown(setting);
    return `${name} ${AS_PLAYED[setting] === 0 && shown !== 0 ? signed(shown) : shown}${unit}`;
  }

  /** Shows the notes with a setting at the nearest value that it can have. @param {keyof Shape} setting @param {number} wanted */
  propose(setting, wanted) {
    const { id, scale } = SHAPE_CONTROLS[setting];
    const { min, max, step } = input(id);
    const shown = clamp(Math.round((scale * this.#withinNotes(setting, wanted)) / +step) * +step, +min, +max);
    this.#setDraft({ ...this.values, [setting]: shown / scale });
  }

  /** Forgets what was proposed. */
  withdraw() {
    this.#draft = null;
    this.preview.clear();
    this.#show();
  }

  /** Makes what was proposed. The values that a slider passes while an edit is being made are skipped. */
  commit() {
    const draft = this.#draft;
    if (!draft) return;
    this.#committed = draft;
    this.edits.queue(async (place) => {
      const isOutdated = this.#committed !== draft && this.#committed?.origin === draft.origin;
      if (!isOutdated) await this.#make(draft.values, place);
    });
    this.edits.tasks.runQuietly(() => {
      if (this.#draft === draft) this.withdraw();
    });
  }

  /** @param {Shape} values @param {Place} place */
  #make(values, place) {
    const { edits } = this;
    if (SETTINGS.every((setting) => values[setting] === AS_PLAYED[setting])) return edits.dropTry(SHAPING, place);
    const fields = { ...values, ...edits.channels };
    return edits.make(
      {
        call: "adjust",
        fields,
        series: SHAPING,
        onNotes: true,
        leaves: (notes) => notes.map((note) => shaped(note, values)),
      },
      place,
    );
  }

  /** An edge stays in the sound, and short of the note's other edge. @param {keyof Shape} setting @param {number} wanted */
  #withinNotes(setting, wanted) {
    const [note] = this.#played;
    if (!note) return wanted;
    const { move_start, move_stop } = this.values;
    const spare = lengthOf(note) - SHORTEST_SECONDS;
    if (setting === "move_start") return clamp(wanted, -note.start, spare + move_stop);
    if (setting === "move_stop") return clamp(wanted, move_start - spare, this.edits.editor.seconds - note.stop);
    return wanted;
  }

  /** @param {Shape} values */
  #setDraft(values) {
    const { editor, melody } = this.edits;
    if (!editor.selection.ofNotes) editor.select(melody.regionOf(melody.selected));
    this.#draft = { origin: editor.selection.origin, values };
    this.preview.show(
      melody.selected,
      this.#played.map((note) => shaped(note, values)),
    );
    this.#show();
  }

  /** @param {keyof Shape} setting */
  #shown(setting) {
    return +(this.values[setting] * SHAPE_CONTROLS[setting].scale).toFixed(1);
  }

  #show() {
    const { editor, melody } = this.edits;
    if (editor.tool !== "pitch") return;
    const count = melody.selected.length;
    for (const setting of SETTINGS) {
      const control = input(SHAPE_CONTROLS[setting].id);
      const isEdge = control.type === "number";
      const isBeingTyped = isEdge && control === document.activeElement && !this.#draft;
      if (!isBeingTyped) control.valueAsNumber = this.#shown(setting);
      control.disabled = isEdge ? count !== 1 : count === 0;
    }
    element("shape-reset").toggleAttribute("disabled", !this.edits.lastTry(SHAPING));
    showReadings();
  }
}
