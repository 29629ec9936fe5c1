// @ts-check
// A selection: any set of seconds and hertz. It is kept as strips of frequency, each with its spans of time.

/** @import { Note, Span } from "./types.d.ts" */
/** @typedef {{ freq: Span, times: Span[] }} Strip */
/** @typedef {{ time: Span, freq: Span }} Box */

/** @param {Span[]} spans */
const edgesOf = (spans) => [...new Set(spans.flat())].sort((a, b) => a - b);
/** @param {number[]} edges @returns {Span[]} */
const between = (edges) => edges.slice(1).map((edge, index) => [edges[index], edge]);
/** @param {Span} span @param {number} value */
const holds = ([start, stop], value) => start <= value && value < stop;

export class Region {
  /** @type {Note[]} the notes that were picked, if it was made so. It then stands for them, and not for all in its time. */
  notes = [];
  amongChords = false;
  /** @type {Region} the selection that the user made. One that has followed its notes through an edit keeps it. */
  origin = this;

  /** @param {Strip[]} strips lowest first */
  constructor(strips = []) {
    this.strips = strips;
  }

  /** @param {Span} time @param {Span} freq either way round */
  static box(time, freq) {
    const [times, bands] = [time, freq].map((span) => between(edgesOf([span])));
    return new Region(times.length ? bands.map((band) => ({ freq: band, times })) : []);
  }

  get ofNotes() {
    return this.notes.length > 0;
  }

  get empty() {
    return !this.strips.length;
  }

  /** @returns {Box[]} */
  get boxes() {
    return this.strips.flatMap(({ freq, times }) => times.map((time) => ({ time, freq })));
  }

  /** @returns {Box | null} the rectangle around it */
  get bounds() {
    if (this.empty) return null;
    const times = edgesOf(this.strips.flatMap((strip) => strip.times));
    return { time: [times[0], times[times.length - 1]], freq: [this.strips[0].freq[0], this.strips[this.strips.length - 1].freq[1]] };
  }

  /** @returns {Span[]} the seconds in which anything is selected */
  get times() {
    const flattened = this.strips.map(({ times }) => new Region([{ freq: [0, 1], times }]));
    return flattened.reduce((all, own) => all.combined(own, "add"), new Region()).timesAt(0);
  }

  /** @param {number} hertz */
  timesAt(hertz) {
    return this.strips.find(({ freq }) => holds(freq, hertz))?.times ?? [];
  }

  /**
   * What passes a test of being in this region and in the other.
   * @param {Region} other
   * @param {(inThis: boolean, inOther: boolean) => boolean} test
   */
  with(other, test) {
    /** @type {Strip[]} */
    const strips = [];
    for (const freq of between(edgesOf([...this.strips, ...other.strips].map((strip) => strip.freq)))) {
      const [ours, theirs] = [this, other].map((region) => region.timesAt(freq[0]));
      /** @type {Span[]} */
      const times = [];
      for (const span of between(edgesOf([...ours, ...theirs]))) {
        if (!test(ours.some((own) => holds(own, span[0])), theirs.some((own) => holds(own, span[0])))) continue;
        const last = times.at(-1);
        if (last?.[1] === span[0]) last[1] = span[1];
        else times.push(span);
      }
      const below = strips.at(-1);
      if (below?.freq[1] === freq[0] && `${below.times}` === `${times}`) below.freq[1] = freq[1];
      else if (times.length) strips.push({ freq, times });
    }
    return new Region(strips);
  }

  /** @param {Region} drawn @param {string} mode new, add or subtract */
  combined(drawn, mode) {
    return mode === "new" ? drawn : this.with(drawn, (inThis, inDrawn) => (inDrawn ? mode === "add" : inThis));
  }
}
