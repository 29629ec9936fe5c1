// @ts-check
// Zooming and panning by wheel, pinch, keys and buttons.

import { element, takesText } from "./controls.js";
/** @import { Stage } from "./stage.js" */

const STEP = 1.6;
const LEAST_SPREAD = 40; // pixels between two fingers, below which they do not zoom that axis
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/**
 * Returns a function that says whether two fingers are down.
 * @param {Stage} stage
 * @param {() => number} cursor the seconds about which keys zoom
 */
export function enableZooming({ canvas, view, editor }, cursor) {
  /** @param {number} across @param {number} up */
  function zoomBy(across, up) {
    const { bounds } = editor.selection;
    const x = view.x(bounds ? (bounds.time[0] + bounds.time[1]) / 2 : cursor());
    const y = bounds ? (view.y(bounds.freq[0]) + view.y(bounds.freq[1])) / 2 : -1;
    const [inX, inY] = [x >= view.left && x <= view.left + view.width, y >= view.top && y <= view.top + view.height];
    view.zoom(inX ? x : view.left + view.width / 2, inY ? y : view.top + view.height / 2, across, up);
  }

  function toSelection() {
    const { bounds } = editor.selection;
    if (!bounds) return;
    view.show(bounds.time, bounds.freq);
    view.zoom(view.left + view.width / 2, view.top + view.height / 2, 1 / STEP, 1 / STEP);
  }

  element("zoom-in").onclick = () => zoomBy(STEP, 1);
  element("zoom-out").onclick = () => zoomBy(1 / STEP, 1);
  element("zoom-all").onclick = () => view.reset();
  element("zoom-selection").onclick = toSelection;

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const { offsetX: x, offsetY: y } = event;
    const [right, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 16 : 1));
    const factor = Math.exp(-down * (event.ctrlKey && Math.abs(down) < 50 ? 0.01 : 0.003)); // a touchpad's pinch comes with Ctrl
    const inFrequency = event.altKey || x < view.left;
    if (event.shiftKey) view.pan(inFrequency ? 0 : -(right || down), inFrequency ? -(right || down) : 0);
    else if (Math.abs(right) > Math.abs(down)) view.pan(-right, 0);
    else view.zoom(x, y, inFrequency ? 1 : factor, inFrequency ? factor : 1);
  }, { passive: false });

  addEventListener("keydown", (event) => {
    const { key, code, altKey, target } = event;
    if (event.ctrlKey || event.metaKey || takesText(target) || !editor.session) return;
    const factor = ["+", "="].includes(key) || code === "Equal" ? STEP : key === "-" || code === "Minus" ? 1 / STEP : 0;
    if (factor) zoomBy(altKey ? 1 : factor, altKey ? factor : 1);
    else if (altKey && key in ARROWS) view.pan((ARROWS[key][0] * view.width) / 5, (ARROWS[key][1] * view.height) / 5);
    else if (key === "0") view.reset();
    else if (code === "KeyQ") toSelection();
    else return;
    event.preventDefault();
  });

  /** @type {Map<number, [number, number]>} */
  const fingers = new Map();
  canvas.addEventListener("pointerdown", (event) => event.pointerType === "touch" && fingers.set(event.pointerId, [event.offsetX, event.offsetY]));
  for (const name of /** @type {const} */ (["pointerup", "pointercancel"])) canvas.addEventListener(name, (event) => fingers.delete(event.pointerId));
  canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    const before = fingers.get(pointerId);
    if (!before) return;
    fingers.set(pointerId, [x, y]);
    const other = [...fingers].find(([id]) => id !== pointerId)?.[1];
    if (!other) return;
    const [across, up] = [x, y].map((now, axis) => {
      const [was, is] = [before[axis], now].map((place) => Math.abs(place - other[axis]));
      return Math.min(was, is) < LEAST_SPREAD ? 1 : is / was;
    });
    view.zoom((before[0] + other[0]) / 2, (before[1] + other[1]) / 2, across, up);
    view.pan((x - before[0]) / 2, (y - before[1]) / 2);
  });
  return () => fingers.size > 1;
}
