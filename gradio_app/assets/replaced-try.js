// @ts-check
// Takes that are offered in place of a try start from the step before it, and the try comes back if none is kept.
// To the server that try is only a step that was undone, so the browser remembers it, for all of its tabs.

/** @import { Session } from "./types.d.ts" */

const STORED = "tonebrush.replacedTry";

/** @param {Session} session */
const offerIn = ({ id, takes }) => `${id}/${takes[0].id}`;

/** @param {Session} session @param {number | null} step the id of the try that its takes would replace */
export function rememberReplacedTry(session, step) {
  if (step === null || !session.takes.length) return;
  localStorage.setItem(STORED, JSON.stringify({ offer: offerIn(session), step }));
}

/** The id of the try that the takes on offer would replace. @param {Session} session @returns {number | null} */
export function replacedTry(session) {
  const { offer, step } = JSON.parse(localStorage.getItem(STORED) ?? "{}");
  return session.takes.length && offer === offerIn(session) ? step : null;
}
