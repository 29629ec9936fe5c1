// @ts-check
// What notes are tuned to: a key, a reference pitch and an amount. The estimated key and reference are on offer.

import { element, input, menu, numberIn, refuse, setText } from "./controls.js";
import { Lookup } from "./lookup.js";
import { WIDEST_SECONDS } from "./melody.js";
import { withProgress } from "./progress.js";
/** @import { Melody } from "./melody.js" */
/** @import { Packet, Tasks } from "./types.d.ts" */

const TONICS = ["C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B"]; // as the server spells them

/** With true sharps and flats. @param {string} key */
const engraved = (key) => key.replace(/^(.)#/, "$1♯").replace(/^(.)b/, "$1♭");

const chosenKey = () => (menu("tonic").value ? `${menu("tonic").value} ${menu("scale").value}` : null);

/** The arguments of `tune`. */
export const tuningSettings = () => ({
  key: chosenKey(),
  reference: numberIn("reference"),
  amount: input("tune-amount").valueAsNumber / 100,
});

/** Such as "D minor, A = 442 Hz", with only what has been set. @param {{ key: string | null, reference: number | null }} tuning */
export function describeTuning({ key, reference }) {
  return [key && engraved(key), reference && `A = ${reference} Hz`].filter(Boolean).join(", ");
}

/** The reference is offered to the nearest hertz. @param {Packet} estimate */
const offerOf = ({ key, reference }) => ({ key, reference: reference && Math.round(reference) });

/** @param {Melody} melody @param {Tasks} tasks */
export function enableTuningPanel(melody, tasks) {
  const { editor } = melody;
  const estimates = new Lookup(editor, "tuning");
  /** @type {unknown} the step whose estimate was last asked for */
  let asked = null;
  menu("tonic").append(...TONICS.map((tonic) => new Option(engraved(tonic), tonic)));
  menu("scale").append(...editor.info.scales.filter((name) => name !== "chromatic").map((name) => new Option(name)));

  /** A long sound waits for the button, since all of its notes must be found. */
  function estimateIfShort() {
    if (editor.seconds > WIDEST_SECONDS || !melody.settled || editor.working || asked === editor.step.id) return;
    asked = editor.step.id;
    estimates.fetch();
  }

  function show() {
    const { min, max, validity } = input("reference");
    const isOutOfRange = validity.rangeUnderflow || validity.rangeOverflow;
    refuse("reference", isOutOfRange ? `The reference must be from ${min} to ${max} Hz` : "");
    menu("scale").disabled = !menu("tonic").value;
    const offer = estimates.answer && describeTuning(offerOf(estimates.answer));
    setText(
      "estimate-text",
      offer ? `Sounds like ${offer}` : offer === "" ? "No key was found" : "The key is not yet known",
    );
    setText("use-estimate", offer === null ? "Estimate" : "Use");
    element("use-estimate").toggleAttribute("disabled", offer === "" || offer === describeTuning(tuningSettings()));
  }

  /** @param {Packet} estimate */
  function use(estimate) {
    const { key, reference } = offerOf(estimate);
    const [tonic, ...scale] = key?.split(" ") ?? [""];
    menu("tonic").value = tonic;
    if (key) menu("scale").value = scale.join(" ");
    input("reference").value = `${reference ?? ""}`;
    editor.update();
  }

  element("use-estimate").onclick = () => {
    if (estimates.answer) use(estimates.answer);
    else tasks.run(() => withProgress("Finding the key", (job) => estimates.fetch(job)));
  };
  editor.addEventListener("opened", () => (asked = null));
  editor.addEventListener("view", () => {
    if (editor.tool !== "pitch") return;
    estimateIfShort();
    show();
  });
}
