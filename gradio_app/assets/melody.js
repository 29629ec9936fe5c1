// @ts-check
// The notes of the sound, as one line or as chords, and which of them a selection holds. Those in view are kept up to date.

import { NoteTiles } from "./note-tiles.js";
import { exactPitch, lengthOf, nearestTo, overlap } from "./note-values.js";
import { toHertz } from "./notes.js";
import { Region } from "./region.js";
/** @import { Editor } from "./editor.js" */
/** @import { Job, Note, Span } from "./types.d.ts" */
/** @import { View } from "./view.js" */

export const WIDEST_SECONDS = 90; // of a view whose notes are shown; in a wider one they could not be told apart
const REST_MS = 120;
const RETRY_MS = 5000;
const DOMINANT_SHARE = 0.7; // a note that holds this share of the sounding time makes a single note of the recording

/** Whether the notes are several, and not one with a scoop or a noise beside it. @param {Note[]} notes */
export function isPhrase(notes) {
  const lengths = notes.map(lengthOf);
  const total = lengths.reduce((sum, length) => sum + length, 0);
  return lengths.length > 1 && Math.max(...lengths) < DOMINANT_SHARE * total;
}

/** The share of a note's length that lies in these spans of time. @param {Note} note @param {Span[]} times */
const shareIn = (note, times) => times.reduce((sum, time) => sum + overlap(note, time), 0) / lengthOf(note);

/** The seconds in which a region holds a note's fundamental. @param {Region} region @param {Note} note */
const timesAtFundamental = (region, note) => region.timesAt(toHertz(exactPitch(note)));

export class Melody {
  #tiles;
  /** The user has chosen between a line and chords. */
  #isChosen = false;
  #seen = { version: "", frames: 0 };
  /** @type {{ region: Region, among: Note[], notes: Note[] } | null} */
  #selected = null;
  #timer = 0;
  #isFetching = false;

  /** @param {Editor} editor @param {View} view */
  constructor(editor, view) {
    this.editor = editor;
    this.view = view;
    this.#tiles = new NoteTiles(editor);
    editor.addEventListener("opened", () => {
      this.#isChosen = false;
      this.#tiles.reset(false);
    });
    editor.addEventListener("view", () => this.#follow());
    view.addEventListener("change", () => this.#schedule());
  }

  /** All that are known, by their starts and then from the lowest up. */
  get notes() {
    return this.#tiles.notes;
  }

  get showsChords() {
    return this.#tiles.polyphonic;
  }

  /** Whether the notes in view are up to date. */
  get settled() {
    return this.#wanted === undefined;
  }

  /** About the notes in view. */
  get notice() {
    return this.#tiles.noticeOf(this.view.time);
  }

  get isPhrase() {
    return isPhrase(this.notes);
  }

  /** The notes of the editor's selection. */
  get selected() {
    const { selection } = this.editor;
    if (this.#selected?.region !== selection || this.#selected.among !== this.notes) {
      this.#selected = { region: selection, among: this.notes, notes: this.within(selection) };
    }
    return this.#selected.notes;
  }

  /** Overrules the page's own choice for this sound. @param {boolean} showsChords */
  choose(showsChords) {
    this.#isChosen = true;
    if (showsChords === this.showsChords) return;
    this.#tiles.reset(showsChords);
    this.#schedule(0);
    this.editor.update(this.editor.selection.ofNotes ? { selection: new Region() } : {});
  }

  /** Whether the notes of these seconds have been fetched. @param {Span} time */
  knows(time) {
    return this.#tiles.knows(time);
  }

  /** Brings the notes of these seconds up to date, whether they are in view or not. @param {Span} time @param {Job} [job] */
  async load(time, job) {
    const count = this.#tiles.lacking(time).length;
    if (!count) return;
    for (let lacking; (lacking = this.#tiles.lacking(time)).length;) {
      if (count > 1) job?.report("finding the notes", Math.max(0, count - lacking.length), count);
      await this.#tiles.fetch(lacking[0], { signal: job?.signal });
    }
    this.editor.update();
  }

  /** The listed notes that are most like these. @param {Note[]} notes @param {number} mostSemitones */
  matching(notes, mostSemitones = 0.5) {
    const matches = new Set(notes.map((note) => nearestTo(note, this.notes, mostSemitones)));
    return this.notes.filter((note) => matches.has(note));
  }

  /**
   * The notes that were picked for a region, or else those of which it holds at least this share of the length. Among
   * chords, it must hold their fundamentals.
   * @param {Region} region
   */
  within(region, share = 0.5) {
    if (region.ofNotes) return this.matching(region.notes);
    if (region.empty) return [];
    const { times } = region;
    return this.notes.filter(
      (note) => shareIn(note, this.showsChords ? timesAtFundamental(region, note) : times) >= share,
    );
  }

  /** @param {Region} region */
  hasAllFrequencies({ strips }) {
    return strips.every(({ freq }) => freq[0] <= 0 && freq[1] >= this.view.nyquist);
  }

  /** The notes whose fundamentals a region holds. @param {Region} region */
  boxedBy(region) {
    return this.notes.filter((note) => shareIn(note, timesAtFundamental(region, note)) >= 0.5);
  }

  /**
   * The notes whose fundamentals a region holds, with all of their partials. If it holds none, all frequencies of its
   * time. A region that has all frequencies already is returned itself.
   * @param {Region} region
   */
  wholeNotes(region) {
    if (this.hasAllFrequencies(region)) return region;
    const boxed = this.boxedBy(region);
    return boxed.length ? this.regionOf(boxed) : new Region([{ freq: [0, this.view.nyquist], times: region.times }]);
  }

  /** A selection of these notes: all frequencies, for as long as they sound. @param {Note[]} notes */
  regionOf(notes) {
    /** @type {Span[]} */
    const times = [];
    for (const { start, stop } of notes.toSorted((a, b) => a.start - b.start)) {
      const last = times.at(-1);
      if (last && start <= last[1] + 1e-3) last[1] = Math.max(last[1], stop);
      else times.push([start, stop]);
    }
    const region = new Region(times.length ? [{ freq: [0, this.view.nyquist], times }] : []);
    return Object.assign(region, { notes, amongChords: this.showsChords });
  }

  /** The next tile to fetch: one in view, or else any of a short sound. */
  get #wanted() {
    const { editor, view } = this;
    if (!editor.session || !editor.info.exact) return undefined;
    const inView = view.length <= WIDEST_SECONDS ? this.#tiles.lacking(view.time) : [];
    const others = editor.seconds <= WIDEST_SECONDS ? this.#tiles.lacking([0, editor.seconds]) : [];
    return inView.at(0) ?? others.at(0);
  }

  #follow() {
    const seen = { version: JSON.stringify(this.editor.version), frames: this.editor.session.frames };
    if (seen.frames !== this.#seen.frames) this.#tiles.reset(this.showsChords);
    if (seen.version !== this.#seen.version) this.#schedule();
    this.#seen = seen;
  }

  #schedule(milliseconds = REST_MS) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fetchWanted(), milliseconds);
  }

  async #fetchWanted() {
    const { editor } = this;
    const tile = this.#wanted;
    if (tile === undefined || this.#isFetching) return;
    if (editor.working) return this.#schedule();
    const { version } = this.#seen;
    this.#isFetching = true;
    try {
      await this.#tiles.fetch(tile, { mayTurnToChords: () => !this.#isChosen && !editor.selection.ofNotes });
      this.#schedule(0);
    } catch {
      this.#schedule(version === this.#seen.version ? RETRY_MS : 0); // an edit would tell of the failure
    }
    this.#isFetching = false;
    editor.update();
  }
}
