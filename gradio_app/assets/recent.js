// @ts-check
// The sounds that this browser has had open, so that opening another loses nothing, and their names.

import { element, input, menu } from "./controls.js";
import { make } from "./dom.js";
import { ask, Problem } from "./server.js";
import { thumbnail } from "./spectrogram.js";
import { counted, duration } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Tasks } from "./types.d.ts" */
/**
 * @typedef {object} Entry
 * @property {string} id
 * @property {string} name what the lists show, with a number if another entry had that name first
 * @property {string} [sessionName] Entries from before sessions could be renamed have none.
 * @property {number} seconds
 * @property {number} steps
 * @property {string} picture
 */

const STORED = "tonebrush.recent";
const MOST = 40;
const REST_MS = 400; // an edit should not wait for its thumbnail
const MENUS = { like: "The instrument above", towards: "Choose a recent sound…" };

/** @returns {Entry[]} newest first */
function entries() {
  try {
    /** @type {Entry[]} */
    const stored = JSON.parse(localStorage.getItem(STORED) ?? "[]");
    return stored.filter((entry) => entry.picture.startsWith("data:"));
  } catch {
    return [];
  }
}

/** @param {string} id */
const entryOf = (id) => entries().find((entry) => entry.id === id);
/** @param {string | undefined} id */
const entriesBut = (id) => entries().filter((entry) => entry.id !== id);

/** An entry's names, of which the shown one is distinct, so that menus can tell sounds apart. @param {string} id @param {string} sessionName */
function namesFor(id, sessionName) {
  const known = entryOf(id);
  if (known?.sessionName === sessionName) return { name: known.name, sessionName };
  const taken = new Set(entriesBut(id).map((entry) => entry.name));
  let name = sessionName;
  for (let number = 2; taken.has(name); number++) name = `${sessionName} ${number}`;
  return { name, sessionName };
}

export class Recent {
  /** @type {{ entry: Entry, index: number } | null} the last entry that was forgotten, which can be brought back */
  #forgotten = null;
  /** @type {(() => void) | null} stores the latest state of the open sound */
  #waiting = null;
  #timer = 0;

  /** @param {Editor} editor @param {Tasks} tasks */
  constructor(editor, tasks) {
    this.editor = editor;
    this.tasks = tasks;
    editor.addEventListener("opened", () => this.#onOpened());
    editor.addEventListener("edited", () => this.#onEdited());
    addEventListener("pagehide", () => this.#flush());
    addEventListener("storage", () => this.#show());

    const field = input("own-name");
    field.onchange = () => {
      if (!field.value.trim()) field.value = editor.session.name;
      this.#rename(editor.session.id, field.value);
    };
    field.onkeydown = ({ key }) => {
      if (key === "Escape") field.value = editor.session.name;
    };
    this.#show();
  }

  /** @param {Entry[]} list */
  #store(list) {
    localStorage.setItem(STORED, JSON.stringify(list.slice(0, MOST)));
    this.#show();
  }

  #flush() {
    clearTimeout(this.#timer);
    this.#waiting?.();
    this.#waiting = null;
  }

  /** A name that an earlier release kept only in this browser goes to the session. */
  #onOpened() {
    this.#flush();
    this.#show();
    const { id } = this.editor.session;
    const entry = entryOf(id);
    if (entry && entry.sessionName === undefined) this.#rename(id, entry.name);
  }

  #onEdited() {
    const { current, session } = this.editor;
    const { id, position } = session;
    this.#waiting = () => {
      const picture = thumbnail(current, [0, current.seconds], 96, 48).toDataURL("image/jpeg");
      const entry = { id, ...namesFor(id, session.name), seconds: current.seconds, steps: position + 1, picture };
      if (this.#forgotten?.entry.id === id) this.#forgotten = null;
      this.#store([entry, ...entriesBut(id)]);
    };
    clearTimeout(this.#timer);
    if (entries()[0]?.id === id) this.#timer = setTimeout(() => this.#flush(), REST_MS);
    else this.#flush();
  }

  /** Runs a task on an entry's session, and drops the entry if that has expired. @param {string} id @param {() => Promise<unknown>} task */
  #runUnlessExpired(id, task) {
    this.tasks.run(() =>
      task().catch((problem) => {
        if (problem.status !== "NOT_FOUND" || id === this.editor.session?.id) throw problem;
        const name = entryOf(id)?.name ?? "that sound";
        this.#store(entriesBut(id));
        throw new Problem({ message: `${name} has expired on the server` });
      }),
    );
  }

  /** @param {Entry} entry */
  #open({ id }) {
    element("recent-panel").hidePopover();
    this.#runUnlessExpired(id, () => this.editor.open("session", { session: id }));
  }

