// @ts-check
// The editor's state, and the changes that it asks of the server. It knows nothing of the controls.

import { BLOCK_FRAMES } from "./blocks.js";
import { removed } from "./heard.js";
import { withProgress } from "./progress.js";
import { receiveSession, receiveStep } from "./receiving.js";
import { Region } from "./region.js";
import { ask, Problem } from "./server.js";
/** @import { Heard } from "./heard.js" */
/** @import { Received } from "./receiving.js" */
/** @import { Info, Job, Session, Version } from "./types.d.ts" */

const STORED = "tonebrush.session";
const KEPT_BYTES = 768 * 2 ** 20; // of the audio of earlier steps; the others are fetched again when needed
const QUICK_SECONDS = 4; // an edit of no more than this comes back in one piece, with no progress

/** Sends "opened" for a new sound, "edited" for a new state of it, and "view" when anything shown changes. */
export class Editor extends EventTarget {
  session = /** @type {Session} */ (/** @type {unknown} */ (null));
  current = /** @type {Heard} */ (/** @type {unknown} */ (null));
  /** @type {Heard[]} */
  takes = [];
  /** @type {number | null} the index of the take that is heard */
  audition = null;
  /** @type {{ which: string, heard: Heard } | null} before, original or removed, while that is heard */
  comparing = null;
  /** @type {number | null} the only channel that is shown and edited */
  channel = null;
  tool = "repair";
  name = "";
  working = false;
  selection = new Region();
  /** @type {Map<number, Heard>} the audio of the steps that are at hand, by id */
  #steps = new Map();
  /** @type {Map<number, Region>} what was selected when each step was made, by id */
  #selections = new Map();
  /** @type {number | null} the try that the takes on offer would replace, and that comes back if none is kept */
  #replacedByTakes = null;

  /** @param {Info} info */
  constructor(info) {
    super();
    this.info = info;
  }

  /** This tab's session, or else the one that this browser used last. */
  static get remembered() {
    return sessionStorage.getItem(STORED) ?? localStorage.getItem(STORED);
  }

  get seconds() {
    return this.session.frames / this.session.sampleRateHertz;
  }

  get step() {
    return this.session.history[this.session.position];
  }

  get everything() {
    return Region.box([0, this.seconds], [0, this.session.sampleRateHertz / 2]);
  }

  /** The sound as edited, or the take that is heard. Comparing does not change it. */
  get result() {
    return this.audition === null ? this.current : this.takes[this.audition];
  }

  get shown() {
    return this.comparing?.heard ?? this.result;
  }

  /** What the server knows `result` by. @returns {Version} */
  get version() {
    return { session: this.session.id, ...(this.audition === null ? { step: this.step.id } : { take: this.session.takes[this.audition].id }) };
  }

  /** @param {Partial<Editor>} fields */
  update(fields = {}) {
    Object.assign(this, fields);
    if (this.session) this.dispatchEvent(new Event("view"));
  }

  /** @param {Region} selection */
  select(selection) {
    this.update({ selection });
  }

  /**
   * Start on the sound that the server answers with. The controls are built for one model, so a sound of another
   * starts the page again.
   * @param {string} path @param {object} body
   */
  async open(path, body) {
    const received = await withProgress("Opening", (job) => receiveSession(path, body, null, job));
    for (const storage of [sessionStorage, localStorage]) storage.setItem(STORED, received.session.id);
    if (received.session.model !== this.info.model) return location.reload();
    this.#steps.clear();
    this.#adopt(received);
  }

