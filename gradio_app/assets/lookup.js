// @ts-check
// Something that the server works out about the sound. It is asked for once in each state, and only when needed.

import { ask } from "./server.js";
/** @import { Editor } from "./editor.js" */
/** @import { Heard } from "./heard.js" */
/** @import { Job, Packet } from "./types.d.ts" */

export class Lookup {
  /** @type {{ heard: Heard, version: string, controller: AbortController, done: Promise<Packet> } | null} */
  #request = null;
  /** @type {{ heard: Heard, packet: Packet } | null} */
  #answered = null;
  /** @type {Job["report"] | undefined} */
  #report;

  /** @param {Editor} editor @param {string} route */
  constructor(editor, route) {
    this.editor = editor;
    this.route = route;
  }

  /** The latest answer. After an edit that keeps the sound's length, it stands in until the next one comes. */
  get answer() {
    const { format, frames } = this.editor.result;
    const answered = this.#answered;
    return answered?.heard.format === format && answered.heard.frames === frames ? answered.packet : null;
  }

  /**
   * The answer for the sound as it is now. The editor's view is updated when it comes.
   * @param {Job} [job] shows the progress, and can cancel the request
   */
  fetch(job) {
    // A corrected note list makes a new version of the same samples.
    if (this.#request?.heard !== this.editor.result || this.#request.version !== JSON.stringify(this.editor.version)) {
      this.forget();
      this.#request = this.#start();
    }
    const { controller, done } = this.#request;
    this.#report = job?.report ?? this.#report;
    job?.signal.addEventListener("abort", () => controller.abort());
    return done;
  }

  /** Stops any request, and makes the next `fetch` ask again. */
  forget() {
    this.#request?.controller.abort();
    this.#request = null;
    this.#report = undefined;
  }

  #start() {
    const { editor } = this;
    const heard = editor.result;
    const controller = new AbortController();
    /** @type {Job} */
    const job = { signal: controller.signal, report: (...progress) => this.#report?.(...progress) };
    const done = ask(this.route, editor.version, job);
    done.then(
      (packet) => {
        if (this.#request?.done !== done) return;
        this.#answered = { heard, packet };
        editor.update();
      },
      () => {
        if (this.#request?.done === done) this.#request = null;
      },
    );
    return { heard, version: JSON.stringify(editor.version), controller, done };
  }
}
