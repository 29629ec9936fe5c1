// @ts-check
// What the page says after an edit. It is worded from the server's answer, so it tells what happened, and not what
// was asked for.

import { spaced } from "./notes.js";
import { complain, say } from "./tasks.js";
/** @import { Editor, Outcome } from "./editor.js" */

export const HEAR_REMOVED_TIP = "Hold R to hear only what was removed, or B for before.";

/** A step's description in the page's words. @param {{ description: string }} step */
export const describeStep = ({ description }) => spaced(description).replace(", bottom", ", texture");

/** @param {Editor} editor @param {Outcome} outcome @param {string} tip about the keys @param {string} [remark] said after what was done */
export function sayOutcome({ session, step, takes }, { wasCancelledTooLate, droppedLastTry }, tip, remark) {
  if (session.unchanged) {
    return say(`${droppedLastTry ? "The last try is undone." : "Nothing has changed."} ${session.notice}`);
  }
  if (session.notice && !takes.length) complain(session.notice);
  const late = wasCancelledTooLate ? "It was too late to cancel. " : "";
  if (takes.length)
    say(`${late}Click a take to hear it, and keep the one that you like.`, "1 to 4 choose; Enter keeps.");
  else if (late) say(`${late}Done: ${describeStep(step)}. Undo takes it back.`);
  else say(`Done: ${describeStep(step)}.${remark ? ` ${remark}` : ""}`, tip);
}
