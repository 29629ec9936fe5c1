// @ts-check
// The editor's state, and the changes that it asks of the server. It knows nothing of the controls.

import { BLOCK_FRAMES } from "./blocks.js";
import { removed } from "./heard.js";
import { withProgress } from "./progress.js";
import { receiveSession, receiveStep } from "./receiving.js";
import { Region } from "./region.js";
import { rememberReplacedTry, replacedTry } from "./replaced-try.js";
import { sendChange } from "./sending.js";
import { ask, Problem } from "./server.js";
/** @import { Heard } from "./heard.js" */
/** @import { Received } from "./receiving.js" */
/** @import { Info, Job, Session, Version } from "./types.d.ts" */
/**
 * How a change ended, beyond what the session says. `droppedLastTry` is true if it took the place of a try.
 * @typedef {{ wasCancelledTooLate: boolean, droppedLastTry: boolean }} Outcome
 */

const STORED = "tonebrush.session";
const KEPT_BYTES = 768 * 2 ** 20; // of the audio of earlier steps; the others are fetched again when needed
const QUICK_SECONDS = 4; // an edit of no more than this comes back in one piece, with no progress
/** The fields of a session that are no part of any step. */
const DECISIONS = /** @type {const} */ (["name", "loop", "sampler", "dismissals", "heardTakeId", "tool"]);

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
  /** The tools that this model has. A sound starts on the first. */
  tools = ["repair"];
  tool = "repair";
  working = false;
  selection = new Region();
  /** @type {Map<number, Heard>} the audio of the steps that are at hand, by id */
  #steps = new Map();
  /** @type {Map<number, { before: Region, after: Region }>} the selection on either side of each step or take, by id */
  #selections = new Map();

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
    return {
      session: this.session.id,
      ...(this.audition === null ? { step: this.step.id } : { take: this.session.takes[this.audition].id }),
    };
  }

  /** The id of the take that is heard, or else of the current step. */
  get #shownId() {
    return +(this.version.take ?? this.step.id);
  }

  /** The tool that the session opens with. */
  get storedTool() {
    return this.tools.includes(this.session.tool) ? this.session.tool : this.tools[0];
  }

  /** The id of the take that the session opens with, if any is on offer. */
  get storedTake() {
    const { takes, heardTakeId } = this.session;
    return (takes.find(({ id }) => id === heardTakeId) ?? takes.at(0))?.id;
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
   * @returns {Promise<Outcome>}
   */
  async change(kind, fields, { replace = false, seconds = this.seconds } = {}) {
    const { selection } = this;
    const before = (replace && this.#selections.get(this.#shownId)?.before) || selection;
    if (this.takes.length && !replace) await this.keepTake();
    const parent = replace && !this.takes.length && this.session.history[this.session.position - 1];
    const replaced = parent ? this.step.id : replacedTry(this.session);
    const received = await this.#restoringOnFailure(async (job) => {
      const from = parent ? await this.#jumped(parent.id, job) : this;
      return sendChange(kind, fields, from, { job, isLong: seconds > QUICK_SECONDS });
    });
    const { history, position, takes, frames, unchanged } = received.session;
    if (!unchanged) {
      const selections = { before, after: selection };
      for (const step of takes.length ? takes : [history[position]]) this.#selections.set(+step.id, selections);
    }
    if (frames !== this.session.frames) this.selection = new Region();
    rememberReplacedTry(received.session, replaced);
    this.#adopt(received);
    return { wasCancelledTooLate: received.wasCancelledTooLate, droppedLastTry: Boolean(parent) };
  }

  /**
   * The last change has moved the selected notes, and the selection goes with them, unless the user has made another.
   * @param {Region} from @param {Region} to
   */
  moveSelection(from, to) {
    if (!to.empty) to.origin = from.origin;
    const selections = this.#selections.get(this.#shownId);
    if (selections) selections.after = to;
    if (this.selection.origin === from.origin) this.select(to);
  }

  /**
   * Stores a decision, such as a name or a dismissed flaw. It adds no step.
   * @param {string} kind a method of the client's `Sound` @param {object} fields
   */
  async store(kind, fields) {
    const { session } = await ask(`store/${kind}`, { session: this.session.id, arguments: fields });
    this.#adoptDecisions(session);
  }

  /** Fetches the decisions, which another tab may have changed. */
  async refreshDecisions() {
    const { session } = await ask("state", { session: this.session.id });
    this.#adoptDecisions(session);
  }

  /** Go to a step of the history, with the selection that belongs to the step undone or redone. @param {number} id */
  async jump(id) {
    const isUndo = id === this.session.history[this.session.position - 1]?.id;
    const selection =
      (isUndo ? this.#selections.get(this.step.id)?.before : this.#selections.get(id)?.after) ?? this.selection;
    const received = await this.#restoringOnFailure((job) => this.#jumped(id, job));
    this.selection = received.session.frames === this.session.frames ? selection : new Region();
    await this.#adoptWithoutTakes(received);
  }

  /** @param {number | null} index */
  async keepTake(index = this.audition) {
    if (index === null) return;
    const from = { session: this.session, current: this.takes[index] };
    this.#adopt(await sendChange("accept", { take_id: this.session.takes[index].id }, from, { withAudio: false }));
  }

  /** The try that the takes would have replaced comes back. */
  async closeTakes() {
    const replaced = replacedTry(this.session);
    if (replaced !== null) return this.jump(replaced);
    const before = this.#selections.get(this.#shownId)?.before;
    if (before?.origin === this.selection.origin) this.selection = before;
    await this.#adoptWithoutTakes(this);
  }

  /** @param {string | null} which before, original or removed */
  async compare(which) {
    if (!which) return this.update({ comparing: null });
    const { history, position, id } = this.session;
    const step = history[which === "original" ? 0 : Math.max(0, position - (this.takes.length ? 0 : 1))].id;
    const earlier =
      this.#steps.get(step) ?? (await withProgress("Loading", (job) => receiveStep(id, step, this.current, job)));
    this.#steps.set(step, earlier);
    if (which === "removed" && earlier.frames !== this.result.frames) {
      throw new Problem({ message: "the last step changed the length, so the two sounds cannot be subtracted" });
    }
    this.update({ comparing: { which, heard: which === "removed" ? removed(earlier, this.result) : earlier } });
  }

  /** No audio is sent for a step that is at hand. @param {number} id @param {Job} job */
  #jumped(id, job) {
    const held = this.#steps.get(id);
    const from = { session: this.session, current: held ?? this.current };
    return sendChange("jump", { step_id: id }, from, { job, withAudio: !held, isLong: !held });
  }

  /**
   * Work that fails or is cancelled may already have moved the session. It is then taken back to the step that is shown.
   * @template Result
   * @param {(job: Job) => Promise<Result>} work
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
    const from = { session, current: this.current };
    await this.#adoptWithoutTakes(await sendChange("jump", { step_id: this.step.id }, from, { withAudio: false }));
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

  /** @param {Session} stored */
  #adoptDecisions(stored) {
    if (stored.id !== this.session.id) return;
    for (const name of DECISIONS) Object.assign(this.session, { [name]: stored[name] });
    this.update();
  }

  /** Takes that are still on offer are closed in the session too, or a reload would bring them back. @param {Received} received */
  async #adoptWithoutTakes({ session, current }) {
    if (session.takes.length) await ask("store/close_takes", { session: session.id, arguments: {} });
    this.#adopt({ session: { ...session, takes: [] }, current, takes: [] });
  }

  /** @param {Received} received */
  #adopt({ session, current, takes }) {
    const isNew = session.id !== this.session?.id;
    Object.assign(this, { session, current, takes, comparing: null });
    this.audition = takes.length ? session.takes.findIndex(({ id }) => id === this.storedTake) : null;
    this.#steps.set(this.step.id, current);
    this.#forgetFarSteps();
    if (isNew) {
      Object.assign(this, { selection: new Region(), channel: null, tool: this.storedTool });
      this.#selections.clear();
      this.dispatchEvent(new Event("opened"));
    }
    this.dispatchEvent(new Event("edited"));
    this.update();
  }
}
