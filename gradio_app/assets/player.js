// Playback. A new version of the sound takes over where the last one was, with a short crossfade.

const FADE_SECONDS = 0.03;

export class Player {
  #context;
  #voice = null;
  #startedAt = 0;
  buffer = null;
  loop = true;
  cursor = 0; // the seconds at which playing starts
  span = null; // the seconds that playing keeps to, if not all
  onchange = () => {};

  get context() {
    return (this.#context ??= new AudioContext({ latencyHint: "interactive" }));
  }

  get playing() {
    return this.#voice !== null;
  }

  /** Seconds into the sound, or null when stopped. */
  get position() {
    const [start, stop] = this.span ?? [0, this.buffer?.duration];
    return this.playing ? start + (Math.max(0, this.context.currentTime - this.#startedAt - start) % (stop - start)) : null;
  }

  /** Sounds the buffer. Returns its source, and a function that fades it out. */
  voice({ offset = 0, rate = 1, level = 1, loop = false, buffer = this.buffer, span = null }) {
    const { context } = this;
    context.resume();
    const source = new AudioBufferSourceNode(context, { buffer, playbackRate: rate, loop, loopStart: span?.[0], loopEnd: span?.[1] });
    const amplifier = new GainNode(context, { gain: offset ? 0 : level });
    source.connect(amplifier).connect(context.destination);
    if (offset) amplifier.gain.setTargetAtTime(level, context.currentTime, FADE_SECONDS / 3);
    if (span && !loop) source.start(0, offset, span[1] - offset);
    else source.start(0, offset);
    const release = (seconds = FADE_SECONDS) => {
      amplifier.gain.setTargetAtTime(0, context.currentTime, seconds / 3);
      source.stop(context.currentTime + 3 * seconds);
    };
    return { source, release };
  }

  play(offset = this.cursor) {
    const [start, stop] = this.span ?? [0, this.buffer.duration];
    if (offset < start || offset >= stop) offset = start;
    this.#voice?.release();
    const voice = (this.#voice = this.voice({ offset, loop: this.loop, span: this.span }));
    this.#startedAt = this.context.currentTime - offset;
    voice.source.onended = () => voice === this.#voice && this.stop();
    this.onchange();
  }

  stop() {
    this.#voice?.release();
    this.#voice = null;
    this.onchange();
  }

  setLoop(loop) {
    this.loop = loop;
    if (this.playing) this.play(this.position);
  }

  seek(seconds) {
    this.cursor = seconds;
    if (this.span && (seconds < this.span[0] || seconds > this.span[1])) this.span = null;
    if (this.playing) this.play();
    else this.onchange();
  }

  confine(span) {
    const { position } = this;
    if (`${span}` === `${this.span}`) return;
    this.span = span;
    if (position !== null) this.play(position);
  }

  load(buffer) {
    if (buffer === this.buffer) return;
    const { position } = this;
    if (buffer.length !== this.buffer?.length) this.span = null;
    this.buffer = buffer;
    if (position !== null) this.play(position);
  }
}
