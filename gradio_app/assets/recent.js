// @ts-check
// The sounds that this browser has had open, so that opening another loses nothing.

import { element, menu } from "./controls.js";
import { make } from "./dom.js";
import { Problem } from "./server.js";
import { thumbnail } from "./spectrogram.js";
/** @import { Editor, Tasks } from "./types.d.ts" */
/** @typedef {{ id: string, name: string, model: string, seconds: number, steps: number, picture: string }} Entry */

const STORED = "tonebrush.recent";
const MOST = 40;
const REST_MS = 400;

/** @returns {Entry[]} newest first */
function entries() {
  try {
    return JSON.parse(localStorage.getItem(STORED) ?? "[]").filter((/** @type {Entry} */ entry) => entry.picture.startsWith("data:"));
  } catch {
    return [];
  }
}

/** @param {Editor} editor @param {Tasks} tasks */
export function enableRecent(editor, tasks) {
  /** @param {string} id @param {Entry[]} first what takes its place, at the head of the list */
  function replace(id, first) {
    localStorage.setItem(STORED, JSON.stringify([...first, ...entries().filter((entry) => entry.id !== id)].slice(0, MOST)));
    show();
  }

  /** @param {Entry} entry */
  function open({ id, name }) {
    element("recent-panel").hidePopover();
    tasks.run(() => editor.open("session", { session: id }).catch((problem) => {
      if (problem.status !== "NOT_FOUND") throw problem;
      replace(id, []);
      throw new Problem({ status: "", message: `${name} has expired on the server` });
    }));
  }

  function show() {
    element("recent").replaceChildren(...entries().map((entry) => {
      const facts = `${entry.seconds.toFixed(1)} s · ${entry.model} · ${entry.steps - 1} ${entry.steps === 2 ? "edit" : "edits"}`;
      const words = make("span", {}, make("b", {}, entry.name), facts);
      return make("li", {},
        make("button", { ariaCurrent: String(entry.id === editor.session?.id), onclick: () => open(entry) }, make("img", { src: entry.picture, alt: "" }), words),
        make("button", { className: "quiet", ariaLabel: `Forget ${entry.name}`, onclick: () => replace(entry.id, []) }, "✕"));
    }));
    const others = entries().filter((entry) => entry.id !== editor.session?.id);
    for (const [id, none] of [["like", "(none)"], ["towards", "(choose one)"]]) {
      const { value } = menu(id);
      menu(id).replaceChildren(new Option(none, ""), ...others.map((entry) => new Option(entry.name, entry.id, false, entry.id === value)));
    }
  }

  /** @type {(() => void) | null} */
  let waiting = null;
  let [timer, newest] = [0, ""];
  function flush() {
    clearTimeout(timer);
    waiting?.();
    waiting = null;
  }
  editor.addEventListener("edited", () => {
    const { current, session: { id, name, model, position } } = editor;
    waiting = () => {
      const picture = thumbnail(current, [0, current.seconds], 96, 48).toDataURL("image/jpeg");
      replace(id, [{ id, name, model, seconds: current.seconds, steps: position + 1, picture }]);
    };
    clearTimeout(timer);
    if (id === newest) timer = setTimeout(flush, REST_MS); // an edit should not wait for its thumbnail
    else flush();
    newest = id;
  });
  editor.addEventListener("opened", flush);
  addEventListener("pagehide", flush);
  addEventListener("storage", show);
  editor.addEventListener("opened", show);
}
