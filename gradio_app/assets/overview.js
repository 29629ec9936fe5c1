// @ts-check
// The strip that shows the whole sound, with the part that is in view. It is also the view's scroll bar.

import { canvas, element, penOf } from "./controls.js";
import { paintLanes } from "./waveform.js";
import { clock } from "./words.js";
/** @import { Flaws } from "./flaws.js" */
/** @import { Stage } from "./stage.js" */

const REST_MS = 150; // an edit should not wait for the overview
const MARK_SPACING = 6; // pixels, within which flaws share a mark
const [SHORTEST_MARK, TALLEST_MARK] = [0.12, 0.36]; // of the strip's height

/**
 * Marks flaws as a histogram along the top, so that any number of them leaves the waveform in sight.
 * @param {CanvasRenderingContext2D} pen @param {{ start: number }[]} flaws @param {number} seconds of the whole sound
 */
function drawFlaws(pen, flaws, seconds) {
  const { width, height } = pen.canvas;
  const spacing = Math.round(MARK_SPACING * devicePixelRatio);
  const counts = new Uint32Array(Math.floor(width / spacing) || 1);
  for (const { start } of flaws) counts[Math.min(counts.length - 1, Math.floor((width * start) / seconds / spacing))]++;
  const most = counts.reduce((a, b) => Math.max(a, b));
  pen.fillStyle = "#ff5d5d";
  counts.forEach((count, index) => {
    const share = SHORTEST_MARK + ((TALLEST_MARK - SHORTEST_MARK) * count) / most;
    if (count) pen.fillRect(index * spacing, 0, Math.round(spacing / 2), Math.round(share * height));
  });
}

/** @param {Stage} stage @param {Flaws} flaws */
export function enableOverview({ editor, view }, flaws) {
  const [strip, surface] = [element("overview"), canvas("overview-picture")];
  let timer = 0;
  /** @type {unknown[]} */
  let painted = [];

  function paint() {
    const [width, height] = [strip.clientWidth, strip.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (!editor.session || !width) return;
    const { shown } = editor;
    const image = new ImageData(width, height);
    paintLanes(image, shown, [0, shown.seconds], { channel: null, top: editor.result.peak || 1 });
    const pen = penOf(Object.assign(surface, { width, height }));
    pen.putImageData(image, 0, 0);
    drawFlaws(pen, flaws.waiting, shown.seconds);
  }

  editor.addEventListener("view", () => {
    const wanted = [editor.shown, flaws.list, flaws.waitingRows.length];
    if (wanted.every((value, index) => value === painted[index])) return;
    painted = wanted;
    clearTimeout(timer);
    timer = setTimeout(paint, REST_MS);
  });
  editor.addEventListener("opened", paint);
  new ResizeObserver(paint).observe(strip);

  view.addEventListener("change", () => {
    const [start, length] = [view.time[0], view.length].map((seconds) => (100 * seconds) / view.seconds);
    Object.assign(element("overview-window").style, { left: `${start}%`, width: `${length}%` });
    Object.assign(strip, {
      ariaValueNow: start.toFixed(1),
      ariaValueText: `${clock(view.time[0], 1)} to ${clock(view.time[1], 1)}`,
    });
  });

  /** @type {number | null} the seconds from the view's start to where it is held */
  let held = null;
  /** @param {PointerEvent} event */
  const secondsAt = ({ offsetX }) => (view.seconds * offsetX) / strip.clientWidth;
  strip.onpointerdown = (event) => {
    strip.setPointerCapture(event.pointerId);
    const within = secondsAt(event) - view.time[0];
    held = within >= 0 && within <= view.length ? within : view.length / 2;
    view.scrollTo(secondsAt(event) - held);
  };
  strip.onpointermove = (event) => held !== null && view.scrollTo(secondsAt(event) - held);
  strip.onpointerup = strip.onpointercancel = () => (held = null);
  strip.onkeydown = (event) => {
    /** @type {Record<string, number>} */
    const moves = {
      ArrowLeft: -view.length / 4,
      ArrowRight: view.length / 4,
      PageUp: -view.length,
      PageDown: view.length,
      Home: -view.seconds,
      End: view.seconds,
    };
    if (!(event.key in moves)) return;
    event.preventDefault();
    view.scrollTo(view.time[0] + moves[event.key]);
  };
}
