// @ts-check
// Playback. A sound is handed to the browser in short buffers, just ahead of time, so that none is copied whole.
// A new version of the sound takes over where the last one was, with a short crossfade.

/** @import { Source, Span } from "./types.d.ts" */

const FADE_SECONDS = 0.03;
const START_SECONDS = 0.02; // from now, so that the first buffer is not late
const BUFFER_SECONDS = 0.25;
const AHEAD_SECONDS = 1.5;
const REFILL_MS = 120;
const METER_FRAMES = 4096; // at 48 kHz, they span the time between two readings

/** The way to the speakers. It runs at the sound's own rate, so that buffers join sample for sample. */
class Output {
  /** @param {number} [sampleRate] */
  constructor(sampleRate) {
    this.context = new AudioContext({ latencyHint: "interactive", sampleRate });
    this.input = new GainNode(this.context, { channelCount: 2, channelCountMode: "explicit" });
    this.input.connect(this.context.destination);
    const splitter = this.input.connect(new ChannelSplitterNode(this.context, { numberOfOutputs: 2 }));
    this.analysers = [0, 1].map((side) => /** @type {AnalyserNode} */ (splitter.connect(new AnalyserNode(this.context, { fftSize: METER_FRAMES }), side)));
  }
}

/** One run of playing, from a frame of a source until it is released or ends. */
class Run {
  /** @type {Set<AudioBufferSourceNode>} */
  #nodes = new Set();
  #timer = 0;

  /**
   * @param {Output} output @param {Source} source
   * @param {{ first: number, frames: Span, loop: boolean, onended: () => void }} course
   */
  constructor({ context, input }, source, course) {
    this.context = context;
    this.source = source;
    this.course = course;
    this.startFrame = Math.ceil((context.currentTime + START_SECONDS) * source.rate); // on the context's clock
    this.scheduled = 0; // frames so far
    this.amplifier = new GainNode(context, { gain: course.first ? 0 : 1 });
    this.amplifier.gain.setTargetAtTime(1, this.startFrame / source.rate, FADE_SECONDS / 3);
    this.amplifier.connect(input);
    this.#scheduleBuffer();
    this.#timer = setInterval(() => this.#refill(), REFILL_MS);
  }

