// @ts-check
// Playing, seeking, soloing and comparing.

import { element, input } from "./controls.js";
import { solo } from "./solo.js";
import { say } from "./tasks.js";
/** @import { Player } from "./player.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Editor, Tasks } from "./types.d.ts" */

/** @param {Editor} editor @param {Tasks} tasks @param {Stage} stage @param {Player} player */
export function enableTransport(editor, tasks, stage, player) {
  let [frame, timer] = [0, 0];
  player.onchange = function follow() {
    cancelAnimationFrame(frame);
    const text = player.playing ? "Stop" : "Play";
    if (element("play").textContent !== text) element("play").textContent = text;
    stage.showPlayhead(player.position ?? player.cursor);
    if (player.playing) frame = requestAnimationFrame(follow);
  };

  /** @type {unknown[]} what the player's buffer was made from */
  let loaded = [];
  function load() {
    const soloed = input("solo").checked && !editor.selection.empty && editor.selection;
    if (loaded[0] === editor.shown && loaded[1] === soloed) return;
    loaded = [editor.shown, soloed];
    player.load(soloed ? solo(editor.shown.audio, soloed) : editor.shown.audio);
  }
  editor.addEventListener("view", () => {
    clearTimeout(timer);
    // While a selection is being dragged, the sound follows it only when it rests.
    if (loaded[0] !== editor.shown) load();
    else timer = setTimeout(() => (load(), player.span && player.confine(editor.selection.bounds?.time ?? null)), 150);
    for (const id of ["before", "original"]) element(id).ariaPressed = String(editor.comparing === id);
  });
  editor.addEventListener("opened", () => {
    player.stop();
    player.seek(0);
  });

  function playSelection() {
    const { bounds } = editor.selection;
    if (!bounds) return say("Drag over the sound first, to say what to play.");
    load();
    player.confine(bounds.time);
    player.play(bounds.time[0]);
  }
  element("play-selection").onclick = playSelection;
  element("play").onclick = () => (player.playing ? player.stop() : player.buffer && (player.confine(null), player.play()));
  input("loop").onchange = () => player.setLoop(input("loop").checked);
  input("solo").onchange = () => (input("solo").checked && !editor.selection.empty ? playSelection() : load());

  /** @param {string | null} which before or original */
  const compare = (which) => tasks.run(async () => {
    await editor.compare(which);
    if (which && !player.playing) player.play();
  });
  for (const id of ["before", "original"]) element(id).onclick = () => compare(editor.comparing === id ? null : id);
  return compare;
}
