// @ts-check
// What is drawn over the sound: the selection, the labels of painted regions and the pitch curve.

import { noteName, spaced, toHertz } from "./notes.js";
/** @import { Box, Region } from "./region.js" */
/** @import { Editor } from "./editor.js" */
/** @import { Cells, Grid, Span } from "./types.d.ts" */
/** @import { View } from "./view.js" */

export const SELECTED = "#5ee6ff";
const HANDLE = 7;
const LEAST_HEIGHT = 2; // pixels, so that a band as narrow as a line is seen
const LEAST_COVER = 0.1; // of a cell, as on the server

/** @param {View} view @param {Box} box @returns {[number, number, number, number]} */
function placeOf(view, { time, freq }) {
  return [view.x(time[0]), view.y(freq[1]), view.x(time[1]) - view.x(time[0]), view.y(freq[0]) - view.y(freq[1])];
}

/**
 * The handles of a selection that is one rectangle. Each names the bounds that it moves, as indices of time and freq.
 * @param {View} view @param {Region} selection
 */
export function handlesOf(view, selection) {
  const { boxes } = selection;
  if (boxes.length !== 1 || selection.ofNotes) return [];
  const [left, top, width, height] = placeOf(view, boxes[0]);
  const [upper, lower] = [Math.max(top, view.top + 4), Math.min(top + height, view.top + view.height - 4)];
  /** @type {[number | null, number][][]} */
  const [across, up] = [[[0, left], [null, left + width / 2], [1, left + width]], [[1, upper], [null, (upper + lower) / 2], [0, lower]]];
  return across.flatMap(([time, x]) => up.map(([freq, y]) => ({ time, freq, x, y }))).filter(({ time, freq }) => time !== null || freq !== null);
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Region} selection @param {boolean} working */
export function drawSelection(pen, view, selection, working) {
  const { boxes } = selection;
  const area = new Path2D();
  for (const box of boxes) {
    const [left, top, width, height] = placeOf(view, box);
    const padding = selection.strips.length > 1 ? Math.max(0, (LEAST_HEIGHT - height) / 2) : 0;
    area.rect(left, top - padding, width, height + 2 * padding);
  }
  const isPlain = boxes.length === 1 || selection.strips.length === 1;
  pen.fillStyle = SELECTED + (working ? "66" : isPlain ? "1c" : "55");
  pen.fill(area);
  Object.assign(pen, { strokeStyle: SELECTED, lineWidth: 1.5, fillStyle: SELECTED });
  if (isPlain) pen.stroke(area);
  for (const { x, y } of handlesOf(view, selection)) pen.fillRect(x - HANDLE / 2, y - HANDLE / 2, HANDLE, HANDLE);
}

/**
 * The whole cells that a model with no exact edits will change for a rectangle.
 * @param {CanvasRenderingContext2D} pen @param {View} view @param {Box} box @param {Grid} grid
 */
export function drawCellsOf(pen, view, { time, freq }, { bandEdgesHertz: bands, columnSeconds }) {
  /** @param {number[]} edges @param {Span} span @returns {Span} */
  const covered = (edges, [start, stop]) => {
    const covers = edges.slice(1).map((edge, index) => (Math.min(edge, stop) - Math.max(edges[index], start)) / (edge - edges[index]));
    const enough = Math.min(LEAST_COVER, Math.max(...covers));
    return [edges[covers.findIndex((cover) => cover >= enough)], edges[covers.findLastIndex((cover) => cover >= enough) + 1]];
  };
  const columns = Array.from({ length: Math.ceil(view.seconds / columnSeconds) + 1 }, (_, index) => Math.min(index * columnSeconds, view.seconds));
  Object.assign(pen, { strokeStyle: SELECTED, lineWidth: 1 });
  pen.setLineDash([4, 4]);
  pen.strokeRect(...placeOf(view, { time: covered(columns, time), freq: covered(bands, freq) }));
  pen.setLineDash([]);
}

