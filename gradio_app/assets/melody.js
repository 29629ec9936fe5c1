// @ts-check
// The notes of the sound. They are fetched a stretch at a time, for what is in view, and again only where it changes.

import { toHertz } from "./notes.js";
import { Region } from "./region.js";
import { ask } from "./server.js";
/** @import { Editor } from "./editor.js" */
/** @import { Heard } from "./heard.js" */
/** @import { Note, Span } from "./types.d.ts" */
/** @import { View } from "./view.js" */

const TILE_SECONDS = 15;
export const WIDEST_SECONDS = 90; // of a view whose notes are shown; in a wider one they could not be told apart
const CONTEXT_SECONDS = 1.5; // over which a change can move the notes beside it
const REST_MS = 120;
const RETRY_MS = 5000;
const DOMINANT_SHARE = 0.7; // a note that holds this share of the sounding time makes a single note of the recording

/** Whether the notes are several, and not one with a scoop or a noise beside it. @param {Note[]} notes */
export function isPhrase(notes) {
  const lengths = notes.map(({ start, stop }) => stop - start);
  const total = lengths.reduce((sum, length) => sum + length, 0);
  return lengths.length > 1 && Math.max(...lengths) < DOMINANT_SHARE * total;
}

/** The share of a note's length that lies in these spans of time. @param {Note} note @param {Span[]} times */
function shareIn(note, times) {
  const overlaps = times.map(([start, stop]) => Math.max(0, Math.min(stop, note.stop) - Math.max(start, note.start)));
  return overlaps.reduce((sum, seconds) => sum + seconds, 0) / (note.stop - note.start);
}

export class Melody {
  /** @type {Map<number, { notes: Note[], isStale: boolean }>} the notes that sound in each tile */
  #tiles = new Map();
  /** @type {Heard | null} */
  #heard = null;
  #timer = 0;
  #isFetching = false;
  /** @type {Note[]} all that are known, in order */
  notes = [];

  /** @param {Editor} editor @param {View} view */
  constructor(editor, view) {
    this.editor = editor;
    this.view = view;
    editor.addEventListener("view", () => this.#follow());
    view.addEventListener("change", () => this.#schedule());
  }

  /** @param {Span} time */
  #tilesOf([start, stop]) {
    const first = Math.floor(Math.max(0, start) / TILE_SECONDS);
    return Array.from(
      { length: Math.ceil(Math.min(stop, this.editor.seconds) / TILE_SECONDS) - first },
      (_, index) => first + index,
    );
  }

  /** The next tile to fetch: one in view, or else any of a short sound. */
  get #wanted() {
    const { editor, view } = this;
    if (!editor.session || !editor.info.exact) return undefined;
    const tiles = [
      ...(view.length <= WIDEST_SECONDS ? this.#tilesOf(view.time) : []),
      ...(editor.seconds <= WIDEST_SECONDS ? this.#tilesOf([0, editor.seconds]) : []),
    ];
    return tiles.find((tile) => this.#tiles.get(tile)?.isStale ?? true);
  }

  /** Whether the notes in view are up to date. */
  get settled() {
    return this.#wanted === undefined;
  }

  get isPhrase() {
    return isPhrase(this.notes);
  }

  /** Whether the notes of these seconds have been fetched. @param {Span} time */
  knows(time) {
    return this.#tilesOf(time).every((tile) => this.#tiles.has(tile));
  }

  /** The notes of which a region holds at least this share of the length. @param {Region} region */
  within({ times }, share = 0.5) {
    return times.length ? this.notes.filter((note) => shareIn(note, times) >= share) : [];
  }

  /**
   * The notes whose fundamentals a region holds, with all of their partials. If it holds none, all frequencies of its
   * time. A region that has all frequencies already is returned itself.
   * @param {Region} region
   */
  wholeNotes(region) {
    const { nyquist } = this.view;
    if (region.strips.every(({ freq }) => freq[0] <= 0 && freq[1] >= nyquist)) return region;
    const boxed = this.notes.filter(
      (note) => shareIn(note, region.timesAt(toHertz(note.pitch + note.cents / 100))) >= 0.5,
    );
    return boxed.length ? this.regionOf(boxed) : new Region([{ freq: [0, nyquist], times: region.times }]);
  }

  /** All frequencies, for as long as these notes sound. @param {Note[]} notes */
  regionOf(notes) {
    /** @type {Span[]} */
    const times = [];
    for (const { start, stop } of notes.toSorted((a, b) => a.start - b.start)) {
      const last = times.at(-1);
      if (last && start <= last[1] + 1e-3) last[1] = stop;
      else times.push([start, stop]);
    }
    return Object.assign(new Region(times.length ? [{ freq: [0, this.view.nyquist], times }] : []), {
      ofNotes: times.length > 0,
    });
  }

  #follow() {
    const [last, heard] = [this.#heard, this.editor.result];
    if (heard === last) return;
    this.#heard = heard;
    if (last?.format !== heard.format || last.frames !== heard.frames) {
      this.#tiles.clear();
      this.notes = [];
    } else {
      for (const [start, stop] of heard.differences(last)) {
        for (const tile of this.#tilesOf([start - CONTEXT_SECONDS, stop + CONTEXT_SECONDS]))
          Object.assign(this.#tiles.get(tile) ?? {}, { isStale: true });
      }
    }
    this.#schedule();
  }

  #schedule(milliseconds = REST_MS) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fetch(), milliseconds);
  }

  async #fetch() {
    const { editor } = this;
    const [tile, heard] = [this.#wanted, this.#heard];
    if (tile === undefined || this.#isFetching) return;
    if (editor.working) return this.#schedule();
    this.#isFetching = true;
    const time = [tile * TILE_SECONDS, (tile + 1) * TILE_SECONDS];
    const packet = await ask("notes", { ...editor.version, arguments: { time } }).catch(() => null); // an edit would tell of the failure
    this.#isFetching = false;
    this.#schedule(packet || heard !== this.#heard ? 0 : RETRY_MS);
    if (!packet || heard !== this.#heard) return;
    this.#tiles.set(tile, { notes: packet.notes, isStale: false });
    this.#join();
    editor.update();
  }

  /** A note that crosses from one tile into the next is in both, and each may know only a part of it. */
  #join() {
    this.notes = [];
    for (const [, { notes }] of [...this.#tiles].sort(([a], [b]) => a - b)) {
      for (const note of notes) {
        const last = this.notes.at(-1);
        const isSame = last && (note.start + Math.min(note.stop, last.stop)) / 2 < last.stop - 0.005;
        if (isSame) last.stop = Math.max(last.stop, note.stop);
        else this.notes.push({ ...note });
      }
    }
  }
}
