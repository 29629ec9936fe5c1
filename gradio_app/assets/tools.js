// @ts-check
// The side panel: which tool is shown, and what the main button says and does for it.

import { button, element, input, menu, numberIn, picked, setText } from "./controls.js";
import { choose, fillPitches } from "./dom.js";
import { noteName, spaced, toHertz } from "./notes.js";
import { mix, sampling } from "./settings.js";
import { say } from "./tasks.js";
import { channelName, counted, duration, interval } from "./words.js";
/** @import { Edits } from "./edits.js" */
/** @import { Flaws } from "./flaws.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Sampler } from "./sampler.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Action, Span } from "./types.d.ts" */

/** @type {Record<string, [string, string?]>} for each tool, its hint and a tip about its keys */
const HINTS = {
  repair: ["Find flaws marks clicks, dropouts and clipping. For any other noise, drag over it."],
  repaint: ["Pick an instrument. To repaint only a part, click notes or drag over it first."],
  pitch: ["Drag a note up or down, or select notes and put them in tune.", "↑ and ↓ move them too."],
  erase: ["Drag over what you want to turn down."],
  instrument: ["The keys sound as the export will.", "A to K play them too."],
  more: ["Change the length, make a new note, or morph between two sounds."],
};
const WHOLE_NOTE_SHARE = 0.8; // of its length, from which a selection is said to hold a note and not a stretch of time
const MARGIN_SEMITONES = 5; // above and below the notes, when the view is fitted to them
const SLIP_SECONDS = 0.06; // a shorter note does not widen that view

export class Tools {
  /** @type {Action} */
  #action = { label: "" };
  #shownTool = "";
  /** @type {Span | null} the hertz that were shown before the view was fitted to the notes */
  #wideView = null;
  #fittedView = "";

