// The side panel: what to paint with, the tools, and the recipes.

import { $, choose, chosen, fillPitches, make, radios } from "./dom.js";
import { noteName, spaced } from "./notes.js";
import { complain, say } from "./tasks.js";

const RECIPES = [
  { text: "Low bands as bass C1", instrument: "bass", pitch: 24, layer: "top", cells: (band) => band < 5, box: { freq: [0, 180] } },
  { text: "First second as mallet C3", instrument: "mallet", pitch: 48, layer: "top", cells: (_, column) => column < 1, box: { time: [0, 1] } },
  { text: "All texture as synth lead C5", instrument: "synth_lead", pitch: 72, layer: "bottom", cells: () => true, box: {} },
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

/** The slider's last step, past 1, leaves the mix to the server. So does a fade that has not been moved. */
function blend() {
  const fade = $("fade").value === $("fade").defaultValue ? null : $("fade").value / 1000;
  return { mix: $("mix").value > 1 ? null : +$("mix").value, fade };
}

function fillPanel(info) {
  const chip = (name) => make("label", {}, make("input", { type: "radio", name: "instrument", value: name }), spaced(name));
  for (const [family, names] of Map.groupBy(info.instruments, (_, index) => info.families[index])) {
    $("instruments").append(...(family ? [make("h3", {}, spaced(family))] : []), ...names.map(chip));
  }
  choose("instrument", info.instruments[0]);
  fillPitches($("pitch"), info.lowestPitch, info.highestPitch);
  const { temperature, topP, strength } = info.sampling;
  for (const [id, value] of Object.entries({ temperature, "top-p": topP, strength, amount: 1 })) {
    $(id).value = value;
    $(id).oninput = () => ($(id).nextElementSibling.value = (+$(id).value).toFixed(2));
    $(id).oninput();
  }
  $("repair-tool").hidden = !info.exact;
  $("paint-name").textContent = info.exact ? "Repaint" : "Inpaint";
  for (const [id, text] of Object.entries({ mix: () => blend().mix?.toFixed(2) ?? "auto", fade: () => $("fade").value })) {
    $(id).oninput = () => ($(id).nextElementSibling.value = text());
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
    // With no pitch named, a repaint follows each note of a recording that has several.
    const ownPitch = info.exact && settings.pitch === editor.session.labels.pitch;
    const painting = { ...settings, ...(info.exact && blend()), ...(ownPitch && { pitch: null }), takes };
    const fields = {
      inpaint: painting,
      repair: { ...painting, instrument: null, pitch: null, layer: "top" },
      randomize: { seed: settings.seed },
      erase: { strength: +$("amount").value },
    }[tool];
    const region = { ...(editor.selection.box ?? { mask: editor.selection.rows }), layer: editor.layer };
    if (tool === "repair" && region.mask) region.mask = editor.selectionOn("top").rows;
    tasks.run(async () => {
      editor.update({ working: true });
      const seed = await editor.change(tool === "repair" ? "inpaint" : tool, { ...region, ...fields }).finally(() => editor.update({ working: false }));
      if (!player.playing) player.play();
      const what = { inpaint: `Painted ${spaced(settings.instrument)} ${noteName(settings.pitch)}`, repair: "Repaired" }[tool] ?? "Randomized";
      if (editor.session.notice) complain(editor.session.notice);
      if (takes) say("Click a take, or press its number, to hear it. Keep the one you like.");
      else say(tool === "erase" ? "Erased." : `${what} with seed ${seed}. Enter rerolls; hold B for the original.`);
    });
  }

  function showTool() {
    const tool = chosen("tool");
    $("apply").textContent = radios("tool").find((radio) => radio.checked).parentElement.textContent;
    $("offer").hidden = !["inpaint", "repair"].includes(tool);
    $("blend").hidden = $("offer").hidden || !info.exact;
    $("amount-row").hidden = tool !== "erase";
  }

  const ifInstant = () => $("instant").checked && !editor.selection?.empty && apply();
  $("apply").onclick = () => apply();
  $("offer").onclick = () => apply(4);
  for (const radio of radios("tool")) radio.onchange = showTool;
  showTool();
  for (const control of [$("instruments"), $("pitch")]) {
    control.onchange = () => {
      if (chosen("tool") === "repair") choose("tool", "inpaint");
      showTool();
      if (chosen("tool") === "inpaint") ifInstant();
    };
  }
  $("generate").onclick = () => tasks.run(async () => {
    await editor.open("generate", { arguments: { ...brush(), model: info.model } });
    player.play();
  });

  const named = (recipe) => ({ ...recipe, instrument: info.aliases[recipe.instrument] ?? recipe.instrument });
  const usable = ({ instrument, pitch }) => info.instruments.includes(instrument) && pitch >= info.lowestPitch && pitch <= info.highestPitch;
  for (const { text, instrument, pitch, layer, cells, box } of RECIPES.map(named).filter(usable)) {
    const onclick = () => {
      if (!editor.session) return;
      Object.entries({ tool: "inpaint", instrument, layer }).forEach(([name, value]) => choose(name, value));
      $("pitch").value = pitch;
      showTool();
      editor.setLayer(layer);
      editor.select(info.exact ? editor.boxed(box) : editor.selection.where(cells));
      apply();
    };
    $("recipes").append(make("button", { onclick }, text));
  }

  editor.addEventListener("opened", () => {
    choose("instrument", editor.session.labels.instrument);
    $("pitch").value = editor.session.labels.pitch;
    $("instruments").querySelector(":checked").parentElement.scrollIntoView({ block: "nearest" });
  });
  return ifInstant;
}
