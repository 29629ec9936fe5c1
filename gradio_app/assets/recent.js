// @ts-check
// The sounds that this browser has had open, so that opening another loses nothing.

import { element, input, menu } from "./controls.js";
import { make } from "./dom.js";
import { Problem } from "./server.js";
import { thumbnail } from "./spectrogram.js";
import { counted, duration } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Tasks } from "./types.d.ts" */
/** @typedef {{ id: string, name: string, seconds: number, steps: number, picture: string }} Entry */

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

/** A name that no other entry has, so that the menus can tell them apart. @param {string} name @param {string} id */
function distinct(name, id) {
  const taken = new Set(entries().filter((entry) => entry.id !== id).map((entry) => entry.name));
  let candidate = name;
  for (let number = 2; taken.has(candidate); number++) candidate = `${name} ${number}`;
  return candidate;
}

/** A sound's new name is kept by this browser. The session keeps the one that it was opened with. @param {Editor} editor @param {Tasks} tasks */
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

  /** @param {string} id @param {string} wanted */
  function rename(id, wanted) {
    const name = wanted.trim() && distinct(wanted.trim(), id);
    if (name) localStorage.setItem(STORED, JSON.stringify(entries().map((entry) => (entry.id === id ? { ...entry, name } : entry))));
    editor.update(name && id === editor.session?.id ? { name } : {});
    show();
  }

  /** Puts a field in the place of an entry. @param {Entry} entry @param {number} index */
  function askForName({ id, name }, index) {
    const field = make("input", { type: "text", value: name, maxLength: 200, ariaLabel: `New name for ${name}` });
    field.onkeydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      field.blur();
      element("recent").children[index].querySelector("button")?.focus();
    };
    field.onblur = () => rename(id, field.value);
    element("recent").children[index].firstElementChild?.replaceWith(field);
    field.select();
  }

  function show() {
    element("recent").replaceChildren(...entries().map((entry, index) => {
      const facts = `${duration(entry.seconds)} · ${counted(entry.steps - 1, "edit")}`;
      const words = make("span", {}, make("b", {}, entry.name), facts);
      return make("li", {},
        make("button", { ariaCurrent: String(entry.id === editor.session?.id), onclick: () => open(entry) }, make("img", { src: entry.picture, alt: "" }), words),
        make("button", { className: "quiet", ariaLabel: `Rename ${entry.name}`, title: "Rename", onclick: () => askForName(entry, index) }, "✎"),
        make("button", { className: "quiet", title: "Forget", ariaLabel: `Forget ${entry.name}`, onclick: () => replace(entry.id, []) }, "✕"));
    }));
    const others = entries().filter((entry) => entry.id !== editor.session?.id);
    for (const [id, none] of [["like", "The instrument above"], ["towards", "Choose a recent sound…"]]) {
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
    const { current, name: nameThen, session: { id, position } } = editor;
    waiting = () => {
      const picture = thumbnail(current, [0, current.seconds], 96, 48).toDataURL("image/jpeg");
      const name = entries().find((entry) => entry.id === id)?.name ?? nameThen;
      replace(id, [{ id, name, seconds: current.seconds, steps: position + 1, picture }]);
    };
    clearTimeout(timer);
    if (id === newest) timer = setTimeout(flush, REST_MS); // an edit should not wait for its thumbnail
    else flush();
    newest = id;
  });
  editor.addEventListener("opened", () => {
    flush();
    const { id, name } = editor.session;
    editor.name = entries().find((entry) => entry.id === id)?.name ?? distinct(name, id);
  });
  input("own-name").onchange = () => rename(editor.session.id, input("own-name").value);
  addEventListener("pagehide", flush);
  addEventListener("storage", show);
  show();
}
