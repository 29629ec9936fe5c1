// @ts-check
// The selection alone, as sound.

import { Fft } from "./fft.js";
import { Region } from "./region.js";
/** @import { Heard } from "./heard.js" */
/** @import { Source } from "./types.d.ts" */

const WINDOW_SECONDS = 0.04;
const OVERLAP = 4;
const EDGE_SECONDS = 0.003;
const LOBE_BINS = 4; // the width of a Hann window's main lobe

/** A narrower band could fall between the bins, and would not be heard. @param {Region} region @param {number} leastHertz */
function widened(region, leastHertz) {
  let wide = region;
  for (const { freq, times } of region.strips) {
    const lacking = (leastHertz - (freq[1] - freq[0])) / 2;
    if (lacking > 0) wide = wide.combined(new Region([{ freq: [freq[0] - lacking, freq[1] + lacking], times }]), "add");
  }
  return wide;
}

/**
 * A source as long as the sound, which is silent outside the region. It is worked out as it is played.
 * @param {Heard} heard @param {Region} region @param {number | null} channel the only one that is heard, if not all
 * @returns {Source}
 */
export function solo(heard, region, channel) {
  const { rate, frames } = heard;
  const fft = Fft.of(2 ** Math.round(Math.log2(WINDOW_SECONDS * rate)));
  const { size, real, imaginary, places, window } = fft;
  const [first, last] = (region.bounds?.time ?? [0, 0]).map((seconds) => Math.min(frames, Math.round(seconds * rate)));
  const resolved = widened(region, (LOBE_BINS * rate) / size);
  const times = Array.from({ length: size / 2 + 1 }, (_, bin) =>
    resolved.timesAt(Math.min(bin, size / 2 - 0.5) * (rate / size)),
  );
  const [hop, scale] = [size / OVERLAP, 8 / (3 * OVERLAP * size)];

  /** @param {number} start @param {number} length */
  function render(start, length) {
    const origin = hop * Math.floor((start - size) / hop); // windows keep to one grid, so that buffers join
    const reach = length + 2 * size + hop;
    const inputs =
      channel === null ? heard.render(origin, reach) : [heard.read(new Float32Array(reach), origin, channel)];
    const outputs = inputs.map(() => new Float32Array(length));
    for (let offset = 0; origin + offset < start + length; offset += hop) {
      const windowStart = origin + offset;
      const [from, to] = [Math.max(first, start, windowStart), Math.min(last, start + length, windowStart + size)];
      if (from >= to) continue;
      const seconds = Math.min(Math.max(windowStart + size / 2, first + 1), last - 1) / rate;
      // Both channels go through one transform, as its real and its imaginary input.
      fft.load(inputs[0].subarray(offset), inputs[inputs.length - 1].subarray(offset));
      fft.run();
      const [along, across] = [real.slice(), imaginary.slice()];
      for (let bin = 0; bin < size; bin++) {
        const gain = times[Math.min(bin, size - bin)].some((span) => span[0] <= seconds && seconds < span[1])
          ? scale
          : 0;
        real[places[bin]] = gain * along[bin];
        imaginary[places[bin]] = -gain * across[bin]; // with its conjugate, the transform undoes itself
      }
      fft.run();
      for (let at = from; at < to; at++) {
        const index = at - windowStart;
        const weight =
          window[index] * Math.min(1, (at - first) / (EDGE_SECONDS * rate), (last - at) / (EDGE_SECONDS * rate));
        outputs[0][at - start] += weight * real[index];
        if (outputs.length > 1) outputs[1][at - start] -= weight * imaginary[index];
      }
    }
    return outputs;
  }
  return { rate, frames, render };
}
