// What describes the session: its title and own labels, the history strip, and the takes.

import { $, fillPitches, make } from "./dom.js";
import { noteName, spaced } from "./notes.js";
import { thumbnail } from "./spectrogram.js";
import { say } from "./tasks.js";

export function enableStrips(editor, tasks, player) {
  const { info } = editor;
  const change = (kind, fields, words) => tasks.run(async () => {
    await editor.change(kind, fields);
    say(words ?? `Now at: ${spaced(editor.session.history[editor.session.position].description)}`);
  });
  $("undo").onclick = () => change("undo");
  $("redo").onclick = () => change("redo");
  $("own-instrument").append(...info.instruments.map((name) => new Option(spaced(name), name)));
  fillPitches($("own-pitch"), info.lowestPitch, info.highestPitch);
  $("own-labels").onchange = () => change("set_labels", { instrument: $("own-instrument").value, pitch: +$("own-pitch").value });

  function takeCard({ id, seed }, index) {
    const name = `Take ${index + 1}`;
    const hear = () => {
      editor.update({ audition: index, comparing: null });
      if (!player.playing) player.play();
    };
    const keep = () => change("accept", { take_id: id }, `Kept take ${index + 1}, with seed ${seed}.`);
    return make("div", { className: "take" },
      make("button", { className: "hear", ariaLabel: `Hear take ${index + 1}`, onclick: hear }, thumbnail(editor.takes[index], editor.takes[index].differs?.span ?? [0, editor.seconds], 120, 56), make("span", {}, name)),
      make("button", { ariaLabel: `Keep take ${index + 1}`, onclick: keep }, "Keep"));
  }

  editor.addEventListener("edited", () => {
    const { name, labels, history, position, takes, sampleRateHertz } = editor.session;
    $("name").textContent = name;
    $("facts").textContent = `${spaced(labels.instrument)} · ${noteName(labels.pitch)} · ${editor.seconds.toFixed(1)} s · ${sampleRateHertz / 1000} kHz`;
    const guesses = editor.session.guesses.map(({ instrument, probability }) => `${spaced(instrument)} ${Math.round(100 * probability)}%`);
    $("guesses").textContent = guesses.length ? `${editor.session.unsure ? "Unsure guesses" : "Best guesses"}: ${guesses.join(", ")}` : "";
    $("own-instrument").value = labels.instrument;
    $("own-pitch").value = labels.pitch;
    $("undo").disabled = position === 0;
    $("redo").disabled = position === history.length - 1;

    const hadFocus = $("history").contains(document.activeElement);
    $("history").replaceChildren(...history.map(({ id, description, seed }, index) => make("button", {
      ariaCurrent: String(index === position),
      title: seed === undefined ? description : `${description}, seed ${seed}`,
      onclick: () => change("jump", { step_id: id }),
    }, `${id} · ${spaced(description).replace(", bottom", ", texture")}`)));
    const step = $("history").children[position];
    $("history").scrollLeft = step.offsetLeft - $("history").offsetLeft - $("history").clientWidth / 2;
    if (hadFocus) step.focus();

    const discard = () => editor.update({ takes: [], audition: null });
    $("takes").replaceChildren(...takes.map(takeCard), make("button", { className: "quiet", ariaLabel: "Keep none", onclick: discard }, "✕"));
  });

  editor.addEventListener("view", () => {
    $("takes").hidden = !editor.takes.length;
    $("takes").querySelectorAll(".hear").forEach((button, index) => (button.ariaPressed = String(index === editor.audition)));
    $("badge").value = editor.comparing ? $(editor.comparing).textContent : editor.audition === null ? "" : `Take ${editor.audition + 1}`;
  });
}
