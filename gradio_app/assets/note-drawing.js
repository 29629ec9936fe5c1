// @ts-check
// How a note looks: its bar, its pitch curve and its name.

import { clamp } from "./controls.js";
import { describe, exactPitch, isOutOfTune, isUncertain, nameOf } from "./note-values.js";
import { toHertz } from "./notes.js";
/** @import { Note } from "./types.d.ts" */
/** @import { View } from "./view.js" */
/** @typedef {{ left: number, width: number, y: number, height: number, semitone: number }} Bar in pixels; `y` is its middle */

export const DARK = "#140f24";
export const LISTED = "#8ff0a4"; // the colour of all that corrects the note list and leaves the sound alone
const OUT_OF_TUNE = "#ffd75e";
const HEIGHT = 15;
const THINNEST = 5;
const NARROWEST_NAMED = 8;
const LOWEST_NAMED = 11;
const CHORD_SEMITONES = 2.5; // the height of a bar among chords, so that the notes of a third lie apart
const CURVE_GAP_SECONDS = 0.05; // the curve is broken where it has no point for longer

/** @param {View} view @param {Note} note @param {boolean} amongChords @returns {Bar} */
export function barOf(view, note, amongChords) {
  const left = Math.max(view.x(note.start), view.left - 4);
  const right = Math.min(view.x(note.stop), view.left + view.width + 4);
  const width = Math.max(2, right - left - 1);
  const y = view.y(toHertz(exactPitch(note)));
  const semitone = y - view.y(toHertz(exactPitch(note) + 1));
  const height = amongChords ? clamp(CHORD_SEMITONES * semitone, THINNEST, HEIGHT) : HEIGHT;
  return { left, width, y, semitone, height: width < NARROWEST_NAMED ? THINNEST : Math.round(height) };
}

/** Text that stands on the spectrogram itself. Returns where it ends. @param {CanvasRenderingContext2D} pen @param {string} text @param {number} middle @param {number} y */
export function drawOutlined(pen, text, middle, y) {
  const half = pen.measureText(text).width / 2;
  Object.assign(pen, { textAlign: "left", strokeStyle: DARK, lineWidth: 3, lineJoin: "round" });
  pen.strokeText(text, middle - half, y);
  pen.fillText(text, middle - half, y);
  return middle + half;
}

/** Draws the notes of one frame, from left to right. */
export class NotePainter {
  #lastNameEnd = -Infinity;

  /**
   * @param {CanvasRenderingContext2D} pen @param {View} view
   * @param {{ amongChords: boolean, withCurves: boolean, outline: string, highlight: string }} look
   */
  constructor(pen, view, look) {
    this.pen = pen;
    this.view = view;
    this.look = look;
  }

  /** @param {Note} note @param {boolean} isSelected */
  draw(note, isSelected) {
    const { view, look } = this;
    const bar = barOf(view, note, look.amongChords);
    if (bar.y < view.top || bar.y > view.top + view.height) return;
    const hasCurve = look.withCurves && Boolean(note.curve?.length);
    this.#drawBar(bar, isSelected, isUncertain(note));
    if (hasCurve) this.#drawCurve(note);
    this.#drawName(note, bar, isSelected, hasCurve);
  }

  /** An uncertain note is hollow, with a broken outline. @param {Bar} bar @param {boolean} isSelected @param {boolean} isHollow */
  #drawBar({ left, width, y, height }, isSelected, isHollow) {
    const { pen, look } = this;
    pen.beginPath();
    pen.roundRect(Math.round(left) + 0.5, Math.round(y - height / 2) + 0.5, Math.round(width), height, 4);
    pen.fillStyle = isSelected ? look.highlight : DARK + (isHollow ? "60" : "d0");
    pen.fill();
    Object.assign(pen, { strokeStyle: isSelected ? DARK : look.outline, lineWidth: isHollow ? 1.5 : 1 });
    pen.setLineDash(isHollow ? [3, 3] : []);
    pen.stroke();
    pen.setLineDash([]);
  }

  /** @param {Note} note */
  #drawCurve({ curve }) {
    const { pen, view } = this;
    const path = new Path2D();
    let last = -Infinity;
    for (const [seconds, pitch] of curve ?? []) {
      const [x, y] = [view.x(seconds), view.y(toHertz(pitch))];
      if (seconds - last > CURVE_GAP_SECONDS) path.moveTo(x, y);
      else path.lineTo(x, y);
      last = seconds;
    }
    Object.assign(pen, { strokeStyle: DARK, lineWidth: 3.5, lineJoin: "round" }).stroke(path);
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1.5 }).stroke(path);
  }

  /** In the bar if it has room, and else beneath it. @param {Note} note @param {Bar} bar @param {boolean} isSelected @param {boolean} hasCurve */
  #drawName(note, { left, width, y, height }, isSelected, hasCurve) {
    const { pen, view, look } = this;
    const names = [describe(note), nameOf(note)].map((name) => (isUncertain(note) ? `${name}?` : name));
    const fitting = names.find((name) => pen.measureText(name).width + 4 < width);
    const colour = isOutOfTune(note) ? OUT_OF_TUNE : "#fff";
    if (fitting && !hasCurve && height >= LOWEST_NAMED) {
      Object.assign(pen, { textAlign: "left", fillStyle: isSelected ? DARK : colour });
      pen.fillText(fitting, Math.max(left, view.left) + 3, y + 1);
    } else if (fitting && hasCurve && look.amongChords) {
      pen.fillStyle = colour;
      drawOutlined(pen, fitting, Math.max(left, view.left) + pen.measureText(fitting).width / 2 + 6, y + 1);
    } else if (!look.amongChords && width >= NARROWEST_NAMED && left + width / 2 - HEIGHT > this.#lastNameEnd) {
      pen.fillStyle = colour;
      this.#lastNameEnd = drawOutlined(pen, fitting ?? names[1], left + width / 2, y + HEIGHT + (hasCurve ? 6 : 1));
    }
  }
}
