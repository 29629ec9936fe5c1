// @ts-check
// The selection's bounds as numbers. They show what is selected, or else are marked as refused.

import { clamp, element, input, numberIn, refuse } from "./controls.js";
import { Region } from "./region.js";
/** @import { Editor } from "./editor.js" */
/** @import { Span } from "./types.d.ts" */

const FIELDS = ["from", "to", "low", "high"];

/** @param {number} hertz */
const roundHertz = (hertz) => +hertz.toFixed(hertz < 100 ? 1 : 0);

/** An empty field stands for its end of the sound. @param {string} first @param {string} last @param {number} end @returns {Span} */
const typedSpan = (first, last, end) => [clamp(numberIn(first) ?? 0, 0, end), clamp(numberIn(last) ?? end, 0, end)];

/** @param {Editor} editor */
export function enableBounds(editor) {
  /** @type {Region | null} */
  let shown = null;

  function show() {
    if (editor.selection === shown) return;
    shown = editor.selection;
    const { bounds } = shown;
    const values = bounds ? [...bounds.time.map((seconds) => +seconds.toFixed(4)), ...bounds.freq.map(roundHertz)] : [];
    FIELDS.forEach((id, index) => {
      input(id).value = `${values[index] ?? ""}`;
      refuse(id, "");
    });
  }

  // Crossed bounds stay as they were typed, since the other may be typed next. Until then, no edit runs.
  function read() {
    const time = typedSpan("from", "to", editor.seconds);
    const freq = typedSpan("low", "high", editor.session.sampleRateHertz / 2);
    const timeProblem = time[0] < time[1] ? "" : "The selection must start before it ends";
    const freqProblem = freq[0] < freq[1] ? "" : "The low frequency must be below the high one";
    FIELDS.forEach((id, index) => refuse(id, index < 2 ? timeProblem : freqProblem));
    if (timeProblem || freqProblem) editor.update();
    else editor.select(Region.box(time, freq));
  }

  editor.addEventListener("view", show);
  for (const id of FIELDS) input(id).onchange = read;
  element("invert").onclick = () => editor.select(editor.everything.combined(editor.selection, "subtract"));
  element("clear").onclick = () => editor.select(new Region());
}
