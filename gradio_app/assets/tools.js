// @ts-check
// The side panel: the tools, their settings, and what they ask of the server.

import { element, input, menu, numberIn, picked } from "./controls.js";
import { choose, fillPitches } from "./dom.js";
import { noteName, spaced } from "./notes.js";
import { enablePalette } from "./palette.js";
import { Region } from "./region.js";
import { complain, say } from "./tasks.js";
/** @import { Player } from "./player.js" */
/** @import { Editor, Span, Tasks } from "./types.d.ts" */

/** @type {{ text: string, instrument: string, pitch: number, layer: string, time?: Span, freq?: Span }[]} */
const RECIPES = [
  { text: "Low bands as bass C1", instrument: "bass", pitch: 24, layer: "top", freq: [0, 177] },
  { text: "First second as mallet C3", instrument: "mallet", pitch: 48, layer: "top", time: [0, 1] },
  { text: "All texture as synth lead C5", instrument: "synth_lead", pitch: 72, layer: "bottom" },
];
/** @type {Record<string, string>} */
const DONE = { repair: "Repaired", repaint: "Repainted", erase: "Erased", randomize: "Randomized" };
const LEAD_SECONDS = 1; // played before an edit that lies far from where playing would start

/** The slider's last step, past 1, leaves the mix to the server. */
const mix = () => (input("mix").valueAsNumber > 1 ? null : input("mix").valueAsNumber);

const sampling = () => ({ temperature: numberIn("temperature"), top_p: numberIn("top-p"), strength: numberIn("strength"), seed: numberIn("seed") });

/** @param {Editor} editor */
function fillPanel({ info }) {
  fillPitches(menu("pitch"), info.lowestPitch, info.highestPitch);
  const { temperature, topP, strength } = info.sampling;
  for (const [id, value] of Object.entries({ temperature, "top-p": topP, strength })) input(id).valueAsNumber = value;
  for (const slider of document.querySelectorAll("#tb input[type=range]")) {
    const [own, shown] = [input(slider.id), slider.nextElementSibling];
    const show = () => shown && (shown.textContent = own.id === "mix" && mix() === null ? "auto" : own.valueAsNumber.toFixed(own.step === "1" ? 0 : 2));
    own.addEventListener("input", show);
    show();
  }
  element("tb").classList.toggle("inexact", !info.exact);
}

function showTool() {
  const tool = picked("tool");
  element("apply").textContent = tool[0].toUpperCase() + tool.slice(1);
  element("offer").hidden = !["repair", "repaint"].includes(tool);
  element("amount-row").hidden = tool !== "erase";
}

/** The call and its arguments for the chosen tool. @param {Editor} editor @param {number} takes @returns {[string, object]} */
function request({ info, session, selection }, takes) {
  const [tool, fade, top] = [picked("tool"), numberIn("fade"), info.top.bandEdgesHertz.at(-1) ?? 0];
  // Boxes above the model's range are left out, unless there is no other: the server then says what its range is.
  const reachable = selection.boxes.filter(({ freq }) => freq[0] < top);
  const boxes = (reachable.length ? reachable : selection.boxes).map(({ time, freq }) => [time, freq[0] === 0 && 2 * freq[1] >= session.sampleRateHertz ? null : freq]);
  const region = { boxes, layer: tool === "repair" ? "top" : picked("layer") };
  if (tool === "erase") return ["erase", { ...region, strength: numberIn("amount") }];
  if (tool === "randomize") return ["randomize", { ...region, seed: numberIn("seed") }];
  const common = { ...region, ...sampling(), takes, ...(info.exact && { mix: mix(), fade: fade === null ? null : fade / 1000 }) };
  if (tool === "repair") return ["inpaint", common];
  // With no pitch named, a repaint follows each note of a recording that has several.
  const [like, pitch] = [info.exact && menu("like").value, +menu("pitch").value];
  return ["inpaint", { ...common, ...(like ? { like } : { instrument: picked("instrument") }), pitch: pitch === session.labels.pitch ? null : pitch }];
}

/**
 * Returns what to do when a drag has made a selection.
 * @param {Editor} editor @param {Tasks} tasks @param {Player} player
 */
