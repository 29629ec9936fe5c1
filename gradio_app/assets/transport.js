// @ts-check
// Playing, soloing and comparing.

import { button, element, input, setText } from "./controls.js";
import { solo } from "./solo.js";
import { say } from "./tasks.js";
/** @import { Editor } from "./editor.js" */
/** @import { Player } from "./player.js" */
/** @import { Tasks } from "./types.d.ts" */

const COMPARISONS = ["before", "original", "removed"];

/** Returns the function that compares. @param {Editor} editor @param {Tasks} tasks @param {Player} player */
export function enableTransport(editor, tasks, player) {
  /** @type {unknown[]} what the player's source was made from */
  let loaded = [];
  function load() {
    const { shown, selection, channel } = editor;
    const isSoloed = input("solo").checked && (!selection.empty || channel !== null);
    const wanted = [shown, isSoloed && selection, isSoloed && channel];
    if (wanted.every((value, index) => value === loaded[index])) return;
    loaded = wanted;
    player.load(isSoloed ? solo(shown, selection.empty ? editor.everything : selection, channel) : shown);
  }

  let timer = 0;
  /** @type {unknown} the player's span as the selection last set it; once another tool sets it, it no longer follows */
  let selectionSpan = null;
  function confineToSelection() {
    player.confine(editor.selection.bounds?.time ?? null);
    selectionSpan = player.span;
  }
  function followSelection() {
    load();
    if (player.span && player.span === selectionSpan) confineToSelection();
  }
  editor.addEventListener("view", () => {
    clearTimeout(timer);
    // While a selection is being dragged, the sound follows it only when it rests.
    if (loaded[0] !== editor.shown) load();
    else timer = setTimeout(followSelection, 150);
    const hasEarlier = editor.session.position > 0 || editor.takes.length > 0;
    for (const id of COMPARISONS) Object.assign(button(id), { ariaPressed: String(editor.comparing?.which === id), disabled: !hasEarlier });
  });
  // Earlier releases dropped the original from a full history.
  editor.addEventListener("edited", () => setText("original", editor.session.hasOriginal ? "Original" : "Earliest"));
  editor.addEventListener("opened", () => {
    input("solo").checked = false;
    player.stop();
    player.seek(0);
  });

  function playSelection() {
    const { bounds } = editor.selection;
    if (!bounds) return say("Drag over the sound first, to say what to play.");
    load();
    confineToSelection();
    player.play(bounds.time[0]);
  }
  element("play-selection").onclick = playSelection;
  element("play").onclick = () => {
    if (player.playing) return player.stop();
    player.confine(null);
    player.play();
  };
  input("loop").onchange = () => player.setLoop(input("loop").checked);
  input("solo").onchange = () => (input("solo").checked && !editor.selection.empty ? playSelection() : load());

  /** @param {string | null} which */
  const compare = (which) => tasks.run(async () => {
    await editor.compare(which);
    if (which && !player.playing) player.play();
  });
  for (const id of COMPARISONS) element(id).onclick = () => compare(editor.comparing?.which === id ? null : id);
  return compare;
}
