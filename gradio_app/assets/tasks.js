// Running one request at a time, and telling the user when one fails and how to go on.

import { $ } from "./dom.js";

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

/** `keys` is a tip that is left out on a touch screen. */
export function say(text, keys = "") {
  $("hint").textContent = keys && !matchMedia("(hover: none) and (pointer: coarse)").matches ? `${text} ${keys}` : text;
}

export function complain(text, label, action) {
  $("problem").hidden = false;
  $("problem-text").textContent = text;
  Object.assign($("way-on"), { hidden: !label, textContent: label ?? "", onclick: action });
  $("dismiss").onclick = () => ($("problem").hidden = true);
}

export class Tasks {
  #last = Promise.resolve();
  #pending = 0;

  /** `resync` reloads the session; `restart` makes a new one from what the browser still holds. */
  constructor({ resync, restart }) {
    Object.assign(this, { resync, restart });
  }

  run(task) {
    this.#pending++;
    $("tb").ariaBusy = "true";
    this.#last = this.#last
      .then(() => ($("problem").hidden = true))
      .then(task)
      .catch((problem) => this.#report(problem, task))
      .finally(() => ($("tb").ariaBusy = String(--this.#pending > 0)));
  }

  async #report(problem, task) {
    if (problem.status === "CANCELLED") {
      say("Cancelled. Nothing has changed.");
    } else if (problem.status === "NOT_FOUND" && (await this.resync().then(() => true, () => false))) {
      complain(sentence(problem.message)); // the session is there, so it was a take that had gone
    } else if (problem.status === "NOT_FOUND") {
      complain("This session has expired. The sound is still in this tab.", "Continue with it", () => this.run(this.restart));
    } else if (problem.status === "ABORTED") {
      await this.resync().catch(() => {});
      complain("The sound had changed meanwhile. This is its latest state; repeat your last step if it is missing.");
    } else if (["UNAVAILABLE", "DEADLINE_EXCEEDED"].includes(problem.status)) {
      complain("The server cannot be reached. Your edits so far are saved.", "Try again", () => this.run(task));
    } else {
      complain(sentence(problem.message));
    }
  }
}
