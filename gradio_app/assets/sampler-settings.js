// @ts-check
// The instrument's range, step and layers. The session keeps what the user has chosen, and the rest follows the sound.

import { clamp, element, input, menu, numberIn } from "./controls.js";
import { fillPitches } from "./dom.js";
import { Lookup } from "./lookup.js";
import { isPhrase } from "./melody.js";
import { HIGHEST, LOWEST } from "./piano.js";
import { say } from "./tasks.js";
/** @import { Editor } from "./editor.js" */
/** @import { Job, Note, Session, Tasks } from "./types.d.ts" */
/**
 * @typedef {object} Settings
 * @property {number} lowest
 * @property {number} highest
 * @property {number} step
 * @property {number} velocities
 * @property {boolean} split
 * @property {boolean} looped
 */

const OCTAVE = 12;
const BLIP_SECONDS = 0.1; // an export makes no key from a shorter note, unless most notes are that short
const COUNTS = /** @type {const} */ (["step", "velocities"]);
const COUNT_NAMES = { step: "Semitones between samples", velocities: "Velocity layers" };

/** What a session holds, by the names that `set_sampler` takes. @param {Session} session @returns {Partial<Settings>} */
export function storedSettings({ sampler = {} }) {
  const { lowestPitch, highestPitch, stepSemitones, velocities, split, looped } = sampler;
  return { lowest: lowestPitch, highest: highestPitch, step: stepSemitones, velocities, split, looped };
}

/** The lowest and the highest pitch of a phrase. @param {Note[]} notes */
function rangeOf(notes) {
  const longNotes = notes.filter(({ start, stop }) => stop - start >= BLIP_SECONDS);
  const pitches = (longNotes.length > notes.length / 2 ? longNotes : notes).map(({ pitch }) => pitch);
  return [Math.min(...pitches), Math.max(...pitches)];
}

export class SamplerSettings {
  /** @type {Partial<Settings> | null} the user's choices, while they are on their way to the session */
  #unsaved = null;

  /** @param {Editor} editor @param {Tasks} tasks */
  constructor(editor, tasks) {
    this.editor = editor;
    this.tasks = tasks;
    // The picture knows only the notes that have been in view.
    this.allNotes = new Lookup(editor, "all-notes");
    for (const id of ["lowest", "highest"]) fillPitches(menu(id), LOWEST, HIGHEST);

    menu("lowest").oninput = () => {
      const lowest = +menu("lowest").value;
      this.#choose({ lowest, highest: Math.max(lowest, this.current.highest) });
    };
    menu("highest").oninput = () => {
      const highest = +menu("highest").value;
      this.#choose({ lowest: Math.min(highest, this.current.lowest), highest });
    };
    input("split").oninput = () =>
      this.#choose({ split: input("split").checked, lowest: undefined, highest: undefined });
    input("looped").oninput = () => this.#choose({ looped: input("looped").checked });
    for (const id of COUNTS) input(id).onchange = () => this.#readCount(id);
  }

  get #chosen() {
    return this.#unsaved ?? storedSettings(this.editor.session);
  }

  /** Whether the sound's notes decide any setting. */
  get #needsNotes() {
    const { split, lowest, highest } = this.#chosen;
    const isRangeOpen = lowest === undefined || highest === undefined;
    return this.editor.info.exact && (split === undefined || (split && isRangeOpen));
  }

  /** Whether `current` may still change when the notes are known. */
  get isProvisional() {
    return this.#needsNotes && !this.allNotes.answer;
  }

  /** By default, a phrase is split over the range of its notes, and one note gets an octave to each side. @returns {Settings} */
  get current() {
    const { info, session } = this.editor;
    const chosen = this.#chosen;
    /** @type {Note[]} */
    const notes = this.allNotes.answer?.notes ?? [];
    const split = info.exact && (chosen.split ?? isPhrase(notes));
    const { pitch } = session.labels;
    const [usualLowest, usualHighest] = split && notes.length ? rangeOf(notes) : [pitch - OCTAVE, pitch + OCTAVE];
    const lowest = chosen.lowest ?? clamp(usualLowest, LOWEST, chosen.highest ?? HIGHEST);
    const highest = chosen.highest ?? clamp(usualHighest, lowest, HIGHEST);
    const { step = 1, velocities = 1, looped = true } = chosen;
    return { lowest, highest, step, velocities, split, looped };
  }

  /** Waits for whatever `current` depends on. @param {Job} [job] */
  async ready(job) {
    if (this.#needsNotes) await this.allNotes.fetch(job);
  }

  show() {
    const settings = this.current;
    menu("lowest").value = `${settings.lowest}`;
    menu("highest").value = `${settings.highest}`;
    input("split").checked = settings.split;
    input("looped").checked = settings.looped;
    for (const id of COUNTS) {
      if (document.activeElement !== element(id)) input(id).value = `${settings[id]}`;
    }
  }

  /** The field is set to the nearest value that can be used. @param {"step" | "velocities"} id */
  #readCount(id) {
    const field = input(id);
    const typed = numberIn(id);
    const count = clamp(Math.round(typed ?? this.current[id]), +field.min, +field.max);
    field.value = `${count}`;
    if (count !== typed)
      say(`${COUNT_NAMES[id]} is a whole number from ${field.min} to ${field.max}, so it is ${count}.`);
    this.#choose({ [id]: count });
  }

  /** @param {Partial<Settings>} changes */
  #choose(changes) {
    const { editor } = this;
    const { id } = editor.session;
    const chosen = { ...this.#chosen, ...changes };
    this.#unsaved = chosen;
    editor.update();
    this.tasks.run(async () => {
      try {
        if (editor.session.id === id) await editor.store("set_sampler", chosen);
      } finally {
        if (this.#unsaved === chosen) this.#unsaved = null;
        editor.update();
      }
    });
  }
}
