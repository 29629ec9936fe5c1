// @ts-check
// Running the tools' edits. A second try at the same selection takes the place of the first.

import { refusalIn } from "./controls.js";
import { MOST_SEMITONES } from "./note-layer.js";
import { sayOutcome } from "./outcomes.js";
import { regionOf } from "./settings.js";
import { complain, say } from "./tasks.js";
/** @import { Editor } from "./editor.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Player } from "./player.js" */
/** @import { Region } from "./region.js" */
/** @import { Edit, Tasks } from "./types.d.ts" */
/** @typedef {{ selection: Region, channel: number | null }} Place */
/**
 * An edit with the step that it made, or else with the first of the takes that it offered. Once a take is kept it is
 * no longer on offer, so nothing replaces it.
 * @typedef {Edit & Place & { step?: number, firstTake?: string }} Try
 */

const LEAD_SECONDS = 1; // played before an edit that lies far from where playing would start
const HIGHLIGHT_MS = 200; // after which the selection shows that it is being worked on; drawing it would slow a quick edit
const TRANSPOSING = "transposing"; // the series of all moves of notes, whichever tool is chosen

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
      last.isOfWholeSound || last.selection === selection || (last.selection.empty && selection.empty);
    const isCurrent = takes.length ? this.hasOfferedTheTakes : last.step === step.id;
    return isSameSelection && isCurrent ? last : null;
  }

  /** Makes an edit in its turn, plays it, and says what happened. @param {Edit} edit */
  run(edit) {
    this.#queue((place) => this.#make(edit, place));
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
      await this.#make({ ...last, fields: { ...last.fields, ...settings } }, { selection, channel });
    });
  }

  /** A box around notes would move their fundamentals alone, so the notes themselves are selected in its place. */
  selectWholeNotes() {
    const notes = this.melody.wholeNotes(this.editor.selection);
    if (notes !== this.editor.selection) this.editor.select(notes);
  }

  /**
   * Moves the selected notes, or puts them in tune. Moves in a row add up to one step, which is made from the
   * recording as it was, so that the sound does not wear with each semitone.
   * @param {{ semitones?: number, tune?: boolean }} move
   */
  transpose({ semitones = 0, tune = false }) {
    this.selectWholeNotes();
    const { editor, place: region } = this;
    this.#queue(async (place) => {
      const before = editor.takes.length ? undefined : this.lastTry(TRANSPOSING, place)?.fields;
      const total = semitones + (before?.transpose ?? 0);
      const fields = { ...region, layer: "top", transpose: total || null, tune: tune || Boolean(before?.tune) };
      if (Math.abs(total) > MOST_SEMITONES) return say("Notes move by two octaves at most.");
      if (total || fields.tune) return this.#make({ call: "inpaint", fields, series: TRANSPOSING }, place);
      if (before) await editor.jump(editor.session.history[editor.session.position - 1].id);
      say("The notes are as they were played.");
    });
  }

  /** The task gets the place as it is now, though the user may select another meanwhile. @param {(place: Place) => unknown} task */
  #queue(task) {
    const { selection, channel } = this.editor;
    const refusal = refusalIn("bounds");
    if (refusal) complain(refusal);
    else this.tasks.run(() => task({ selection, channel }));
  }

  /** @param {Edit} edit @param {Place} place */
  async #make(edit, place) {
    const { editor } = this;
    const { call, fields, series, isOfWholeSound, keepsListening, tip = "Hold B for before." } = edit;
    // A take that is being heard gives way only to further takes. Before any other edit, it is kept.
    const replace = Boolean(this.lastTry(series, place)) && (!editor.takes.length || fields.takes > 0);
    const [start, stop] = (!isOfWholeSound && place.selection.bounds?.time) || [0, editor.seconds];
    const comparison = keepsListening && replace && editor.comparing?.which;

    editor.working = true;
    const timer = setTimeout(() => editor.update(), HIGHLIGHT_MS);
    try {
      const outcome = await editor.change(call, fields, { replace, seconds: stop - start });
      if (!editor.session.unchanged) {
        const made = editor.takes.length ? { firstTake: editor.session.takes[0].id } : { step: editor.step.id };
        this.#last = { ...edit, ...place, ...made };
        if (comparison) await editor.compare(comparison);
        if (!keepsListening) this.#playFrom(isOfWholeSound ? 0 : start);
        else if (!this.player.playing) this.player.play();
      }
      sayOutcome(editor, outcome, tip);
    } finally {
      clearTimeout(timer);
      editor.update({ working: false });
    }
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
