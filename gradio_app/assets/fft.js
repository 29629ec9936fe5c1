// @ts-check
// The Fourier transform of one size, in place, with the Hann window that goes with it.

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
    this.places = new Uint32Array(size);
    for (let index = 1; index < size; index++) this.places[index] = (this.places[index >> 1] >> 1) | (index & 1 ? size >> 1 : 0);
  }

  /**
   * Fills `real` or `imaginary` with the windowed samples around `centre`, ready for `run`.
   * @param {Float64Array} target
   * @param {Float32Array} samples
   * @param {number} centre
   */
  load(target, samples, centre) {
    const { size, places, window } = this;
    const first = Math.round(centre) - size / 2;
    const [start, stop] = [Math.max(0, -first), Math.min(size, samples.length - first)];
    if (stop - start < size) target.fill(0);
    for (let index = start; index < stop; index++) target[places[index]] = samples[first + index] * window[index];
  }

  /** Transforms inputs that lie at their `places`. */
  run() {
    const { size, real, imaginary, cosines, sines } = this;
    for (let half = 1; half < size; half *= 2) {
      const stride = size / half / 2;
      for (let start = 0; start < size; start += 2 * half) {
        for (let a = start, turn = 0; a < start + half; a++, turn += stride) {
          const b = a + half;
          const along = real[b] * cosines[turn] - imaginary[b] * sines[turn];
          const across = real[b] * sines[turn] + imaginary[b] * cosines[turn];
          real[b] = real[a] - along;
          imaginary[b] = imaginary[a] - across;
          real[a] += along;
          imaginary[a] += across;
        }
      }
    }
  }

  /**
   * The power in each bin around two places at once, where a full-scale sine has 1. One is the real input of a
   * single transform, and the other its imaginary input.
   * @param {Float32Array} samples
   * @param {[number, number]} centres
   * @param {[Float32Array, Float32Array]} powers each of size / 2 + 1
   */
  powers(samples, centres, [first, second]) {
    const { size, real, imaginary } = this;
    this.load(real, samples, centres[0]);
    this.load(imaginary, samples, centres[1]);
    this.run();
    const scale = 4 / size ** 2;
    for (let bin = 0; bin <= size / 2; bin++) {
      const mirror = (size - bin) & (size - 1);
      const [a, b, c, d] = [real[bin], real[mirror], imaginary[bin], imaginary[mirror]];
      first[bin] = scale * ((a + b) * (a + b) + (c - d) * (c - d));
      second[bin] = scale * ((c + d) * (c + d) + (a - b) * (a - b));
    }
  }
}
