// @ts-check
// The selection alone, as sound.

import { Fft } from "./fft.js";
/** @import { Region } from "./region.js" */

const WINDOW_SECONDS = 0.04;
const OVERLAP = 4;
const EDGE_SECONDS = 0.003;

/**
 * A buffer as long as the sound, silent outside the region.
 * @param {AudioBuffer} audio
 * @param {Region} region
 */
export function solo(audio, region) {
  const { sampleRate: rate, length, numberOfChannels } = audio;
  const result = new AudioBuffer({ length, numberOfChannels, sampleRate: rate });
  const { bounds } = region;
  if (!bounds) return result;
  const fft = Fft.of(2 ** Math.round(Math.log2(WINDOW_SECONDS * rate)));
  const { size, real, imaginary, places, window } = fft;
  const [first, last] = bounds.time.map((seconds) => Math.min(length, Math.round(seconds * rate)));
  const times = Array.from({ length: size / 2 + 1 }, (_, bin) => region.timesAt(Math.min(bin, size / 2 - 0.5) * (rate / size)));
  // Both channels go through one transform, as its real and its imaginary input.
  const [inputs, outputs] = [audio, result].map((buffer) => [0, numberOfChannels - 1].map((channel) => buffer.getChannelData(channel)));
  const scale = 8 / (3 * OVERLAP * size);
  for (let centre = first - size / 2; centre < last + size / 2; centre += size / OVERLAP) {
    const seconds = Math.min(Math.max(centre, first + 1), last - 1) / rate;
    fft.load(real, inputs[0], centre);
    fft.load(imaginary, inputs[1], centre);
    fft.run();
    const [along, across] = [real.slice(), imaginary.slice()];
    for (let bin = 0; bin < size; bin++) {
      const gain = times[Math.min(bin, size - bin)].some(([start, stop]) => start <= seconds && seconds < stop) ? scale : 0;
      real[places[bin]] = gain * along[bin];
      imaginary[places[bin]] = -gain * across[bin]; // with its conjugate, the transform undoes itself
    }
    fft.run();
    for (let at = Math.max(first, centre - size / 2); at < Math.min(last, centre + size / 2); at++) {
      const index = at - centre + size / 2;
      const weight = window[index] * Math.min(1, (at - first) / (EDGE_SECONDS * rate), (last - at) / (EDGE_SECONDS * rate));
      outputs[0][at] += weight * real[index];
      if (numberOfChannels > 1) outputs[1][at] -= weight * imaginary[index];
    }
  }
  return result;
}
