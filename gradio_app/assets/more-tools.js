// @ts-check
// The tools under More: length, new notes, morphs and experiments.

import { element, input, menu, numberIn } from "./controls.js";
import { fillPitches } from "./dom.js";
import { spaced } from "./notes.js";
import { Region } from "./region.js";
import { regionOf, sampling } from "./settings.js";
import { say } from "./tasks.js";
/** @import { Edits } from "./edits.js" */
/** @import { Span } from "./types.d.ts" */

/** @type {{ text: string, instrument: string, pitch: number, layer: string, time?: Span, freq?: Span }[]} */
const RECIPES = [
  { text: "Low bands as bass C1", instrument: "bass", pitch: 24, layer: "top", freq: [0, 177] },
  { text: "First second as mallet C3", instrument: "mallet", pitch: 48, layer: "top", time: [0, 1] },
  { text: "All texture as synth lead C5", instrument: "synth_lead", pitch: 72, layer: "bottom" },
];

/** @param {Edits} edits */
function enableLength(edits) {
  const { editor } = edits;
  /** @param {string} call @param {object} fields */
  const change = (call, fields) => edits.run({ call, fields, isOfWholeSound: true });
  element("resizing").onsubmit = () => change("resize", { seconds: numberIn("length"), seed: numberIn("seed") });
  element("trim-silence").onclick = () => change("trim", {});
  element("trim").onclick = () => {
    const { bounds } = editor.selection;
    if (bounds) change("trim", { time: bounds.time });
    else say("Drag over the sound first, to say what to keep.");
  };
  editor.addEventListener("edited", () => (input("length").valueAsNumber = +editor.seconds.toFixed(3)));
}

/** @param {Edits} edits */
function enableNewSounds({ editor, tasks, player }) {
  const { info } = editor;
  /** @param {string} path @param {object} body */
  const start = (path, body) => tasks.run(() => editor.open(path, body).then(() => player.play()));
  menu("new-instrument").append(...info.instruments.toSorted().map((name) => new Option(spaced(name), name)));
  fillPitches(menu("new-pitch"), info.lowestPitch, info.highestPitch);
  editor.addEventListener("opened", () => {
    const { instrument, pitch } = editor.session.labels;
    [menu("new-instrument").value, menu("new-pitch").value] = [instrument, `${pitch}`];
  });
  element("generating").onsubmit = () => {
    const playing = info.exact && {
      seconds: numberIn("held"),
      velocity: numberIn("velocity"),
      vibrato: numberIn("vibrato"),
    };
    const note = { instrument: menu("new-instrument").value, pitch: +menu("new-pitch").value };
    start("generate", { arguments: { ...note, model: info.model, ...sampling(), ...playing } });
  };
  element("morph").onclick = () => {
    if (menu("towards").value)
      start("morph", { session: editor.session.id, other: menu("towards").value, amount: numberIn("how-far") });
    else say("Choose one of your recent sounds to morph towards.");
  };
}

/** @param {Edits} edits */
function enableExperiments(edits) {
  const { editor } = edits;
  const { info } = editor;
  element("randomize").onclick = () => {
    if (editor.selection.empty) say("Drag over the sound first, to say where.");
    else if (editor.channel !== null) say("Randomizing changes every channel, so choose them all first.");
    else edits.run({ call: "randomize", fields: { ...regionOf(editor), seed: numberIn("seed") } });
  };
  for (const { text, pitch, layer, time, freq, ...recipe } of RECIPES) {
    const instrument = info.aliases[recipe.instrument] ?? recipe.instrument;
    if (!info.instruments.includes(instrument) || pitch < info.lowestPitch || pitch > info.highestPitch) continue;
    const onclick = () => {
      editor.select(Region.box(time ?? [0, editor.seconds], freq ?? [0, editor.session.sampleRateHertz / 2]));
      edits.run({ call: "inpaint", fields: { ...edits.place, ...sampling(), instrument, pitch, layer } });
    };
    element("recipes").append(Object.assign(document.createElement("button"), { onclick, textContent: text }));
  }
}

/** @param {Edits} edits */
export function enableMoreTools(edits) {
  enableLength(edits);
  enableNewSounds(edits);
  enableExperiments(edits);
}
