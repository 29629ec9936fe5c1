// @ts-check
// The waveform, and the scales of time and frequency.

import { noteName, toHertz } from "./notes.js";
/** @import { Heard } from "./heard.js" */
/** @import { View } from "./view.js" */

const GROUND = "#16131f";
const INK = "#b9b2cc";

/**
 * @param {CanvasRenderingContext2D} pen @param {View} view @param {Heard} heard
 */
export function drawWaveform(pen, view, heard) {
  const [middle, scale] = [view.top / 2, (view.top / 2 - 3) / heard.peak];
  pen.fillStyle = "#100d19";
  pen.fillRect(view.left, 0, view.width, view.top);
  pen.fillStyle = "#9d8cf0";
  // Where a low note's cycles are a few pixels wide, they would show as stripes, so each pixel takes in its neighbours.
  const reach = view.secondsAt(1) - view.secondsAt(0) > 0.001 ? 2 : 0;
  for (let x = view.left; x < view.left + view.width; x++) {
    const [lowest, highest] = heard.range(view.secondsAt(x - reach), view.secondsAt(x + 1 + reach));
    const [upper, lower] = [Math.max(0, middle - scale * highest), Math.min(view.top - 1, middle - scale * lowest)];
    pen.fillRect(x, upper, 1, Math.max(1, lower - upper)); // as one path, they take longer than all the rest
  }
}

/**
 * Round frequencies, the roundest first, so that those stay where there is no room for all.
 * @param {View} view @param {boolean} asNotes
 * @returns {[number, string][]}
 */
function frequencyMarks(view, asNotes) {
  const [low, high] = view.freq;
  if (asNotes) {
    const pitches = [0, 7, 4, 2, 9, 5, 11].flatMap((step) => Array.from({ length: 12 }, (_, octave) => 12 * (octave + 1) + step));
    return pitches.map((pitch) => [toHertz(pitch), noteName(pitch)]);
  }
  const round = [1, 5, 2].flatMap((digit) => [1e4, 1e3, 100, 10].map((power) => digit * power));
  const step = 10 ** Math.floor(Math.log10((high - low) / 3));
  const even = high > 6 * low ? [] : Array.from({ length: 31 }, (_, index) => step * (Math.ceil(low / step) + index));
  return [...round, ...even].map((hertz) => [hertz, hertz < 1000 ? `${hertz} Hz` : `${+(hertz / 1000).toFixed(3)} k`]);
}

/**
 * @param {CanvasRenderingContext2D} pen @param {View} view @param {boolean} asNotes
 */
export function drawAxes(pen, view, asNotes) {
  const [bottom, right] = [view.top + view.height, view.left + view.width];
  pen.fillStyle = GROUND;
  pen.fillRect(0, bottom, right, 99);
  pen.fillRect(0, 0, view.left, bottom);
  pen.fillRect(0, view.top - 1, right, 1);
  pen.fillStyle = INK;
  pen.textAlign = "left";
  const least = (80 * (view.time[1] - view.time[0])) / view.width;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((digit) => digit * power >= least) ?? 10);
  for (let mark = Math.ceil(view.time[0] / step); view.x(mark * step) < right - 34; mark++) {
    pen.fillRect(view.x(mark * step), bottom, 1, 6);
    pen.fillText(`${+(mark * step).toFixed(6)} s`, view.x(mark * step) + 4, bottom + 12);
  }
  pen.textAlign = "right";
  /** @type {number[]} */
  const taken = [];
  for (const [hertz, text] of frequencyMarks(view, asNotes)) {
    const y = view.y(hertz);
    if (y < view.top + 5 || y > bottom - 5 || taken.some((other) => Math.abs(other - y) < 22)) continue;
    taken.push(y);
    pen.fillRect(view.left - 3, y, 3, 1);
    pen.fillText(text, view.left - 5, y, view.left - 7);
  }
}
