// @ts-check
// The sound's loudness and true peak. They are measured while a dialog that shows them is open.

import { element, setText } from "./controls.js";
import { Lookup } from "./lookup.js";
import { sentence } from "./tasks.js";
/** @import { Editor } from "./editor.js" */
/** @import { Packet } from "./types.d.ts" */

/** Each dialog, and its line for the reading. */
const PLACES = { "download-panel": "download-level", "own-labels": "own-level" };

/** @param {number} decibels */
const written = (decibels) => decibels.toFixed(1).replace("-", "−");

/** @param {Packet} measured */
function describe({ lufs, truePeak }) {
  if (truePeak === null) return "The sound is silent.";
  const peak = `true peak ${written(truePeak)} dBTP`;
  return lufs === null ? `Too short or faint for a loudness; ${peak}` : `Loudness ${written(lufs)} LUFS, ${peak}`;
}

/** @param {Editor} editor */
export function enableLoudness(editor) {
  const loudness = new Lookup(editor, "loudness");

  /** @param {string} dialog @param {string} line */
  async function show(dialog, line) {
    if (!element(dialog).matches(":popover-open")) return;
    setText(line, "Measuring the loudness…");
    try {
      setText(line, describe(await loudness.fetch()));
    } catch (problem) {
      setText(line, sentence(/** @type {Error} */ (problem).message));
    }
  }

  for (const [dialog, line] of Object.entries(PLACES)) {
    element(dialog).addEventListener("toggle", () => show(dialog, line));
    editor.addEventListener("view", () => show(dialog, line));
  }
}
