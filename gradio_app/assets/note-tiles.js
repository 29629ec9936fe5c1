// @ts-check
// The notes that have been fetched. They come a tile of time at a time, and go stale with each new state of the sound.

import { lengthOf, overlap } from "./note-values.js";
import { ask } from "./server.js";
/** @import { Editor } from "./editor.js" */
/** @import { Note, Span } from "./types.d.ts" */

const TILE_SECONDS = 15;

export class NoteTiles {
  /** @type {Map<number, { notes: Note[], notice: string, state: string }>} the notes that sound in each tile */
  #tiles = new Map();
  /** @type {Note[]} all that are known, by their starts and then from the lowest up */
  notes = [];
  /** Whether they are all the notes of chords, and not one line. */
  polyphonic = false;

  /** @param {Editor} editor */
  constructor(editor) {
    this.editor = editor;
  }

  get #state() {
    return JSON.stringify([this.editor.version, this.polyphonic]);
  }

  /** What the server says of the notes in these seconds, such as that some may be echoes. @param {Span} time */
  noticeOf(time) {
    const notices = this.#tilesOf(time).map((tile) => this.#tiles.get(tile)?.notice);
    return notices.find(Boolean) ?? "";
  }

  /** Forgets all notes. @param {boolean} polyphonic */
  reset(polyphonic) {
    this.polyphonic = polyphonic;
    this.#tiles.clear();
    this.notes = [];
  }

  /** @param {Span} time */
  #tilesOf([start, stop]) {
    const first = Math.floor(Math.max(0, start) / TILE_SECONDS);
    const end = Math.ceil(Math.min(stop, this.editor.seconds) / TILE_SECONDS);
    return Array.from({ length: end - first }, (_, index) => first + index);
  }

  /** Whether the notes of these seconds have been fetched, though perhaps before the last edit. @param {Span} time */
  knows(time) {
    return this.#tilesOf(time).every((tile) => this.#tiles.has(tile));
  }

  /** The tiles of these seconds that are missing or stale. @param {Span} time */
  lacking(time) {
    const state = this.#state;
    return this.#tilesOf(time).filter((tile) => this.#tiles.get(tile)?.state !== state);
  }

  /**
   * Fetches one tile. The answer is dropped if the sound has changed meanwhile.
   * @param {number} tile
   * @param {{ mayTurnToChords?: () => boolean, signal?: AbortSignal }} options If the first is true, a tile that is
   *   seen for the first time and holds chords makes all the notes polyphonic.
   */
  async fetch(tile, { mayTurnToChords = () => false, signal }) {
    const state = this.#state;
    const isRemnant = tile > 0 && this.editor.seconds < (tile + 1 / 2) * TILE_SECONDS; // too short to judge the sound by
    const isOpen = !this.polyphonic && !this.#tiles.has(tile) && !isRemnant && mayTurnToChords();
    const time = [tile * TILE_SECONDS, (tile + 1) * TILE_SECONDS];
    const body = { ...this.editor.version, time, polyphonic: isOpen ? null : this.polyphonic };
    const { notes, polyphonic, notice } = await ask("note-list", body, { signal });
    if (state !== this.#state) return;
    if (polyphonic !== this.polyphonic) {
      if (!mayTurnToChords()) return;
      this.reset(polyphonic);
    }
    this.#tiles.set(tile, { notes, notice, state: this.#state });
    this.#join();
  }

  /** A note that crosses from one tile into the next is in both. */
  #join() {
    /** @param {Note} note @param {Note} other */
    const isSame = (note, other) =>
      (!this.polyphonic || note.pitch === other.pitch) &&
      overlap(note, [other.start, other.stop]) > Math.min(lengthOf(note), lengthOf(other)) / 2;
    /** @type {Note[]} */
    const joined = [];
    for (const [tile, { notes }] of [...this.#tiles].sort(([a], [b]) => a - b)) {
      const crossing = joined.filter(({ stop }) => stop > tile * TILE_SECONDS);
      joined.push(...notes.filter((note) => !crossing.some((other) => isSame(note, other))));
    }
    this.notes = joined.sort((a, b) => a.start - b.start || a.pitch - b.pitch);
  }
}
