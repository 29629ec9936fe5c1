// @ts-check
// One state of the sound as the browser holds it, and what can be measured in it.

import { Block, BLOCK_FRAMES } from "./blocks.js";
import { Fft } from "./fft.js";
/** @import { Span } from "./types.d.ts" */
/**
 * What all states of a sound have in common. `downmix` has each channel's share of each speaker.
 * @typedef {{ rate: number, channels: number, downmix: number[][] }} Format
 */

const ONSET_SECONDS = 0.002;
const QUIET_STEPS = 20; // that an onset must stand out from

export class Heard {
  /** @type {number | undefined} */
  #peak;

  /** @param {Format} format @param {number} frames @param {Block[]} blocks */
  constructor(format, frames, blocks) {
    this.format = format;
    this.rate = format.rate;
    this.channels = format.channels;
    this.frames = frames;
    this.blocks = blocks;
  }

  get seconds() {
    return this.frames / this.rate;
  }

  /** The largest sample of any channel. */
  get peak() {
    return (this.#peak ??= this.level(null, 0, this.seconds));
  }

  /** One channel in a list, or with null all of them. @param {number | null} channel */
  channelsOf(channel) {
    return channel === null ? [...Array(this.channels).keys()] : [channel];
  }

  /**
   * Fills `target` with a channel's samples, from a frame on. Beyond the sound's ends is silence.
   * @param {Float32Array<ArrayBuffer>} target @param {number} start @param {number} channel
   */
  read(target, start, channel) {
    const stop = Math.min(this.frames, start + target.length);
    if (start < 0 || stop < start + target.length) target.fill(0);
    for (let frame = Math.max(0, start); frame < stop; ) {
      const offset = frame % BLOCK_FRAMES;
      const count = Math.min(BLOCK_FRAMES - offset, stop - frame);
      target.set(this.blocks[Math.floor(frame / BLOCK_FRAMES)].channels[channel].subarray(offset, offset + count), frame - start);
      frame += count;
    }
    return target;
  }

  /** For the speakers. @param {number} start @param {number} length */
  render(start, length) {
    const channels = this.channelsOf(null).map((channel) => this.read(new Float32Array(length), start, channel));
    if (channels.length <= 2) return channels;
    return [0, 1].map((speaker) => {
      const mix = new Float32Array(length);
      this.format.downmix.forEach((shares, channel) => channels[channel].forEach((value, frame) => (mix[frame] += shares[speaker] * value)));
      return mix;
    });
  }

  /**
   * A channel's lowest and highest sample in these seconds.
   * @param {number} channel @param {number} start @param {number} stop
   * @returns {Span}
   */
  range(channel, start, stop) {
    /** @type {Span} */
    const range = [Infinity, -Infinity];
    const last = Math.min(this.frames, Math.floor(stop * this.rate) + 2);
    for (let frame = Math.max(0, Math.floor(start * this.rate)); frame < last; ) {
      const offset = frame % BLOCK_FRAMES;
      const count = Math.min(BLOCK_FRAMES - offset, last - frame);
      this.blocks[Math.floor(frame / BLOCK_FRAMES)].widen(range, channel, offset, offset + count);
      frame += count;
    }
    return range[0] <= range[1] ? range : [0, 0];
  }

  /** The peak amplitude in these seconds, of one channel or of any. @param {number | null} channel @param {number} start @param {number} stop */
  level(channel, start, stop) {
    return Math.max(...this.channelsOf(channel).flatMap((own) => this.range(own, start, stop)).map(Math.abs));
  }

  /** The spans of seconds in which another state of the sound differs from this one. @param {Heard} other @returns {Span[]} */
  differences(other) {
    if (other.frames !== this.frames || other.format !== this.format) return [[0, Math.max(this.seconds, other.seconds)]];
    /** @type {Span[]} */
    const spans = [];
    this.blocks.forEach((block, index) => {
      const frames = block.difference(other.blocks[index]);
      if (!frames) return;
      const [start, stop] = frames.map((frame) => (index * BLOCK_FRAMES + frame) / this.rate);
      const last = spans.at(-1);
      if (last?.[1] === start) last[1] = stop;
      else spans.push([start, stop]);
    });
    return spans;
  }

  /** The first onset within these seconds: where the level leaps from what went before. @param {number} start @param {number} stop */
  onsetWithin(start, stop) {
    const faint = 0.015 * this.peak;
    for (let step = Math.max(0, Math.floor(start / ONSET_SECONDS)); step * ONSET_SECONDS < stop; step++) {
      const seconds = step * ONSET_SECONDS;
      const before = step < 3 ? 0 : this.level(null, seconds - (QUIET_STEPS + 3) * ONSET_SECONDS, seconds - 3 * ONSET_SECONDS);
      const threshold = Math.max(faint, 3 * before);
      const first = Math.floor(seconds * this.rate);
      const channels = this.render(first, Math.ceil(ONSET_SECONDS * this.rate));
      const offset = channels[0].findIndex((_, frame) => channels.some((samples) => Math.abs(samples[frame]) > threshold));
      if (offset >= 0) return (first + offset) / this.rate;
    }
    return null;
  }

  /**
   * The power in each bin around a time, where a full-scale sine has 1. Of several channels, it is the greatest.
   * @param {number} seconds @param {number} size @param {number | null} channel
   */
  spectrum(seconds, size, channel) {
    const greatest = new Float32Array(size / 2 + 1);
    for (const own of this.channelsOf(channel)) {
      const samples = this.read(new Float32Array(size), Math.round(seconds * this.rate) - size / 2, own);
      Fft.of(size).raisePowers([samples, samples], [greatest, greatest]);
    }
    return greatest;
  }

  /**
   * The frequency of the strongest partial within a span of hertz, around a time.
   * @param {number} seconds @param {Span} span @param {number | null} channel
   */
  strongest(seconds, [low, high], channel) {
    const size = 2 ** Math.round(Math.log2(0.17 * this.rate));
    const [power, width] = [this.spectrum(seconds, size, channel), this.rate / size];
    let best = Math.max(1, Math.floor(low / width));
    for (let bin = best; bin <= Math.min(high / width + 1, power.length - 2); bin++) if (power[bin] > power[best]) best = bin;
    while (best > 1 && power[best - 1] > power[best]) best--;
    while (best < power.length - 2 && power[best + 1] > power[best]) best++;
    const [left, middle, right] = [-1, 0, 1].map((step) => Math.log(power[best + step] + 1e-30));
    return width * (best + (0.5 * (right - left)) / Math.max(2 * middle - left - right, 1e-9));
  }
}

/** What one state of a sound has and another lacks. @param {Heard} before @param {Heard} after */
export function removed(before, after) {
  const silence = new Float32Array(BLOCK_FRAMES);
  const silent = new Block(Array(after.channels).fill(silence));
  const blocks = after.blocks.map((block, index) => {
    if (block === before.blocks[index]) return silent;
    return new Block(before.blocks[index].channels.map((samples, channel) => {
      const kept = block.channels[channel];
      return samples.map((value, frame) => value - kept[frame]);
    }));
  });
  return new Heard(after.format, after.frames, blocks);
}
