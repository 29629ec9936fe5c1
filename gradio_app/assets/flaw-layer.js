// @ts-check
// The flaws on the timeline: a mark on the waveform for each, and a flag for each row.

import { reach } from "./controls.js";
/** @import { Flaws } from "./flaws.js" */
/** @import { Grip, Stage } from "./stage.js" */
/** @import { FlawRow, Point } from "./types.d.ts" */

const COLOURS = { waiting: "#ff5d5d", repaired: "#6fe39a", dismissed: "#8d86a3" };
const FLAG = 7; // pixels from a flag's middle to its edge
const MARK_SPACING = 6; // pixels that each flaw of a stretch needs for a mark of its own
const BAR_HEIGHT = 4;

export class FlawLayer {
  /** @param {Stage} stage @param {Flaws} flaws */
  constructor({ view, editor }, flaws) {
    this.view = view;
    this.editor = editor;
    this.flaws = flaws;
  }

  /** @param {{ start: number, stop: number }} flaw */
  #isInView({ start, stop }) {
    return stop >= this.view.time[0] && start <= this.view.time[1];
  }

  /** The middle of the part that is in view. @param {{ start: number, stop: number }} row */
  #middle({ start, stop }) {
    const { view } = this;
    return view.x((Math.max(start, view.time[0]) + Math.min(stop, view.time[1])) / 2);
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const { list, current } = this.flaws;
    let lastX = -Infinity;
    for (const row of list) {
      const x = this.#middle(row);
      const isCovered = row.flaws.length === 1 && Math.abs(x - lastX) < 1;
      if (row === current || !this.#isInView(row) || isCovered) continue;
      lastX = x;
      this.#drawRow(pen, row, false);
    }
    if (current && this.#isInView(current)) this.#drawRow(pen, current, true);
  }

  /** @param {CanvasRenderingContext2D} pen @param {FlawRow} row @param {boolean} isCurrent */
  #drawRow(pen, row, isCurrent) {
    const { view } = this;
    const colour = COLOURS[this.flaws.stateOf(row)];
    const left = view.x(row.start);
    const width = view.x(row.stop) - left;
    const hasRoomForEach = width >= MARK_SPACING * row.flaws.length;
    for (const marked of hasRoomForEach ? row.flaws : [row]) {
      if (this.#isInView(marked)) this.#drawMark(pen, marked, colour);
    }

    const x = this.#middle(row);
    const size = isCurrent ? FLAG + 2 : FLAG;
    const flag = new Path2D(`M${x - size} ${view.top + 1.7 * size}h${2 * size}L${x} ${view.top}z`);
    pen.fillStyle = colour;
    if (row.flaws.length > 1) pen.fillRect(left, view.top, width, BAR_HEIGHT);
    Object.assign(pen, { strokeStyle: isCurrent ? "#fff" : "#000", lineWidth: isCurrent ? 2 : 1 });
    pen.fill(flag);
    pen.stroke(flag);
    if (row.flaws.length > 1 && width > 2 * pen.measureText(row.name).width) {
      Object.assign(pen, { textAlign: "center", strokeStyle: "#140f24", lineWidth: 3, fillStyle: "#fff" });
      pen.strokeText(row.name, x, view.top + 3 * size);
      pen.fillText(row.name, x, view.top + 3 * size);
    }
  }

  /**
   * @param {CanvasRenderingContext2D} pen @param {{ start: number, stop: number, channels: number[] }} flaw
   * @param {string} colour
   */
  #drawMark(pen, { start, stop, channels }, colour) {
    const { view } = this;
    const lane = view.top / this.editor.session.channels;
    const width = Math.max(2, view.x(stop) - view.x(start));
    pen.fillStyle = colour + (width > 2 ? "55" : "bb");
    for (const channel of channels) pen.fillRect(view.x((start + stop) / 2) - width / 2, channel * lane, width, lane);
  }

  /** The nearest flag takes a press. @param {Point} point @returns {Grip | null} */
  grip({ x, y }) {
    const { top } = this.view;
    let distance = reach(FLAG + 2);
    if (y < top || y > top + 2 * distance) return null;
    /** @type {Grip | null} */
    let nearest = null;
    for (const row of this.flaws.list) {
      const own = Math.abs(this.#middle(row) - x);
      if (own > distance || !this.#isInView(row)) continue;
      distance = own;
      nearest = { cursor: "pointer", release: () => this.flaws.visit(row) };
    }
    return nearest;
  }
}
