// @ts-check
// The part of the sound that is shown, and where it lies on the canvas. It sends "change".

import { clamp } from "./controls.js";
/** @import { Span } from "./types.d.ts" */

const BREAK_HERTZ = 240; // the axis is even below this, and logarithmic above
const SHORTEST_SECONDS = 0.02;
const NARROWEST = 0.04; // of the axis's own units: a few hertz at its foot
const AXIS_WIDTH = 46;
const AXIS_HEIGHT = 20;
const SCALE_WIDTH = 40; // of the colours' scale in dB, at the right

/** @param {number} hertz */
const toMel = (hertz) => Math.log1p(hertz / BREAK_HERTZ);
/** @param {number} mel */
const toHertz = (mel) => BREAK_HERTZ * Math.expm1(mel);

/**
 * A span moved and, if need be, resized to lie within 0 and `end`.
 * @param {number} start @param {number} length @param {number} least @param {number} end
 * @returns {Span}
 */
function fitted(start, length, least, end) {
  const size = clamp(length, Math.min(least, end), end);
  const first = clamp(start + (length - size) / 2, 0, end - size);
  return [first, first + size];
}

export class View extends EventTarget {
  seconds = 1;
  nyquist = 24_000;
  /** @type {Span} */
  time = [0, 1];
  /** @type {Span} */
  mels = [0, 1];
  // The spectrogram's place in CSS pixels. The waveform lies above it.
  left = AXIS_WIDTH;
  top = 0;
  width = 1;
  height = 1;

  /** @param {number} width @param {number} height of the canvas @param {number} channels whose waveforms are shown */
  resize(width, height, channels) {
    const lane = channels === 1 ? clamp(0.17 * height, 40, 90) : clamp(0.12 * height, 26, 64);
    this.top = Math.round(Math.min(channels * lane, 0.42 * height));
    this.width = Math.max(1, width - this.left - SCALE_WIDTH);
    this.height = Math.max(1, height - this.top - AXIS_HEIGHT);
    this.dispatchEvent(new Event("change"));
  }

  /** @param {number} seconds @param {number} nyquist of a sound, all of which is then shown */
  reset(seconds = this.seconds, nyquist = this.nyquist) {
    Object.assign(this, { seconds, nyquist });
    this.show([0, seconds], [0, nyquist]);
  }

  /** @param {Span} time @param {Span} freq */
  show(time, freq) {
    this.#set(time[0], time[1] - time[0], toMel(freq[0]), toMel(freq[1]) - toMel(freq[0]));
  }

  /** Moves the view in time, and keeps its scale. @param {number} start */
  scrollTo(start) {
    this.#set(start, this.length, this.mels[0], this.mels[1] - this.mels[0]);
  }

  /** Brings some seconds to the middle, unless they are in view. @param {Span} time */
  reveal([start, stop]) {
    if (start < this.time[0] || stop > this.time[1]) this.scrollTo((start + stop - this.length) / 2);
  }

  /** The seconds that are shown. */
  get length() {
    return this.time[1] - this.time[0];
  }

  /** @param {number} start @param {number} length @param {number} foot @param {number} height */
  #set(start, length, foot, height) {
    this.time = fitted(start, length, SHORTEST_SECONDS, this.seconds);
    this.mels = fitted(foot, height, NARROWEST, toMel(this.nyquist));
    this.dispatchEvent(new Event("change"));
  }

  /**
   * Magnifies each axis about a point, which stays where it is.
   * @param {number} x @param {number} y @param {number} across @param {number} up
   */
  zoom(x, y, across, up) {
    const length = clamp((this.time[1] - this.time[0]) / across, Math.min(SHORTEST_SECONDS, this.seconds), this.seconds);
    const height = clamp((this.mels[1] - this.mels[0]) / up, NARROWEST, toMel(this.nyquist));
    const start = this.secondsAt(x) - (length * (x - this.left)) / this.width;
    this.#set(start, length, toMel(this.hertzAt(y)) - height * (1 - (y - this.top) / this.height), height);
  }

  /** @param {number} right @param {number} down pixels by which the picture is dragged */
  pan(right, down) {
    const [length, height] = [this.time[1] - this.time[0], this.mels[1] - this.mels[0]];
    this.#set(this.time[0] - (right * length) / this.width, length, this.mels[0] + (down * height) / this.height, height);
  }

  /** @param {number} seconds */
  x(seconds) {
    return this.left + (this.width * (seconds - this.time[0])) / (this.time[1] - this.time[0]);
  }

  /** @param {number} hertz */
  y(hertz) {
    return this.top + (this.height * (this.mels[1] - toMel(hertz))) / (this.mels[1] - this.mels[0]);
  }

  /** @param {number} x */
  secondsAt(x) {
    return this.time[0] + ((x - this.left) * (this.time[1] - this.time[0])) / this.width;
  }

  /** @param {number} y */
  hertzAt(y) {
    return toHertz(this.mels[1] - ((y - this.top) * (this.mels[1] - this.mels[0])) / this.height);
  }

  /** @returns {Span} the hertz that are shown */
  get freq() {
    return [toHertz(this.mels[0]), toHertz(this.mels[1])];
  }
}
