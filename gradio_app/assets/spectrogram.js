// @ts-check
// The spectrogram of exactly what is in view, worked out from the samples, a few milliseconds' worth in each frame.
// Until a strip is done, the last picture stands in for it, stretched to fit.

import { clamp, penOf } from "./controls.js";
import { Fft } from "./fft.js";
/** @import { Heard } from "./heard.js" */
/** @import { Span } from "./types.d.ts" */
/** @import { View } from "./view.js" */
/** @typedef {{ channel: number | null, top: number }} Look `top` is the amplitude that gets the brightest colour. */

export const RANGE_DB = 110;
export const STOPS = [[7, 5, 16], [30, 16, 68], [88, 22, 122], [160, 46, 126], [228, 80, 98], [253, 158, 108], [252, 250, 196]];
const SLICE_MS = 9;
const EDIT_MS = 30; // for what an edit has changed: one late frame shows it sooner than several on time
const SHARED_FROM = 8; // columns under one window
const MOST_FRAMES = 6; // in one column, so that a click in a long sound still shows
const STRIP = 8; // columns that are worked out together. Strips keep to a grid in time, so a pan reuses them
const COLOURS = Uint32Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const stop = Math.floor(place);
  const [r, g, b] = STOPS[stop].map((value, index) => value + (STOPS[stop + 1][index] - value) * (place - stop));
  return (255 << 24) | (b << 16) | (g << 8) | r;
});
/** The colour of a power, by the upper half of its float32 bits: a logarithm for each pixel would be slow. */
const COLOUR_OF_POWER = Uint32Array.from({ length: 2 ** 15 }, (_, bits) => {
  const [power] = new Float32Array(Uint32Array.of(bits << 16).buffer);
  return COLOURS[Math.floor(clamp(255 * (1 + (10 * Math.log10(power || 1e-30)) / RANGE_DB), 0, 255))];
});

/** Works out columns of one width, for one span of hertz. */
class Columns {
  /**
   * The window is chosen so that detail in time and in frequency come out about as sharp on the screen.
   * @param {number} rate
   * @param {number} step seconds from one column to the next
   * @param {number[]} edges the hertz between rows, highest first
   */
  constructor(rate, step, edges) {
    const middle = edges.length >> 1;
    const seconds = clamp(3 * Math.sqrt(step / (edges[middle - 1] - edges[middle])), 0.002, 0.35);
    this.fft = Fft.of(2 ** clamp(Math.round(Math.log2(seconds * rate)), 6, step > 0.1 ? 11 : step > 0.015 ? 13 : 14));
    const { size } = this.fft;
    this.step = step;
    /** Pixels that share one transform. Where the window spans many, it shows nothing finer. */
    this.wide = 2 ** clamp(Math.ceil(Math.log2(size / (SHARED_FROM * step * rate)) / 2), 0, 2);
    /** How far a sample reaches in the picture, in seconds. */
    this.reach = size / 2 / rate + this.wide * step;
    const bins = Float32Array.from(edges, (hertz) => clamp((hertz * size) / rate, 0, size / 2 - 1));
    /** The first whole bin from each edge up. */
    this.firsts = Int32Array.from(bins, Math.ceil);
    this.middles = bins.subarray(1).map((bin, row) => (bin + bins[row]) / 2);
    this.windows = [new Float32Array(size), new Float32Array(size)];
    this.greatest = [new Float32Array(size / 2 + 1), new Float32Array(size / 2 + 1)];
    this.rows = new Float32Array(2 * (edges.length - 1));
  }

  /**
   * Paints one strip.
   * @param {ImageData} image @param {number} left its first column @param {number} seconds at its left edge
   * @param {Heard} heard @param {Look} look
   */
  paint(image, left, seconds, heard, look) {
    const { rows, wide } = this;
    const [pixels, bits, { width, height }] = [new Uint32Array(image.data.buffer), new Uint32Array(rows.buffer), image];
    for (let column = 0; column < STRIP; column += 2 * wide) {
      this.#measurePair(heard, look.channel, seconds + column * this.step);
      for (const side of [0, 1]) this.#toRows(this.greatest[side], side, look.top ** -2);
      for (let row = 0, at = left + column; row < height; row++, at += width) {
        const first = COLOUR_OF_POWER[bits[2 * row] >>> 16], second = COLOUR_OF_POWER[bits[2 * row + 1] >>> 16];
        for (let x = 0; x < wide; x++) {
          pixels[at + x] = first;
          pixels[at + wide + x] = second;
        }
      }
    }
  }

  /**
   * Finds each bin's greatest power in two neighbouring columns, over their windows and their channels. A sum of the
   * channels would hide what is out of phase.
   * @param {Heard} heard @param {number | null} only @param {number} seconds
   */
  #measurePair(heard, only, seconds) {
    const { fft, windows, greatest } = this;
    const frames = this.wide * this.step * heard.rate;
    const count = clamp(Math.ceil((1.5 * frames) / fft.size), 1, MOST_FRAMES);
    for (const powers of greatest) powers.fill(0);
    for (const channel of heard.channelsOf(only)) {
      for (let frame = 0; frame < count; frame++) {
        const start = seconds * heard.rate + (frames * (frame + 0.5)) / count - fft.size / 2;
        for (const side of [0, 1]) heard.read(windows[side], Math.round(start + side * frames), channel);
        fft.raisePowers(windows, greatest);
      }
    }
  }

  /** A row has the greatest of its bins, or between bins a value from both. @param {Float32Array} powers @param {number} side @param {number} scale */
  #toRows(powers, side, scale) {
    const { firsts, middles, rows } = this;
    for (let row = 0; row < middles.length; row++) {
      const middle = middles[row];
      const below = middle | 0;
      let value = powers[below] + (powers[below + 1] - powers[below]) * (middle - below);
      for (let bin = firsts[row + 1]; bin < firsts[row]; bin++) if (powers[bin] > value) value = powers[bin];
      rows[2 * row + side] = value * scale;
    }
  }
}

