// @ts-check
// The sustain loop of one note: its lines in the picture and its two fields. The session keeps the user's own.

import { clamp, element, input, numberIn, reach, setText } from "./controls.js";
import { Lookup } from "./lookup.js";
import { say } from "./tasks.js";
/** @import { Grip, Stage } from "./stage.js" */
/** @import { Point, Session, Span, Tasks } from "./types.d.ts" */

const SHORTEST_SECONDS = 0.1;
const COLOUR = "#ffd75e";
const FIELDS = ["loop-start", "loop-stop"];
const NEAR = 7; // pixels within which a mouse takes a line

/** The loop that the user has set in a session. @param {Session} session @returns {Span | null} */
export const storedLoop = ({ loop }) => (loop ? [loop.startSeconds, loop.endSeconds] : null);

export class SamplerLoop {
  /** @type {{ loop: Span | null } | null} the user's choice, while it is dragged or on its way to the session */
  #unsaved = null;

  /** @param {Stage} stage @param {Tasks} tasks */
  constructor({ editor, view }, tasks) {
    this.editor = editor;
    this.view = view;
    this.tasks = tasks;
    this.found = new Lookup(editor, "loop");
    FIELDS.forEach((id, index) => (input(id).onchange = () => this.#readField(index)));
    element("loop-reset").onclick = () => this.#store(null);
  }

  get #own() {
    return this.#unsaved ? this.#unsaved.loop : storedLoop(this.editor.session);
  }

  /** The seconds from which the keys are made. @returns {Span} */
  get #limits() {
    return this.found.answer?.excerpt ?? [0, this.editor.seconds];
  }

  /** The user's loop, or else the one that the file states or the server finds, if keys can hold it. @returns {Span | null} */
  get span() {
    if (this.#own) return this.#own;
    /** @type {Span | null} */
    const loop = this.found.answer?.loop ?? null;
    const [first, last] = this.#limits;
    return loop && loop[0] >= first && loop[1] <= last && loop[1] - loop[0] >= SHORTEST_SECONDS ? loop : null;
  }

  get #explanation() {
    const { answer } = this.found;
    if (this.span) return "Drag the yellow lines to move the loop.";
    if (!answer) return "Looking for a loop…";
    if (!answer.loop) return "The sound dies away or is too short, so it gets no loop unless you type one.";
    const [first, last] = this.#limits.map((seconds) => +seconds.toFixed(1));
    return (
      `The file's own loop is under ${SHORTEST_SECONDS} s long or lies outside ${first} to ${last} s, ` +
      "so it is not used. You can type another."
    );
  }

  /** @param {boolean} isUsed whether the instrument is to have this loop */
  show(isUsed) {
    element("loop-points").hidden = !isUsed;
    element("loop-reset").hidden = !this.#own;
    setText("loop-note", isUsed ? this.#explanation : "");
    FIELDS.forEach((id, index) => {
      if (document.activeElement !== input(id)) this.#showField(index);
    });
  }

  /** @param {number} index */
  #showField(index) {
    input(FIELDS[index]).value = this.span ? `${+this.span[index].toFixed(3)}` : "";
  }

  /** A point that is typed past the other takes it along, so that the fields never cross. @param {number} index */
  #readField(index) {
    const typed = numberIn(FIELDS[index]);
    if (typed !== null) {
      const [start, stop] = this.span ?? this.#limits;
      const isCrossed = index === 0 ? typed >= stop : typed <= start;
      const shift = isCrossed ? typed - [start, stop][index] : 0;
      const loop = this.#fitted(index === 0 ? [typed, stop + shift] : [start + shift, typed], 1 - index);
      const [first, last] = loop.map((seconds) => +seconds.toFixed(3));
      if (isCrossed || loop[index] !== typed) say(`That did not fit, so the loop is now from ${first} to ${last} s.`);
      this.#store(loop);
    }
    this.#showField(0);
    this.#showField(1);
  }

  /**
   * The nearest loop that keys can hold.
   * @param {Span} loop @param {number} yielding the index of the point that gives way if the two are too close
   * @returns {Span}
   */
  #fitted([start, stop], yielding) {
    const [first, last] = this.#limits;
    if (yielding === 0) {
      const end = Math.min(last, Math.max(stop, first + SHORTEST_SECONDS));
      return [clamp(start, first, end - SHORTEST_SECONDS), end];
    }
    const beginning = clamp(start, first, last - SHORTEST_SECONDS);
    return [beginning, Math.min(last, Math.max(stop, beginning + SHORTEST_SECONDS))];
  }

  /** @param {Span | null} loop */
  #store(loop) {
    const { editor } = this;
    const { id } = editor.session;
    const fields = { loop, step_id: editor.step.id };
    // After a reset, the lines stay until the session has forgotten them and the server has found others.
    const unsaved = { loop: loop ?? this.#own };
    this.#unsaved = unsaved;
    editor.update();
    this.tasks.run(async () => {
      try {
        if (editor.session.id === id) await editor.store("set_loop", fields);
        if (loop) return;
        this.found.forget();
        await this.found.fetch();
      } finally {
        if (this.#unsaved === unsaved) this.#unsaved = null;
        editor.update();
      }
    });
  }

  /** @param {CanvasRenderingContext2D} pen @param {Span} loop */
  draw(pen, loop) {
    const { view } = this;
    const [left, right] = loop.map((seconds) => Math.round(view.x(seconds)));
    const handleWidth = reach(10);
    Object.assign(pen, { fillStyle: `${COLOUR}30`, textAlign: "center" });
    pen.fillRect(left, 0, right - left, view.top);
    pen.fillStyle = COLOUR;
    for (const x of [left, right]) {
      pen.fillRect(x - 1, 0, 2, view.top + view.height);
      pen.fillRect(x - handleWidth / 2, 0, handleWidth, handleWidth + 8);
    }
    pen.fillRect(left, 0, right - left, 3);
    const middle = (left + right) / 2;
    pen.fillRect(middle - 16, 0, 32, 15);
    pen.fillStyle = "#000";
    pen.fillText("loop", middle, 8);
  }

  /** A press takes the nearer line. @param {Point} point @param {Span} loop @returns {Grip | null} */
  grip({ x }, loop) {
    const { editor, view } = this;
    const distances = loop.map((seconds) => view.x(seconds) - x);
    const index = Math.abs(distances[0]) <= Math.abs(distances[1]) ? 0 : 1;
    if (Math.abs(distances[index]) > reach(NEAR)) return null;
    return {
      cursor: "ew-resize",
      move: (to) => {
        const seconds = view.secondsAt(to.x + distances[index]);
        this.#unsaved = { loop: this.#fitted(index === 0 ? [seconds, loop[1]] : [loop[0], seconds], index) };
        editor.update();
        return true;
      },
      release: (_, moved) => {
        if (moved) this.#store(this.span);
        say("Hold a key to hear the loop.");
      },
      cancel: () => {
        this.#unsaved = null;
        editor.update();
      },
    };
  }
}
