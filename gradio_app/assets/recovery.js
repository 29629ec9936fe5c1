// @ts-check
// Going on after a session has expired, from what this tab holds: the samples, and the file's metadata.

import { BLOCK_FRAMES } from "./blocks.js";
import { clamp } from "./controls.js";
import { openFile } from "./files.js";
import { storedLoop } from "./sampler-loop.js";
import { storedSettings } from "./sampler-settings.js";
import { ask } from "./server.js";
import { inform } from "./tasks.js";
/** @import { Editor } from "./editor.js" */
/** @import { Heard } from "./heard.js" */

// An edit can move the root note or mend a loop. The metadata is then fetched again once the user has paused, unless
// the sound is so long that the server would be busy with it.
const REST_MS = 2000;
const LONG_SECONDS = 60;
const BYTES_OF_DEPTH = { PCM_U8: 1, PCM_16: 2, PCM_24: 3, PCM_32: 4, FLOAT: 4, DOUBLE: 8 };
const [INTEGER_FORMAT, FLOAT_FORMAT] = [1, 3];
/** @typedef {keyof typeof BYTES_OF_DEPTH} Depth */

/** @param {number[]} values */
const words = (...values) => new Uint32Array(values);

/** @param {Depth} depth */
const isFloat = (depth) => !depth.startsWith("PCM");

/** Interleaved samples as a WAV file holds them. @param {Float32Array<ArrayBuffer>} samples @param {Depth} depth */
function encoded(samples, depth) {
  if (isFloat(depth)) return depth === "FLOAT" ? samples : Float64Array.from(samples);
  const size = BYTES_OF_DEPTH[depth];
  const fullScale = 2 ** (8 * size - 1);
  const zero = depth === "PCM_U8" ? fullScale : 0;
  const bytes = new Uint8Array(size * samples.length);
  for (let index = 0; index < samples.length; index++) {
    const value = zero + clamp(Math.round(samples[index] * fullScale), -fullScale, fullScale - 1);
    for (let byte = 0; byte < size; byte++) bytes[size * index + byte] = value >> (8 * byte);
  }
  return bytes;
}

/** @param {Heard} heard @param {Depth} depth */
function dataChunk({ channels, frames, blocks }, depth) {
  const pieces = blocks.map((block, index) => {
    const count = clamp(frames - index * BLOCK_FRAMES, 0, BLOCK_FRAMES);
    const interleaved = new Float32Array(count * channels);
    block.channels.forEach((samples, channel) => {
      for (let frame = 0; frame < count; frame++) interleaved[frame * channels + channel] = samples[frame];
    });
    return encoded(interleaved, depth);
  });
  const data = new Blob(pieces);
  return new Blob(["data", words(data.size), data, new Uint8Array(data.size % 2)]);
}

/** @param {Heard} heard @param {Depth} depth */
function formatChunk({ channels, rate }, depth) {
  const size = BYTES_OF_DEPTH[depth];
  const format = Uint16Array.of(isFloat(depth) ? FLOAT_FORMAT : INTEGER_FORMAT, channels);
  const frameSizes = Uint16Array.of(size * channels, 8 * size);
  return new Blob(["fmt ", words(16), format, words(rate, rate * size * channels), frameSizes]);
}

export class Recovery {
  /** @type {{ key: string, chunks: Promise<Blob | null> } | null} all of a WAV file's chunks but its samples */
  #held = null;
  #timer = 0;

  /** @param {Editor} editor */
  constructor(editor) {
    this.editor = editor;
    editor.addEventListener("edited", () => {
      clearTimeout(this.#timer);
      if (this.#held?.key !== this.#key) this.#fetchMetadata();
      else if (editor.seconds <= LONG_SECONDS) this.#timer = setTimeout(() => this.#fetchMetadata(), REST_MS);
    });
  }

  /** Metadata is of use only for a sound of the same length and depth. */
  get #key() {
    const { id, frames, depth } = this.editor.session;
    return `${id} ${frames} ${depth}`;
  }

  #fetchMetadata() {
    const { session, step } = this.editor;
    const earlier = this.#held?.key === this.#key ? this.#held.chunks : null;
    const chunks = ask("metadata", { session: session.id, step: step.id }).then(
      (packet) => new Blob([packet.part(packet.chunks)]),
      () => earlier,
    );
    this.#held = { key: this.#key, chunks };
  }

  /** Starts a new session with the sound, its name and its sampler's settings. The history is lost. */
  async continueExpired() {
    const { editor } = this;
    const { current, session } = editor;
    const depth = /** @type {Depth} */ (session.depth);
    const metadata = await this.#held?.chunks;
    const chunks = new Blob(["WAVE", metadata ?? formatChunk(current, depth), dataChunk(current, depth)]);
    await openFile(editor, new Blob(["RIFF", words(chunks.size), chunks]), session.name);
    await editor.store("set_sampler", storedSettings(session));
    if (session.loop) await editor.store("set_loop", { loop: storedLoop(session) });
    if (!metadata) inform("The audio is whole, but its tags, cues and loops had not reached this tab.");
  }
}
