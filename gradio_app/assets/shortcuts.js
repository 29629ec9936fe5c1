// The keyboard. Space, Enter and the arrows belong to a control that was reached with Tab, and otherwise to the editor.

import { takesText } from "./controls.js";
import { $ } from "./dom.js";

const COMPARED = { KeyB: "before", KeyO: "original", KeyR: "removed" };
const OCTAVE = 12;

export function enableShortcuts({ editor, player, piano, compare, notes, flaws, edits }) {
  let tabbed = false;
  let comparedBy = null; // the key that is held for a comparison
  addEventListener("pointerdown", () => (tabbed = false), true);

  /** Whether the key is one of those for notes and flaws. */
  function editsNotesOrFlaws({ code, key, shiftKey, repeat, target }) {
    const cursor = player.cursor;
    const arrowsAreFree = editor.selection.ofNotes && !(tabbed && target.matches("input"));
    if (code === "KeyN") notes.step(shiftKey ? -1 : 1, { extend: false, cursor });
    else if (arrowsAreFree && ["ArrowLeft", "ArrowRight"].includes(key)) notes.step(key === "ArrowLeft" ? -1 : 1, { extend: shiftKey, cursor });
    else if (arrowsAreFree && ["ArrowUp", "ArrowDown"].includes(key)) repeat || edits.transpose({ semitones: (key === "ArrowUp" ? 1 : -1) * (shiftKey ? OCTAVE : 1) });
    else if (code === "KeyI" && (!editor.selection.empty || editor.tool === "pitch")) repeat || edits.transpose({ tune: true });
    else if (["BracketLeft", "BracketRight"].includes(code)) flaws.step(code === "BracketLeft" ? -1 : 1);
    else if (["Delete", "Backspace"].includes(key) && editor.tool === "repair") repeat || flaws.dismiss();
    else return false;
    return true;
  }

  addEventListener("keydown", (event) => {
    const { code, key, target, repeat } = event;
    const press = (button) => repeat || button?.click();
    if (key === "Tab") tabbed = true;
    if (key === "Escape" && !$("progress").hidden) return press($("cancel"));
    if (event.defaultPrevented || takesText(target) || (tabbed && target.matches("select"))) return;
    if (key === "?") return $("keys-panel").togglePopover();
    if (!editor.session) return;
    const onControl = tabbed && target.matches("button, summary, [type=checkbox]");
    if (event.ctrlKey || event.metaKey) {
      const letter = key.toLowerCase();
      if (letter === "z" && !event.shiftKey) press($("undo"));
      else if (letter === "z" || letter === "y") press($("redo"));
      else if (letter === "a") editor.select(editor.everything);
      else return;
    } else if (event.altKey) return;
    else if (code in COMPARED) {
      if (!repeat) compare(COMPARED[(comparedBy = code)]);
    } else if (key === " " && !onControl) press($(event.shiftKey ? "play-selection" : "play"));
    else if (key === "Enter" && !onControl) press($("apply"));
    else if (key === "Escape" && !document.querySelector(":popover-open")) press($("clear"));
    else if (/^[1-8]$/.test(key) && editor.takes.length) press($("takes").querySelectorAll(".hear")[key - 1]);
    else if (!(editor.info.exact && editsNotesOrFlaws(event)) && !piano.keyDown(event)) return;
    event.preventDefault();
  });

  function endComparison() {
    if (comparedBy) compare((comparedBy = null));
  }
  addEventListener("keyup", (event) => {
    piano.lift(event.code);
    if (event.code === comparedBy) endComparison();
    if (event.key === " " && !tabbed && editor.session && !takesText(event.target)) event.preventDefault(); // or it would also click the focused button
  });
  addEventListener("blur", () => {
    piano.liftAll();
    endComparison();
  });
}
