// @ts-check
// The spectrogram of exactly what is in view, worked out from the samples, a few milliseconds' worth in each frame.
// Until a column is done, the last picture stands in for it, stretched to fit.

import { clamp, penOf } from "./controls.js";
import { Fft } from "./fft.js";
/** @import { Heard } from "./heard.js" */
/** @import { Span } from "./types.d.ts" */
/** @import { View } from "./view.js" */

const RANGE_DB = 100;
const SLICE_MS = 9;
const EDIT_MS = 30; // for what an edit has changed: one late frame shows it sooner than several on time
const SHARED_FROM = 8; // columns under one window
const MOST_FRAMES = 6; // in one column, so that a click in a long sound still shows
const STOPS = [[7, 5, 16], [30, 16, 68], [88, 22, 122], [160, 46, 126], [228, 80, 98], [253, 158, 108], [252, 250, 196]];
const COLOURS = Uint32Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const stop = Math.floor(place);
  const [r, g, b] = STOPS[stop].map((value, index) => value + (STOPS[stop + 1][index] - value) * (place - stop));
  return (255 << 24) | (b << 16) | (g << 8) | r;
});
/** The colour level of a power, by the upper half of its float32 bits: a logarithm for each pixel would be slow. */
const LEVELS = Uint8Array.from({ length: 2 ** 15 }, (_, bits) => {
  const [power] = new Float32Array(Uint32Array.of(bits << 16).buffer);
  return clamp(255 * (1 + (10 * Math.log10(power || 1e-30)) / RANGE_DB), 0, 255);
});

/** Works out columns of one size for one sound and span of hertz. */
export class Columns {
  /**
   * The window is chosen so that detail in time and in frequency come out about as sharp on the screen.
   * @param {Heard} heard
   * @param {number} step seconds from one column to the next
   * @param {number[]} edges the hertz between rows, highest first
   */
  constructor(heard, step, edges) {
    const middle = edges.length >> 1;
    const seconds = clamp(3 * Math.sqrt(step / (edges[middle - 1] - edges[middle])), 0.002, 0.35);
    this.fft = Fft.of(2 ** clamp(Math.round(Math.log2(seconds * heard.rate)), 6, step > 0.015 ? 11 : 14));
    this.heard = heard;
    this.step = step;
    /** Pixels that share one transform. Where the window spans many, it shows nothing finer. */
    this.wide = this.fft.size > SHARED_FROM * step * heard.rate ? 2 : 1;
    const bins = Float32Array.from(edges, (hertz) => clamp((hertz * this.fft.size) / heard.rate, 0, this.fft.size / 2 - 1));
    /** The first whole bin from each edge up. */
    this.firsts = Int32Array.from(bins, Math.ceil);
    this.middles = bins.subarray(1).map((bin, row) => (bin + bins[row]) / 2);
    /** @type {[Float32Array, Float32Array]} */
    this.powers = [new Float32Array(this.fft.size / 2 + 1), new Float32Array(this.fft.size / 2 + 1)];
    this.rows = new Float32Array(2 * (edges.length - 1));
  }

  /** How far a sample reaches in the picture, in seconds. */
  get reach() {
    return this.fft.size / 2 / this.heard.rate + this.wide * this.step;
  }

  /**
   * Paints two neighbouring columns, each `wide` pixels across.
   * @param {ImageData} image
   * @param {number} column the first of them
   * @param {number} seconds at its left edge
   */
  paint(image, column, seconds) {
    const { heard, fft, firsts, middles, powers, rows, wide } = this;
    const step = wide * this.step;
    const [count, height] = [clamp(Math.ceil((1.5 * step * heard.rate) / fft.size), 1, MOST_FRAMES), middles.length];
    const scale = heard.peak ** -2;
    rows.fill(0);
    for (let frame = 0; frame < count; frame++) {
      const centre = (seconds + (step * (frame + 0.5)) / count) * heard.rate;
      fft.powers(heard.mono, [centre, centre + step * heard.rate], powers);
      for (let side = 0; side < 2; side++) {
        const power = powers[side];
        for (let row = 0; row < height; row++) {
          const middle = middles[row];
          const below = middle | 0;
          let value = power[below] + (power[below + 1] - power[below]) * (middle - below);
          for (let bin = firsts[row + 1]; bin < firsts[row]; bin++) if (power[bin] > value) value = power[bin];
          if (value * scale > rows[2 * row + side]) rows[2 * row + side] = value * scale;
        }
      }
    }
    const [pixels, bits] = [new Uint32Array(image.data.buffer), new Uint32Array(rows.buffer)];
    const across = Math.min(2 * wide, image.width - column);
    for (let row = 0, at = column, { width } = image; row < height; row++, at += width) {
      for (let x = 0; x < across; x++) pixels[at + x] = COLOURS[LEVELS[bits[2 * row + (x < wide ? 0 : 1)] >>> 16]];
    }
  }
}