  /**
   * Make a new step, or offer takes. A take that is being heard is kept first, unless `replace` is given.
   * @param {string} kind @param {object} fields
   * @param {{ replace?: boolean, seconds?: number }} options With `replace`, the result stands in for the current step
   *   or for the takes on offer. `seconds` is how much of the sound may change.
   */
  async change(kind, fields, { replace = false, seconds = this.seconds } = {}) {
    const { selection } = this;
    if (this.takes.length && !replace) await this.keepTake();
    const replaced = this.takes.length ? this.#replacedByTakes : replace ? this.step.id : null;
    const received = await this.#restoringOnFailure(async (job) => {
      const parent = replace && !this.takes.length && this.session.history[this.session.position - 1];
      const from = parent ? await this.#jumped(parent.id, job) : this;
      const body = { ...this.#request(from.session, fields), is_long: seconds > QUICK_SECONDS };
      return receiveSession(`change/${kind}`, body, from.current, job);
    });
    const { history, position, takes, frames, revision } = received.session;
    if (takes.length || revision !== this.session.revision) {
      for (const step of takes.length ? takes : [history[position]]) this.#selections.set(+step.id, selection);
    }
    if (frames !== this.session.frames) this.selection = new Region();
    this.#replacedByTakes = takes.length ? replaced : null;
    this.#adopt(received);
  }

  /** Go to a step of the history, with the selection that belongs to the step undone or redone. @param {number} id */
  async jump(id) {
    const isUndo = id === this.session.history[this.session.position - 1]?.id;
    const selection = this.#selections.get(isUndo ? this.step.id : id) ?? this.selection;
    const received = await this.#restoringOnFailure((job) => this.#jumped(id, job));
    this.selection = received.session.frames === this.session.frames ? selection : new Region();
    this.#adopt({ ...received, takes: [] });
  }

  /** @param {number | null} index */
  async keepTake(index = this.audition) {
    if (index === null) return;
    const body = { ...this.#request(this.session, { take_id: this.session.takes[index].id }), with_audio: false };
    this.#adopt(await receiveSession("change/accept", body, this.takes[index]));
  }

  async discardTakes() {
    if (this.#replacedByTakes !== null) await this.jump(this.#replacedByTakes);
    else this.update({ takes: [], audition: null, comparing: null });
  }

  /** @param {string | null} which before, original or removed */
  async compare(which) {
    if (!which) return this.update({ comparing: null });
    const { history, position, id } = this.session;
    const step = history[which === "original" ? 0 : Math.max(0, position - (this.takes.length ? 0 : 1))].id;
    const earlier = this.#steps.get(step) ?? (await withProgress("Loading", (job) => receiveStep(id, step, this.current, job)));
    this.#steps.set(step, earlier);
    if (which === "removed" && earlier.frames !== this.result.frames) {
      throw new Problem({ message: "the last step changed the length, so the two sounds cannot be subtracted" });
    }
    this.update({ comparing: { which, heard: which === "removed" ? removed(earlier, this.result) : earlier } });
  }

  /** @param {Session} session @param {object} fields */
  #request({ id, revision }, fields) {
    return { session: id, arguments: { ...fields, expected_revision: revision } };
  }

  /** No audio is sent for a step that is at hand. @param {number} id @param {Job} job */
  #jumped(id, job) {
    const held = this.#steps.get(id);
    const body = { ...this.#request(this.session, { step_id: id }), with_audio: !held, is_long: !held };
    return receiveSession("change/jump", body, held ?? this.current, job);
  }

  /**
   * Work that fails or is cancelled may already have moved the session. It is then taken back to the step that is shown.
   * @param {(job: Job) => Promise<Received>} work
   */
  async #restoringOnFailure(work) {
    try {
      return await withProgress("Working", work, { isChange: true });
    } catch (problem) {
      const isOthersChange = problem instanceof Problem && problem.status === "ABORTED";
      if (!isOthersChange) await this.#restore().catch(() => {}); // the first failure is the one to report
      throw problem;
    }
  }

  async #restore() {
    const { session } = await ask("state", { session: this.session.id });
    if (session.revision === this.session.revision) return;
    const body = { ...this.#request(session, { step_id: this.step.id }), with_audio: false };
    this.#adopt({ ...(await receiveSession("change/jump", body, this.current)), takes: [] });
  }

  /** Lets go of the steps farthest from the current one, once they hold too much audio of their own. */
  #forgetFarSteps() {
    const { history, position, channels } = this.session;
    const mostBlocks = KEPT_BYTES / (4 * BLOCK_FRAMES * channels);
    const nearestFirst = [...history.entries()].sort(([a], [b]) => Math.abs(a - position) - Math.abs(b - position));
    const kept = new Map();
    let blocks = 0;
    for (const [, { id }] of nearestFirst) {
      const heard = this.#steps.get(id);
      if (!heard) continue;
      heard.blocks.forEach((block, index) => (blocks += +(block !== this.current.blocks[index])));
      if (blocks <= mostBlocks) kept.set(id, heard);
    }
    this.#steps = kept;
  }

  /** @param {Received} received */
  #adopt({ session, current, takes }) {
    const isNew = session.id !== this.session?.id;
    Object.assign(this, { session, current, takes, audition: takes.length ? 0 : null, comparing: null });
    if (!takes.length) this.#replacedByTakes = null;
    this.#steps.set(this.step.id, current);
    this.#forgetFarSteps();
    if (isNew) {
      Object.assign(this, { selection: new Region(), channel: null, tool: "repair", name: session.name });
      this.#selections.clear();
      this.dispatchEvent(new Event("opened"));
    }
    this.dispatchEvent(new Event("edited"));
    this.update();
  }
}
