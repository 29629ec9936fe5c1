// @ts-check
// Finding flaws, going through them, and dismissing or repairing them. They come in rows; see flaw_rows.py.

import { button, element, input, numberIn, setText } from "./controls.js";
import { HEAR_REMOVED_TIP, sayOutcome } from "./outcomes.js";
import { withProgress } from "./progress.js";
import { Region } from "./region.js";
import { ask } from "./server.js";
import { say } from "./tasks.js";
import { capitalized, channelName, clock, counted, duration } from "./words.js";
/** @import { Heard } from "./heard.js" */
/** @import { Player } from "./player.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Action, Flaw, FlawRow, Noise, Tasks } from "./types.d.ts" */
/**
 * The result of one search. It holds only for the states of the sound in `repairs`: the one that was searched, and
 * those that repairs of its rows have made from that. For each, `repairs` has the rows that are repaired in it.
 * @typedef {object} Search
 * @property {FlawRow[]} rows
 * @property {string} found the flaws that were waiting then, in words
 * @property {number} count of those flaws
 * @property {Noise} noise
 * @property {Map<Heard, Set<FlawRow>>} repairs
 * @property {number | null} channel
 * @property {number} dismissals the session's, as the rows show them
 */

const AROUND_SECONDS = 0.6; // that are played to either side of a flaw
/** @type {FlawRow[]} */
const NO_ROWS = [];

/** The number of flaws in these rows. @param {FlawRow[]} rows */
const countOf = (rows) => rows.reduce((sum, row) => sum + row.flaws.length, 0);

export class Flaws {
  /** @type {Search | null} */
  #search = null;
  /** @type {FlawRow | null} */
  #current = null;
  /** @type {{ rows: FlawRow[], step: number } | null} */
  #lastRepair = null;
  #isSearchQueued = false;