/**
 * A small picture of some seconds of a sound.
 * @param {Heard} heard @param {Span} time @param {number} width an even number @param {number} height
 */
export function thumbnail(heard, [start, stop], width, height) {
  const edges = Array.from({ length: height + 1 }, (_, row) => 240 * Math.expm1((1 - row / height) * Math.log1p(heard.rate / 480)));
  const [columns, image] = [new Columns(heard, (stop - start) / width, edges), new ImageData(width, height)];
  for (let column = 0; column < width; column += 2 * columns.wide) columns.paint(image, column, start + column * columns.step);
  const surface = Object.assign(document.createElement("canvas"), { width, height });
  penOf(surface).putImageData(image, 0, 0);
  return surface;
}

export class Spectrogram {
  #surface = document.createElement("canvas");
  #image = new ImageData(2, 1);
  /** @type {Columns | null} */
  #columns = null;
  /** @type {{ time: Span, freq: Span }} what the surface shows */
  #shown = { time: [0, 1], freq: [0, 1] };
  /** @type {Span} the columns still to do */
  #todo = [0, 0];
  #milliseconds = SLICE_MS;

  /** @param {View} view */
  constructor(view) {
    this.view = view;
  }

  get done() {
    return this.#todo[0] >= this.#todo[1];
  }

  /** @param {CanvasRenderingContext2D} pen */
  #drawInView(pen) {
    const { view } = this;
    const { time, freq } = this.#shown;
    pen.drawImage(this.#surface, view.x(time[0]), view.y(freq[1]), view.x(time[1]) - view.x(time[0]), view.y(freq[0]) - view.y(freq[1]));
  }

  /** @param {Heard} heard */
  #plan(heard) {
    const { view } = this;
    const [width, height] = [2 * Math.ceil(view.width / 2), Math.round(view.height * Math.min(devicePixelRatio, 2))];
    const moved = `${[view.time, view.freq, width, height]}` !== `${[this.#shown.time, this.#shown.freq, this.#image.width, this.#image.height]}`;
    const last = this.#columns?.heard;
    if (!moved && last === heard) return;
    const edges = Array.from({ length: height + 1 }, (_, row) => view.hertzAt(view.top + (row * view.height) / height));
    const columns = (this.#columns = new Columns(heard, (view.time[1] - view.time[0]) / width, edges));
    if (moved) {
      const surface = Object.assign(document.createElement("canvas"), { width, height });
      penOf(surface).setTransform(width / view.width, 0, 0, height / view.height, (-view.left * width) / view.width, (-view.top * height) / view.height);
      this.#drawInView(penOf(surface));
      this.#surface = surface;
      this.#shown = { time: view.time, freq: view.freq };
      if (width !== this.#image.width || height !== this.#image.height) this.#image = new ImageData(width, height);
    }
    // A sound that differs from the last in one place, or that shares a parent with it, needs only that place again.
    const spans = [heard, last].map((own, index) => (own?.differs && [[last, heard][index]?.serial, [last, heard][index]?.differs?.serial].includes(own.differs.serial) ? own.differs.span : []));
    const times = spans.flat();
    const [first, stop] = [Math.min(...times) - columns.reach, Math.max(...times) + columns.reach].map((seconds) => (seconds - view.time[0]) / columns.step);
    const isPartial = !moved && times.length > 0 && this.done;
    this.#milliseconds = isPartial ? EDIT_MS : SLICE_MS;
    this.#todo = isPartial ? [4 * Math.floor(clamp(first, 0, width) / 4), clamp(stop, 0, width)] : [0, width];
  }

  /**
   * Works on the picture for a moment, and draws it as far as it has come.
   * @param {CanvasRenderingContext2D} pen
   * @param {Heard} heard
   */
  draw(pen, heard) {
    this.#plan(heard);
    const [columns, [first], until] = [this.#columns, this.#todo, performance.now() + this.#milliseconds];
    for (; columns && !this.done && performance.now() < until; this.#todo[0] += 2 * columns.wide) {
      columns.paint(this.#image, this.#todo[0], this.view.time[0] + this.#todo[0] * columns.step);
    }
    if (this.#todo[0] > first) penOf(this.#surface).putImageData(this.#image, 0, 0, first, 0, this.#todo[0] - first, this.#image.height);
    pen.imageSmoothingEnabled = devicePixelRatio !== 1; // slow, and of no use where it lies pixel for pixel
    this.#drawInView(pen);
  }
}
