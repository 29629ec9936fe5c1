// @ts-check
// The sound's title in the header, and the dialog that corrects its own instrument and pitch.

import { input, menu, setText } from "./controls.js";
import { fillPitches } from "./dom.js";
import { noteName, spaced } from "./notes.js";
import { sayOutcome } from "./outcomes.js";
import { duration } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Tasks } from "./types.d.ts" */

/** @param {Editor} editor @param {Melody} melody @param {Tasks} tasks */
export function enableTitle(editor, melody, tasks) {
  const { info } = editor;

  /** @param {{ instrument?: string, pitch?: number }} labels */
  function setLabels(labels) {
    tasks.run(async () => {
      const outcome = await editor.change("set_labels", labels);
      sayOutcome(editor, outcome, "");
    });
  }

  function showLabels() {
    const { labels, guesses, unsure } = editor.session;
    const listed = guesses.map(
      ({ instrument, probability }) => `${spaced(instrument)} ${Math.round(100 * probability)}%`,
    );
    setText("guesses", listed.length ? `${unsure ? "Unsure guesses" : "Best guesses"}: ${listed.join(", ")}` : "");
    menu("own-instrument").value = labels.instrument;
    menu("own-pitch").value = `${labels.pitch}`;
  }

  function showTitle() {
    const { labels, channels, sampleRateHertz } = editor.session;
    const layout = ["mono", "stereo"][channels - 1] ?? `${channels} channels`;
    const facts = [duration(editor.seconds), layout, `${sampleRateHertz / 1000} kHz`];
    // One instrument and one pitch describe a single note, and would mislead on anything else.
    const isOneNote = !info.exact || (melody.knows([0, editor.seconds]) && melody.notes.length > 0 && !melody.isPhrase);
    if (isOneNote) facts.unshift(`${spaced(labels.instrument)} ${noteName(labels.pitch)}`);
    setText("name", editor.session.name);
    setText("facts", facts.join(" · "));
    if (document.activeElement !== input("own-name")) input("own-name").value = editor.session.name;
  }

  menu("own-instrument").append(...info.instruments.toSorted().map((name) => new Option(spaced(name), name)));
  fillPitches(menu("own-pitch"), info.lowestPitch, info.highestPitch);
  menu("own-instrument").onchange = () => setLabels({ instrument: menu("own-instrument").value });
  menu("own-pitch").onchange = () => setLabels({ pitch: +menu("own-pitch").value });
  editor.addEventListener("edited", showLabels);
  editor.addEventListener("view", showTitle);
}
