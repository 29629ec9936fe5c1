// @ts-check
// Calls to the page's server. Its answers are packets: see packets.py and streams.py.

/** @import { Job, Packet, Place } from "./types.d.ts" */

export class Problem extends Error {
  /** @param {{ status?: string, message: string }} fields */
  constructor({ status, message }) {
    super(message);
    this.status = status;
  }
}

/** @param {AbortSignal} [signal] */
function lost(signal) {
  if (signal?.aborted) return new Problem({ status: "CANCELLED", message: "cancelled" });
  return new Problem({ status: "UNAVAILABLE", message: "the page's server does not answer" });
}

/** @param {string} path @param {object} body @param {AbortSignal} [signal] */
async function post(path, body, signal) {
  const isFile = body instanceof Blob;
  const response = await fetch(new URL(`../editor-api/${path}`, import.meta.url), {
    method: "POST",
    headers: { "X-Tonebrush": "1", "Content-Type": isFile ? "application/octet-stream" : "application/json" },
    body: isFile ? body : JSON.stringify(body),
    signal,
  }).catch(() => Promise.reject(lost(signal)));
  if (response.ok) return response;
  if (response.status === 413) throw new Problem({ message: "the file is larger than a proxy in front of this page allows; its operator can raise that limit" });
  const problem = await response.json().catch(() => ({}));
  throw problem.status ? new Problem(problem) : lost(signal);
}

/** The length of the first packet in the bytes, as far as they tell it. @param {Uint8Array} bytes */
function packetSize(bytes) {
  if (bytes.length < 8) return 8;
  const lengths = new DataView(bytes.buffer, bytes.byteOffset);
  return 8 + lengths.getUint32(0, true) + lengths.getUint32(4, true);
}

/** @param {Uint8Array<ArrayBuffer>} bytes @returns {Packet} */
function unpack(bytes) {
  const body = 8 + new DataView(bytes.buffer, bytes.byteOffset).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(bytes.subarray(8, body)));
  if (header.error) throw new Problem(header.error);
  return { ...header, part: (/** @type {Place} */ [start, length]) => bytes.slice(body + start, body + start + length) };
}

/** @param {Uint8Array<ArrayBuffer>[]} pieces @param {number} length of them all */
function joined(pieces, length) {
  if (pieces.length === 1) return pieces[0];
  const bytes = new Uint8Array(length);
  let offset = 0;
  for (const piece of pieces) {
    bytes.set(piece, offset);
    offset += piece.length;
  }
  return bytes;
}

/** An answer's packets as they arrive. @param {string} path @param {object} body @param {AbortSignal} [signal] */
export async function* packets(path, body, signal) {
  const reader = /** @type {ReadableStream<Uint8Array<ArrayBuffer>>} */ ((await post(path, body, signal)).body).getReader();
  /** @type {Uint8Array<ArrayBuffer>[]} */
  let pieces = [];
  let [length, needed] = [0, 8];
  for (;;) {
    const { value, done } = await reader.read().catch(() => Promise.reject(lost(signal)));
    if (done) return;
    pieces.push(value);
    length += value.length;
    if (length < needed) continue;
    let waiting = joined(pieces, length);
    for (; waiting.length >= (needed = packetSize(waiting)); waiting = waiting.subarray(needed)) yield unpack(waiting);
    [pieces, length] = [waiting.length ? [waiting] : [], waiting.length];
  }
}

/**
 * The packets of one of the editor's own routes. Those that tell of progress go to the job.
 * @param {string} path @param {object} body @param {Partial<Job>} [job]
 */
export async function* stream(path, body, job) {
  for await (const packet of packets(`stream/${path}`, body, job?.signal)) {
    if (packet.end) return;
    if (packet.progress) job?.report?.(packet.progress.stage, packet.progress.done, packet.progress.total);
    else yield packet;
  }
  throw lost(job?.signal);
}

/** The one result of such a route. @param {string} path @param {object} body @param {Partial<Job>} [job] */
export async function ask(path, body, job) {
  const results = [];
  for await (const packet of stream(path, body, job)) results.push(packet);
  return results[0];
}

/** @param {string} path @param {object} body */
export async function call(path, body = {}) {
  const response = await post(path, body);
  const bytes = await response.arrayBuffer().catch(() => Promise.reject(lost()));
  return unpack(new Uint8Array(bytes));
}

/** @param {string} path @param {object} body @param {AbortSignal} [signal] */
export const file = async (path, body, signal) => (await post(path, body, signal)).blob().catch(() => Promise.reject(lost(signal)));
