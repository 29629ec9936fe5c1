// Playback. A new version of the sound takes over where the last one was, with a short crossfade.

const FADE_SECONDS = 0.03;

export class Player {
  #context;
  #voice = null;
  #startedAt = 0;
  buffer = null;
  loop = true;
  onchange = () => {};

  get context() {
    return (this.#context ??= new AudioContext({ latencyHint: "interactive" }));
  }

  get playing() {
    return this.#voice !== null;
  }

  /** Seconds into the sound, or null when stopped. */
  get position() {
    return this.playing ? (this.context.currentTime - this.#startedAt) % this.buffer.duration : null;
  }

  /** Sounds the buffer. Returns its source, and a function that fades it out. */
  voice({ offset = 0, rate = 1, level = 1, loop = false }) {
    const { context } = this;
    context.resume();
    const source = new AudioBufferSourceNode(context, { buffer: this.buffer, playbackRate: rate, loop });
    const amplifier = new GainNode(context, { gain: offset ? 0 : level });
    source.connect(amplifier).connect(context.destination);
    if (offset) amplifier.gain.setTargetAtTime(level, context.currentTime, FADE_SECONDS / 3);
    source.start(0, offset);
    const release = (seconds = FADE_SECONDS) => {
      amplifier.gain.setTargetAtTime(0, context.currentTime, seconds / 3);
      source.stop(context.currentTime + 3 * seconds);
    };
    return { source, release };
  }

  play(offset = 0) {
    this.#voice?.release();
    const voice = (this.#voice = this.voice({ offset, loop: this.loop }));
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
    if (this.playing) this.#voice.source.loop = loop;
  }

  load(buffer) {
    if (buffer === this.buffer) return;
    const { position } = this;
    this.buffer = buffer;
    if (position !== null) this.play(position % buffer.duration);
  }
}
