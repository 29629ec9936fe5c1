// @ts-check
// The side panel: the tools' tabs, the panel of the chosen one, and the main button. The tools are in tool-table.js.

import { button, element, input, menu, picked, refusalIn, setText } from "./controls.js";
import { choose, fillPitches, make } from "./dom.js";
import { NoteView } from "./note-view.js";
import { say } from "./tasks.js";
import { TOOLS } from "./tool-table.js";
/** @import { Stage } from "./stage.js" */
/** @import { Parts } from "./tool-table.js" */
/** @import { Action, Edit } from "./types.d.ts" */

const TAKES = 4;

/** @param {Edit} edit @returns {Edit} */
const withTakes = (edit) => ({ ...edit, fields: { ...edit.fields, takes: TAKES } });

export class Tools {
  #shownTool = "";
  #ownInstrument = "";
  #noteView;

  /** @param {Stage} stage @param {Parts & { showInstrument: (name: string) => void, keepTake: () => void }} parts */
  constructor({ editor, view }, parts) {
    this.editor = editor;
    this.parts = parts;
    this.#noteView = new NoteView(editor, view, parts.melody);
    this.#addTabs();
    this.#enableRepaintPanel();
    element("apply").onclick = () => this.#do(this.#mainAction());
    element("offer").onclick = () => {
      const { edit } = this.#toolAction();
      if (edit) parts.edits.run(withTakes(edit));
    };
    editor.addEventListener("view", () => this.#show());
  }

  /** @param {string} name */
  choose(name) {
    const { editor } = this;
    const { hint, tip, inexactHint } = TOOLS[name];
    editor.update({ tool: name });
    this.#selectNotesInBox();
    say((!editor.info.exact && inexactHint) || hint, tip);
  }

  /** A drag has ended. @param {string} mode new, add or subtract */
  selectionMade(mode) {
    this.#selectNotesInBox();
    if (mode !== "subtract") this.#applyIfInstant();
  }

  get #tool() {
    return TOOLS[this.editor.tool];
  }

  #selectNotesInBox() {
    if (this.#tool.correctsList) this.parts.noteList.selectBoxedNotes();
    else if (this.#tool.worksOnNotes) this.parts.pitchEdits.selectWholeNotes();
  }

  #addTabs() {
    const { editor } = this;
    const offered = Object.entries(TOOLS).filter(([, tool]) => editor.info.exact || !tool.needsExactEdits);
    for (const [value, { name, title }] of offered) {
      element("tools").append(make("label", { title }, make("input", { type: "radio", name: "tool", value }), name));
    }
    editor.tools = offered.map(([value]) => value);
    element("tools").onchange = () => this.choose(picked("tool"));
  }

  #enableRepaintPanel() {
    const { editor } = this;
    fillPitches(menu("pitch"), editor.info.lowestPitch, editor.info.highestPitch);
    menu("pitch").prepend(new Option("As played", "", true, true));
    element("instruments").onclick = ({ target }) => {
      if (!(target instanceof HTMLInputElement)) return;
      menu("like").value = "";
      editor.update();
    };
    element("paint").onchange = ({ target }) => {
      if (target !== input("search")) this.#applyIfInstant();
    };
    // The brush starts on the sound's own instrument, and follows it when it is corrected.
    editor.addEventListener("opened", () => (this.#ownInstrument = ""));
    editor.addEventListener("edited", () => {
      const { instrument } = editor.session.labels;
      if (instrument !== this.#ownInstrument) this.parts.showInstrument(instrument);
      this.#ownInstrument = instrument;
    });
  }

  #applyIfInstant() {
    const { edit } = this.#toolAction();
    if (edit && input("instant").checked && !this.editor.selection.empty) this.parts.edits.run(edit);
  }

  /** @param {Action} action */
  #do({ edit, run }) {
    if (edit) this.parts.edits.run(edit);
    else run?.();
  }

  /** While a field shows a value that cannot be used, the button says why, and does nothing. @returns {Action} */
  #toolAction() {
    const refusal = refusalIn("bounds") || refusalIn("settings");
    if (refusal) return { label: refusal };
    return this.#tool.action?.(this.parts) ?? { label: "" };
  }

  /** While takes are on offer and nothing has been changed since, the button keeps the one that is heard. @returns {Action} */
  #mainAction() {
    const { audition, selection } = this.editor;
    const action = this.#toolAction();
    if (audition === null) return action;
    const { edit } = action;
    const { edits, keepTake } = this.parts;
    const offered = edits.lastTry(edit?.series);
    const isUnchanged = edit && offered && JSON.stringify(offered.fields) === JSON.stringify(withTakes(edit).fields);
    // After a reload, the settings that made the takes are not known, and nothing is selected.
    const isJustLoaded = !edits.hasOfferedTheTakes && this.#tool.offersTakes && selection.empty;
    return isUnchanged || isJustLoaded ? { label: `Keep take ${audition + 1}`, run: keepTake } : action;
  }

  #showPanel() {
    const { tool } = this.editor;
    this.#shownTool = tool;
    choose("tool", tool);
    for (const panel of element("settings").querySelectorAll("[data-tool]")) {
      panel.toggleAttribute("hidden", panel.getAttribute("data-tool") !== tool);
    }
    element("tb").classList.toggle("on-notes", Boolean(this.#tool.worksOnNotes));
    element("tb").classList.toggle("correcting", Boolean(this.#tool.correctsList));
    element("actions").hidden = !this.#tool.action;
    element("settings").scrollTop = 0;
  }

  #show() {
    const { tool, session } = this.editor;
    if (tool !== this.#shownTool) this.#showPanel();
    this.#noteView.follow(Boolean(this.#tool.worksOnNotes));
    const { label, edit, run } = this.#mainAction();
    setText("apply", label);
    button("apply").disabled = !edit && !run;
    element("offer").hidden = !(this.#tool.offersTakes && this.#toolAction().edit?.call === "inpaint");
    element("find").hidden = label === "Find flaws";
    const { melody } = this.parts;
    const { usesPitchLabel, worksOnNotes } = this.#tool;
    // Chords are edited note by note, whatever the one label says. A sampler still needs that label.
    const isLabelUsed = usesPitchLabel && (!melody.showsChords || tool === "instrument");
    setText("label-notice", isLabelUsed ? session.labelNotice : "");
    setText("notes-notice", usesPitchLabel || worksOnNotes ? melody.notice : "");
    input("paint-transpose").disabled = Boolean(menu("pitch").value);
  }
}
