// @ts-check
// How a selection is repaired: by removing an intrusion from the music, or by replacing all that is selected.

import { element, picked, setText } from "./controls.js";
/** @import { Editor } from "./editor.js" */
/** @import { Edits } from "./edits.js" */

export const REPAIRING = "repair"; // the series of both methods, so that a try of one replaces a try of the other
const LONGEST_CLICK_SECONDS = 0.02;
const SILENT_SHARE = 0.001; // of the sound's peak

/** Selecting everything leaves no sound to repair it from, so it counts as no selection. @param {Editor} editor */
export function hasPartToRepair({ selection, everything, channel }) {
  return !selection.empty && !(everything.combined(selection, "subtract").empty && channel === null);
}

/**
 * A drag over a gap takes in some sound at its ends, so only the middle half of each span counts. A gap that the last
 * try has filled is still a gap to the next one.
 * @param {Edits} edits
 */
export function isSilenceSelected(edits) {
  const { selection, current, channel } = edits.editor;
  const last = edits.lastTry(REPAIRING);
  if (last) return Boolean(last.fillsSilence);
  return selection.times.every(([start, stop]) => {
    const quarter = (stop - start) / 4;
    return current.level(channel, start + quarter, stop - quarter) <= SILENT_SHARE * current.peak;
  });
}

/** Why the selection can only be replaced; empty if there is a choice. @param {Edits} edits */
function reasonToReplace(edits) {
  const { selection, seconds, info } = edits.editor;
  const { intrusionSeconds, intrusionContextSeconds } = info.limits;
  const { times } = selection;
  const longest = Math.max(...times.map(([start, stop]) => stop - start));
  const lacksContext = times.some(([start, stop]) => Math.max(start, seconds - stop) < intrusionContextSeconds);
  if (longest <= LONGEST_CLICK_SECONDS) return "is as short as a click";
  if (longest > intrusionSeconds) return `lasts over ${intrusionSeconds} s`;
  if (lacksContext) return "has no sound before or after it";
  return isSilenceSelected(edits) ? "is silent" : "";
}

/** Whether Repair would remove an intrusion from the selection. @param {Edits} edits */
export const keepsTheMusic = (edits) =>
  edits.editor.info.exact && picked("repair-method") === "intrusion" && !reasonToReplace(edits);

/** Shows the choice, or why there is none. @param {Edits} edits */
export function enableRepairMethod(edits) {
  const { editor } = edits;
  editor.addEventListener("view", () => {
    if (editor.tool !== "repair") return;
    const hasPart = hasPartToRepair(editor);
    const reason = hasPart ? reasonToReplace(edits) : "";
    element("repair-method").hidden = !hasPart || Boolean(reason);
    setText("repair-reason", reason && `The selection ${reason}, so it is replaced wholly.`);
  });
}
