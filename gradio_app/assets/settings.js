// @ts-check
// The settings that several tools share: the sliders' readings, and what lies under Advanced.

import { element, input, menu, numberIn, picked, setText } from "./controls.js";
import { choose } from "./dom.js";
/** @import { Editor } from "./editor.js" */
/** @import { Tasks } from "./types.d.ts" */

const FIELDS_OF_ONE_SOUND = [
  "mix",
  "expression",
  "paint-transpose",
  "reference",
  "tune-amount",
  "amount",
  "sensitivity",
  "reduction",
  "hum-frequency",
  "fade",
];

/** The slider's last step, past 1, leaves the mix to the server. */
export const mix = () => (input("mix").valueAsNumber > 1 ? null : input("mix").valueAsNumber);

export const sampling = () => ({
  temperature: numberIn("temperature"),
  top_p: numberIn("top-p"),
  strength: numberIn("strength"),
  seed: numberIn("seed"),
});

/** The selection, as the server takes it. @param {Editor} editor */
export function regionOf({ info, session, selection, everything }) {
  const { boxes } = selection.empty ? everything : selection;
  // Boxes above the model's range are left out, unless there is no other: the server then says what its range is.
  const reachable = boxes.filter(({ freq }) => freq[0] < (info.top.bandEdgesHertz.at(-1) ?? 0));
  const isFullBand = (/** @type {number[]} */ [low, high]) => low === 0 && 2 * high >= session.sampleRateHertz;
  return {
    boxes: (reachable.length ? reachable : boxes).map(({ time, freq }) => [time, isFullBand(freq) ? null : freq]),
    layer: picked("layer"),
  };
}

/** Writes each slider's value beside it, with as many decimals as its step has. */
export function showReadings() {
  for (const reading of element("settings").querySelectorAll("input[type=range] + output")) {
    const slider = /** @type {HTMLInputElement} */ (reading.previousElementSibling);
    const decimals = slider.step.split(".").at(1)?.length ?? 0;
    const number = slider.id === "mix" && mix() === null ? "auto" : slider.valueAsNumber.toFixed(decimals);
    const text = number.replace("-", "−") + (slider.dataset.unit ?? "");
    if (reading.textContent !== text) reading.textContent = slider.ariaValueText = text;
  }
}

/** @param {Editor} editor @param {Tasks} tasks */
export function enableSettings(editor, tasks) {
  const { info } = editor;
  const form = /** @type {HTMLFormElement} */ (element("advanced-settings"));
  const { temperature, topP, strength } = info.sampling;
  for (const [id, value] of Object.entries({ temperature, "top-p": topP, strength }))
    input(id).defaultValue = `${value}`;
  element("tb").classList.toggle("inexact", !info.exact);

  const fields = [...form.querySelectorAll("input")];
  const valuesOf = () => `${fields.map(({ value, checked }) => [value, checked])}`;
  const defaults = valuesOf();
  function show() {
    showReadings();
    element("advanced-changed").hidden = valuesOf() === defaults; // a setting that is folded away must not act unseen
  }
  element("settings").addEventListener("input", () => (show(), editor.update()));
  element("settings").addEventListener("change", () => editor.update());
  element("settings").addEventListener("submit", (event) => event.preventDefault());
  form.onreset = () => setTimeout(() => (show(), editor.update())); // the fields are reset after the event

  // What suited one recording would be a surprise in the next.
  editor.addEventListener("opened", () => {
    for (const id of FIELDS_OF_ONE_SOUND) input(id).value = input(id).defaultValue;
    for (const id of ["room-tone", "added-room"]) input(id).checked = input(id).defaultChecked;
    for (const id of ["like", "pitch", "tonic", "scale"]) menu(id).selectedIndex = 0;
    choose("layer", "top");
    choose("repair-method", "intrusion");
    show();
  });
  editor.addEventListener("edited", () =>
    setText("last-seed", editor.step.seed === undefined ? "" : `This step's seed was ${editor.step.seed}.`),
  );

  menu("model").append(...info.models.map((name) => new Option(name, name, false, name === info.model)));
  element("model-row").hidden = info.models.length < 2;
  menu("model").onchange = () => {
    const model = menu("model").value;
    menu("model").value = info.model;
    tasks.run(() => editor.open("fork", { session: editor.session.id, model }));
  };
}