/**
 * A small picture of some seconds of a sound.
 * @param {Heard} heard @param {Span} time @param {number} width a multiple of 8 @param {number} height
 */
export function thumbnail(heard, [start, stop], width, height) {
  const edges = Array.from({ length: height + 1 }, (_, row) => 240 * Math.expm1((1 - row / height) * Math.log1p(heard.rate / 480)));
  const [columns, image] = [new Columns(heard.rate, (stop - start) / width, edges), new ImageData(width, height)];
  for (let left = 0; left < width; left += STRIP) columns.paint(image, left, start + left * columns.step, heard, { channel: null, top: heard.peak || 1 });
  const surface = Object.assign(document.createElement("canvas"), { width, height });
  penOf(surface).putImageData(image, 0, 0);
  return surface;
}

export class Spectrogram {
  #surface = document.createElement("canvas");
  #spare = document.createElement("canvas");
  #image = new ImageData(STRIP, 1);
  #columns = new Columns(48_000, 1, [2, 1, 0]);
  /** @type {{ scale: string, firstStrip: number, time: Span, freq: Span, heard: Heard | null }} what the surface shows */
  #shown = { scale: "", firstStrip: 0, time: [0, 1], freq: [0, 1], heard: null };
  /** @type {boolean[]} for each strip, whether it is still to do */
  #stale = [];
  #milliseconds = SLICE_MS;

  /** @param {View} view */
  constructor(view) {
    this.view = view;
  }

  get done() {
    return !this.#stale.includes(true);
  }

  /** The samples in one window. */
  get windowFrames() {
    return this.#columns.fft.size;
  }

  /** Moves what is there to where it belongs in the present view. @param {Heard} heard @param {Look} look */
  #follow(heard, look) {
    const { view } = this;
    const before = this.#shown;
    const [step, height] = [(view.time[1] - view.time[0]) / view.width, Math.round(view.height * Math.min(devicePixelRatio, 2))];
    const strips = Math.ceil(view.width / STRIP) + 1;
    const scale = `${[step, ...view.mels].map((value) => value.toPrecision(9))} ${[strips, height, heard.rate, look.channel, look.top]}`;
    const firstStrip = Math.floor(view.time[0] / (STRIP * step));
    if (scale === before.scale && firstStrip === before.firstStrip) return;

    if (scale !== before.scale) {
      const edges = Array.from({ length: height + 1 }, (_, row) => view.hertzAt(view.top + (row * view.height) / height));
      this.#columns = new Columns(heard.rate, step, edges);
    }
    const kept = scale === before.scale ? this.#stale : [];
    this.#stale = Array.from({ length: strips }, (_, strip) => kept[strip + firstStrip - before.firstStrip] ?? true);
    /** @type {Span} */
    const time = [firstStrip * STRIP * step, (firstStrip + strips) * STRIP * step];
    const [left, right] = before.time.map((seconds) => Math.round((seconds - time[0]) / step));
    const [bottom, top] = before.freq.map((hertz) => Math.round(((view.y(hertz) - view.top) * height) / view.height));
    const width = strips * STRIP;
    const pen = penOf(Object.assign(this.#spare, { width, height }));
    pen.imageSmoothingEnabled = false;
    pen.drawImage(this.#surface, left, top, right - left, bottom - top);
    [this.#surface, this.#spare] = [this.#spare, this.#surface];
    if (width !== this.#image.width || height !== this.#image.height) this.#image = new ImageData(width, height);
    this.#shown = { ...before, scale, firstStrip, time, freq: view.freq };
    this.#milliseconds = SLICE_MS;
  }

  /** Another state of the sound needs only the strips in which it differs. @param {Heard} heard */
  #invalidate(heard) {
    const { heard: last, time } = this.#shown;
    if (heard === last) return;
    const { reach, step } = this.#columns;
    this.#milliseconds = this.done ? EDIT_MS : SLICE_MS;
    for (const [start, stop] of last ? heard.differences(last) : []) {
      const [first, end] = [start - reach, stop + reach].map((seconds) => Math.max(0, (seconds - time[0]) / (STRIP * step)));
      this.#stale.fill(true, Math.floor(first), Math.ceil(end));
    }
    this.#shown.heard = heard;
  }

  /** Works on the picture for a moment. @param {Heard} heard @param {Look} look */
  work(heard, look) {
    this.#follow(heard, look);
    this.#invalidate(heard);
    const [{ time }, image, until] = [this.#shown, this.#image, performance.now() + this.#milliseconds];
    for (let strip; (strip = this.#stale.indexOf(true)) >= 0 && performance.now() < until; ) {
      this.#columns.paint(image, strip * STRIP, time[0] + strip * STRIP * this.#columns.step, heard, look);
      penOf(this.#surface).putImageData(image, 0, 0, strip * STRIP, 0, STRIP, image.height);
      this.#stale[strip] = false;
    }
  }

  /** Draws the picture as far as it has come. @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const { view } = this;
    pen.imageSmoothingEnabled = devicePixelRatio !== 1; // slow, and of no use where it lies pixel for pixel
    pen.drawImage(this.#surface, Math.round(view.x(this.#shown.time[0])), view.top, this.#image.width, view.height);
  }
}
