// @ts-check
// Running the tools' edits. A second try at the same selection takes the place of the first.

import { MOST_SEMITONES } from "./note-layer.js";
import { regionOf } from "./settings.js";
import { complain, say } from "./tasks.js";
import { interval } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Player } from "./player.js" */
/** @import { Region } from "./region.js" */
/** @import { Tasks } from "./types.d.ts" */
/**
 * `steps` are the ids of the step or the takes that it made. A transposition keeps its semitones, and whether it tuned.
 * @typedef {{ tool: string, selection: Region, channel: number | null, fields: Record<string, any>, steps: number[] }} Try
 */
/** @typedef {[string, string?]} Words What was done, and a tip about the keys. */

const LEAD_SECONDS = 1; // played before an edit that lies far from where playing would start
const HIGHLIGHT_MS = 200; // after which the selection shows that it is being worked on; drawing it would slow a quick edit

export class Edits {
  /** @type {Try | null} */
  #last = null;

  /** @param {Editor} editor @param {Tasks} tasks @param {Player} player */
  constructor(editor, tasks, player) {
    this.editor = editor;
    this.tasks = tasks;
    this.player = player;
    editor.addEventListener("opened", () => (this.#last = null));
  }

  /** The tool's last try, if it was at this selection and is still the current step or the takes on offer. @param {string} tool */
  lastTry(tool) {
    const { session, takes, step, selection, channel } = this.editor;
    const last = this.#last;
    const isAtSamePlace = last?.tool === tool && last.channel === channel && (last.selection === selection || (last.selection.empty && selection.empty));
    return isAtSamePlace && last.steps.includes(takes.length ? +session.takes[0].id : step.id) ? last : null;
  }

  /** The selection and its channel, as an edit's arguments. */
  get place() {
    const { info, channel } = this.editor;
    return { ...regionOf(this.editor), ...(info.exact && channel !== null && { channels: [channel] }) };
  }

  /**
   * Makes a change, plays it, and says what was done.
   * @param {string} kind @param {object} fields @param {Words} words @param {{ replace?: boolean, seconds?: number }} options
   */
  async #change(kind, fields, words, options) {
    const { editor, player } = this;
    editor.working = true;
    const timer = setTimeout(() => editor.update(), HIGHLIGHT_MS);
    await editor.change(kind, fields, options).finally(() => {
      clearTimeout(timer);
      editor.update({ working: false });
    });
    const start = editor.selection.bounds?.time[0] ?? 0;
    const isFar = (/** @type {number} */ seconds) => start < seconds || start > seconds + 4 * LEAD_SECONDS;
    if (isFar(player.cursor)) player.cursor = Math.max(0, start - LEAD_SECONDS);
    if (!player.playing) {
      if (player.span && (start < player.span[0] || start >= player.span[1])) player.span = null;
      player.play();
    } else if (!player.span && editor.seconds > 8 * LEAD_SECONDS && isFar(player.position ?? 0)) player.play();
    if (editor.session.notice) complain(editor.session.notice);
    say(...words);
  }

  /** A change to the whole sound. @param {string} kind @param {object} fields @param {Words} words */
  changeAll(kind, fields, words) {
    this.tasks.run(() => this.#change(kind, fields, words, {}));
  }

  /** The seconds from the selection's start to its end. */
  get #seconds() {
    const [start, stop] = this.editor.selection.bounds?.time ?? [0, this.editor.seconds];
    return stop - start;
  }

  /** A change to the selection that builds on those before it. @param {string} kind @param {object} fields @param {Words} words */
  changeSelection(kind, fields, words) {
    const seconds = this.#seconds;
    this.tasks.run(() => this.#change(kind, fields, words, { seconds }));
  }

  /** @param {Omit<Try, "steps">} attempt @param {Words} words @param {number} seconds */
  async #attempt(attempt, words, seconds) {
    const { editor } = this;
    const isStillSelected = attempt.selection === editor.selection;
    // A take that is being heard gives way only to further takes. Before any other edit, it is kept.
    const replace = isStillSelected && Boolean(this.lastTry(attempt.tool)) && (!editor.takes.length || attempt.fields.takes > 0);
    await this.#change("inpaint", attempt.fields, words, { replace, seconds });
    this.#last = { ...attempt, steps: editor.takes.length ? editor.session.takes.map(({ id }) => +id) : [editor.step.id] };
    editor.update();
  }

  /** Repairs or repaints the selection. @param {string} tool @param {object} fields @param {Words} words */
  inpaint(tool, fields, words) {
    const [{ selection, channel }, seconds] = [this.editor, this.#seconds];
    this.tasks.run(() => this.#attempt({ tool, selection, channel, fields }, words, seconds));
  }

  /**
   * Moves the selected notes, or puts them in tune. Moves in a row add up to one step, which is made from the
   * recording as it was, so that the sound does not wear with each semitone.
   * @param {{ semitones?: number, tune?: boolean }} move
   */
  transpose({ semitones = 0, tune = false }) {
    const [{ editor }, seconds, place] = [this, this.#seconds, { ...this.place, layer: "top" }];
    const { selection, channel } = editor;
    this.tasks.run(async () => {
      const before = selection === editor.selection && !editor.takes.length ? this.lastTry("pitch")?.fields : undefined;
      const fields = { ...place, transpose: semitones + (before?.transpose ?? 0) || null, tune: tune || Boolean(before?.tune) };
      if (Math.abs(fields.transpose ?? 0) > MOST_SEMITONES) return say("Notes move by two octaves at most.");
      if (!fields.transpose && !fields.tune) {
        if (before) await editor.jump(editor.session.history[editor.session.position - 1].id);
        return say("The notes are as they were played.");
      }
      const done = [fields.transpose && `Transposed ${interval(fields.transpose)}.`, fields.tune && "Put in tune."];
      await this.#attempt({ tool: "pitch", selection, channel, fields }, [done.filter(Boolean).join(" "), "Hold B for before."], seconds);
    });
  }
}
