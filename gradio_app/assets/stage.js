// @ts-check
// The canvas: it puts the waveforms, the spectrogram and what lies over them together.

import { drawAxes } from "./axes.js";
import { canvas, element, input, penOf, picked } from "./controls.js";
import { nextFrame } from "./frames.js";
import { drawCellsOf, drawSelection } from "./overlays.js";
import { Spectrogram } from "./spectrogram.js";
import { TOOLS } from "./tool-table.js";
import { View } from "./view.js";
import { drawLaneScales, Waveform } from "./waveform.js";
/** @import { Editor } from "./editor.js" */
/** @import { Point } from "./types.d.ts" */
/**
 * What a layer does with a press on something of its own. `move` returns false to give the drag up to the selection.
 * @typedef {{ cursor: string, move?(to: Point): boolean, release(event: PointerEvent, moved: boolean): void, cancel?(): void }} Grip
 * @typedef {{ draw(pen: CanvasRenderingContext2D): void, grip?(point: Point): Grip | null }} Layer
 */

const FIRST_VIEW_SECONDS = 30; // of a sound that lasts more than twice as long

export class Stage {
  view = new View();
  spectrogram = new Spectrogram(this.view);
  /** @type {Layer[]} what other modules draw over the sound, lowest first */
  layers = [];
  /** @type {number | null} the frequency of the keyboard's cursor, while the keyboard is in use */
  cursorHertz = null;
  /** The seconds of the keyboard's cursor. */
  cursorSeconds = 0;
  #waveform = new Waveform();
  #size = [0, 0];
  #openedPeak = 1;
  #frame = 0;

  /** @param {Editor} editor */
  constructor(editor) {
    this.editor = editor;
    this.canvas = canvas("picture");
    const { view } = this;
    const resize = () => {
      this.#size = [this.canvas.clientWidth, this.canvas.clientHeight];
      view.resize(this.#size[0], this.#size[1], editor.session?.channels ?? 1);
    };
    new ResizeObserver(resize).observe(this.canvas);
    view.addEventListener("change", () => this.draw());
    editor.addEventListener("opened", () => {
      element("tb").classList.remove("empty");
      this.#openedPeak = editor.current.peak || 1;
      resize();
      view.reset(editor.seconds, editor.session.sampleRateHertz / 2);
      if (editor.seconds > 2 * FIRST_VIEW_SECONDS) view.show([0, FIRST_VIEW_SECONDS], view.freq);
    });
    editor.addEventListener("view", () => (editor.shown.seconds === view.seconds ? this.draw() : view.reset(editor.shown.seconds)));
    // An edit's strips are worked out at once, in the time that would be spent waiting for the next frame.
    editor.addEventListener("edited", () => queueMicrotask(() => this.spectrogram.work(editor.shown, this.look)));
    element("show-panel").addEventListener("change", () => editor.update());
  }

  /** Whether the canvas shows all that has been asked of it. */
  get settled() {
    return !this.#frame;
  }

  /** Levels are absolute, unless the user has them fitted to the sound as it was opened. */
  get look() {
    return { channel: this.editor.channel, top: input("fit-levels").checked ? this.#openedPeak : 1 };
  }

  /** Before the next frame is shown, however often it is asked for. */
  draw() {
    if (this.#frame) return;
    this.#frame = nextFrame(() => {
      this.#frame = 0;
      if (this.editor.session && this.#size[0]) this.#paint();
    });
  }

  #paint() {
    const { editor, view, look, canvas: surface } = this;
    const [width, height] = this.#size.map((size) => Math.round(size * devicePixelRatio));
    if (surface.width !== width || surface.height !== height) Object.assign(surface, { width, height });
    const pen = penOf(surface);
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", fillStyle: "#070510" });
    pen.fillRect(0, 0, width, height);

    const { selection, shown, channel } = editor;
    this.spectrogram.work(shown, look);
    this.spectrogram.draw(pen);
    if (selection.bounds && !editor.info.exact) drawCellsOf(pen, view, selection.bounds, editor.info[picked("layer") === "top" ? "top" : "bottom"]);
    if (!selection.amongChords) drawSelection(pen, view, selection, editor.working); // it would take in the other notes
    this.#waveform.draw(pen, view, shown, look);
    const lane = view.top / shown.channels;
    pen.fillStyle = "#5ee6ff38";
    for (const [start, stop] of selection.times) {
      pen.fillRect(view.x(start), (channel ?? 0) * lane, Math.max(1, view.x(stop) - view.x(start)), channel === null ? view.top : lane);
    }
    for (const layer of this.layers) layer.draw(pen);
    pen.fillStyle = "#fff";
    if (this.cursorHertz !== null) pen.fillRect(view.x(this.cursorSeconds) - 8, view.y(this.cursorHertz) - 1, 17, 2);
    drawAxes(pen, view, { asNotes: input("axis-notes").checked || Boolean(TOOLS[editor.tool].worksOnNotes), top: look.top });
    drawLaneScales(pen, view, shown.channels, look);
    if (!this.spectrogram.done) this.draw();
  }
}
