// @ts-check
// Clicks, dropouts and clipping: finding them, marking them on the timeline, and going through them.

import { button, element, input, numberIn, setText } from "./controls.js";
import { withProgress } from "./progress.js";
import { Region } from "./region.js";
import { ask } from "./server.js";
import { complain, say } from "./tasks.js";
import { capitalized, channelName, clock, counted, duration } from "./words.js";
/** @import { Player } from "./player.js" */
/** @import { Grip, Stage } from "./stage.js" */
/** @import { Action, Flaw, Point, Tasks } from "./types.d.ts" */
/** @typedef {Flaw & { isDismissed?: boolean, repairedIn?: number }} Found `repairedIn` is the id of a step. */

const KINDS = { click: "click", dropout: "dropout", clipping: "clipped passage" };
const COLOURS = { waiting: "#ff5d5d", repaired: "#6fe39a", dismissed: "#8d86a3" };
const AROUND_SECONDS = 0.6; // that are played to either side of a flaw
const FLAG = 7; // pixels from a flag's middle to its edge

/** Such as "3 clicks and 1 dropout". @param {Flaw[]} flaws */
function summary(flaws) {
  const parts = [...Map.groupBy(flaws, ({ kind }) => kind)].map(([kind, own]) => counted(own.length, KINDS[kind]));
  return new Intl.ListFormat("en-GB").format(parts);
}

export class Flaws {
  /** @type {Found[]} */
  list = [];
  /** @type {Found | null} */
  current = null;
  #frames = 0; // of the sound in which they were found

