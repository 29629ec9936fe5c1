// @ts-check
// One state of the sound as the browser holds it, and what can be measured in it.

import { Fft } from "./fft.js";
/** @import { Packet, Patch, Span } from "./types.d.ts" */

const BLOCK = 128; // samples whose extremes are kept, so that a long waveform is quick to draw
const ONSET_SECONDS = 0.002;
const QUIET_STEPS = 20; // that an onset must stand out from
let made = 0;

export class Heard {
  /** @type {number[] | undefined} */
  #onsets;

  /**
   * `patch` laid over `base`, or with no base a patch that is the whole sound.
   * @param {number} rate
   * @param {Packet} packet
   * @param {Patch} patch
   * @param {Heard | null} base
   */
  constructor(rate, packet, patch, base = null) {
    const length = base?.audio.length ?? patch.frames;
    const parts = patch.channels.map((place) => new Float32Array(packet.part(place).buffer));
    this.rate = rate;
    /** @type {number} */
    this.serial = ++made;
    /** @type {{ serial: number, span: Span } | null} the sound that it differs from only in these seconds */
    this.differs = base && { serial: base.serial, span: [patch.start / rate, (patch.start + patch.frames) / rate] };
    /** @type {AudioBuffer} */
    this.audio = new AudioBuffer({ length, sampleRate: rate, numberOfChannels: parts.length });
    parts.forEach((part, channel) => {
      if (base) this.audio.copyToChannel(base.audio.getChannelData(channel), channel);
      this.audio.copyToChannel(part, channel, patch.start);
    });

    const [left, right = left] = parts;
    /** @type {number} channels that are out of phase would vanish from their sum */
    this.polarity = base?.polarity ?? (left.reduce((sum, value, index) => sum + value * right[index], 0) < 0 ? -1 : 1);
    /** @type {Float32Array} */
    this.mono = base?.mono.slice() ?? new Float32Array(length);
    for (let index = 0; index < left.length; index++) this.mono[patch.start + index] = (left[index] + this.polarity * right[index]) / 2;
    /** @type {Float32Array} the lowest and highest sample of each block, in turn */
    this.extremes = base?.extremes.slice() ?? new Float32Array(2 * Math.ceil(length / BLOCK));
    for (let block = Math.floor(patch.start / BLOCK); block * BLOCK < patch.start + left.length; block++) {
      this.extremes.set(extremesOf(this.mono, block * BLOCK, (block + 1) * BLOCK), 2 * block);
    }
    /** @type {number} of the sound as it was first seen, so that an edit does not change the picture's scale */
    this.peak = base?.peak ?? (Math.max(...extremesOf(this.extremes, 0, Infinity).map(Math.abs)) || 0.5);
  }

  get seconds() {
    return this.mono.length / this.rate;
  }

  /**
   * The lowest and highest sample in these seconds.
   * @param {number} start
   * @param {number} stop
   */
  range(start, stop) {
    const [first, last] = [Math.floor(start * this.rate), Math.floor(stop * this.rate) + 2];
    if (last - first < 2 * BLOCK) return extremesOf(this.mono, first, last);
    return extremesOf(this.extremes, 2 * Math.floor(first / BLOCK), 2 * Math.ceil(last / BLOCK));
  }

  /** The seconds at which a note starts: where the level leaps from what went before. */
  get onsets() {
    if (this.#onsets) return this.#onsets;
    const sizes = Array.from({ length: this.seconds / ONSET_SECONDS }, (_, step) =>
      Math.max(...this.range(step * ONSET_SECONDS, (step + 1) * ONSET_SECONDS).map(Math.abs)));
    const found = [];
    for (let step = 0; step < sizes.length; step++) {
      if (sizes[step] < 0.015 * this.peak) continue;
      const before = Math.max(0, ...sizes.slice(Math.max(0, step - QUIET_STEPS - 3), Math.max(0, step - 3)));
      if (sizes[step] < 3 * before) continue;
      const threshold = Math.max(0.015 * this.peak, 3 * before);
      const first = Math.floor(step * ONSET_SECONDS * this.rate);
      found.push((first + this.mono.subarray(first).findIndex((value) => Math.abs(value) >= threshold)) / this.rate);
      step += 3 * QUIET_STEPS;
    }
    return (this.#onsets = found);
  }

  /**
   * The frequency of the strongest partial within a span of hertz, around a time.
   * @param {number} seconds
   * @param {Span} span
   */
  strongest(seconds, [low, high]) {
    const fft = Fft.of(2 ** Math.round(Math.log2(0.17 * this.rate)));
    const power = new Float32Array(fft.size / 2 + 1);
    fft.powers(this.mono, [seconds * this.rate, seconds * this.rate], [power, power]);
    const width = this.rate / fft.size;
    let best = Math.max(1, Math.floor(low / width));
    for (let bin = best; bin <= Math.min(high / width + 1, power.length - 2); bin++) if (power[bin] > power[best]) best = bin;
    while (best > 1 && power[best - 1] > power[best]) best--;
    while (best < power.length - 2 && power[best + 1] > power[best]) best++;
    const [left, middle, right] = [-1, 0, 1].map((step) => Math.log(power[best + step] + 1e-30));
    return width * (best + (0.5 * (right - left)) / Math.max(2 * middle - left - right, 1e-9));
  }
}

/**
 * @param {Float32Array} values
 * @param {number} start
 * @param {number} stop
 * @returns {Span}
 */
function extremesOf(values, start, stop) {
  let [lowest, highest] = [Infinity, -Infinity];
  for (let index = Math.max(0, start); index < Math.min(stop, values.length); index++) {
    if (values[index] < lowest) lowest = values[index];
    if (values[index] > highest) highest = values[index];
  }
  return lowest <= highest ? [lowest, highest] : [0, 0];
}
