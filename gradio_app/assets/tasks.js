// @ts-check
// Running one request at a time, and telling the user when one fails and how to go on.

import { element } from "./controls.js";
import { capitalized } from "./words.js";
/** @import { Problem } from "./server.js" */

/** @param {string} text */
export const sentence = (text) => capitalized(text).replace(/\.?$/, ".");

/** Writes the line under the picture. @param {string} text @param {string} keys a tip that a touch screen leaves out */
export function say(text, keys = "") {
  const hasKeys = !matchMedia("(hover: none) and (pointer: coarse)").matches;
  element("hint").textContent = keys && hasKeys ? `${text} ${keys}` : text;
}

/**
 * @param {string} id of a panel that holds a text, a button for the way on, and one that closes it
 * @param {string} text @param {string} label @param {() => void} [action]
 */
function showMessage(id, text, label, action) {
  const panel = element(id);
  const [words, wayOn, close] = panel.children;
  panel.hidden = false;
  words.textContent = text;
  Object.assign(wayOn, { hidden: !label, textContent: label, onclick: action });
  Object.assign(close, { onclick: () => (panel.hidden = true) });
}

/** An alert, for what went wrong. @param {string} text @param {string} label @param {() => void} [action] */
export const complain = (text, label = "", action) => showMessage("problem", text, label, action);

/** A calm notice. Its button closes it. @param {string} text @param {string} label @param {() => void} [action] */
export function inform(text, label = "", action) {
  showMessage("notice", text, label, () => {
    element("notice").hidden = true;
    action?.();
  });
}

export class Tasks {
  /** @type {Promise<unknown>} */
  #last = Promise.resolve();
  #pending = 0;

  /**
   * `resync` reloads the session; `restart` makes a new one from what the browser still holds.
   * @param {{ resync: () => Promise<unknown>, restart: () => unknown }} waysOn
   */
  constructor({ resync, restart }) {
    this.resync = resync;
    this.restart = restart;
  }

  /** Does what the user asked for, in its turn. The last task's messages go. @param {() => unknown} task */
  run(task) {
    this.runQuietly(() => {
      element("problem").hidden = element("notice").hidden = true;
      return task();
    });
  }

  /** Does what the page needs of its own accord, and leaves the messages as they are. @param {() => unknown} task */
  runQuietly(task) {
    this.#pending++;
    element("tb").ariaBusy = "true";
    this.#last = this.#last
      .then(task)
      .catch((problem) => this.#report(problem, task))
      .finally(() => (element("tb").ariaBusy = String(--this.#pending > 0)));
  }

  /** Returns whether the session could be loaded. */
  #resynced() {
    return this.resync().then(
      () => true,
      () => false,
    );
  }

  /** @param {Problem} problem @param {() => unknown} task */
  async #report({ status, message }, task) {
    if (status === "CANCELLED") {
      say("Cancelled. The sound is as it was.");
    } else if (status === "NOT_FOUND" && (await this.#resynced())) {
      complain(sentence(message)); // the session is there, so it was a take that had gone
    } else if (status === "NOT_FOUND") {
      complain("This session has expired. The sound is still in this tab.", "Continue with it", () =>
        this.run(this.restart),
      );
    } else if (status === "ABORTED") {
      await this.#resynced();
      complain("The sound had changed meanwhile. This is its latest state; repeat your last step if it is missing.");
    } else if (status === "UNAVAILABLE" || status === "DEADLINE_EXCEEDED") {
      complain("The server cannot be reached. Your edits so far are saved.", "Try again", () => this.run(task));
    } else {
      complain(sentence(message));
    }
  }
}
