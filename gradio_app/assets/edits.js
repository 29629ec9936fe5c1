// @ts-check
// Running the tools' edits. A second try at the same selection takes the place of the first.

import { refusalIn } from "./controls.js";
import { spanOf, withoutCurve } from "./note-values.js";
import { sayOutcome } from "./outcomes.js";
import { withProgress } from "./progress.js";
import { regionOf } from "./settings.js";
import { complain, say } from "./tasks.js";
/** @import { Editor } from "./editor.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Player } from "./player.js" */
/** @import { Region } from "./region.js" */
/** @import { Edit, Note, Tasks } from "./types.d.ts" */
/** @typedef {{ selection: Region, channel: number | null }} Place */
/**
 * An edit with the step that it made, or else with the first of the takes that it offered. Once a take is kept it is
 * no longer on offer, so nothing replaces it.
 * `notes` are those that it was given, which the step before it lists.
 * @typedef {Edit & Place & { notes: Note[], step?: number, firstTake?: string }} Try
 */

const LEAD_SECONDS = 1; // played before an edit that lies far from where playing would start
const HIGHLIGHT_MS = 200; // after which the selection shows that it is being worked on; drawing it would slow a quick edit
const FOLLOWED_SEMITONES = 2; // from where a note was expected, since tuning to a scale can move it that far

export class Edits {
  /** @type {Try | null} */
  #last = null;
  #isAdjustmentQueued = false;