/**
 * A name for each stretch that was painted with other labels than the sound's own. With exact edits, each note of a
 * melody has a pitch of its own, so only the instrument tells what was painted.
 * @param {Editor} editor @param {Cells} cells @param {Span} time
 * @returns {{ text: string, box: Box }[]}
 */
export function paintedLabels({ info, session }, cells, time) {
  const [edges, seconds] = [info.bottom.bandEdgesHertz, info.bottom.columnSeconds];
  /** @param {number} instrument @param {number} pitch */
  const keyOf = (instrument, pitch) => 128 * instrument + (info.exact ? 0 : pitch);
  const own = keyOf(info.instruments.indexOf(session.labels.instrument), session.labels.pitch);
  /** @type {Map<number, Box[]>} by note */
  const stretches = new Map();
  for (let column = Math.floor(time[0] / seconds); column < Math.min(cells.columns, time[1] / seconds); column++) {
    for (let band = 0; band < cells.bands; band++) {
      const note = keyOf(cells.instruments[band * cells.columns + column], cells.pitches[band * cells.columns + column]);
      if (note === own) continue;
      const boxes = stretches.get(note) ?? [];
      const last = boxes.at(-1);
      if (last && last.time[1] > (column - 0.5) * seconds) {
        last.time[1] = (column + 1) * seconds;
        last.freq = [Math.min(last.freq[0], edges[band]), Math.max(last.freq[1], edges[band + 1])];
      } else stretches.set(note, [...boxes, { time: [column * seconds, (column + 1) * seconds], freq: [edges[band], edges[band + 1]] }]);
    }
  }
  return [...stretches].flatMap(([note, boxes]) => {
    const text = spaced(info.instruments[note >> 7]) + (info.exact ? "" : ` ${noteName(note & 127)}`);
    return boxes.map((box) => ({ text, box }));
  });
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Editor} editor @param {Cells} cells */
export function drawLabels(pen, view, editor, cells) {
  Object.assign(pen, { strokeStyle: "#ffffff90", lineWidth: 1, textAlign: "left" });
  for (const { text, box } of paintedLabels(editor, cells, view.time)) {
    const [x, y, width, height] = placeOf(view, box);
    // Cells reach a little beyond an exact edit, so its name stands in their middle, clear of the notes beside it.
    const middle = (Math.max(x, view.left) + Math.min(x + width, view.left + view.width) - pen.measureText(text).width - 10) / 2;
    const [left, top] = [editor.info.exact ? middle : Math.max(x, view.left) + 5, Math.min(Math.max(y, view.top) + 5, view.top + view.height - 20)];
    pen.setLineDash([3, 3]);
    if (!editor.info.exact) pen.strokeRect(x, y, width, height); // with exact edits, the cells would overstate them
    pen.setLineDash([]);
    if (width < 24) continue;
    pen.fillStyle = "#000000b8";
    pen.fillRect(left, top, pen.measureText(text).width + 10, 17);
    pen.fillStyle = "#fff";
    pen.fillText(text, left + 5, top + 9);
  }
}

/** @param {CanvasRenderingContext2D} pen @param {View} view @param {Editor} editor @param {Cells} cells */
export function drawPitchCurve(pen, view, { info }, cells) {
  const perColumn = Math.round(info.bottom.columnSeconds / info.frameSeconds);
  const row = (cells.bands >> 1) * cells.columns;
  const last = Math.min(cells.columns * perColumn - 1, view.time[1] / info.frameSeconds + 1);
  pen.beginPath();
  for (let frame = Math.floor(view.time[0] / info.frameSeconds); frame <= last; frame++) {
    const pitch = cells.pitches[row + Math.floor(frame / perColumn)] + (cells.cents[frame] ?? 0) / 100;
    pen.lineTo(view.x(frame * info.frameSeconds), view.y(toHertz(pitch)));
  }
  for (const [strokeStyle, lineWidth] of [["#000a", 3.5], ["#7dff9b", 1.5]]) Object.assign(pen, { strokeStyle, lineWidth }).stroke();
}
