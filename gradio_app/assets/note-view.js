// @ts-check
// Tuning needs the notes far apart, so the view then shows only their frequencies, until the user zooms them.

import { toHertz } from "./notes.js";
/** @import { Editor } from "./editor.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Span } from "./types.d.ts" */
/** @import { View } from "./view.js" */

const MARGIN_SEMITONES = 5; // above and below the notes
const SLIP_SECONDS = 0.06; // a shorter note does not widen the view

export class NoteView {
  /** @type {Span | null} the hertz that were shown before the view was fitted to the notes */
  #wide = null;
  #fitted = "";

  /** @param {Editor} editor @param {View} view @param {Melody} melody */
  constructor(editor, view, melody) {
    this.view = view;
    this.melody = melody;
    editor.addEventListener("opened", () => (this.#wide = null));
  }

  /** @param {boolean} isWanted */
  follow(isWanted) {
    if (isWanted) return this.#fit();
    if (this.#wide) this.view.show(this.view.time, this.#wide);
    this.#wide = null;
  }

  #fit() {
    const { view } = this;
    const pitches = this.melody.notes
      .filter(({ start, stop }) => stop > view.time[0] && start < view.time[1] && stop - start > SLIP_SECONDS)
      .map(({ pitch }) => pitch);
    /** @param {number} pitch */
    const isHidden = (pitch) => toHertz(pitch - 1) < view.freq[0] || toHertz(pitch + 1) > view.freq[1];
    const isOutgrown = this.#fitted === `${view.freq.map(Math.round)}` && pitches.some(isHidden);
    if (!pitches.length || (this.#wide && !isOutgrown)) return;
    this.#wide ??= view.freq;
    const low = toHertz(Math.min(...pitches) - MARGIN_SEMITONES);
    const high = toHertz(Math.max(...pitches) + MARGIN_SEMITONES);
    view.show(view.time, [low, high]);
    this.#fitted = `${view.freq.map(Math.round)}`;
  }
}
