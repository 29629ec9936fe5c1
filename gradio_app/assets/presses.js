// @ts-check
// A second press is harmless. By the time that it lands, a button may mean something else, or another may have moved
// under the pointer. So every button ignores it, unless it is marked `data-repeats`, as Undo and Zoom in are.

import { element } from "./controls.js";

const DOUBLE_PRESS_MS = 400;

export function ignoreSecondPresses() {
  const page = element("tb");
  /** @type {{ button: Element, time: number, isOfMouse: boolean } | null} */
  let last = null;

  /** @param {PointerEvent} click @param {Element} button */
  function isSecondPress(click, button) {
    if (click.detail > 1) return true;
    if (button !== last?.button) return false;
    if (page.ariaBusy === "true") return true;
    // The system counts the clicks of a mouse, in `detail`. The presses of a key or a finger are timed here.
    return click.pointerType !== "mouse" && !last.isOfMouse && click.timeStamp - last.time < DOUBLE_PRESS_MS;
  }

  /** @param {PointerEvent} click */
  function filter(click) {
    const button = click.target instanceof Element && click.target.closest("button");
    if (!button) return;
    const mayRepeat = button.closest("[data-repeats]") && (click.detail < 2 || button === last?.button);
    if (mayRepeat || !isSecondPress(click, button)) {
      last = { button, time: click.timeStamp, isOfMouse: click.pointerType === "mouse" };
    } else {
      click.preventDefault();
      click.stopPropagation();
    }
  }

  /** After anything else has been done, a press is a new one. @param {Event} event */
  function forgetLastPress({ target }) {
    if (!(target instanceof Node && last?.button.contains(target))) last = null;
  }

  page.addEventListener("click", filter, true);
  page.addEventListener("pointerdown", forgetLastPress, true);
  addEventListener(
    "keydown",
    ({ key }) => {
      if (key !== "Enter" && key !== " ") last = null;
    },
    true,
  );
}