  /**
   * @param {Stage} stage @param {Tasks} tasks @param {Player} player
   * @param {() => boolean} isAdjusting whether a slider is making tries, which a search after each would hold up
   */
  constructor(stage, tasks, player, isAdjusting) {
    this.isAdjusting = isAdjusting;
    this.view = stage.view;
    this.editor = stage.editor;
    this.tasks = tasks;
    this.player = player;
    this.editor.addEventListener("opened", () => (this.#search = this.#current = this.#lastRepair = null));
    this.editor.addEventListener("view", () => {
      this.#searchAgainIfStale();
      this.#showPanel();
    });
    element("find").onclick = () => this.find();
    element("repair-found").onclick = () => this.#repairAll();
    input("sensitivity").addEventListener("change", () => this.#search && this.find());
    element("previous-flaw").onclick = () => this.step(-1);
    element("next-flaw").onclick = () => this.step(1);
    element("hear-flaw").onclick = () => this.#hear(null);
    element("hear-removed").onclick = () => this.#hear("removed");
    element("dismiss-flaw").onclick = () => this.#setDismissed(!this.current?.isDismissed);
    element("repair-flaw").onclick = () => this.#repairCurrent();
  }

  /** The last search, unless the sound or the chosen channel has changed since. */
  get #validSearch() {
    const { result, channel, session } = this.editor;
    const search = this.#search;
    const isValid =
      search?.repairs.has(result) && search.channel === channel && search.dismissals === session.dismissals;
    return isValid ? search : null;
  }

  /** The rows, in order of time. */
  get list() {
    return this.#validSearch?.rows ?? NO_ROWS;
  }

  /** Whether the last search holds for the sound as it is. */
  get isUpToDate() {
    return this.#validSearch !== null;
  }

  /** The hum and the noise floor. While a slider makes tries, they are those from before the first. */
  get noise() {
    return (this.isAdjusting() ? this.#search : this.#validSearch)?.noise ?? null;
  }

  /** The row that the panel shows. */
  get current() {
    return this.#validSearch && this.#current;
  }

  /** A row waits again once the step that repaired it is undone. @param {FlawRow} row */
  stateOf(row) {
    if (this.#search?.repairs.get(this.editor.result)?.has(row)) return "repaired";
    return row.isDismissed ? "dismissed" : "waiting";
  }

  get waitingRows() {
    return this.list.filter((row) => this.stateOf(row) === "waiting");
  }

  /** @returns {Flaw[]} */
  get waiting() {
    return this.waitingRows.flatMap((row) => row.flaws);
  }

  /** What the main button does while nothing is selected. @returns {Action} */
  get action() {
    const { channel, session } = this.editor;
    const count = countOf(this.waitingRows);
    if (!count) return { label: "Find flaws", run: () => this.find() };
    const where = channel === null ? "" : ` (${channelName(channel, session.channels)})`;
    return { label: `Repair ${count > 1 ? `all ${count} flaws` : "1 flaw"}${where}`, run: () => this.#repairAll() };
  }

  find() {
    const { editor } = this;
    this.tasks.run(async () => {
      const found = await this.#searchNow();
      this.#current = this.waitingRows[0] ?? this.list[0] ?? null;
      editor.update({ tool: "repair", selection: new Region() });
      if (this.#current) this.view.reveal([this.#current.start, this.#current.stop]);
      const steady = [this.noise?.humFrequency ? ["hum"] : [], this.noise?.floor ? ["steady noise"] : []].flat();
      const besides = steady.length ? ` It also has ${steady.join(" and ")}.` : "";
      if (this.waitingRows.length)
        say(`Found ${found}. Repair them all, or step through them.${besides}`, "[ and ] hear each.");
      else if (steady.length) say(`Found ${steady.join(" and ")}. For a cough or a knock, drag over it.`);
      else if (this.list.length) say("Found only what you have dismissed.");
      else say(`Found ${found}. Raise the sensitivity, or drag over what you hear.`);
    });
  }

  /** Returns what was found, in words. */
  async #searchNow() {
    const { editor } = this;
    const { result, channel, version } = editor;
    const body = { ...version, channel, arguments: { sensitivity: numberIn("sensitivity") } };
    const { rows, found, noise, dismissals } = await withProgress("Finding flaws", (job) => ask("flaws", body, job));
    const place = this.#current?.start ?? 0;
    editor.session.dismissals = dismissals;
    const count = countOf(rows.filter((/** @type {FlawRow} */ row) => !row.isDismissed));
    this.#search = { rows, found, count, noise, channel, dismissals, repairs: new Map([[result, new Set()]]) };
    this.#current = this.list.find(({ stop }) => stop > place) ?? this.list.at(-1) ?? null;
    return found;
  }

  /** Another edit may have mended flaws, moved them or made new ones. */
  #searchAgainIfStale() {
    const isStale = () => this.#search && !this.#validSearch && this.editor.tool === "repair" && !this.isAdjusting();
    if (this.#isSearchQueued || !isStale()) return;
    this.#isSearchQueued = true;
    this.tasks.runQuietly(async () => {
      // After a failure or a Cancel, the main button offers to find flaws, and tells of what goes wrong then.
      if (isStale()) await this.#searchNow().catch(() => (this.#search = null));
      this.#isSearchQueued = false;
      this.editor.update();
    });
  }

  /** @param {number} direction 1 or −1 */
  step(direction) {
    const { current, list } = this;
    if (current) this.visit(list[(list.indexOf(current) + direction + list.length) % list.length]);
  }

  /** @param {FlawRow} row */
  visit(row) {
    this.#current = row;
    this.editor.update({ tool: "repair" });
    this.#hear(this.editor.comparing?.which ?? null);
  }

  /** What Delete does. The user may be thinking of the selection, so the flaw must lie in that, and in view. */
  dismissIfAtHand() {
    const { current, editor } = this;
    if (!current) return;
    /** @param {number[]} time */
    const overlaps = ([start, stop]) => current.start < stop && current.stop > start;
    if (!editor.selection.empty && !editor.selection.times.some(overlaps)) {
      say("Delete dismisses the marked flaw, which is not in the selection. To silence the selection, choose Erase.");
    } else if (!overlaps(this.view.time)) {
      say("Delete dismisses the marked flaw, which is out of view.");
    } else {
      this.#setDismissed(true);
    }
  }

  /**
   * Runs a task on the current row. An edit that was still running may have outdated the row by then.
   * @param {(row: FlawRow, search: Search) => Promise<void>} task
   */
  #withCurrent(task) {
    const { current } = this;
    if (!current) return;
    this.tasks.run(() => {
      const search = this.#validSearch;
      if (!search?.rows.includes(current)) return say("The sound changed first, so the flaws are found again.");
      if (this.stateOf(current) === "repaired") return say("That flaw has been repaired already. Undo brings it back.");
      return task(current, search);
    });
  }

  /** @param {boolean} isDismissed */
  #setDismissed(isDismissed) {
    const { editor } = this;
    this.#withCurrent(async (row, search) => {
      const fields = { flaws: row.flaws, step_id: editor.step.id };
      await editor.refreshDecisions();
      const isUpToDate = search.dismissals === editor.session.dismissals; // or else another tab has dismissed some
      await editor.store(isDismissed ? "dismiss_flaws" : "restore_flaws", fields);
      if (isUpToDate) search.dismissals = editor.session.dismissals;
      row.isDismissed = isDismissed;
      editor.update();
      say(isDismissed ? "Dismissed. It will be left as it is." : "It will be repaired with the others.");
    });
  }

  #repairCurrent() {
    this.#withCurrent((row, search) => this.#repair([row], search));
  }