  /**
   * @param {Stage} stage
   * @param {{ edits: Edits, melody: Melody, flaws: Flaws, sampler: Sampler, showInstrument: (name: string) => void, keepTake: () => void }} parts
   */
  constructor({ editor, view }, parts) {
    this.editor = editor;
    this.view = view;
    this.parts = parts;
    fillPitches(menu("pitch"), editor.info.lowestPitch, editor.info.highestPitch);
    menu("pitch").prepend(new Option("As played", "", true, true));

    element("apply").onclick = () => this.#action.run?.();
    element("offer").onclick = () => this.#inpaint(4);
    element("tools").onchange = () => this.choose(picked("tool"));
    element("instruments").onclick = ({ target }) => {
      if (!(target instanceof HTMLInputElement)) return;
      menu("like").value = "";
      editor.update();
    };
    element("paint").onchange = ({ target }) => target !== input("search") && this.applyIfInstant();
    element("down").onclick = () => parts.edits.transpose({ semitones: -1 });
    element("up").onclick = () => parts.edits.transpose({ semitones: 1 });
    element("transposing").onsubmit = () => parts.edits.transpose({ semitones: numberIn("transpose") ?? 0 });

    // The brush starts on the sound's own instrument, and follows it when it is corrected.
    let own = "";
    editor.addEventListener("opened", () => ([own, this.#wideView] = ["", null]));
    editor.addEventListener("edited", () => own !== editor.session.labels.instrument && parts.showInstrument((own = editor.session.labels.instrument)));
    editor.addEventListener("view", () => this.#show());
  }

  /** @param {string} tool */
  choose(tool) {
    this.editor.update({ tool });
    if (tool === "repair" && !this.editor.info.exact) say("Drag over what you want to repair.");
    else say(...HINTS[tool]);
  }

  applyIfInstant() {
    const { selection, tool } = this.editor;
    if (input("instant").checked && !selection.empty && ["repair", "repaint", "erase"].includes(tool)) this.#actionOfTool().run?.();
  }

  /** What is selected, such as "7 notes" or "120 ms". With nothing selected, it is everything. @param {boolean} asNotes */
  #subject(asNotes) {
    const { selection, everything, channel, session, info } = this.editor;
    const { melody } = this.parts;
    const region = selection.empty ? everything : selection;
    const where = info.exact && channel !== null ? ` (${channelName(channel, session.channels)})` : "";
    const notes = asNotes && region.times.every((time) => melody.knows(time)) ? melody.within(region, 0.2) : [];
    if (notes.length > 1) return `${counted(notes.length, "note")}${where}`;
    if (notes.length && melody.within(region, WHOLE_NOTE_SHARE).length) return `${noteName(notes[0].pitch)}${where}`;
    return (selection.empty ? "everything" : duration(region.times.reduce((sum, [start, stop]) => sum + stop - start, 0))) + where;
  }

  /** Such as "as violin, up 2 semitones". */
  get #paint() {
    const [like, pitch, semitones] = [menu("like"), menu("pitch").value, numberIn("paint-transpose")];
    const timbre = like.value ? `like ${like.selectedOptions[0].text}` : `as ${spaced(picked("instrument"))}`;
    return timbre + (pitch ? ` on ${noteName(+pitch)}` : semitones ? `, ${interval(semitones)}` : "");
  }

  /** A repair names nothing, and always replaces all that is selected. */
  get #inpaintFields() {
    const { tool, info } = this.editor;
    const fade = numberIn("fade");
    const common = { ...this.parts.edits.place, ...sampling(), ...(info.exact && { fade: fade === null ? null : fade / 1000 }) };
    if (tool === "repair") return { ...common, layer: "top" };
    const [like, pitch] = [info.exact && menu("like").value, menu("pitch").value ? +menu("pitch").value : null];
    const exact = info.exact && { mix: mix(), transpose: (pitch === null && numberIn("paint-transpose")) || null };
    return { ...common, ...(like ? { like } : { instrument: picked("instrument") }), pitch, ...exact };
  }

  /** @param {number} takes */
  #inpaint(takes) {
    const { tool } = this.editor;
    const done = tool === "repair" ? `Repaired ${this.#subject(false)}` : `Repainted ${this.#subject(true)} ${this.#paint}`;
    /** @type {[string, string]} */
    const words = takes ? ["Click a take to hear it, and keep the one that you like.", "1 to 4 choose; Enter keeps."] : [`${done}.`, "Enter tries again; hold B for before."];
    this.parts.edits.inpaint(tool, { ...this.#inpaintFields, takes }, words);
  }

  /** Selecting everything leaves no sound to repair it from, so it is taken as a wish to find the flaws. */
  get #hasGap() {
    const { selection, everything, info, channel } = this.editor;
    const isEverything = everything.combined(selection, "subtract").empty && channel === null;
    return !selection.empty && !(info.exact && isEverything);
  }

  /** @returns {Action} */
  #actionOfTool() {
    const { tool, selection, info } = this.editor;
    const { edits, flaws, sampler } = this.parts;
    if (tool === "instrument") return sampler.action;
    if (tool === "repaint") return { label: `Repaint ${this.#subject(true)} ${this.#paint}`, run: () => this.#inpaint(0) };
    if (tool === "pitch") return { label: `Put ${this.#subject(true)} in tune`, run: () => edits.transpose({ tune: true }) };
    if (tool === "repair" && this.#hasGap) return { label: `Repair ${this.#subject(false)}`, run: () => this.#inpaint(0) };
    if (tool === "repair") return info.exact ? flaws.action : { label: "Select what to repair" };
    if (tool !== "erase") return { label: "" };
    if (selection.empty) return { label: "Select what to erase" };
    const strength = numberIn("amount") ?? 1;
    const label = strength < 1 ? `Turn ${this.#subject(false)} down by ${(-20 * Math.log10(1 - strength)).toFixed(1)} dB` : `Erase ${this.#subject(false)}`;
    return { label, run: () => edits.changeSelection("erase", { ...edits.place, strength }, ["Erased.", "Hold R to hear only what was removed."]) };
  }

  /** While takes are on offer and nothing has been changed since, the button keeps the one that is heard. @returns {Action} */
  #mainAction() {
    const { tool, takes, audition } = this.editor;
    const offered = takes.length ? this.parts.edits.lastTry(tool)?.fields : null;
    const isUnchanged = offered && JSON.stringify(offered) === JSON.stringify({ ...this.#inpaintFields, takes: offered.takes });
    return isUnchanged ? { label: `Keep take ${(audition ?? 0) + 1}`, run: this.parts.keepTake } : this.#actionOfTool();
  }

  /** Tuning needs the notes far apart, so that tool shows only their frequencies, until the user zooms them. */
  #fitView() {
    const { view } = this;
    if (this.editor.tool !== "pitch") {
      if (this.#wideView) view.show(view.time, this.#wideView);
      return void (this.#wideView = null);
    }
    const notes = this.parts.melody.notes.filter(({ start, stop }) => stop > view.time[0] && start < view.time[1] && stop - start > SLIP_SECONDS);
    const pitches = notes.map(({ pitch }) => pitch);
    const isHidden = (/** @type {number} */ pitch) => toHertz(pitch - 1) < view.freq[0] || toHertz(pitch + 1) > view.freq[1];
    const isOutgrown = this.#fittedView === `${view.freq.map(Math.round)}` && pitches.some(isHidden);
    if (!pitches.length || (this.#wideView && !isOutgrown)) return;
    this.#wideView ??= view.freq;
    view.show(view.time, [toHertz(Math.min(...pitches) - MARGIN_SEMITONES), toHertz(Math.max(...pitches) + MARGIN_SEMITONES)]);
    this.#fittedView = `${view.freq.map(Math.round)}`;
  }

  #show() {
    const { tool } = this.editor;
    if (tool !== this.#shownTool) {
      this.#shownTool = tool;
      choose("tool", tool);
      for (const panel of element("settings").querySelectorAll("[data-tool]")) panel.toggleAttribute("hidden", !panel.matches(`[data-tool=${tool}]`));
      element("apply").parentElement?.toggleAttribute("hidden", tool === "more");
      element("settings").scrollTop = 0;
    }
    this.#fitView();
    this.#action = this.#mainAction();
    setText("apply", this.#action.label);
    button("apply").disabled = !this.#action.run;
    element("offer").hidden = !(tool === "repaint" || (tool === "repair" && this.#hasGap));
    element("find").hidden = this.#action.label === "Find flaws";
    input("paint-transpose").disabled = Boolean(menu("pitch").value);
  }
}
