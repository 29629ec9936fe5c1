// @ts-check
// The canvas: it puts the waveform, the spectrogram and what lies over them together.

import { drawAxes, drawWaveform } from "./axes.js";
import { canvas, element, input, penOf, picked } from "./controls.js";
import { drawCellsOf, drawLabels, drawLoop, drawPitchCurve, drawSelection } from "./overlays.js";
import { Spectrogram } from "./spectrogram.js";
import { View } from "./view.js";
/** @import { Editor, Span } from "./types.d.ts" */

export class Stage {
  view = new View();
  spectrogram = new Spectrogram(this.view);
  /** @type {Span | null} */
  loop = null;
  /** @type {number | null} the frequency of the keyboard's cursor, while the keyboard is in use */
  cursorHertz = null;
  #playhead = 0;
  #frame = 0;

  /** @param {Editor} editor */
  constructor(editor) {
    this.editor = editor;
    this.canvas = canvas("picture");
    const { view } = this;
    new ResizeObserver(() => view.resize(this.canvas.clientWidth, this.canvas.clientHeight)).observe(this.canvas);
    view.addEventListener("change", () => this.draw());
    editor.addEventListener("opened", () => view.reset(editor.seconds, editor.session.sampleRateHertz / 2));
    editor.addEventListener("view", () => (editor.shown.seconds === view.seconds ? this.draw() : view.reset(editor.shown.seconds)));
    element("show-panel").onchange = () => this.draw();
  }

  /** Before the next frame is shown, however often it is asked for. */
  draw() {
    if (this.#frame) return;
    this.#frame = requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.editor.session) this.#paint();
    });
  }

  /** @param {number} seconds */
  showPlayhead(seconds = this.#playhead) {
    this.#playhead = seconds;
    const x = this.view.x(seconds);
    element("playhead").hidden = x < this.view.left;
    element("playhead").style.translate = `${x}px`;
  }

  #paint() {
    const { editor, view, canvas: surface } = this;
    const [width, height] = [surface.clientWidth, surface.clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (surface.width !== width || surface.height !== height) Object.assign(surface, { width, height });
    const pen = penOf(surface);
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", fillStyle: "#070510" });
    pen.fillRect(0, 0, width, height);

    const { bounds } = editor.selection;
    this.spectrogram.draw(pen, editor.shown);
    if (input("show-labels").checked && editor.shown === editor.current) drawLabels(pen, view, editor);
    if (input("show-pitch").checked) drawPitchCurve(pen, view, editor);
    if (bounds && !editor.info.exact) drawCellsOf(pen, view, bounds, editor.info[picked("layer") === "top" ? "top" : "bottom"]);
    drawSelection(pen, view, editor.selection, editor.working);
    pen.fillStyle = "#fff";
    if (this.cursorHertz !== null) pen.fillRect(view.x(this.#playhead) - 8, view.y(this.cursorHertz) - 1, 17, 2);
    drawWaveform(pen, view, editor.shown);
    pen.fillStyle = "#5ee6ff38";
    if (bounds) pen.fillRect(view.x(bounds.time[0]), 0, view.x(bounds.time[1]) - view.x(bounds.time[0]), view.top);
    if (input("show-loop").checked && this.loop) drawLoop(pen, view, this.loop);
    drawAxes(pen, view, input("show-notes").checked);
    this.showPlayhead();
    if (!this.spectrogram.done) this.draw();
  }
}