  #repairAll() {
    this.tasks.run(async () => {
      await this.editor.refreshDecisions(); // another tab may have dismissed some
      if (!this.#validSearch) await this.#searchNow();
      const search = this.#validSearch;
      if (search && this.waitingRows.length) await this.#repair(this.waitingRows, search);
      else say("No flaw is left to repair.");
    });
  }

  /** @param {FlawRow[]} rows @param {Search} search */
  async #repair(rows, search) {
    const { editor } = this;
    const repaired = new Set([...(search.repairs.get(editor.result) ?? []), ...rows]);
    const seconds = rows.reduce((last, { stop }) => Math.max(last, stop), 0) - rows[0].start;
    const outcome = await editor.change("repair_flaws", { flaws: rows.flatMap((row) => row.flaws) }, { seconds });
    if (!editor.session.unchanged) {
      search.repairs.set(editor.result, repaired);
      this.#lastRepair = { rows, step: editor.step.id };
      if (!this.#current || !rows.includes(this.#current)) this.#current = rows[0];
      editor.update();
      this.#playAround(this.#current);
    }
    sayOutcome(editor, outcome, HEAR_REMOVED_TIP);
  }

  /** Plays the current row once, with a little of what is around it. @param {string | null} comparison */
  #hear(comparison) {
    const { current, editor, player } = this;
    if (!current) return;
    this.tasks.run(async () => {
      if (comparison !== (editor.comparing?.which ?? null)) await editor.compare(comparison);
      this.#playAround(current);
      player.cursor = Math.max(0, current.start - AROUND_SECONDS);
    });
  }

  /** @param {FlawRow} row */
  #playAround({ start, stop }) {
    const { player, view } = this;
    const first = start - AROUND_SECONDS;
    const last = stop + AROUND_SECONDS;
    view.reveal([first, Math.min(last, Math.max(first + view.length, start + AROUND_SECONDS))]);
    player.span = [Math.max(0, first), Math.min(this.editor.seconds, last)];
    player.play(player.span[0], { loop: false });
  }

  /** Such as "Dropout of 10 ms at 1.00 s, left" or "212 clicks from 3.10 s to 9.42 s". @param {FlawRow} row */
  #describe({ name, start, stop, channels, flaws }) {
    const count = this.editor.session.channels;
    const when =
      flaws.length > 1
        ? `from ${clock(start, 2)} to ${clock(stop, 2)}`
        : `of ${duration(stop - start)} at ${clock(start, 2)}`;
    const where =
      channels.length < count ? `, ${channels.map((channel) => channelName(channel, count)).join(" and ")}` : "";
    return `${capitalized(name)} ${when}${where}`;
  }

  #showFinding() {
    const search = this.#validSearch;
    element("found-flaws").hidden = !search;
    if (!search) return;
    const count = countOf(this.waitingRows);
    const isAsFound = count === search.count;
    if (count) setText("found-flaws-text", isAsFound ? capitalized(search.found) : `${counted(count, "flaw")} left`);
    else setText("found-flaws-text", this.list.length ? "No flaw is left" : "No clicks, dropouts or clipping");
    element("repair-found").hidden = !count;
  }

  #showPanel() {
    this.#showFinding();
    const { current, list, editor } = this;
    element("flaw").hidden = !current;
    setText("find", list.length ? "Find flaws again" : "Find flaws");
    if (!current) return;
    const state = this.stateOf(current);
    const isOfLastStep = this.#lastRepair?.step === editor.step.id && this.#lastRepair.rows.includes(current);
    setText("flaw-number", `${list.indexOf(current) + 1} of ${list.length}${state === "waiting" ? "" : `, ${state}`}`);
    setText("flaw-text", this.#describe(current));
    setText("dismiss-flaw", state === "dismissed" ? "Restore" : "Dismiss");
    button("dismiss-flaw").disabled = button("repair-flaw").disabled = state === "repaired";
    button("hear-removed").hidden = !isOfLastStep;
  }
}
