// The side panel: what to paint with, the tools, and the recipes.

import { $, choose, chosen, fillPitches, make, radios } from "./dom.js";
import { noteName, spaced } from "./notes.js";
import { complain, say } from "./tasks.js";

const RECIPES = [
  { text: "Low bands as bass C1", instrument: "bass", pitch: 24, layer: "top", cells: (band) => band < 5 },
  { text: "First second as mallet C3", instrument: "mallet", pitch: 48, layer: "top", cells: (_, column) => column < 1 },
  { text: "All texture as synth lead C5", instrument: "synth_lead", pitch: 72, layer: "bottom", cells: () => true },
];

function brush() {
  return {
    instrument: chosen("instrument"),
    pitch: +$("pitch").value,
    temperature: +$("temperature").value,
    top_p: +$("top-p").value,
    strength: +$("strength").value,
    seed: $("seed").value === "" ? null : +$("seed").value,
  };
}

function fillPanel(info) {
  const chip = (name) => make("label", {}, make("input", { type: "radio", name: "instrument", value: name }), spaced(name));
  $("instruments").append(...info.instruments.map(chip));
  choose("instrument", info.instruments[0]);
  fillPitches($("pitch"), info.lowestPitch, info.highestPitch);
  const { temperature, topP, strength } = info.sampling;
  for (const [id, value] of Object.entries({ temperature, "top-p": topP, strength, amount: 1 })) {
    $(id).value = value;
    $(id).oninput = () => ($(id).nextElementSibling.value = (+$(id).value).toFixed(2));
    $(id).oninput();
  }
}

/** Returns what to do when a drag ends. */
export function enableBrush(editor, tasks, player) {
  const { info } = editor;
  fillPanel(info);

  function apply(takes = 0) {
    if (!editor.session) return;
    if (editor.selection.empty) return say("Drag over the spectrogram first, to say where.");
    const [tool, settings] = [chosen("tool"), brush()];
    const fields = { inpaint: { ...settings, takes }, randomize: { seed: settings.seed }, erase: { strength: +$("amount").value } }[tool];
    const region = { mask: editor.selection.rows, layer: editor.layer };
    tasks.run(async () => {
      editor.update({ working: true });
      const seed = await editor.change(tool, { ...region, ...fields }).finally(() => editor.update({ working: false }));
      if (!player.playing) player.play();
      const what = tool === "inpaint" ? `Painted ${spaced(settings.instrument)} ${noteName(settings.pitch)}` : "Randomized";
      if (editor.session.notice) complain(editor.session.notice);
      if (takes) say("Click a take, or press its number, to hear it. Keep the one you like.");
      else say(tool === "erase" ? "Erased." : `${what} with seed ${seed}. Enter rerolls; hold B for the original.`);
    });
  }

  function showTool() {
    const tool = chosen("tool");
    $("apply").textContent = tool[0].toUpperCase() + tool.slice(1);
    $("offer").hidden = tool !== "inpaint";
    $("amount-row").hidden = tool !== "erase";
  }

  const ifInstant = () => $("instant").checked && !editor.selection?.empty && apply();
  $("apply").onclick = () => apply();
  $("offer").onclick = () => apply(4);
  for (const radio of radios("tool")) radio.onchange = showTool;
  for (const control of [$("instruments"), $("pitch")]) control.onchange = () => chosen("tool") === "inpaint" && ifInstant();
  $("generate").onclick = () => tasks.run(async () => {
    await editor.open("generate", { arguments: brush() });
    player.play();
  });

  const usable = ({ instrument, pitch }) => info.instruments.includes(instrument) && pitch >= info.lowestPitch && pitch <= info.highestPitch;
  for (const { text, instrument, pitch, layer, cells } of RECIPES.filter(usable)) {
    const onclick = () => {
      if (!editor.session) return;
      Object.entries({ tool: "inpaint", instrument, layer }).forEach(([name, value]) => choose(name, value));
      $("pitch").value = pitch;
      showTool();
      editor.setLayer(layer);
      editor.select(editor.selection.where(cells));
      apply();
    };
    $("recipes").append(make("button", { onclick }, text));
  }

  editor.addEventListener("opened", () => {
    choose("instrument", editor.session.labels.instrument);
    $("pitch").value = editor.session.labels.pitch;
  });
  return ifInstant;
}
