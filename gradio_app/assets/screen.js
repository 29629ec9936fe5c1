// Drawing the spectrogram with its axes, grid, labels and selection. The canvas is the size of the view.

import { $, chosen } from "./dom.js";
import { noteName, range, spaced, toHertz } from "./notes.js";

const LEFT = 46;
const BELOW = 22;
const SECONDS_IN_VIEW = 8.3;
const HERTZ_MARKS = [50, 100, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 4000, 6000, 10000, 15000, 20000];

export class Screen {
  constructor(editor) {
    this.editor = editor;
    this.canvas = $("picture");
    this.scroller = $("scroller");
    new ResizeObserver(() => this.draw()).observe(this.scroller);
    this.scroller.addEventListener("scroll", () => this.draw());
  }

  x(seconds) {
    return LEFT + seconds * this.scale - this.scroller.scrollLeft;
  }

  /** The height, from 0 to 1, of a frequency. Bands are equally tall. */
  heightOf(hertz) {
    const edges = this.editor.info.bottom.bandEdgesHertz;
    const band = edges.findLastIndex((edge) => edge <= hertz);
    return (band + (hertz - edges[band]) / (edges[band + 1] - edges[band])) / (edges.length - 1);
  }

  /** What lies under a pointer. */
  locate(event) {
    const { editor } = this;
    const box = this.canvas.getBoundingClientRect();
    const seconds = Math.max(0, Math.min(editor.seconds, (event.clientX - box.left - this.x(0)) / this.scale));
    const height = Math.max(0, Math.min(0.9999, 1 - (event.clientY - box.top) / this.height));
    const edges = editor.info.bottom.bandEdgesHertz;
    const place = height * (edges.length - 1);
    const below = Math.floor(place);
    const hertz = edges[below] + (edges[below + 1] - edges[below]) * (place - below);
    return { seconds, height, hertz, band: height * editor.selection.bands, column: seconds / editor.grid.columnSeconds };
  }

  reveal(seconds) {
    const x = this.x(seconds);
    if (x < LEFT || x > this.scroller.clientWidth) this.scroller.scrollLeft += x - LEFT;
  }

  showPlayhead(seconds) {
    const x = seconds === null ? -1 : this.x(seconds);
    $("playhead").hidden = x < LEFT;
    $("playhead").style.translate = `${x}px`;
  }

