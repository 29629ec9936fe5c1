// @ts-check
// What an edit would change, in words for the main button: "7 notes", "120 ms (right)" or "47–53 Hz".

import { nameOf, nameOrCount } from "./note-values.js";
import { channelName, counted, duration } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Region } from "./region.js" */

const TOUCHED_NOTE_SHARE = 0.2; // of its length, from which a note is counted
const WHOLE_NOTE_SHARE = 0.8; // from which a selection is said to hold a note and not a stretch of time

/** Empty if the region has all frequencies. @param {Region} region @param {number} nyquist */
function frequencies({ strips, bounds }, nyquist) {
  const bands = strips.filter(({ freq }, index) => freq[0] !== strips[index - 1]?.freq[1]).length;
  const [low, high] = bounds?.freq ?? [0, nyquist];
  if (bands > 1) return counted(bands, "band");
  return low > 0 || high < nyquist ? `${Math.round(low)}–${Math.round(high)} Hz` : "";
}

/** Empty if the region holds no whole note. @param {Region} region @param {Melody} melody */
function notesIn(region, melody) {
  if (region.ofNotes) return nameOrCount(region.notes);
  if (!region.times.every((time) => melody.knows(time))) return "";
  const notes = melody.showsChords ? melody.within(region) : melody.within(region, TOUCHED_NOTE_SHARE);
  if (notes.length > 1) return counted(notes.length, "note");
  return melody.within(region, WHOLE_NOTE_SHARE).length ? nameOf(notes[0]) : "";
}

/**
 * With nothing selected, the subject is everything.
 * @param {Editor} editor @param {{ melody?: Melody, selection?: Region }} options With a melody, notes are named.
 */
export function subject(editor, { melody, selection = editor.selection } = {}) {
  const { channel, session, info } = editor;
  const region = selection.empty ? editor.everything : selection;
  const seconds = region.times.reduce((sum, [start, stop]) => sum + stop - start, 0);
  const band = frequencies(region, session.sampleRateHertz / 2);
  const time = (melody && notesIn(region, melody)) || (selection.empty ? "everything" : duration(seconds));
  const isWholeBand = band && seconds >= editor.seconds;
  const what = isWholeBand ? band : band ? `${band} of ${time}` : time;
  return info.exact && channel !== null ? `${what} (${channelName(channel, session.channels)})` : what;
}
