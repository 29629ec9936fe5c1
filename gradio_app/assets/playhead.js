// @ts-check
// What moves while the sound plays: the playhead, the view that follows it, the clock and the meter.
// The browser glides the playhead by itself, so the page has no work to do in most frames.

import { clamp, element, input, setText } from "./controls.js";
import { clock } from "./words.js";
/** @import { Player } from "./player.js" */
/** @import { Stage } from "./stage.js" */

const TICK_MS = 60;
const GLIDE_SECONDS = 5;
const DRIFT_SECONDS = 0.04; // between the playhead and the sound, beyond which the glide starts again
const METER_FLOOR_DB = -60;
const METER_FALL_DB = 3; // in each tick
const SHORTEST_FOLLOWED_SECONDS = 0.5; // a shorter view would turn its pages too fast to read

/** A line that stands at a time, or glides on from it. */
class Marker {
  /** @type {{ animation: Animation, seconds: number, scale: string } | null} */
  #glide = null;

  /** @param {string} id */
  constructor(id) {
    this.line = element(id);
  }

  /** @param {number} seconds @param {(seconds: number) => number} x @param {boolean} isPlaying */
  show(seconds, x, isPlaying) {
    const [glide, scale] = [this.#glide, `${[x(0), x(1)]}`];
    const elapsed = Number(glide?.animation.currentTime) / 1000;
    if (isPlaying && glide?.scale === scale && elapsed < GLIDE_SECONDS - 1 && Math.abs(glide.seconds + elapsed - seconds) < DRIFT_SECONDS) return;
    glide?.animation.cancel();
    this.line.style.translate = `${x(seconds)}px`;
    const translate = [seconds, seconds + GLIDE_SECONDS].map((own) => `${x(own)}px`);
    this.#glide = isPlaying ? { animation: this.line.animate({ translate }, 1000 * GLIDE_SECONDS), seconds, scale } : null;
  }
}

/** Returns the levels in dB that the meter now shows. @param {Player} player @param {number[]} before */
function showMeter(player, before) {
  const levels = player.sounding ? player.peaks.map((peak, side) => Math.max(METER_FLOOR_DB, before[side] - METER_FALL_DB, 20 * Math.log10(peak))) : [METER_FLOOR_DB, METER_FLOOR_DB];
  const loudest = Math.round(Math.max(...levels));
  levels.forEach((db, side) => (element(`meter-${side}`).style.scale = `${clamp(db / METER_FLOOR_DB, 0, 1)} 1`));
  setText("meter-text", loudest > METER_FLOOR_DB ? `${loudest} dB`.replace("-", "−") : "−∞ dB");
  element("meter").ariaValueNow = `${Math.min(0, loudest)}`;
  return levels;
}

/** @param {Stage} stage @param {Player} player */
export function followPlayback({ view, canvas }, player) {
  const [playhead, overviewLine] = [new Marker("playhead"), element("overview-playhead")];
  let levels = [METER_FLOOR_DB, METER_FLOOR_DB];
  let [timer, overviewWidth] = [0, 0];
  let isFollowing = false; // it ends when the user moves the view away from the playhead, and begins again when they meet
  const now = () => player.position ?? player.cursor;
  const isInView = () => now() >= view.time[0] && now() <= view.time[1];
  const showPlayhead = () => playhead.show(now(), (seconds) => view.x(seconds) - view.left, player.playing);

  function tick() {
    clearTimeout(timer);
    const mayFollow = player.playing && input("follow").checked && view.length >= SHORTEST_FOLLOWED_SECONDS && !canvas.matches(":active");
    if (isInView()) isFollowing = true;
    else if (mayFollow && isFollowing) view.scrollTo(now() - 0.03 * view.length);
    showPlayhead();
    overviewLine.style.translate = `${Math.round((overviewWidth * now()) / view.seconds)}px`;
    levels = showMeter(player, levels);
    setText("play", player.playing ? "Stop" : "Play");
    setText("clock", clock(now(), 1));
    if (player.sounding) timer = setTimeout(tick, TICK_MS);
  }

  player.addEventListener("change", () => {
    isFollowing = true;
    tick();
  });
  view.addEventListener("change", () => {
    isFollowing = isInView();
    Object.assign(element("playhead-track").style, { left: `${view.left}px`, width: `${view.width}px` });
    showPlayhead();
  });
  new ResizeObserver(([{ contentRect }]) => (overviewWidth = contentRect.width)).observe(element("overview"));
}