export function enableTools(editor, tasks, player) {
  const { info } = editor;
  const showInstrument = enablePalette(editor);
  fillPanel(editor);

  /** @param {string} kind @param {object} fields @param {(seed: number) => string} words */
  function change(kind, fields, words) {
    tasks.run(async () => {
      editor.update({ working: true });
      const seed = await editor.change(kind, fields).finally(() => editor.update({ working: false }));
      const start = editor.selection.bounds?.time[0] ?? 0;
      if (start < player.cursor || start > player.cursor + 4 * LEAD_SECONDS) player.cursor = Math.max(0, start - LEAD_SECONDS);
      if (!player.playing) player.play();
      if (editor.session.notice) complain(editor.session.notice);
      say(words(seed));
    });
  }

  function apply(takes = 0) {
    if (!editor.session) return;
    if (editor.selection.empty) return say("Drag over the sound first, to say where.");
    const tool = picked("tool");
    const paint = menu("like").value ? `like ${menu("like").selectedOptions[0].text}` : `as ${spaced(picked("instrument"))} ${noteName(+menu("pitch").value)}`;
    change(...request(editor, takes), (seed) => {
      if (takes) return "Click a take, or press its number, to hear it. Keep the one you like.";
      return tool === "erase" ? "Erased." : `${DONE[tool]}${tool === "repaint" ? ` ${paint}` : ""} with seed ${seed}. Enter tries again; hold B for before.`;
    });
  }

  const ifInstant = () => void (input("instant").checked && !editor.selection.empty && apply());
  element("apply").onclick = () => apply();
  element("offer").onclick = () => apply(4);
  element("doing").onchange = showTool;
  element("paint").onchange = ({ target }) => {
    if (target === input("search")) return;
    if (target instanceof HTMLInputElement) menu("like").value = "";
    choose("tool", "repaint");
    showTool();
    ifInstant();
  };
  // A click on the instrument that is chosen already sends no change, and means the same.
  element("instruments").onclick = ({ target }) => {
    if (!(target instanceof HTMLInputElement)) return;
    menu("like").value = "";
    choose("tool", "repaint");
    showTool();
  };
  element("settings").addEventListener("change", () => editor.session && editor.update());

  element("resize").onclick = () => change("resize", { seconds: numberIn("length"), seed: numberIn("seed") }, () => "Resized.");
  element("trim-silence").onclick = () => change("trim", {}, () => "Trimmed the silence.");
  element("trim").onclick = () => {
    const { bounds } = editor.selection;
    if (bounds) change("trim", { time: bounds.time }, () => "Trimmed.");
    else say("Drag over the sound first, to say what to keep.");
  };

  /** @param {string} path @param {object} body */
  const start = (path, body) => tasks.run(() => editor.open(path, body).then(() => player.play()));
  element("generate").onclick = () => {
    const playing = info.exact && { seconds: numberIn("held"), velocity: numberIn("velocity"), vibrato: numberIn("vibrato") };
    start("generate", { arguments: { instrument: picked("instrument"), pitch: +menu("pitch").value, model: info.model, ...sampling(), ...playing } });
  };
  element("morph").onclick = () => {
    if (menu("towards").value) start("morph", { session: editor.session.id, other: menu("towards").value, amount: numberIn("how-far") });
    else say("Choose one of your recent sounds to morph towards.");
  };

  for (const { text, pitch, layer, time, freq, ...recipe } of RECIPES) {
    const instrument = info.aliases[recipe.instrument] ?? recipe.instrument;
    if (!info.instruments.includes(instrument) || pitch < info.lowestPitch || pitch > info.highestPitch) continue;
    const onclick = () => {
      choose("tool", "repaint");
      choose("layer", layer);
      showInstrument(instrument);
      [menu("pitch").value, menu("like").value] = [`${pitch}`, ""];
      showTool();
      editor.select(Region.box(time ?? [0, editor.seconds], freq ?? [0, editor.session.sampleRateHertz / 2]));
      apply();
    };
    element("recipes").append(Object.assign(document.createElement("button"), { onclick, textContent: text }));
  }

  // The brush starts on the sound's own labels, and follows each one that is corrected.
  let own = { id: "", instrument: "", pitch: -1 };
  editor.addEventListener("edited", () => {
    const { id, labels } = editor.session;
    if (id !== own.id || labels.instrument !== own.instrument) showInstrument(labels.instrument);
    if (id !== own.id || labels.pitch !== own.pitch) menu("pitch").value = `${labels.pitch}`;
    own = { id, ...labels };
    input("length").valueAsNumber = +editor.seconds.toFixed(3);
  });
  return ifInstant;
}
