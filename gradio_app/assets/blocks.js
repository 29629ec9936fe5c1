// @ts-check
// Audio in blocks. A block never changes once it is made, so the states of a sound share all that an edit left alone.

/** @import { AudioPiece, Span } from "./types.d.ts" */

export const BLOCK_FRAMES = 16_384;
const GRAIN_FRAMES = 128; // whose extremes are kept, so that a long waveform is quick to draw

export class Block {
  /** @type {Float32Array[]} for each channel, each grain's lowest and highest sample, and last those of the block */
  #extremes = [];

  /** @param {Float32Array[]} channels */
  constructor(channels) {
    this.channels = channels;
  }

  /** @param {number} channel */
  #extremesOf(channel) {
    if (this.#extremes[channel]) return this.#extremes[channel];
    const grains = BLOCK_FRAMES / GRAIN_FRAMES;
    const extremes = new Float32Array(2 * grains + 2);
    for (let grain = 0; grain < grains; grain++) {
      extremes.set(widened([Infinity, -Infinity], this.channels[channel], grain * GRAIN_FRAMES, (grain + 1) * GRAIN_FRAMES), 2 * grain);
    }
    extremes.set(widened([Infinity, -Infinity], extremes, 0, 2 * grains), 2 * grains);
    return (this.#extremes[channel] = extremes);
  }

  /**
   * Widens a range of values to take in these frames. A long stretch is rounded out to whole grains.
   * @param {Span} range @param {number} channel @param {number} start @param {number} stop
   */
  widen(range, channel, start, stop) {
    if (stop - start < 2 * GRAIN_FRAMES) return widened(range, this.channels[channel], start, stop);
    const extremes = this.#extremesOf(channel);
    if (stop - start === BLOCK_FRAMES) return widened(range, extremes, extremes.length - 2, extremes.length);
    return widened(range, extremes, 2 * Math.floor(start / GRAIN_FRAMES), 2 * Math.ceil(stop / GRAIN_FRAMES));
  }

  /** The frames from the first to the last that differ from another block's, if any do. @param {Block} other @returns {Span | null} */
  difference(other) {
    if (other === this) return null;
    let [start, stop] = [BLOCK_FRAMES, 0];
    this.channels.forEach((ours, channel) => {
      const theirs = other.channels[channel];
      let [first, last] = [0, BLOCK_FRAMES];
      while (first < last && ours[first] === theirs[first]) first++;
      while (first < last && ours[last - 1] === theirs[last - 1]) last--;
      if (first < last) [start, stop] = [Math.min(start, first), Math.max(stop, last)];
    });
    return start < stop ? [start, stop] : null;
  }
}

/** @param {Span} range @param {Float32Array} values @param {number} start @param {number} stop */
function widened(range, values, start, stop) {
  let [lowest, highest] = range;
  for (let index = start; index < stop; index++) {
    const value = values[index];
    if (value < lowest) lowest = value;
    if (value > highest) highest = value;
  }
  range[0] = lowest;
  range[1] = highest;
  return range;
}

/** A WAV file's samples as numbers, and what scales them to a full scale of 1. @param {AudioPiece} piece @param {Uint8Array<ArrayBuffer>} bytes */
function samplesOf({ bits, isFloat }, bytes) {
  if (isFloat) return { values: bits === 32 ? new Float32Array(bytes.buffer) : new Float64Array(bytes.buffer), scale: 1 };
  const scale = 2 ** (1 - bits);
  if (bits === 8) return { values: Int16Array.from(bytes, (byte) => byte - 128), scale };
  if (bits === 16) return { values: new Int16Array(bytes.buffer), scale };
  if (bits === 32) return { values: new Int32Array(bytes.buffer), scale };
  const values = new Int32Array(bytes.length / 3);
  for (let index = 0, at = 0; index < values.length; index++, at += 3) values[index] = bytes[at] | (bytes[at + 1] << 8) | ((bytes[at + 2] << 24) >> 8);
  return { values, scale };
}

/** Lays pieces of audio, in order, over the blocks of another state of the sound, or over none. */
export class BlockWriter {
  #open = -1; // the index of the block that is being written

  /** @param {number} channels @param {Block[]} base */
  constructor(channels, base) {
    this.channels = channels;
    this.base = base;
    this.blocks = [...base];
  }

  /** A block that has come out as it was is shared after all. */
  #close() {
    const before = this.base[this.#open];
    if (before && !this.blocks[this.#open].difference(before)) this.blocks[this.#open] = before;
  }

  /** @param {number} index */
  #writable(index) {
    if (index !== this.#open) {
      this.#close();
      this.#open = index;
      this.blocks[index] = new Block(Array.from({ length: this.channels }, (_, channel) => this.base[index]?.channels[channel].slice() ?? new Float32Array(BLOCK_FRAMES)));
    }
    return this.blocks[index];
  }

  /** @param {AudioPiece} piece @param {Uint8Array<ArrayBuffer>} bytes */
  write(piece, bytes) {
    const { values, scale } = samplesOf(piece, bytes);
    const { channels } = this;
    for (let done = 0; done < piece.frames; ) {
      const offset = (piece.start + done) % BLOCK_FRAMES;
      const count = Math.min(BLOCK_FRAMES - offset, piece.frames - done);
      const block = this.#writable(Math.floor((piece.start + done) / BLOCK_FRAMES));
      for (let channel = 0; channel < channels; channel++) {
        const target = block.channels[channel];
        for (let frame = 0, at = done * channels + channel; frame < count; frame++, at += channels) target[offset + frame] = values[at] * scale;
      }
      done += count;
    }
  }

  finish() {
    this.#close();
    return this.blocks;
  }
}
