// @ts-check
// The list of instruments: the guesses first, then each family, and a search over them.

import { element, input, picked } from "./controls.js";
import { choose, make } from "./dom.js";
import { spaced } from "./notes.js";
/** @import { Editor } from "./types.d.ts" */

/** @param {Editor} editor */
export function enablePalette(editor) {
  const { info } = editor;
  const list = element("instruments");
  /** @param {string} name */
  const familyOf = (name) => spaced(info.families[info.instruments.indexOf(name)]);

  function search() {
    const words = input("search").value.toLowerCase().split(/[\s_]+/);
    for (const chip of list.querySelectorAll("label")) chip.hidden = !words.every((word) => `${chip.textContent} ${chip.title}`.includes(word));
    for (const group of list.querySelectorAll("div")) group.hidden = !group.querySelector("label:not([hidden])");
  }

  function fill() {
    const guesses = editor.session.guesses.map(({ instrument }) => instrument);
    const others = info.instruments.filter((name) => !guesses.includes(name));
    /** @type {[string, string[]][]} */
    const groups = [["best guesses", guesses], ...[...Map.groupBy(others, familyOf)].sort()];
    /** @param {string} name */
    const chip = (name) => make("label", { title: familyOf(name) }, make("input", { type: "radio", name: "instrument", value: name }), spaced(name));
    list.replaceChildren(...groups.map(([title, names]) => make("div", {}, ...(title ? [make("h3", {}, title)] : []), ...names.map(chip))));
    input("search").value = "";
    search();
  }

  input("search").oninput = search;
  input("search").onkeydown = (event) => {
    const first = list.querySelector("label:not([hidden])");
    if (event.key === "Enter" && first instanceof HTMLElement) first.click();
  };
  editor.addEventListener("opened", fill);

  /** @param {string} name */
  return (name) => {
    choose("instrument", name);
    const chip = list.querySelector(`[value="${CSS.escape(picked("instrument"))}"]`)?.parentElement;
    if (chip) list.scrollTop = chip.offsetTop - list.clientHeight / 2;
  };
}
