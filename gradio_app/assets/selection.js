// The selected cells of one layer. Places are in cells, with fractions; band 0 is the lowest.

const LEAST_COVER = 0.1; // as on the server

function covered(a, b, count) {
  const [start, stop] = [Math.min(a, b), Math.max(a, b)];
  const clamp = (cell) => Math.max(0, Math.min(count - 1, cell));
  const [first, last] = [Math.floor(start + LEAST_COVER), Math.ceil(stop - LEAST_COVER) - 1];
  return first <= last ? [clamp(first), clamp(last)] : Array(2).fill(clamp(Math.floor((start + stop) / 2)));
}

export class Selection {
  box = null; // the exact { time, freq } that the cells were chosen by, if the model honours one

  /** Only the first `audible` columns hold sound and can be selected. */
  constructor(bands, columns, audible, test = () => false) {
    Object.assign(this, { bands, columns, audible });
    this.rows = Array.from({ length: bands }, (_, band) =>
      Array.from({ length: columns }, (_, column) => column < audible && test(band, column)));
  }

  has(band, column) {
    return this.rows[band]?.[column] ?? false;
  }

  get empty() {
    return !this.rows.some((row) => row.includes(true));
  }

  where(test) {
    return new Selection(this.bands, this.columns, this.audible, test);
  }

  rectangle(from, to) {
    const [low, high] = covered(from.band, to.band, this.bands);
    const [first, last] = covered(from.column, to.column, this.audible);
    return this.where((band, column) => band >= low && band <= high && column >= first && column <= last);
  }

  /** With the cells along a line added, and one band to either side of it. */
  stroke(from, to) {
    const result = this.where((band, column) => this.has(band, column));
    const steps = Math.ceil(4 * Math.hypot(to.band - from.band, to.column - from.column)) || 1;
    for (let step = 0; step <= steps; step++) {
      const [band, column] = ["band", "column"].map((axis) => Math.floor(from[axis] + ((to[axis] - from[axis]) * step) / steps));
      for (const row of result.rows.slice(Math.max(0, band - 1), band + 2)) row[Math.min(column, this.audible - 1)] = true;
    }
    return result;
  }

  combined(drawn, mode) {
    if (mode === "new") return drawn;
    return this.where((band, column) => (drawn.has(band, column) ? mode === "add" : this.has(band, column)));
  }

  /** The same area on another grid: every cell that overlaps it. */
  on(grid) {
    const scale = this.bands / grid.bands;
    const parts = scale > 1 ? [[0, 0], [0, 1], [1, 0], [1, 1]] : [[0, 0]];
    return grid.where((band, column) => parts.some(([up, on]) => this.has(Math.floor(band * scale) + up, Math.floor(column * scale) + on)));
  }
}
