// @ts-check
// Hum and steady noise: what the search for flaws found of them, and the edits that remove them from the whole sound.

import { button, element, input, numberIn, setText } from "./controls.js";
import { HEAR_REMOVED_TIP } from "./outcomes.js";
import { channelName, signed } from "./words.js";
/** @import { Edits } from "./edits.js" */
/** @import { Flaws } from "./flaws.js" */
/** @import { Action, Edit, Span } from "./types.d.ts" */

export const DENOISING = "denoising"; // the series of its tries
const LIVE_SECONDS = 60; // a longer sound is denoised again only once the slider is let go

/** @param {number} decibels */
const level = (decibels) => `${signed(Math.round(decibels))}\u00a0dBFS`;
const reduction = () => input("reduction").valueAsNumber;

export class NoiseFixes {
  /** @param {Edits} edits @param {Flaws} flaws */
  constructor(edits, flaws) {
    const { editor } = edits;
    this.editor = editor;
    this.edits = edits;
    this.flaws = flaws;
    element("remove-found-hum").onclick = () => this.#removeHum(null);
    element("removing-hum").onsubmit = () => this.#removeHum(numberIn("hum-frequency"));
    element("denoise-found").onclick = element("denoise").onclick = () => this.#denoise(null);
    element("denoise-sampled").onclick = () => this.#denoise(this.#sample);
    const adjust = () => edits.adjust(DENOISING, () => ({ reduction: reduction() }));
    input("reduction").oninput = () => editor.seconds <= LIVE_SECONDS && adjust();
    input("reduction").onchange = adjust;
    editor.addEventListener("view", () => this.#show());
  }

  /** The next fix for what was found, if any. Hum goes first, or it would be taken for noise. @returns {Action | null} */
  get action() {
    const { noise } = this.flaws;
    const { channel, session } = this.editor;
    const where = channel === null ? "" : ` (${channelName(channel, session.channels)})`;
    if (noise?.humFrequency) {
      return { label: `Remove hum at ${Math.round(noise.humFrequency)} Hz${where}`, run: () => this.#removeHum(null) };
    }
    if (!noise?.floor || this.edits.lastTry(DENOISING)) return null;
    return { label: `Denoise by ${reduction()} dB${where}`, run: () => this.#denoise(null) };
  }

  /** The selection's longest span of time, since music may lie between its spans. @returns {Span | null} */
  get #sample() {
    return this.editor.selection.times.sort((a, b) => b[1] - b[0] - (a[1] - a[0])).at(0) ?? null;
  }

  /** @param {Edit} edit */
  #run(edit) {
    const fields = { ...edit.fields, ...this.edits.channels };
    this.edits.run({ ...edit, fields, isOfWholeSound: true, keepsListening: true, tip: HEAR_REMOVED_TIP });
  }

  /** @param {number | null} frequency without it, the hum is looked for */
  #removeHum(frequency) {
    this.#run({ call: "remove_hum", fields: { frequency } });
  }

  /** @param {Span | null} noise seconds that hold the noise alone; without them, it is estimated */
  #denoise(noise) {
    element("noise-settings").toggleAttribute("open", true);
    this.#run({ call: "denoise", fields: { noise, reduction: reduction() }, series: DENOISING });
  }

  #show() {
    const { noise, isUpToDate } = this.flaws;
    button("denoise-sampled").disabled = this.editor.selection.empty;
    element("findings").hidden = !noise;
    if (!noise) return;
    const { floor, humFrequency, humLevel } = noise;
    const when = isUpToDate ? "" : ", before denoising";
    const hasHum = humFrequency !== null && humLevel !== null;
    setText("found-hum-text", hasHum ? `Hum at ${humFrequency.toFixed(1)} Hz, ${level(humLevel)}${when}` : "No hum");
    setText("found-floor-text", floor === null ? "No steady noise" : `Noise floor at ${level(floor)}${when}`);
    element("remove-found-hum").hidden = !hasHum;
    element("denoise-found").hidden = floor === null || Boolean(this.edits.lastTry(DENOISING));
  }
}
