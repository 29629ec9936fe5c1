// @ts-check
// The keyboard. Space, Enter and the arrows belong to a control that was reached with Tab, and otherwise to the editor.

import { element, takesText } from "./controls.js";
import { OCTAVE } from "./note-values.js";
import { TOOLS } from "./tool-table.js";
/** @import { Editor } from "./editor.js" */
/** @import { Flaws } from "./flaws.js" */
/** @import { NoteLayer } from "./note-layer.js" */
/** @import { NoteList } from "./note-list.js" */
/** @import { Piano } from "./piano.js" */
/** @import { PitchEdits } from "./pitch-edits.js" */
/** @import { Player } from "./player.js" */
/**
 * @typedef {{ editor: Editor, player: Player, piano: Piano, notes: NoteLayer, flaws: Flaws, pitchEdits: PitchEdits,
 *   noteList: NoteList, compare: (which: string | null) => void }} Parts
 */

/** @type {Record<string, string>} */
const COMPARED = { KeyB: "before", KeyO: "original", KeyR: "removed" };

/** @param {KeyboardEvent} event @param {string} selector */
const isOn = ({ target }, selector) => target instanceof Element && target.matches(selector);

/** A key that is held presses a button only once. @param {KeyboardEvent} event @param {Element | undefined} button */
function press({ repeat }, button) {
  if (!repeat && button instanceof HTMLElement) button.click();
}

/** Returns whether the key is a command. @param {KeyboardEvent} event @param {Editor} editor */
function withControlKey(event, editor) {
  const letter = event.key.toLowerCase();
  if (letter === "z" && !event.shiftKey) press(event, element("undo"));
  else if (letter === "z" || letter === "y") press(event, element("redo"));
  else if (letter === "a") editor.select(editor.everything);
  else return false;
  return true;
}

/** Returns whether the key is one that corrects the note list. @param {KeyboardEvent} event @param {Parts} parts */
function onNoteList({ code, key, repeat }, { editor, noteList }) {
  const isDeleting = key === "Delete" || key === "Backspace";
  if (!TOOLS[editor.tool].correctsList || !(isDeleting || code === "KeyC" || code === "KeyM")) return false;
  if (repeat) return true;
  if (isDeleting) noteList.delete();
  else if (code === "KeyC") noteList.splitSelected();
  else noteList.merge();
  return true;
}

/** Returns whether the key is one for notes or flaws. @param {KeyboardEvent} event @param {Parts} parts @param {boolean} tabbed */
function onNotesOrFlaws(event, { editor, player: { cursor }, notes, flaws, pitchEdits }, tabbed) {
  const { code, key, shiftKey, repeat } = event;
  const arrowsAreFree = editor.selection.ofNotes && !isOn(event, tabbed ? "input" : "[type=range]");
  const mayTune = editor.tool === "pitch" || (!editor.selection.empty && !TOOLS[editor.tool].correctsList);
  if (code === "KeyN") {
    notes.step(shiftKey ? -1 : 1, { extend: false, cursor });
  } else if (arrowsAreFree && (key === "ArrowLeft" || key === "ArrowRight")) {
    notes.step(key === "ArrowLeft" ? -1 : 1, { extend: shiftKey, cursor });
  } else if (arrowsAreFree && (key === "ArrowUp" || key === "ArrowDown")) {
    if (!repeat) notes.mover.move((key === "ArrowUp" ? 1 : -1) * (shiftKey ? OCTAVE : 1));
  } else if (code === "KeyI" && mayTune) {
    if (!repeat) pitchEdits.tune();
  } else if (code === "KeyV") {
    press(event, element("hear-alone"));
  } else if (code === "BracketLeft" || code === "BracketRight") {
    flaws.step(code === "BracketLeft" ? -1 : 1);
  } else if ((key === "Delete" || key === "Backspace") && editor.tool === "repair") {
    if (!repeat) flaws.dismissIfAtHand();
  } else {
    return false;
  }
  return true;
}

/** @param {Parts} parts */
export function enableShortcuts(parts) {
  const { editor, piano, compare } = parts;
  let tabbed = false;
  /** @type {string | null} the key that is held for a comparison */
  let comparedBy = null;
  addEventListener("pointerdown", () => (tabbed = false), true);

  /** Returns whether the key is a command. @param {KeyboardEvent} event */
  function command(event) {
    const { code, key } = event;
    // When a button in focus is disabled or removed, focus falls to the body. The next press was still meant for it.
    const isForControl = tabbed && isOn(event, "button, summary, [type=checkbox], body");
    if (event.ctrlKey || event.metaKey) return withControlKey(event, editor);
    if (event.altKey) return false;
    if (code in COMPARED) {
      comparedBy = code;
      if (!event.repeat) compare(COMPARED[code]);
    } else if (key === " " && !isForControl) {
      press(event, element(event.shiftKey ? "play-selection" : "play"));
    } else if (key === "Enter" && !isForControl) {
      press(event, element("apply"));
    } else if (key === "Escape" && !document.querySelector(":popover-open")) {
      press(event, element("clear"));
    } else if (/^[1-8]$/.test(key) && editor.takes.length) {
      press(event, element("takes").querySelectorAll(".hear")[+key - 1]);
    } else {
      return (
        onNoteList(event, parts) || (editor.info.exact && onNotesOrFlaws(event, parts, tabbed)) || piano.keyDown(event)
      );
    }
    return true;
  }

  function endComparison() {
    if (comparedBy) compare(null);
    comparedBy = null;
  }

  addEventListener("keydown", (event) => {
    const { key } = event;
    if (key === "Tab") tabbed = true;
    if (key === "Escape" && !element("progress").hidden) return press(event, element("cancel"));
    if (event.defaultPrevented || takesText(event.target) || (tabbed && isOn(event, "select"))) return;
    if (key === "?") element("keys-panel").togglePopover();
    else if (editor.session && command(event)) event.preventDefault();
  });
  addEventListener("keyup", (event) => {
    piano.lift(event.code);
    if (event.code === comparedBy) endComparison();
    // Space has played or stopped, and must not also click the button that the pointer left in focus.
    if (event.key === " " && !tabbed && editor.session && !takesText(event.target)) event.preventDefault();
  });
  addEventListener("blur", () => {
    piano.liftAll();
    endComparison();
  });
}
