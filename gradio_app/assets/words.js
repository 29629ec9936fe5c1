// @ts-check
// Quantities as the page writes them.

/** @param {string} text */
export const capitalized = (text) => text[0].toUpperCase() + text.slice(1);

/** Such as "1 note" or "7 notes". @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** With a true minus sign. @param {number} value */
export const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value)}`;

/** A time as "2.5 s", or from a minute on as "1:02.5". @param {number} seconds @param {number} digits */
export function clock(seconds, digits) {
  const rounded = +seconds.toFixed(digits);
  if (rounded < 60) return `${rounded.toFixed(digits)} s`;
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0")}`;
}

/** A length of time, in the unit that suits it. @param {number} seconds */
export const duration = (seconds) => (seconds < 0.9995 ? `${+(1000 * seconds).toFixed(seconds < 0.01 ? 1 : 0)} ms` : clock(seconds, seconds < 60 ? 1 : 0));

/** An amplitude in dB from full scale. @param {number} amplitude */
export const dbfs = (amplitude) => (amplitude < 1e-8 ? "silent" : `${(20 * Math.log10(amplitude)).toFixed(1).replace("-", "−")} dBFS`);

/** @param {number} channel counted from 0 @param {number} count */
export const channelName = (channel, count) => (count === 2 ? ["left", "right"][channel] : `channel ${channel + 1}`);

/** Such as "up 2 semitones". @param {number} semitones */
export const interval = (semitones) => `${semitones > 0 ? "up" : "down"} ${counted(Math.abs(+semitones.toFixed(2)), "semitone")}`;
