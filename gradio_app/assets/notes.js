// Names for pitches and instruments.

const NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];

export const noteName = (pitch) => NAMES[((pitch % 12) + 12) % 12] + (Math.floor(pitch / 12) - 1);
export const toHertz = (pitch) => 440 * 2 ** ((pitch - 69) / 12);
export const toPitch = (hertz) => 69 + 12 * Math.log2(hertz / 440);
export const spaced = (name) => name.replaceAll("_", " ");
export const range = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