  /** The server may shorten a name, so its own is the one that is shown. @param {string} id @param {string} typed */
  #rename(id, typed) {
    const { editor } = this;
    const wanted = typed.trim();
    if (!wanted || (id === editor.session?.id && wanted === editor.session.name)) return;
    this.#runUnlessExpired(id, async () => {
      const { session } = await ask("store/rename", { session: id, arguments: { name: wanted } });
      const { name } = session;
      if (id === editor.session?.id) editor.session.name = name;
      this.#flush();
      this.#store(entries().map((entry) => (entry.id === id ? { ...entry, ...namesFor(id, name) } : entry)));
      editor.update();
    });
  }

  /** Puts a field in the place of an entry. Esc leaves the name as it was. @param {Entry} entry @param {HTMLElement} row */
  #askForName({ id, name }, row) {
    const field = make("input", { type: "text", value: name, maxLength: 200, ariaLabel: `New name for ${name}` });
    const opener = /** @type {HTMLElement} */ (row.firstElementChild);
    field.onkeydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key !== "Enter" && event.key !== "Escape") return;
      event.preventDefault();
      if (event.key === "Escape") field.value = name;
      field.blur();
      opener.focus();
    };
    field.onblur = () => {
      field.onblur = null;
      if (field.value !== name) this.#rename(id, field.value);
      field.replaceWith(opener);
    };
    opener.replaceWith(field);
    field.select();
  }

  /** @param {Entry} entry */
  #forget(entry) {
    this.#flush();
    this.#forgotten = { entry, index: entries().findIndex(({ id }) => id === entry.id) };
    this.#store(entriesBut(entry.id));
  }

  /** @param {Entry} entry @param {number} index */
  #bringBack(entry, index) {
    this.#forgotten = null;
    this.#store(entriesBut(entry.id).toSpliced(index, 0, entry));
  }

  /** @param {Entry} entry */
  #rowOf(entry) {
    const { id, name, seconds, steps, picture } = entry;
    const words = make("span", {}, make("b", {}, name), `${duration(seconds)} · ${counted(steps - 1, "edit")}`);
    const opener = make("button", { ariaCurrent: `${id === this.editor.session?.id}` });
    opener.append(make("img", { src: picture, alt: "" }), words);
    const rename = make("button", { className: "quiet", title: "Rename", ariaLabel: `Rename ${name}` }, "✎");
    const forget = make("button", { className: "quiet", title: "Forget", ariaLabel: `Forget ${name}` }, "✕");
    const row = make("li", {}, opener, rename, forget);
    opener.onclick = () => this.#open(entry);
    rename.onclick = () => this.#askForName(entry, row);
    forget.onclick = () => this.#forget(entry);
    row.dataset.id = id;
    return row;
  }

  /** It keeps the entry's place, so that no other moves under the pointer. @param {Entry} entry @param {number} index */
  #forgottenRowOf(entry, index) {
    const undo = make("button", { ariaLabel: `Undo forgetting ${entry.name}` }, "Undo");
    undo.onclick = () => this.#bringBack(entry, index);
    const row = make("li", {}, make("p", { className: "note" }, `Forgot ${entry.name}`), undo);
    row.dataset.id = entry.id;
    return row;
  }

  #show() {
    const list = element("recent");
    const rows = entries().map((entry) => this.#rowOf(entry));
    const forgotten = this.#forgotten;
    if (forgotten) rows.splice(forgotten.index, 0, this.#forgottenRowOf(forgotten.entry, forgotten.index));
    const focusedId = list.querySelector("li:focus-within")?.getAttribute("data-id");
    list.replaceChildren(...rows);
    const focusedRow = rows.find((row) => row.dataset.id === focusedId);
    focusedRow?.querySelector("button").focus();

    const others = entriesBut(this.editor.session?.id);
    for (const [id, none] of Object.entries(MENUS)) {
      const { value } = menu(id);
      const options = others.map((entry) => new Option(entry.name, entry.id, false, entry.id === value));
      menu(id).replaceChildren(new Option(none, ""), ...options);
    }
  }
}
