// The keyboard. Space and Enter belong to a control that was reached with Tab, and otherwise to the editor.

import { $ } from "./dom.js";
import { Region } from "./region.js";

const COMPARED = { KeyB: "before", KeyO: "original" };

export function enableShortcuts(editor, piano, compare) {
  let tabbed = false;
  addEventListener("pointerdown", () => (tabbed = false), true);

  addEventListener("keydown", (event) => {
    const { code, key, target, repeat } = event;
    if (key === "Tab") tabbed = true;
    if (!editor.session || target.matches("input:is([type=number], [type=search])") || (tabbed && target.matches("select"))) return;
    const onControl = tabbed && target.matches("button, summary, [type=checkbox]");
    const press = (button) => repeat || button?.click();
    if (event.ctrlKey || event.metaKey) {
      const letter = key.toLowerCase();
      if (letter === "z" && !event.shiftKey) press($("undo"));
      else if (letter === "z" || letter === "y") press($("redo"));
      else if (letter === "a") editor.select(Region.box([0, editor.seconds], [0, editor.session.sampleRateHertz / 2]));
      else return;
    } else if (event.altKey) return;
    else if (code in COMPARED) repeat || compare(COMPARED[code]);
    else if (key === " " && !onControl) press($(event.shiftKey ? "play-selection" : "play"));
    else if (key === "Enter" && !onControl) press($("apply"));
    else if (key === "Escape" && !document.querySelector(":popover-open")) press($("clear"));
    else if (/^[1-8]$/.test(key) && editor.takes.length) press($("takes").querySelectorAll(".hear")[key - 1]);
    else if (!piano.keyDown(event)) return;
    event.preventDefault();
  });

  addEventListener("keyup", (event) => {
    piano.lift(event.code);
    if (event.code in COMPARED && editor.session && !event.target.matches("[type=search]")) compare(null);
    if (event.key === " " && !tabbed && !event.target.matches("[type=search]")) event.preventDefault(); // or it would also click the focused button
  });
  addEventListener("blur", () => piano.liftAll());
}