  /** @param {Editor} editor @param {Melody} melody @param {Tasks} tasks @param {Player} player */
  constructor(editor, melody, tasks, player) {
    this.editor = editor;
    this.melody = melody;
    this.tasks = tasks;
    this.player = player;
    editor.addEventListener("opened", () => (this.#last = null));
  }

  /** The chosen channel, as an edit's argument. */
  get channels() {
    const { info, channel } = this.editor;
    return info.exact && channel !== null ? { channels: [channel] } : {};
  }

  /** The selection and its channel, as an edit's arguments. */
  get place() {
    return { ...regionOf(this.editor), ...this.channels };
  }

  /**
   * Whether the selection stands for notes, so that an edit keeps all else that sounds with them. Among chords, a
   * stretch of time that holds notes does, and so does the whole sound.
   */
  get onNotes() {
    const { melody } = this;
    const { selection, everything } = this.editor;
    if (selection.ofNotes) return true;
    if (!melody.showsChords || !melody.hasAllFrequencies(selection)) return false;
    const region = selection.empty ? everything : selection;
    return !region.times.every((time) => melody.knows(time)) || melody.within(region).length > 0;
  }

  /** Whether the takes on offer were asked for in this tab. */
  get hasOfferedTheTakes() {
    return this.editor.takes.length > 0 && this.#last?.firstTake === this.editor.session.takes[0].id;
  }

  /**
   * The last try of a series, if it was at this place and is still the current step or the takes on offer.
   * @param {string | undefined} series @param {Place} place
   */
  lastTry(series, { selection, channel } = this.editor) {
    const { takes, step } = this.editor;
    const last = this.#last;
    if (!series || last?.series !== series || last.channel !== channel) return null;
    const isSameSelection =
      last.isOfWholeSound || last.selection.origin === selection.origin || (last.selection.empty && selection.empty);
    const isCurrent = takes.length ? this.hasOfferedTheTakes : last.step === step.id;
    return isSameSelection && isCurrent ? last : null;
  }

  /** Makes an edit in its turn, plays it, and says what happened. @param {Edit} edit */
  run(edit) {
    this.queue((place) => this.make(edit, place));
  }

  /**
   * Makes the last try of a series again with other settings, if it is still current. They are read when its turn
   * comes, so the values that a slider passes meanwhile are skipped.
   * @param {string} series @param {() => Record<string, unknown>} readSettings
   */
  adjust(series, readSettings) {
    if (this.#isAdjustmentQueued) return;
    this.#isAdjustmentQueued = true;
    this.tasks.runQuietly(async () => {
      this.#isAdjustmentQueued = false;
      const last = this.lastTry(series);
      const settings = readSettings();
      if (!last || Object.entries(settings).every(([name, value]) => last.fields[name] === value)) return;
      const { selection, channel } = last;
      await this.make({ ...last, fields: { ...last.fields, ...settings } }, { selection, channel });
    });
  }

  /**
   * The task gets the place as it is now, though the user may select another meanwhile. Selected notes that the edit
   * before it moves are followed.
   * @param {(place: Place) => unknown} task
   */
  queue(task) {
    const { selection, channel } = this.editor;
    const refusal = refusalIn("bounds");
    if (refusal) return complain(refusal);
    this.tasks.run(() => {
      const last = this.#last;
      const hasMoved = last?.selection.origin === selection.origin && last.step === this.editor.step.id;
      return task({ selection: hasMoved ? last.selection : selection, channel });
    });
  }

  /** The notes of a place as the server lists them now. With nothing selected, all notes. @param {Place} place */
  async notesAt({ selection }) {
    const region = selection.empty ? this.editor.everything : selection;
    await withProgress("Finding the notes", async (job) => {
      for (const time of region.times) await this.melody.load(time, job);
    });
    return this.melody.within(region);
  }

  /** Settings that are back where they began undo the try that they made. @param {string} series @param {Place} place */
  async dropTry(series, place) {
    const { history, position, takes } = this.editor.session;
    if (!takes.length && this.lastTry(series, place)) await this.editor.jump(history[position - 1].id);
    say("The notes are as they were played.");
  }

  /** Makes an edit at once. Only a task whose turn it is may call it. @param {Edit} edit @param {Place} place */
  async make(edit, place) {
    const { editor } = this;
    const { call, fields, series, onNotes, isOfWholeSound, keepsListening, keepsSound } = edit;
    const last = this.lastTry(series, place);
    // A take that is being heard gives way only to further takes. Before any other edit, it is kept.
    const replace = last !== null && (!editor.takes.length || fields.takes > 0);
    const [start, stop] = (!isOfWholeSound && place.selection.bounds?.time) || [0, editor.seconds];
    const comparison = keepsListening && replace && editor.comparing?.which;
    const notes = !onNotes ? [] : replace && last.onNotes ? last.notes : await this.notesAt(place);
    if (onNotes && !notes.length) return say("Nothing has changed. The selection holds no note.");

    editor.working = true;
    const timer = setTimeout(() => editor.update(), HIGHLIGHT_MS);
    try {
      const given = onNotes ? { ...fields, notes: notes.map(withoutCurve) } : fields;
      const outcome = await editor.change(call, given, { replace, seconds: stop - start });
      if (editor.session.unchanged) return sayOutcome(editor, outcome, "");
      const made = editor.takes.length ? { firstTake: editor.session.takes[0].id } : { step: editor.step.id };
      const tried = { ...edit, ...place, ...made, notes };
      this.#last = tried;
      if (comparison) await editor.compare(comparison);
      if (keepsListening && !this.player.playing) this.player.play();
      if (!keepsListening && !keepsSound) this.#playFrom(isOfWholeSound ? 0 : start);
      sayOutcome(
        editor,
        outcome,
        edit.tip ?? (keepsSound ? "" : "Hold B for before."),
        keepsSound ? "The sound is as it was." : "",
      );
      if (keepsSound || (onNotes && place.selection.ofNotes)) await this.#followNotes(tried);
    } finally {
      clearTimeout(timer);
      editor.update({ working: false });
    }
  }

  /** Selects what a try has made of its notes. @param {Try} tried */
  async #followNotes(tried) {
    const { melody } = this;
    const expected = tried.leaves?.(tried.notes) ?? tried.notes;
    const changed = [...tried.selection.notes, ...expected];
    // The edit is made, so a failure here must not offer to try it again. The notes in view are fetched anew anyway.
    if (changed.length) await melody.load(spanOf(changed)).catch(() => {});
    const selection = melody.regionOf(melody.matching(expected, FOLLOWED_SEMITONES));
    this.editor.moveSelection(tried.selection, selection);
    if (!selection.empty) tried.selection = selection;
  }

  /** Sees to it that an edit that starts at these seconds is soon heard. @param {number} start */
  #playFrom(start) {
    const { editor, player } = this;
    /** @param {number} seconds */
    const isFar = (seconds) => start < seconds || start > seconds + 4 * LEAD_SECONDS;
    if (isFar(player.cursor)) player.cursor = Math.max(0, start - LEAD_SECONDS);
    if (!player.playing) {
      if (player.span && (start < player.span[0] || start >= player.span[1])) player.span = null;
      player.play();
    } else if (!player.span && editor.seconds > 8 * LEAD_SECONDS && isFar(player.position ?? 0)) {
      player.play();
    }
  }
}
