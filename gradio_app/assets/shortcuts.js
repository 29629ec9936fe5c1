// The keyboard. Space and Enter belong to a control that was reached with Tab, and otherwise to the editor.

import { $ } from "./dom.js";

export function enableShortcuts(editor, piano, compare) {
  let tabbed = false;
  addEventListener("pointerdown", () => (tabbed = false), true);

  addEventListener("keydown", (event) => {
    const { code, key, target, repeat } = event;
    if (key === "Tab") tabbed = true;
    if (!editor.session || target.matches("input[type=number]") || (tabbed && target.matches("select"))) return;
    const onControl = tabbed && target.matches("button, summary, [type=checkbox]");
    const press = (button) => repeat || button?.click();
    if (event.ctrlKey || event.metaKey) {
      const letter = key.toLowerCase();
      if (letter === "z" && !event.shiftKey) press($("undo"));
      else if (letter === "z" || letter === "y") press($("redo"));
      else if (letter === "a") editor.select(editor.selection.where(() => true));
      else return;
    } else if (event.altKey) return;
    else if (code === "KeyB" || (onControl && target === $("original") && [" ", "Enter"].includes(key))) repeat || compare(true);
    else if (key === " " && !onControl) press($("play"));
    else if (key === "Enter" && !onControl) press($("apply"));
    else if (key === "Escape" && !document.querySelector(":popover-open")) press($("clear"));
    else if (/^[1-8]$/.test(key) && editor.takes.length) press($("takes").querySelectorAll(".hear")[key - 1]);
    else if (!piano.keyDown(event)) return;
    event.preventDefault();
  });

  addEventListener("keyup", (event) => {
    piano.lift(event.code);
    if (editor.comparing && ["KeyB", "Space", "Enter"].includes(event.code)) compare(false);
    if (event.key === " " && !tabbed) event.preventDefault(); // or it would also click the focused button
  });
  addEventListener("blur", () => {
    piano.liftAll();
    if (editor.comparing) compare(false);
  });
}
