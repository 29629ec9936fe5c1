// @ts-check
// Sending one change to the server, and finding out what a Cancel came to.

import { receiveSession } from "./receiving.js";
import { ask } from "./server.js";
/** @import { Heard } from "./heard.js" */
/** @import { Received } from "./receiving.js" */
/** @import { Job, Session } from "./types.d.ts" */

/** `crypto.randomUUID` is missing from a page that is served over plain HTTP. */
const newRequestId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/**
 * @param {string} kind a method of the client's `Sound` @param {object} fields
 * @param {{ session: Session, current: Heard }} from the state that is changed
 * @param {{ job?: Job, isLong?: boolean, withAudio?: boolean }} options A long change reports its progress.
 * @returns {Promise<Received & { wasCancelledTooLate: boolean }>}
 */
export async function sendChange(kind, fields, { session, current }, { job, isLong = false, withAudio = true }) {
  const requestId = newRequestId();
  const body = {
    session: session.id,
    arguments: { ...fields, expected_revision: session.revision, request_id: requestId },
    is_long: isLong,
    with_audio: withAudio,
  };
  try {
    return { ...(await receiveSession(`change/${kind}`, body, current, job)), wasCancelledTooLate: false };
  } catch (problem) {
    if (!job?.signal.aborted) throw problem;
    // Closing the request stops the work only at its next report, and there may be none.
    const { isTooLate } = await ask("cancel", { session: session.id, request_id: requestId });
    if (!isTooLate) throw problem;
    // A request that is sent again gets its first answer.
    return { ...(await receiveSession(`change/${kind}`, body, current)), wasCancelledTooLate: true };
  }
}
