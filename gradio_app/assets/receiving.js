// @ts-check
// Turning the server's packets into states of a sound.

import { BlockWriter } from "./blocks.js";
import { Heard } from "./heard.js";
import { stream } from "./server.js";
/** @import { AudioPiece, Job, Session } from "./types.d.ts" */
/** @typedef {{ session: Session, current: Heard, takes: Heard[] }} Received */

const REPORTED_FRAMES = 2 ** 21; // audio shorter than this arrives too quickly for a report

/** @param {AudioPiece} piece @param {Job} [job] */
function reportLoading({ start, frames, stop }, job) {
  if (stop > REPORTED_FRAMES) job?.report("loading the audio", start + frames, stop);
}

/**
 * A session and its audio. Only what differs from `base` is sent, or everything if there is no base.
 * @param {string} path @param {object} body @param {Heard | null} base @param {Job} [job]
 * @returns {Promise<Received>}
 */
export async function receiveSession(path, body, base, job) {
  const packets = stream(path, body, job);
  const { session, downmix } = /** @type {Record<string, any>} */ ((await packets.next()).value);
  const { frames, channels, sampleRateHertz: rate } = session;
  const format = base?.format ?? { rate, channels, downmix };
  const writer = new BlockWriter(channels, base && base.frames === frames ? base.blocks : []);
  /** @type {BlockWriter[]} */
  const takeWriters = [];
  let isChanged = !base;
  for await (const packet of packets) {
    /** @type {AudioPiece} */
    const piece = packet.audio;
    // Takes come after the sound that they differ from.
    const target = piece.take === null ? writer : (takeWriters[piece.take] ??= new BlockWriter(channels, writer.finish()));
    target.write(piece, packet.part(piece.data));
    isChanged ||= target === writer;
    reportLoading(piece, job);
  }
  const current = base && !isChanged ? base : new Heard(format, frames, writer.finish());
  const takes = [...session.takes.keys()].map((index) => new Heard(format, frames, (takeWriters[index] ?? writer).finish()));
  return { session, current, takes };
}

/**
 * A step of the history. It shares with `other` the blocks that they have in common.
 * @param {string} session @param {number} step @param {Heard} other @param {Job} job
 */
export async function receiveStep(session, step, other, job) {
  let [writer, frames] = [new BlockWriter(other.channels, []), 0];
  for await (const packet of stream("audio", { session, step }, job)) {
    if (!frames && packet.audio.stop === other.frames) writer = new BlockWriter(other.channels, other.blocks);
    frames = packet.audio.stop;
    writer.write(packet.audio, packet.part(packet.audio.data));
    reportLoading(packet.audio, job);
  }
  return new Heard(other.format, frames, writer.finish());
}
