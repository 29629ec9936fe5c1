// @ts-check
// The list of instruments: the guesses first, then each family, with a search and a way to hear the chosen one.

import { button, clamp, element, input, picked } from "./controls.js";
import { choose, make } from "./dom.js";
import { decodeWav } from "./key-samples.js";
import { spaced } from "./notes.js";
import { ask } from "./server.js";
/** @import { Editor } from "./editor.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Player } from "./player.js" */
/** @import { Tasks } from "./types.d.ts" */

/**
 * Returns a function that chooses an instrument and scrolls to it.
 * @param {Editor} editor @param {Melody} melody @param {Tasks} tasks @param {Player} player
 */
export function enablePalette(editor, melody, tasks, player) {
  const { info } = editor;
  const list = element("instruments");
  /** @param {string} name */
  const familyOf = (name) => spaced(info.families[info.instruments.indexOf(name)]);
  /** A model with no exact edits does not say which are struck. @param {string} name */
  const kindOf = (name) => (!info.exact ? "" : info.struck[info.instruments.indexOf(name)] ? "struck" : "held");
  /** @param {string} name */
  const groupOf = (name) => [familyOf(name), kindOf(name)].filter(Boolean).join(", ");

  function search() {
    const query = input("search").value.trim();
    const words = query
      .toLowerCase()
      .split(/[\s_]+/)
      .map((word) => word.replace(/(?<=..[^s])s$/, "")); // plurals too
    let hasMatches = false; // under the heading that comes next, from the end up
    for (const item of /** @type {HTMLElement[]} */ ([...list.children]).reverse()) {
      const isHeading = item.matches("h3");
      item.hidden = isHeading
        ? !hasMatches
        : !words.every((word) => `${item.textContent} ${item.title}`.includes(word));
      hasMatches = !isHeading && (hasMatches || !item.hidden);
    }
    element("no-match").hidden = Boolean(list.querySelector("label:not([hidden])"));
    element("no-match").textContent =
      `No instrument matches “${query}”. Try a family, such as ${familyOf(info.instruments[0]) || info.instruments[0]}, or clear the search.`;
  }

  function fill() {
    const guesses = editor.session.guesses.map(({ instrument }) => instrument);
    const others = info.instruments.filter((name) => !guesses.includes(name));
    /** @type {[string, string[]][]} */
    const groups = [["like this sound", guesses], ...[...Map.groupBy(others, groupOf)].sort()];
    /** @param {string} name */
    function chip(name) {
      const label = make(
        "label",
        { title: groupOf(name) },
        make("input", { type: "radio", name: "instrument", value: name, ariaDescription: groupOf(name) }),
        spaced(name),
      );
      if (kindOf(name)) label.dataset.kind = kindOf(name);
      return label;
    }
    list.replaceChildren(
      ...groups.flatMap(([title, names]) => [
        ...(title && names.length ? [make("h3", {}, title)] : []),
        ...names.map(chip),
      ]),
    );
    input("search").value = "";
    search();
  }

  function scrollToChosen() {
    const chip = list.querySelector(":checked")?.parentElement;
    if (!chip) return;
    chip.style.position = "static"; // it sticks to the list's edge, which hides its own place
    list.scrollTop = chip.offsetTop - list.clientHeight / 2;
    chip.style.position = "";
  }

  /** @type {(() => void) | undefined} */
  let silence;
  /** A note near those that would be repainted, within the instrument's own range. */
  async function audition() {
    const instrument = picked("instrument");
    const { lowest, highest } = info.ranges[info.instruments.indexOf(instrument)];
    let pitch = melody.selected[0]?.pitch ?? editor.session.labels.pitch;
    while (pitch < lowest) pitch += 12;
    while (pitch > highest) pitch -= 12;
    const packet = await ask("audition", {
      instrument,
      pitch: clamp(pitch, info.lowestPitch, info.highestPitch),
      model: info.model,
    });
    const buffer = await decodeWav(packet.part(packet.wav));
    player.stop();
    silence?.();
    silence = player.voice({ buffer });
  }

  input("search").oninput = search;
  input("search").onkeydown = (event) => {
    const first = list.querySelector("label:not([hidden])");
    if (event.key !== "Enter" || !(first instanceof HTMLElement)) return;
    first.click();
    first.querySelector("input")?.focus(); // so that another Enter repaints
  };
  element("audition").onclick = () => tasks.run(audition);
  editor.addEventListener("opened", fill);
  editor.addEventListener("view", () => (button("audition").ariaLabel = `Hear the ${spaced(picked("instrument"))}`));
  new ResizeObserver(scrollToChosen).observe(list); // it has no size while another tool is chosen

  /** @param {string} name */
  return (name) => {
    choose("instrument", name);
    scrollToChosen();
  };
}
