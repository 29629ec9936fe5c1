// @ts-check
// Corrections of the note list, each worked out as the notes that go and those that take their place.

import { clamp } from "./controls.js";
import { exactPitch, lengthOf, OCTAVE, overlap, pitchAndCents, SHORTEST_SECONDS, spanOf } from "./note-values.js";
/** @import { Melody } from "./melody.js" */
/** @import { Note, Span } from "./types.d.ts" */
/**
 * `made` are the notes that the user asked for, and `neighbours` are what is left of those that gave way to them.
 * @typedef {{ old: Note[], made: Note[], neighbours?: Note[] }} Correction
 */

const TOUCHING_SECONDS = 0.02; // notes with no more between them share an edge
const HIGHEST_PITCH = 127;
const MOST_CENTS = 49; // with more, a note would bear its neighbour's name

/** What the user has corrected is certain. @param {Note} note @param {Partial<Note>} changes @returns {Note} */
const corrected = (note, changes) => ({ ...note, ...changes, confidence: 1 });

/** The notes that cannot sound together with one: in a line all others, and in chords those of its pitch. @param {Melody} melody @param {Note} note */
const rivalsOf = ({ notes, showsChords }, note) =>
  notes.filter((other) => other !== note && (!showsChords || other.pitch === note.pitch));

/** What is left of a note before and after a span of time. @param {Note} note @param {Span} time @returns {Note[]} */
function outside(note, [start, stop]) {
  const parts = [
    { ...note, stop: start },
    { ...note, start: stop },
  ];
  return parts.filter((part) => lengthOf(part) >= SHORTEST_SECONDS);
}

/** A new note in place of old ones. Any others in its way are shortened. @param {Melody} melody @param {Note} note @param {Note[]} old @returns {Correction} */
function making(melody, note, old) {
  const time = spanOf([note]);
  const covered = rivalsOf(melody, note).filter((other) => !old.includes(other) && overlap(other, time) > 0);
  return { old: [...old, ...covered], made: [note], neighbours: covered.flatMap((other) => outside(other, time)) };
}

/** A part of a note, at the median of its own stretch of the pitch curve. @param {Note} note @param {Span} time */
function partOf(note, [start, stop]) {
  const curve = note.curve?.filter(([seconds]) => start <= seconds && seconds < stop);
  const pitches = curve?.map(([, pitch]) => pitch).sort((a, b) => a - b) ?? [];
  const median = pitches[Math.floor(pitches.length / 2)];
  return corrected(note, { start, stop, curve, ...(pitches.length > 0 && pitchAndCents(median)) });
}

/** Whether both parts would be long enough. @param {Note} note @param {number} seconds */
export const canSplitAt = ({ start, stop }, seconds) => Math.min(seconds - start, stop - seconds) >= SHORTEST_SECONDS;

/** A second part at the same pitch is a repeated note, and one at another is slurred. @param {Note} note @param {number} seconds @returns {Correction} */
export function split(note, seconds) {
  const first = partOf(note, [note.start, seconds]);
  const second = partOf(note, [seconds, note.stop]);
  return { old: [note], made: [first, { ...second, slurred: second.pitch !== first.pitch }] };
}

/** One note from the first to the last, at the pitch of the longest. @param {Melody} melody @param {Note[]} notes in order */
export function merged(melody, notes) {
  const [start, stop] = spanOf(notes);
  const longest = notes.reduce((best, note) => (lengthOf(note) > lengthOf(best) ? note : best));
  return making(melody, corrected(longest, { start, stop, slurred: notes[0].slurred }), notes);
}

/** @param {Melody} melody @param {Span} time @param {number} pitch with its fraction */
export function added(melody, [start, stop], pitch) {
  return making(melody, { start, stop, ...pitchAndCents(pitch), slurred: false, confidence: 1 }, []);
}

/** @param {Note[]} notes @returns {Correction} */
export const deleted = (notes) => ({ old: notes, made: [] });

/**
 * The same sounds under other names. A note that lies between its old name and its new one stays on that side of the
 * new one, so that tuning moves it the right way.
 * @param {Note[]} notes @param {number} semitones @returns {Correction}
 */
export function relabelled(notes, semitones) {
  const made = notes.map((note) => {
    const pitch = clamp(note.pitch + semitones, 0, HIGHEST_PITCH);
    const away = exactPitch(note) - pitch;
    const cents = 100 * (away - OCTAVE * Math.round(away / OCTAVE));
    return corrected(note, {
      pitch,
      cents: Math.abs(cents) < 100 ? clamp(cents, -MOST_CENTS, MOST_CENTS) : note.cents,
    });
  });
  return { old: notes, made };
}

/**
 * A note with one edge moved. A neighbour that shares the edge moves with it, and one that it reaches gives way.
 * @param {Melody} melody @param {Note} note @param {"start" | "stop"} edge @param {number} seconds @returns {Correction}
 */
export function withEdgeAt(melody, note, edge, seconds) {
  const isStart = edge === "start";
  const rivals = rivalsOf(melody, note);
  const neighbour = isStart
    ? rivals.findLast(({ start }) => start < note.start)
    : rivals.find(({ start }) => start > note.start);
  const earliest = (isStart ? (neighbour?.start ?? -SHORTEST_SECONDS) : note.start) + SHORTEST_SECONDS;
  const latest = (isStart ? note.stop : (neighbour?.stop ?? Infinity)) - SHORTEST_SECONDS;
  const moved = clamp(seconds, earliest, Math.min(latest, melody.editor.seconds));
  const made = [corrected(note, { [edge]: moved })];
  if (!neighbour) return { old: [note], made };

  const facing = isStart ? "stop" : "start";
  const isShared = Math.abs(neighbour[facing] - note[edge]) <= TOUCHING_SECONDS;
  if (!isShared && !overlap(neighbour, spanOf(made))) return { old: [note], made };
  return { old: [note, neighbour], made, neighbours: [{ ...neighbour, [facing]: moved }] };
}
