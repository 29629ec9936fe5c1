// @ts-check
// The samples that an export would hold, fetched for the keys to play.

import { clamp } from "./controls.js";
import { HIGHEST, LOWEST } from "./piano.js";
import { stream } from "./server.js";
import { complain, sentence } from "./tasks.js";
/** @import { Span, Version } from "./types.d.ts" */
/** @typedef {{ lowest: number, highest: number, step: number, velocities: number, split: boolean, loop: boolean | Span }} Instrument */
/** @typedef {{ buffer: AudioBuffer, loop: Span | null }} Sample */

/** @param {Error & { status?: string }} problem */
function report(problem) {
  if (problem.status !== "CANCELLED") complain(sentence(problem.message));
}

/** A WAV file at its own rate, so that its loop still lies on whole samples. @param {Uint8Array<ArrayBuffer>} wav */
export function decodeWav(wav) {
  const rate = new DataView(wav.buffer).getUint32(24, true);
  return new OfflineAudioContext(1, 1, rate).decodeAudioData(wav.buffer);
}

/** The pitches that get a sample of their own. @param {Instrument} instrument */
export const sampledPitches = ({ lowest, highest, step }) =>
  Array.from({ length: Math.floor((highest - lowest) / step) + 1 }, (_, index) => lowest + index * step);

export class KeySamples {
  /** @type {Map<number, Sample[]>} each pitch's layers, from the softest up */
  #layers = new Map();
  /** @type {Map<number, Promise<void>>} the pitches that were asked for by a key */
  #asked = new Map();
  #controller = new AbortController();
  #described = "";
  #isPrefetching = false;

  /** @param {() => Promise<{ version: Version, instrument: Instrument }>} describe what an export would be made from now */
  constructor(describe) {
    this.describe = describe;
  }

  /** Samples of another sound or of other settings are let go. The range alone changes none. */
  async #current() {
    const now = await this.describe();
    const described = JSON.stringify({ ...now, instrument: { ...now.instrument, lowest: 0, highest: 0, step: 0 } });
    if (described !== this.#described) {
      this.#controller.abort();
      [this.#described, this.#layers, this.#asked, this.#controller, this.#isPrefetching] = [
        described,
        new Map(),
        new Map(),
        new AbortController(),
        false,
      ];
    }
    return now;
  }

  /** @param {Version} version @param {Instrument} instrument */
  async #fetch(version, instrument) {
    const layers = this.#layers;
    /** @type {Sample[]} */
    let samples = [];
    for await (const packet of stream(
      "keys",
      { ...version, arguments: instrument },
      { signal: this.#controller.signal },
    )) {
      samples.push({ buffer: await decodeWav(packet.part(packet.wav)), loop: packet.loop });
      if (samples.length < packet.layers) continue;
      layers.set(packet.pitch, samples);
      samples = [];
    }
  }

  /** Fetches the export's whole range, so that its keys answer at once. */
  async prefetch() {
    const { version, instrument } = await this.#current();
    const missing = sampledPitches(instrument).filter((pitch) => !this.#layers.has(pitch));
    if (this.#isPrefetching || !missing.length) return;
    const { signal } = this.#controller;
    this.#isPrefetching = true;
    await this.#fetch(version, { ...instrument, lowest: missing[0], highest: missing[missing.length - 1] }).catch(
      () => {},
    ); // a key would tell of the failure
    if (!signal.aborted) this.#isPrefetching = false;
  }

  /** Stops fetching, and keeps what has come. */
  pause() {
    if (!this.#isPrefetching) return;
    this.#controller.abort();
    [this.#asked, this.#controller, this.#isPrefetching] = [new Map(), new AbortController(), false];
  }

  /**
   * What a sampler would play for a key: the nearest sample, at the speed that brings it to that pitch. A key outside
   * the export's range gets a sample of its own.
   * @param {number} pitch @param {number} velocity from 0 to 1
   */
  async forKey(pitch, velocity) {
    const now = await this.#current().catch(report);
    if (!now) return null;
    const { version, instrument } = now;
    const { lowest, highest, step } = instrument;
    const isInRange = pitch >= lowest && pitch <= highest;
    const nearest = sampledPitches(instrument).findLast((own) => own - Math.floor((step - 1) / 2) <= pitch) ?? lowest;
    const root = isInRange ? nearest : clamp(pitch, LOWEST, HIGHEST);
    const [layers, asked] = [this.#layers, this.#asked];
    if (!layers.has(root)) {
      if (!asked.has(root)) asked.set(root, this.#fetch(version, { ...instrument, lowest: root, highest: root }));
      await asked.get(root)?.catch((problem) => {
        asked.delete(root);
        report(problem);
      });
    }
    const samples = layers.get(root);
    if (!samples) return null;
    const layer = clamp(Math.ceil(velocity * samples.length) - 1, 0, samples.length - 1);
    return {
      ...samples[layer],
      rate: 2 ** ((pitch - root) / 12),
      level: Math.min(1, (velocity * samples.length) / (layer + 1)) ** 2,
    };
  }
}
