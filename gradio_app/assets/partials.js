// @ts-check
// Picking a line of the spectrogram. A steady line, such as a whistle, gets a band as narrow as itself, so that erasing
// it leaves the music beside it. A partial that moves gets room for its vibrato.

import { Region } from "./region.js";
/** @import { Heard } from "./heard.js" */
/** @import { Span } from "./types.d.ts" */

const MOST_HARMONICS = 32;
const LONG_WINDOW_SECONDS = 1.5;
const WINDOWS = 9; // that are spread over the time in which a steady line must last
const LOBE_BINS = 2; // from the middle of a Hann window's main lobe to its edge
const STEADY_SHARE = 0.9; // of the power near a line, that its main lobe holds if it is steady
const SIDEBAND_HERTZ = 7; // a vibrato's first sidebands lie within this of its partial
const VIBRATO = 0.025; // as a share of the frequency, about 40 cents
const DRIFT = 0.0005; // the same for a steady line; the mains wander about so far

/** @param {number[]} values */
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
/** @param {number[]} values */
const sum = (values) => values.reduce((total, value) => total + value, 0);

/**
 * The frequency of the strongest line within `freq`, if it is steady. Each bin's power is its median over the time,
 * which leaves out the notes that come and go.
 * @param {Heard} heard @param {Span} time @param {Span} freq @param {number | null} channel
 */
function steadyLine(heard, [start, stop], freq, channel) {
  const size = 2 ** Math.max(8, Math.floor(Math.log2(Math.min(LONG_WINDOW_SECONDS, stop - start) * heard.rate)));
  const windowSeconds = size / heard.rate;
  const hop = (stop - start - windowSeconds) / (WINDOWS - 1);
  const spectra = Array.from({ length: WINDOWS }, (_, index) =>
    heard.spectrum(start + windowSeconds / 2 + index * hop, size, channel),
  );
  /** @param {number} bin */
  const power = (bin) => median(spectra.map((spectrum) => spectrum[bin] ?? 0));
  /** @param {number} middle @param {number} bins */
  const around = (middle, bins) => Array.from({ length: 2 * bins + 1 }, (_, index) => power(middle - bins + index));

  let peak = Math.max(1, Math.floor(freq[0] * windowSeconds));
  for (let bin = peak; bin <= freq[1] * windowSeconds; bin++) if (power(bin) > power(peak)) peak = bin;
  const nearBins = Math.max(4 * LOBE_BINS, Math.ceil(Math.max(SIDEBAND_HERTZ * windowSeconds, VIBRATO * peak)));
  const near = around(peak, nearBins);
  const floor = median(near);
  /** @param {number[]} powers */
  const aboveFloor = (powers) => sum(powers.map((own) => Math.max(0, own - floor)));
  if (aboveFloor(around(peak, LOBE_BINS)) <= STEADY_SHARE * aboveFloor(near)) return null;

  const [left, middle, right] = around(peak, 1).map((own) => Math.log(own + 1e-30));
  return (peak + (0.5 * (right - left)) / Math.max(2 * middle - left - right, 1e-9)) / windowSeconds;
}

/**
 * The line nearest to a point, or it and its multiples, over some time.
 * @param {Heard} heard
 * @param {{ seconds: number, hertz: number, near: Span, channel: number | null }} point `near` is the hertz in its reach
 * @param {Span} time @param {boolean} withHarmonics
 */
export function pickPartials(heard, { seconds, hertz, near, channel }, time, withHarmonics) {
  const strongest = heard.strongest(seconds, near, channel);
  const steady = steadyLine(heard, time, near, channel);
  const isSameLine = steady !== null && Math.abs(steady - strongest) < SIDEBAND_HERTZ;
  const isSteady = steady !== null && (isSameLine || Math.abs(steady - hertz) < Math.abs(strongest - hertz));
  const fundamental = isSteady ? steady : strongest;
  // A line that starts or ends is wider, the shorter it lasts.
  const leastReach = Math.max(LOBE_BINS / LONG_WINDOW_SECONDS, (2 * LOBE_BINS) / (time[1] - time[0]));

  const nyquist = heard.rate / 2;
  let region = new Region();
  for (let number = 1; number <= (withHarmonics ? MOST_HARMONICS : 1) && number * fundamental < nyquist; number++) {
    const middle = number * fundamental;
    const reach = Math.min(leastReach + (isSteady ? DRIFT : VIBRATO) * middle, 0.4 * fundamental);
    region = region.combined(Region.box(time, [middle - reach, Math.min(nyquist, middle + reach)]), "add");
  }
  return region;
}
