// @ts-check
// Playing, seeking, following, soloing and comparing, and the meter.

import { button, clamp, element, input, setText } from "./controls.js";
import { solo } from "./solo.js";
import { say } from "./tasks.js";
import { clock } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Player } from "./player.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Tasks } from "./types.d.ts" */

const COMPARISONS = ["before", "original", "removed"];
const METER_FLOOR_DB = -60;
const METER_FALL_DB = 0.8; // in each frame
const TEXT_MS = 100; // between two readings of the clock and the meter
const SHORTEST_FOLLOWED_SECONDS = 0.5; // a shorter view would turn its pages too fast to read

/** Moves the playhead, the view and the meter for as long as anything sounds. @param {Stage} stage @param {Player} player */
function followPlayback(stage, player) {
  const { view } = stage;
  let [frame, writtenAt, wasInView] = [0, 0, false];
  let levels = [METER_FLOOR_DB, METER_FLOOR_DB];

  function show() {
    cancelAnimationFrame(frame);
    const seconds = player.position ?? player.cursor;
    const isInView = () => seconds >= view.time[0] && seconds <= view.time[1];
    // The view turns a page when the playhead leaves it, and stays where it is once the user has moved it away.
    const follows = player.playing && input("follow").checked && view.length >= SHORTEST_FOLLOWED_SECONDS;
    const hasLeft = wasInView && !isInView() && `${view.time}` === shownTime;
    if (follows && hasLeft && !stage.canvas.matches(":active")) view.scrollTo(seconds - 0.03 * view.length);
    [wasInView, shownTime] = [isInView(), `${view.time}`];
    stage.showPlayhead(seconds);
    element("overview-playhead").style.translate = `${(100 * seconds) / view.seconds}%`;

    const peaks = player.sounding ? player.peaks : null;
    levels = levels.map((last, side) => (peaks ? Math.max(METER_FLOOR_DB, last - METER_FALL_DB, 20 * Math.log10(peaks[side])) : METER_FLOOR_DB));
    levels.forEach((db, side) => (element(`meter-${side}`).style.scale = `${clamp(db / METER_FLOOR_DB, 0, 1)} 1`));
    setText("play", player.playing ? "Stop" : "Play");
    if (!peaks || performance.now() > writtenAt + TEXT_MS) {
      writtenAt = performance.now();
      const loudest = Math.round(Math.max(...levels));
      setText("clock", clock(seconds, 1));
      setText("meter-text", loudest > METER_FLOOR_DB ? `${loudest} dB`.replace("-", "−") : "−∞ dB");
      element("meter").ariaValueNow = `${Math.min(0, loudest)}`;
    }
    if (peaks) frame = requestAnimationFrame(show);
  }

  let shownTime = "";
  player.addEventListener("change", () => {
    if (player.playing && !element("play").textContent?.startsWith("Stop")) [wasInView, shownTime] = [true, `${view.time}`];
    show();
  });
}

/** Returns the function that compares. @param {Editor} editor @param {Tasks} tasks @param {Stage} stage @param {Player} player */
export function enableTransport(editor, tasks, stage, player) {
  followPlayback(stage, player);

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
  /** @type {unknown} the selection that playing keeps to */
  let confinedTo = null;
  function followSelection() {
    load();
    if (confinedTo && confinedTo !== editor.selection && player.span) player.confine(editor.selection.bounds?.time ?? null);
    confinedTo &&= editor.selection;
  }
  editor.addEventListener("view", () => {
    clearTimeout(timer);
    // While a selection is being dragged, the sound follows it only when it rests.
    if (loaded[0] !== editor.shown) load();
    else timer = setTimeout(followSelection, 150);
    const hasEarlier = editor.session.position > 0 || editor.takes.length > 0;
    for (const id of COMPARISONS) Object.assign(button(id), { ariaPressed: String(editor.comparing?.which === id), disabled: !hasEarlier });
  });
  editor.addEventListener("opened", () => {
    input("solo").checked = false;
    player.stop();
    player.seek(0);
  });

  function playSelection() {
    const { bounds } = editor.selection;
    if (!bounds) return say("Drag over the sound first, to say what to play.");
    load();
    confinedTo = editor.selection;
    player.confine(bounds.time);
    player.play(bounds.time[0]);
  }
  element("play-selection").onclick = playSelection;
  element("play").onclick = () => {
    if (player.playing) return player.stop();
    confinedTo = null;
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
