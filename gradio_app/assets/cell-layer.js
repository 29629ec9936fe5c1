// @ts-check
// What the model's cells add to the picture: the labels of painted regions, and the pitch curve.
// They are fetched after an edit has been shown, and only while one of them is switched on.

import { input } from "./controls.js";
import { drawLabels, drawPitchCurve } from "./overlays.js";
import { ask } from "./server.js";
/** @import { Stage } from "./stage.js" */
/** @import { Cells } from "./types.d.ts" */

const LONGEST_SECONDS = 61; // the server sends no cells for a longer sound
const REST_MS = 200;

export class CellLayer {
  /** @type {Cells | null} */
  cells = null;
  /** @type {unknown} the step that was last asked for */
  #asked = null;
  #timer = 0;

  /** @param {Stage} stage */
  constructor(stage) {
    this.stage = stage;
    const { editor } = stage;
    editor.addEventListener("edited", () => {
      this.cells = this.#asked = null;
      for (const id of ["show-labels", "show-pitch"]) input(id).disabled = editor.seconds > LONGEST_SECONDS;
    });
    editor.addEventListener("view", () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#fetch(), REST_MS);
    });
  }

  async #fetch() {
    const { editor } = this.stage;
    const { step, session } = editor;
    const isWanted = input("show-pitch").checked || (input("show-labels").checked && session.history.length > 1);
    if (!isWanted || step === this.#asked || editor.working || editor.seconds > LONGEST_SECONDS) return;
    this.#asked = step;
    const packet = await ask("cells", { session: session.id }).catch(() => null); // an edit would tell of the failure
    if (!packet || step !== editor.step || packet.revision !== session.revision) return;
    const { cells } = packet;
    this.cells = { ...cells, instruments: packet.part(cells.instruments), pitches: packet.part(cells.pitches), cents: new Float32Array(packet.part(cells.cents).buffer) };
    this.stage.draw();
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const { editor, view } = this.stage;
    if (!this.cells || editor.shown !== editor.current) return;
    pen.save();
    pen.beginPath();
    pen.rect(view.left, view.top, view.width, view.height);
    pen.clip();
    if (input("show-labels").checked) drawLabels(pen, view, editor, this.cells);
    if (input("show-pitch").checked) drawPitchCurve(pen, view, editor, this.cells);
    pen.restore();
  }
}