  /** The source's frame that is played after this many. @param {number} played */
  #frameAfter(played) {
    const { first, frames: [start, stop], loop } = this.course;
    return loop ? start + ((first - start + played) % (stop - start)) : Math.min(stop, first + played);
  }

  get #played() {
    return Math.max(0, this.context.currentTime * this.source.rate - this.startFrame);
  }

  get seconds() {
    return this.#frameAfter(this.#played) / this.source.rate;
  }

  /** Returns whether anything was left to play. A short loop goes round several times in one buffer. */
  #scheduleBuffer() {
    const { source, course: { frames: [, stop], loop } } = this;
    const full = Math.round(BUFFER_SECONDS * source.rate);
    const length = loop ? full : Math.min(full, stop - this.#frameAfter(this.scheduled));
    if (length <= 0) return false;
    /** @type {AudioBuffer | undefined} */
    let buffer;
    for (let done = 0; done < length; ) {
      const frame = this.#frameAfter(this.scheduled + done);
      const channels = source.render(frame, Math.min(length - done, stop - frame));
      buffer ??= new AudioBuffer({ length, sampleRate: source.rate, numberOfChannels: channels.length });
      for (const [channel, samples] of channels.entries()) buffer.copyToChannel(samples, channel, done);
      done += channels[0].length;
    }
    const node = new AudioBufferSourceNode(this.context, { buffer });
    node.connect(this.amplifier);
    node.onended = () => this.#nodes.delete(node);
    node.start((this.startFrame + this.scheduled) / source.rate);
    this.#nodes.add(node);
    this.scheduled += length;
    return true;
  }

  #refill() {
    const { rate } = this.source;
    this.scheduled = Math.max(this.scheduled, Math.ceil(this.#played)); // after a stall, buffers must not pile up
    while (this.scheduled < this.#played + AHEAD_SECONDS * rate && this.#scheduleBuffer());
    if (!this.course.loop && this.#frameAfter(this.#played) >= this.course.frames[1]) this.course.onended();
  }

  release() {
    const fadeAt = this.context.currentTime + START_SECONDS;
    clearInterval(this.#timer);
    this.amplifier.gain.cancelScheduledValues(fadeAt);
    this.amplifier.gain.setTargetAtTime(0, fadeAt, FADE_SECONDS / 3);
    for (const node of this.#nodes) node.stop(fadeAt + 3 * FADE_SECONDS);
  }
}

/** Sends "change" when it starts, stops or moves, and when a key's note starts. */
export class Player extends EventTarget {
  /** @type {Output | undefined} */
  #output;
  /** @type {Run | null} */
  #run = null;
  #voices = 0;
  #samples = new Float32Array(METER_FRAMES);
  /** @type {Source | null} */
  source = null;
  loop = true;
  cursor = 0; // the seconds at which playing starts
  /** @type {Span | null} the seconds that playing keeps to, if not all */
  span = null;

  get output() {
    if (this.#output && this.source && this.#output.context.sampleRate !== this.source.rate) {
      this.#output.context.close();
      [this.#output, this.#voices] = [undefined, 0];
    }
    return (this.#output ??= new Output(this.source?.rate));
  }

  get playing() {
    return this.#run !== null;
  }

  /** Whether anything sounds, be it the sound or a key. */
  get sounding() {
    return this.playing || this.#voices > 0;
  }

  /** Seconds into the sound, or null when stopped. */
  get position() {
    return this.#run?.seconds ?? null;
  }

  /** The peak amplitude that has just gone to the left and to the right speaker. */
  get peaks() {
    return this.output.analysers.map((analyser) => {
      analyser.getFloatTimeDomainData(this.#samples);
      return this.#samples.reduce((peak, value) => Math.max(peak, Math.abs(value)), 0);
    });
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }

  /**
   * Sounds one note, beside whatever plays. Returns a function that fades it out.
   * @param {{ buffer: AudioBuffer, rate?: number, level?: number, loop?: Span | null }} note
   */
  voice({ buffer, rate = 1, level = 1, loop = null }) {
    const { context, input } = this.output;
    context.resume();
    const node = new AudioBufferSourceNode(context, { buffer, playbackRate: rate, loop: Boolean(loop), loopStart: loop?.[0], loopEnd: loop?.[1] });
    const amplifier = new GainNode(context, { gain: level });
    node.connect(amplifier).connect(input);
    node.onended = () => this.#voices--;
    node.start();
    this.#voices++;
    this.#changed();
    return (seconds = FADE_SECONDS) => {
      amplifier.gain.setTargetAtTime(0, context.currentTime, seconds / 3);
      node.stop(context.currentTime + 3 * seconds);
    };
  }

  /** @param {number} offset seconds @param {{ loop?: boolean }} options */
  play(offset = this.cursor, { loop = this.loop } = {}) {
    const { source } = this;
    if (!source) return;
    const [start, end] = this.span?.map((seconds) => Math.round(seconds * source.rate)) ?? [0, source.frames];
    const [stop, frame] = [Math.max(start + 1, end), Math.round(offset * source.rate)];
    this.#run?.release();
    this.output.context.resume();
    const first = frame < start || frame >= stop ? start : frame;
    this.#run = new Run(this.output, source, { first, frames: [start, stop], loop, onended: () => this.stop() });
    this.#changed();
  }

  stop() {
    this.#run?.release();
    this.#run = null;
    this.#changed();
  }

  /** @param {boolean} loop */
  setLoop(loop) {
    this.loop = loop;
    if (this.#run) this.play(this.#run.seconds);
  }

  /** @param {number} seconds */
  seek(seconds) {
    this.cursor = seconds;
    if (this.span && (seconds < this.span[0] || seconds > this.span[1])) this.span = null;
    if (this.playing) this.play();
    else this.#changed();
  }

  /** @param {Span | null} span */
  confine(span) {
    if (`${span}` === `${this.span}`) return;
    this.span = span;
    if (this.#run) this.play(this.#run.seconds);
  }

  /** @param {Source} source */
  load(source) {
    if (source === this.source) return;
    if (source.frames !== this.source?.frames) this.span = null;
    this.source = source;
    if (this.#run) this.play(this.#run.seconds, { loop: this.#run.course.loop });
  }
}
