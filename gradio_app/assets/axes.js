// @ts-check
// The scales of time, frequency and level.

import { noteName, toHertz } from "./notes.js";
import { RANGE_DB, STOPS } from "./spectrogram.js";
import { clock } from "./words.js";
/** @import { View } from "./view.js" */

const GROUND = "#16131f";
export const INK = "#b9b2cc";
const CLOCK_STEPS = [15, 30, 60, 120, 300]; // seconds between marks, where tens would not suit minutes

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

/** @param {CanvasRenderingContext2D} pen @param {View} view */
function drawTimeAxis(pen, view) {
  const bottom = view.top + view.height;
  const least = (80 * view.length) / view.width;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = least > 10 ? (CLOCK_STEPS.find((own) => own >= least) ?? 600) : power * ([1, 2, 5].find((digit) => digit * power >= least) ?? 10);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  pen.textAlign = "left";
  for (let mark = Math.ceil(view.time[0] / step); view.x(mark * step) < view.left + view.width - 8; mark++) {
    pen.fillRect(view.x(mark * step), bottom, 1, 6);
    pen.fillText(clock(mark * step, digits), view.x(mark * step) + 4, bottom + 12);
  }
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {boolean} asNotes */
function drawFrequencyAxis(pen, view, asNotes) {
  pen.textAlign = "right";
  /** @type {number[]} */
  const taken = [];
  for (const [hertz, text] of frequencyMarks(view, asNotes)) {
    const y = view.y(hertz);
    if (y < view.top + 5 || y > view.top + view.height - 5 || taken.some((other) => Math.abs(other - y) < 20)) continue;
    taken.push(y);
    pen.fillRect(view.left - 3, y, 3, 1);
    pen.fillText(text, view.left - 5, y, view.left - 7);
  }
}

/** The level that each colour stands for. @param {CanvasRenderingContext2D} pen @param {View} view @param {number} top the amplitude of the brightest */
function drawColourScale(pen, view, top) {
  const [left, upper, height] = [view.left + view.width + 4, view.top + 20, view.height - 26];
  const [topDb, step] = [20 * Math.log10(top), height > 150 ? 20 : 40];
  pen.textAlign = "left";
  pen.fillText("dBFS", left, view.top + 8);
  for (let db = step * Math.floor(topDb / step); db > topDb - RANGE_DB; db -= step) {
    pen.fillText(`${db}`.replace("-", "−"), left + 8, upper + (height * (topDb - db)) / RANGE_DB, 26);
  }
  const colours = pen.createLinearGradient(0, upper + height, 0, upper);
  STOPS.forEach((colour, index) => colours.addColorStop(index / (STOPS.length - 1), `rgb(${colour})`));
  pen.fillStyle = colours;
  pen.fillRect(left, upper, 6, height);
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {{ asNotes: boolean, top: number }} look */
export function drawAxes(pen, view, { asNotes, top }) {
  const [bottom, right] = [view.top + view.height, view.left + view.width];
  pen.fillStyle = GROUND;
  pen.fillRect(0, bottom, right, 99);
  pen.fillRect(0, 0, view.left, bottom);
  pen.fillRect(right, 0, 99, bottom + 99);
  pen.fillStyle = INK;
  drawTimeAxis(pen, view);
  drawFrequencyAxis(pen, view, asNotes);
  drawColourScale(pen, view, top);
}
