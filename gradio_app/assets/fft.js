// @ts-check
// The Fourier transform of one size, in place, with the Hann window that goes with it.
//
// Two MIT libraries from npm were measured against it, by CPU time in Node 20, on two windowed inputs
// of 512 to 16,384 samples. fft.js 4.0.4 takes 3 to 17% less time, but it is 13 kB of CommonJS, which
// a page with no build step would have to copy and alter. fourier-transform 2.5.0 is an ES module of
// 12 kB, and takes at least 1.4 times as long. This file is 5 kB and nearly as quick, so it stays.

export class Fft {
  /** @type {Map<number, Fft>} */
  static #made = new Map();

  /** @param {number} size a power of two */
  static of(size) {
    const fft = Fft.#made.get(size) ?? new Fft(size);
    Fft.#made.set(size, fft);
    return fft;
  }

  /** @param {number} size */
  constructor(size) {
    this.size = size;
    this.real = new Float64Array(size);
    this.imaginary = new Float64Array(size);
    this.cosines = Float64Array.from({ length: size }, (_, index) => Math.cos((2 * Math.PI * index) / size));
    this.sines = Float64Array.from({ length: size }, (_, index) => -Math.sin((2 * Math.PI * index) / size));
    this.window = this.cosines.map((cosine) => 0.5 - 0.5 * cosine);
    /** Where each input belongs: its index with the bits reversed. */
    this.places = new Int32Array(size);
    for (let index = 1; index < size; index++)
      this.places[index] = (this.places[index >> 1] >> 1) | (index & 1 ? size >> 1 : 0);
    this.placedWindow = Float64Array.from(this.places, (index) => this.window[index]);
  }

  /**
   * Fills `real` and `imaginary` with the first `size` samples of each input, windowed and ready for `run`.
   * @param {Float32Array} first
   * @param {Float32Array} second
   */
  load(first, second) {
    const { size, places, placedWindow, real, imaginary } = this;
    for (let place = 0; place < size; place++) {
      const index = places[place],
        weight = placedWindow[place];
      real[place] = first[index] * weight;
      imaginary[place] = second[index] * weight;
    }
  }

  /** Transforms inputs that lie at their `places`. Two stages are taken at once, which halves the passes over them. */
  run() {
    const { size, real, imaginary, cosines, sines } = this;
    let quarter = 1;
    if (Math.log2(size) % 2) {
      for (const values of [real, imaginary]) {
        for (let a = 0; a < size; a += 2) {
          const other = values[a + 1];
          values[a + 1] = values[a] - other;
          values[a] += other;
        }
      }
      quarter = 2;
    }
    for (; quarter < size; quarter *= 4) {
      const stride = size / quarter / 4;
      for (let first = 0; first < size; first += 4 * quarter) {
        for (let a = first, turn = 0; a < first + quarter; a++, turn += stride) {
          const cos1 = cosines[turn],
            sin1 = sines[turn];
          const cos2 = cosines[2 * turn],
            sin2 = sines[2 * turn];
          const cos3 = cosines[3 * turn],
            sin3 = sines[3 * turn];
          const b = a + quarter,
            c = b + quarter,
            d = c + quarter;
          const bReal = real[b] * cos2 - imaginary[b] * sin2,
            bImaginary = real[b] * sin2 + imaginary[b] * cos2;
          const cReal = real[c] * cos1 - imaginary[c] * sin1,
            cImaginary = real[c] * sin1 + imaginary[c] * cos1;
          const dReal = real[d] * cos3 - imaginary[d] * sin3,
            dImaginary = real[d] * sin3 + imaginary[d] * cos3;
          const aReal = real[a],
            aImaginary = imaginary[a];
          real[a] = aReal + bReal + (cReal + dReal);
          imaginary[a] = aImaginary + bImaginary + (cImaginary + dImaginary);
          real[b] = aReal - bReal + (cImaginary - dImaginary);
          imaginary[b] = aImaginary - bImaginary - (cReal - dReal);
          real[c] = aReal + bReal - (cReal + dReal);
          imaginary[c] = aImaginary + bImaginary - (cImaginary + dImaginary);
          real[d] = aReal - bReal - (cImaginary - dImaginary);
          imaginary[d] = aImaginary - bImaginary + (cReal - dReal);
        }
      }
    }
  }

  /**
   * Raises each bin to its power in two windows at once, where a full-scale sine has 1. One is the real input of a
   * single transform, and the other its imaginary input.
   * @param {Float32Array[]} windows
   * @param {Float32Array[]} powers each of size / 2 + 1
   */
  raisePowers(windows, [first, second]) {
    const { size, real, imaginary } = this;
    this.load(windows[0], windows[1]);
    this.run();
    const scale = 4 / (size * size);
    for (let bin = 0; bin <= size >> 1; bin++) {
      const mirror = (size - bin) & (size - 1);
      const a = real[bin],
        b = real[mirror],
        c = imaginary[bin],
        d = imaginary[mirror];
      const ofReal = scale * ((a + b) * (a + b) + (c - d) * (c - d));
      const ofImaginary = scale * ((c + d) * (c + d) + (a - b) * (a - b));
      if (ofReal > first[bin]) first[bin] = ofReal;
      if (ofImaginary > second[bin]) second[bin] = ofImaginary;
    }
  }
}
