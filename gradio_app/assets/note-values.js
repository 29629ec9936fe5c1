// @ts-check
// Notes as values: their names, and what each would be after a move. Nothing here changes a note in place.

import { numberIn } from "./controls.js";
import { noteName, toPitch } from "./notes.js";
import { counted, signed } from "./words.js";
/** @import { Note, Shape, Span } from "./types.d.ts" */

export const SHORTEST_SECONDS = 0.045;
export const OCTAVE = 12;
const OUT_OF_TUNE_CENTS = 15;
const UNCERTAIN_CONFIDENCE = 0.6;
const VIBRATO_SECONDS = 0.18; // about one cycle, so a mean over it leaves the drift
const SEMITONE_SECONDS = 0.1; // the error in time that counts as much as a semitone, when notes are matched

/** @param {Note} note */
export const lengthOf = ({ start, stop }) => stop - start;

/** Its MIDI pitch, with the fraction. @param {Note} note */
export const exactPitch = ({ pitch, cents }) => pitch + cents / 100;

/** The whole pitch and the cents of a fractional MIDI pitch. @param {number} exact */
export const pitchAndCents = (exact) => ({ pitch: Math.round(exact), cents: 100 * (exact - Math.round(exact)) });

/** The seconds that a note shares with a span of time. @param {Note} note @param {Span} time */
export const overlap = (note, [start, stop]) => Math.max(0, Math.min(stop, note.stop) - Math.max(start, note.start));

/** From the first start to the last stop. @param {Note[]} notes @returns {Span} */
export const spanOf = (notes) => [
  notes.reduce((first, { start }) => Math.min(first, start), Infinity),
  notes.reduce((last, { stop }) => Math.max(last, stop), 0),
];

/** @param {Note} note */
export const isUncertain = ({ confidence }) => (confidence ?? 1) < UNCERTAIN_CONFIDENCE;

/** The pitch and cents by the reference that the Tune panel has, if any. @param {Note} note */
function byReference(note) {
  const reference = numberIn("reference");
  if (!reference) return note;
  const semitonesSharp = toPitch(reference) - toPitch(440);
  return pitchAndCents(exactPitch(note) - semitonesSharp);
}

/** @param {Note} note */
export const isOutOfTune = (note) => Math.abs(byReference(note).cents) >= OUT_OF_TUNE_CENTS;

/** Such as "E5". @param {Note} note */
export const nameOf = (note) => noteName(byReference(note).pitch);

/** Such as "E5" or "E5 −31¢". @param {Note} note */
export function describe(note) {
  return isOutOfTune(note) ? `${nameOf(note)} ${signed(Math.round(byReference(note).cents))}¢` : nameOf(note);
}

/** Such as "E5" or "3 notes". @param {Note[]} notes */
export const nameOrCount = (notes) => (notes.length === 1 ? nameOf(notes[0]) : counted(notes.length, "note"));

/** What the server knows a note by. @param {Note} note */
export const withoutCurve = (note) => ({ ...note, curve: undefined });

/**
 * The listed note that is most like a given one, if any is near enough in time and in pitch.
 * @param {Note} note @param {Note[]} listed @param {number} mostSemitones
 */
export function nearestTo(note, listed, mostSemitones) {
  /** @param {Note} other */
  const semitones = (other) => Math.abs(exactPitch(other) - exactPitch(note));
  /** @param {Note} other */
  const distance = (other) =>
    Math.abs(other.start - note.start) + Math.abs(other.stop - note.stop) + SEMITONE_SECONDS * semitones(other);
  const candidates = listed.filter(
    (other) => overlap(other, [note.start, note.stop]) > lengthOf(note) / 2 && semitones(other) <= mostSemitones,
  );
  return candidates.sort((a, b) => distance(a) - distance(b)).at(0);
}

/** @param {Note} note @param {number} semitones @returns {Note} */
export function transposed(note, semitones) {
  const curve = note.curve?.map(([seconds, pitch]) => /** @type {Span} */ ([seconds, pitch + semitones]));
  return { ...note, ...pitchAndCents(exactPitch(note) + semitones), curve };
}

/** The mean pitch around a point of a curve, whose points are evenly spaced. @param {Span[]} curve @param {number} index */
function driftAt(curve, index) {
  const step = curve.length > 1 ? curve[1][0] - curve[0][0] : Infinity;
  const half = Math.round(VIBRATO_SECONDS / 2 / step);
  const near = curve.slice(Math.max(0, index - half), index + half + 1);
  return near.reduce((sum, [, pitch]) => sum + pitch, 0) / near.length;
}

/** About what `adjust` will make of a note, to be drawn until it has. @param {Note} note @param {Shape} shape @returns {Note} */
export function shaped(note, { vibrato_scale, drift_scale, move_start, move_stop }) {
  const start = note.start + move_start;
  const stop = note.stop + move_stop;
  const stretch = (stop - start) / lengthOf(note);
  const centre = exactPitch(note);
  const curve = note.curve?.map(([seconds, pitch], index, points) => {
    const drift = driftAt(points, index);
    const scaled = centre + drift_scale * (drift - centre) + vibrato_scale * (pitch - drift);
    return /** @type {Span} */ ([start + stretch * (seconds - note.start), scaled]);
  });
  return { ...note, start, stop, curve };
}
