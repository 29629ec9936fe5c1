// @ts-check
// Each channel's waveform in a lane of its own, with its scale in dB.

import { INK } from "./axes.js";
import { clamp } from "./controls.js";
/** @import { Heard } from "./heard.js" */
/** @import { Look } from "./spectrogram.js" */
/** @import { Span } from "./types.d.ts" */
/** @import { View } from "./view.js" */

// As the bytes of an ImageData lie in a little-endian word.
const [BACKGROUND, GRID, WAVE, IDLE_WAVE] = [0xff190d10, 0xff3a262c, 0xfff08c9d, 0xff6b444b];
const MARGIN = 2; // pixels between a lane's edge and its largest sample

/** The channel whose lane holds a height on the canvas. @param {View} view @param {number} y @param {number} channels */
export const laneAt = (view, y, channels) => Math.max(0, Math.min(channels - 1, Math.floor((channels * y) / view.top)));

/**
 * Paints lanes of equal height. They are written as pixels, because a rectangle for each column takes far longer.
 * @param {ImageData} image @param {Heard} heard @param {Span} time @param {Look} look
 * @param {Span} changed the seconds that need painting, if the image already shows the rest
 */
export function paintLanes({ data, width, height }, heard, [start, stop], look, changed = [start, stop]) {
  const pixels = new Uint32Array(data.buffer);
  const [lane, step] = [height / heard.channels, (stop - start) / width];
  // Where a low note's cycles are a few pixels wide, they would show as stripes, so each pixel takes in its neighbours.
  const reach = step > 0.001 && step < 0.02 ? 2 : 0;
  // A column reads one sample beyond its own, and one before them.
  const left = clamp(Math.floor((changed[0] - 2 / heard.rate - start) / step) - reach, 0, width);
  const right = clamp(Math.ceil((changed[1] + 2 / heard.rate - start) / step) + reach, left, width);
  const [first, end] = [Math.max(0, left - reach), Math.min(width, right + reach)];
  for (let y = 0; y < height; y++) pixels.fill(BACKGROUND, y * width + left, y * width + right);
  for (let channel = 0; channel < heard.channels; channel++) {
    const [middle, half] = [(channel + 0.5) * lane, Math.max(1, lane / 2 - MARGIN)];
    const colour = look.channel === null || look.channel === channel ? WAVE : IDLE_WAVE;
    const edge = Math.round((channel + 1) * lane) - 1;
    pixels.fill(GRID, edge * width + left, edge * width + right);
    const ranges = Array.from({ length: end - first }, (_, x) => heard.range(channel, start + (first + x) * step, start + (first + x + 1) * step));
    for (let x = left; x < right; x++) {
      let [lowest, highest] = [Infinity, -Infinity];
      for (let near = Math.max(first, x - reach); near < Math.min(end, x + reach + 1); near++) {
        lowest = Math.min(lowest, ranges[near - first][0]);
        highest = Math.max(highest, ranges[near - first][1]);
      }
      const upper = Math.floor(middle - half * Math.max(-1, Math.min(1, highest / look.top)));
      const lower = Math.floor(middle - half * Math.max(-1, Math.min(1, lowest / look.top)));
      for (let y = upper; y <= lower; y++) pixels[y * width + x] = colour;
    }
  }
}

export class Waveform {
  #image = new ImageData(1, 1);
  /** @type {unknown[]} what the image was painted from */
  #painted = [];
  /** @type {Heard | null} the state of the sound that it shows */
  #heard = null;

  /** @param {CanvasRenderingContext2D} pen @param {View} view @param {Heard} heard @param {Look} look */
  draw(pen, view, heard, look) {
    const [width, height] = [view.width, view.top].map((size) => Math.max(1, Math.round(size * devicePixelRatio)));
    const wanted = [heard.format, ...view.time, width, height, look.channel, look.top];
    if (wanted.some((value, index) => value !== this.#painted[index])) {
      if (width !== this.#image.width || height !== this.#image.height) this.#image = new ImageData(width, height);
      paintLanes(this.#image, heard, view.time, look);
      this.#painted = wanted;
    } else if (this.#heard && heard !== this.#heard) {
      for (const span of heard.differences(this.#heard)) paintLanes(this.#image, heard, view.time, look, span);
    }
    this.#heard = heard;
    pen.putImageData(this.#image, Math.round(view.left * devicePixelRatio), 0);
  }
}

/** Each lane's name at the left, and its levels at the right. @param {CanvasRenderingContext2D} pen @param {View} view @param {number} channels @param {Look} look */
export function drawLaneScales(pen, view, channels, look) {
  const [lane, right, topDb] = [view.top / channels, view.left + view.width, 20 * Math.log10(look.top)];
  for (let channel = 0; channel < channels; channel++) {
    const middle = (channel + 0.5) * lane;
    Object.assign(pen, { textAlign: "center", fillStyle: look.channel === channel ? "#5ee6ff" : INK });
    if (channels > 1) pen.fillText(channels === 2 ? "LR"[channel] : `${channel + 1}`, view.left / 2, middle);
    Object.assign(pen, { textAlign: "left", fillStyle: INK });
    for (const below of lane > 70 ? [0, 6, Infinity] : lane > 44 ? [0, Infinity] : lane > 14 ? [0] : []) {
      const y = middle - (lane / 2 - MARGIN) * 10 ** (-below / 20);
      pen.fillRect(right, y, 4, 1);
      pen.fillText(`${Math.round(topDb - below) + 0}`.replace("-", "−").replace("Infinity", "∞"), right + 7, y + (below ? 0 : 5));
    }
  }
}