  /** @param {Stage} stage @param {Tasks} tasks @param {Player} player */
  constructor(stage, tasks, player) {
    this.stage = stage;
    this.editor = stage.editor;
    this.tasks = tasks;
    this.player = player;
    this.editor.addEventListener("opened", () => (this.#frames = 0));
    this.editor.addEventListener("edited", () => {
      if (this.#frames !== this.editor.session.frames) [this.list, this.current] = [[], null];
    });
    this.editor.addEventListener("view", () => this.#showPanel());
    element("find").onclick = () => this.find();
    input("sensitivity").addEventListener("change", () => this.#frames && this.find());
    element("previous-flaw").onclick = () => this.step(-1);
    element("next-flaw").onclick = () => this.step(1);
    element("hear-flaw").onclick = () => this.#hear(null);
    element("hear-removed").onclick = () => this.#hear("removed");
    element("dismiss-flaw").onclick = () => this.dismiss();
    element("repair-flaw").onclick = () => this.current && this.#repair([this.current]);
  }

  /** A flaw waits again once the step that repaired it is undone. @param {Found} flaw */
  #stateOf({ isDismissed, repairedIn }) {
    const { history, position } = this.editor.session;
    const isRepaired = repairedIn !== undefined && (repairedIn < history[0].id || history.some(({ id }, index) => id === repairedIn && index <= position));
    return isRepaired ? "repaired" : isDismissed ? "dismissed" : "waiting";
  }

  get waiting() {
    return this.list.filter((flaw) => this.#stateOf(flaw) === "waiting");
  }

  /** What the main button does while nothing is selected. @returns {Action} */
  get action() {
    const { waiting } = this;
    if (!waiting.length) return { label: "Find flaws", run: () => this.find() };
    return { label: `Repair ${waiting.length > 1 ? `all ${waiting.length} flaws` : "1 flaw"}`, run: () => this.#repair(waiting) };
  }

  find() {
    const { editor } = this;
    this.tasks.run(async () => {
      const body = { ...editor.version, arguments: { sensitivity: numberIn("sensitivity") } };
      const { flaws } = await withProgress("Finding flaws", (job) => ask("flaws", body, job));
      const dismissed = new Set(this.list.filter((flaw) => flaw.isDismissed).map(({ kind, start }) => `${kind} ${start}`));
      this.list = flaws.map((/** @type {Flaw} */ flaw) => ({ ...flaw, isDismissed: dismissed.has(`${flaw.kind} ${flaw.start}`) }));
      [this.current, this.#frames] = [this.waiting[0] ?? this.list[0] ?? null, editor.session.frames];
      editor.update({ tool: "repair", selection: new Region() });
      if (this.current) this.stage.view.reveal([this.current.start, this.current.stop]);
      if (flaws.length) say(`Found ${summary(flaws)}. Repair them all, or step through them.`, "[ and ] hear each.");
      else say("No clicks, dropouts or clipping were found. Raise the sensitivity, or drag over what you hear.");
    });
  }

  /** @param {number} direction 1 or −1 */
  step(direction) {
    if (this.current) this.#visit(this.list[(this.list.indexOf(this.current) + direction + this.list.length) % this.list.length]);
  }

  dismiss() {
    const { current } = this;
    if (!current || this.#stateOf(current) === "repaired") return;
    current.isDismissed = !current.isDismissed;
    say(current.isDismissed ? "Dismissed. It will be left as it is." : "It will be repaired with the others.");
    this.editor.update();
  }

  /** @param {Found} flaw */
  #visit(flaw) {
    this.current = flaw;
    this.editor.update({ tool: "repair" });
    this.#hear(this.editor.comparing?.which ?? null);
  }

  /** Plays the current flaw once, with a little of what is around it. @param {string | null} comparison */
  #hear(comparison) {
    const { current, editor, player } = this;
    if (!current) return;
    this.tasks.run(async () => {
      if (comparison !== (editor.comparing?.which ?? null)) await editor.compare(comparison);
      this.#playAround(current);
      player.cursor = Math.max(0, current.start - AROUND_SECONDS);
    });
  }

  /** @param {Flaw} flaw */
  #playAround({ start, stop }) {
    const { player } = this;
    this.stage.view.reveal([start - AROUND_SECONDS, stop + AROUND_SECONDS]);
    player.span = [Math.max(0, start - AROUND_SECONDS), Math.min(this.editor.seconds, stop + AROUND_SECONDS)];
    player.play(player.span[0], { loop: false });
  }

  /** @param {Found[]} flaws */
  #repair(flaws) {
    const { editor } = this;
    this.tasks.run(async () => {
      const waiting = flaws.filter((flaw) => this.#stateOf(flaw) !== "repaired");
      if (!waiting.length) return;
      await editor.change("repair_flaws", { flaws: waiting }, { seconds: waiting[waiting.length - 1].stop - waiting[0].start });
      for (const flaw of waiting) flaw.repairedIn = editor.step.id;
      if (!this.current || !waiting.includes(this.current)) this.current = waiting[0];
      editor.update();
      this.#playAround(this.current);
      if (editor.session.notice) complain(editor.session.notice);
      say(`Repaired ${summary(waiting)}.`, "Hold R to hear only what was removed, or B for before.");
    });
  }

  #showPanel() {
    const { current, editor } = this;
    element("flaw").hidden = !current;
    setText("find", this.list.length ? "Find flaws again" : "Find flaws");
    if (!current) return;
    const [state, { channels }] = [this.#stateOf(current), editor.session];
    const where = current.channels.length < channels ? `, ${current.channels.map((channel) => channelName(channel, channels)).join(" and ")}` : "";
    setText("flaw-number", `${this.list.indexOf(current) + 1} of ${this.list.length}${state === "waiting" ? "" : `, ${state}`}`);
    setText("flaw-text", `${capitalized(KINDS[current.kind])} of ${duration(current.stop - current.start)} at ${clock(current.start, 2)}${where}`);
    setText("dismiss-flaw", state === "dismissed" ? "Restore" : "Dismiss");
    button("dismiss-flaw").disabled = button("repair-flaw").disabled = state === "repaired";
    button("hear-removed").hidden = state !== "repaired" || current.repairedIn !== editor.step.id;
  }

  /** @param {Flaw} flaw */
  #flagX({ start, stop }) {
    return this.stage.view.x((start + stop) / 2);
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const { view } = this.stage;
    const lane = view.top / this.editor.session.channels;
    let lastX = -Infinity;
    for (const flaw of this.list) {
      const [x, isCurrent] = [this.#flagX(flaw), flaw === this.current];
      if (flaw.stop < view.time[0] || flaw.start > view.time[1] || (x - lastX < 1 && !isCurrent)) continue;
      lastX = x;
      const [colour, width] = [COLOURS[this.#stateOf(flaw)], Math.max(2, view.x(flaw.stop) - view.x(flaw.start))];
      pen.fillStyle = colour + (width > 2 ? "55" : "bb");
      for (const channel of flaw.channels) pen.fillRect(x - width / 2, channel * lane, width, lane);
      Object.assign(pen, { fillStyle: colour, strokeStyle: isCurrent ? "#fff" : "#000", lineWidth: isCurrent ? 2 : 1 });
      const size = isCurrent ? FLAG + 2 : FLAG;
      const flag = new Path2D(`M${x - size} ${view.top + 1.7 * size}h${2 * size}L${x} ${view.top}z`);
      pen.fill(flag);
      pen.stroke(flag);
    }
  }

  /** @param {Point} point @returns {Grip | null} */
  grip({ x, y }) {
    const { view } = this.stage;
    const flaw = y >= view.top && y <= view.top + 2.5 * FLAG && this.list.find((own) => Math.abs(this.#flagX(own) - x) <= FLAG + 2);
    return flaw ? { cursor: "pointer", release: () => this.#visit(flaw) } : null;
  }
}
