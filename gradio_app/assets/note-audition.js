// @ts-check
// Playing notes alone, as an edit of them would take them out of the sound.

import { button, element, setText } from "./controls.js";
import { decodeWav } from "./key-samples.js";
import { withoutCurve } from "./note-values.js";
import { ask } from "./server.js";
import { complain, sentence } from "./tasks.js";
/** @import { Melody } from "./melody.js" */
/** @import { Player } from "./player.js" */
/** @import { Region } from "./region.js" */
/** @import { Note } from "./types.d.ts" */

export class NoteAudition {
  #request = new AbortController();
  /** @type {(() => void) | undefined} */
  #silence;
  /** @type {{ selection: Region, text: string } | null} why the notes that were last played may not separate well */
  #notice = null;

  /** @param {Melody} melody @param {Player} player */
  constructor(melody, player) {
    const { editor } = melody;
    this.melody = melody;
    this.player = player;
    element("hear-alone").onclick = () => this.play(melody.selected);
    editor.addEventListener("view", () => this.#show());
    editor.addEventListener("edited", () => this.#stop());
    player.addEventListener("change", () => player.playing && this.#stop());
  }

  /** It holds up no edit, and gives way to whatever is played next. @param {Note[]} notes */
  async play(notes) {
    const { editor } = this.melody;
    this.#stop();
    this.player.stop();
    const { selection } = editor;
    const { signal } = this.#request;
    const body = { ...editor.version, notes: notes.map(withoutCurve) };
    try {
      const packet = await ask("notes-alone", body, { signal });
      const buffer = await decodeWav(packet.part(packet.wav));
      if (signal.aborted) return;
      this.#silence = this.player.voice({ buffer });
      this.#notice = { selection, text: packet.notice };
      this.#show();
    } catch (problem) {
      if (!signal.aborted && problem instanceof Error) complain(sentence(problem.message));
    }
  }

  /** The notice lies over the waveform. Beneath the picture, it would move the note that is about to be dragged. */
  #show() {
    const { editor, selected } = this.melody;
    button("hear-alone").disabled = !selected.length;
    setText("separation-notice", this.#notice?.selection === editor.selection ? this.#notice.text : "");
  }

  #stop() {
    this.#request.abort();
    this.#request = new AbortController();
    this.#silence?.();
    this.#silence = undefined;
  }
}