  draw() {
    const { editor, canvas, scroller } = this;
    if (!editor.session) return;
    const width = scroller.clientWidth;
    this.scale = (width - LEFT) / Math.min(editor.seconds, SECONDS_IN_VIEW);
    $("extent").style.width = `${Math.floor(LEFT + editor.seconds * this.scale)}px`;
    $("pan").hidden = editor.seconds <= SECONDS_IN_VIEW;
    const full = scroller.clientHeight;
    this.height = full - BELOW;
    Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(full * devicePixelRatio) });
    Object.assign(canvas.style, { width: `${width}px`, height: `${full}px` });
    const pen = (this.pen = canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";

    const { picture, frameSeconds } = editor.shown;
    pen.imageSmoothingQuality = "medium";
    pen.drawImage(picture, this.x(-frameSeconds / 2), 0, picture.width * frameSeconds * this.scale, this.height);
    if (!editor.info.exact || chosen("shape") === "brush") this.drawGrid();
    if ($("show-labels").checked && editor.shown === editor.current) this.drawLabels();
    const tint = editor.working ? "#5ee6ff66" : "#5ee6ff14";
    if (editor.selection.box) this.drawBox(editor.selection.box, tint, "#5ee6ff");
    else this.drawCells(editor.selection, tint, "#5ee6ff");
    this.drawAxes(width, full);
  }

  cell(cells, band, column) {
    const width = (this.editor.info.top.columnSeconds * this.editor.session.codemaps.top.bands * this.scale) / cells.bands;
    const height = this.height / cells.bands;
    return [this.x(0) + column * width, this.height - (band + 1) * height, width, height];
  }

  drawGrid() {
    const { pen, editor: { selection } } = this;
    pen.fillStyle = "#ffffff12";
    for (const band of range(0, selection.bands - 2)) pen.fillRect(LEFT, Math.round(this.cell(selection, band, 0)[1]), this.canvas.width, 1);
    pen.fillStyle = "#ffffff38";
    for (const column of range(1, selection.columns)) pen.fillRect(Math.round(this.cell(selection, 0, column)[0]), 0, 1, this.height);
  }

  drawBox({ time = [0, this.editor.seconds], freq }, fill, stroke) {
    const [low, high] = freq ? freq.map((hertz) => (hertz < this.editor.grid.bandEdgesHertz.at(-1) ? this.heightOf(hertz) : 1)) : [0, 1];
    const place = [this.x(time[0]), this.height * (1 - high), (time[1] - time[0]) * this.scale, this.height * (high - low)];
    Object.assign(this.pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: 2 });
    this.pen.setLineDash([]);
    this.pen.fillRect(...place);
    this.pen.strokeRect(...place);
  }

  /** A tint over some cells, and a line around them. */
  drawCells(cells, fill, stroke, dashes = []) {
    const [area, outline] = [new Path2D(), new Path2D()];
    const line = (x, y, across, down) => (outline.moveTo(x, y), outline.lineTo(x + across, y + down));
    for (let band = 0; band < cells.bands; band++) {
      for (let column = 0; column < cells.columns; column++) {
        if (!cells.has(band, column)) continue;
        const [x, y, width, height] = this.cell(cells, band, column);
        area.rect(x, y, width, height);
        if (!cells.has(band + 1, column)) line(x, y + 1, width, 0);
        if (!cells.has(band - 1, column)) line(x, y + height - 1, width, 0);
        if (!cells.has(band, column - 1)) line(x + 1, y, 0, height);
        if (!cells.has(band, column + 1)) line(x + width, y, 0, height);
      }
    }
    Object.assign(this.pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: dashes.length ? 1 : 2 });
    this.pen.setLineDash(dashes);
    this.pen.fill(area);
    this.pen.stroke(outline);
  }

  /** Each region that was painted with other labels than the sound's own. */
  drawLabels() {
    const { pen, editor: { info, session } } = this;
    const { bands, columns, instruments, pitches } = session.codemaps.bottom;
    const name = (instrument, pitch) => `${spaced(instrument)} ${noteName(pitch)}`;
    const regions = Map.groupBy(pitches.keys(), (cell) => name(info.instruments[instruments[cell]], pitches[cell]));
    regions.delete(name(session.labels.instrument, session.labels.pitch));
    for (const [text, members] of regions) {
      const inside = new Set(members);
      const cells = { bands, columns, has: (band, column) => column >= 0 && column < columns && inside.has(band * columns + column) };
      this.drawCells(cells, "#0000", "#ffffffb0", [3, 3]);
      const highest = Math.floor(members.at(-1) / columns);
      const [x, y] = this.cell(cells, highest, members.find((cell) => cell >= highest * columns) % columns);
      const top = Math.min(y + 5, this.height - 20);
      pen.fillStyle = "#000000b8";
      pen.fillRect(x + 5, top, pen.measureText(text).width + 10, 17);
      pen.fillStyle = "#fff";
      pen.fillText(text, x + 10, top + 9);
    }
  }

  drawAxes(width, full) {
    const { pen, editor } = this;
    pen.fillStyle = "#16131f";
    pen.fillRect(0, this.height, width, BELOW);
    pen.fillRect(0, 0, LEFT, full);
    pen.fillStyle = "#b9b2cc";
    const step = [0.0001, 0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 1, 2].find((seconds) => seconds * this.scale > 70) ?? 5;
    for (const mark of range(0, Math.floor(editor.seconds / step))) {
      const x = this.x(mark * step);
      if (x < LEFT || x > width - 30) continue;
      pen.fillRect(x, this.height, 1, 6);
      pen.fillText(`${+(mark * step).toFixed(4)} s`, x + 4, this.height + 13);
    }
    const marks = chosen("axis") === "notes"
      ? range(2, 11).map((octave) => [toHertz(12 * octave), noteName(12 * octave)])
      : HERTZ_MARKS.map((hertz) => [hertz, hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} k`]);
    pen.textAlign = "right";
    for (const [hertz, text] of marks.filter(([hertz]) => hertz < 0.9 * editor.grid.bandEdgesHertz.at(-1))) {
      const y = this.height * (1 - this.heightOf(hertz));
      pen.fillRect(LEFT - 3, y, 3, 1);
      pen.fillText(text, LEFT - 5, y, LEFT - 7);
    }
  }
}
