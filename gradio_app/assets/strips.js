// The history strip, and the takes.

import { setText } from "./controls.js";
import { $, make } from "./dom.js";
import { nextFrame } from "./frames.js";
import { spaced } from "./notes.js";
import { thumbnail } from "./spectrogram.js";
import { say } from "./tasks.js";

const BADGES = { before: "Before", original: "Original", removed: "Only what was removed" };

/** Returns a function that keeps the take that is heard. */
export function enableStrips(editor, tasks, player) {
  const sayStep = () => say(`Now at: ${spaced(editor.step.description)}.`);
  /** `find` gives the step once the tasks before this one are done. */
  const jump = (find) => tasks.run(async () => {
    const step = find(editor.session);
    if (step) await editor.jump(step.id).then(sayStep);
  });
  const discard = () => tasks.run(() => editor.discardTakes().then(() => say("Closed the takes, and kept none.")));
  const keep = (index = editor.audition) => tasks.run(async () => {
    if (editor.takes.length) await editor.keepTake(index).then(() => say(`Kept take ${index + 1}.`));
  });
  $("undo").onclick = () => (editor.takes.length ? discard() : jump(({ history, position }) => history[position - 1]));
  $("redo").onclick = () => jump(({ history, position }) => history[position + 1]);

  function takeCard(take, index) {
    const hear = () => {
      editor.update({ audition: index, comparing: null });
      if (!player.playing) player.play();
    };
    const spans = take.differences(editor.current);
    const picture = thumbnail(take, spans.length ? [spans[0][0], spans.at(-1)[1]] : [0, editor.seconds], 120, 56);
    return make("div", { className: "take" },
      make("button", { className: "hear", ariaLabel: `Hear take ${index + 1}`, onclick: hear }, picture, make("span", {}, `Take ${index + 1}`)),
      make("button", { className: "keep", ariaLabel: `Keep take ${index + 1}`, onclick: () => keep(index) }, "Keep"));
  }

  editor.addEventListener("edited", () => {
    const { history, position } = editor.session;

    // The buttons are reused, since laying out new ones would delay the picture of every edit.
    const hadFocus = $("history").contains(document.activeElement);
    while ($("history").children.length > history.length) $("history").lastChild.remove();
    history.forEach((step, index) => {
      const button = $("history").children[index] ?? $("history").appendChild(make("button", {}));
      const text = `${index + 1} · ${spaced(step.description).replace(", bottom", ", texture")}`;
      if (button.textContent !== text) button.textContent = text;
      Object.assign(button, { ariaCurrent: String(index === position), onclick: () => jump(() => step) });
    });
    const current = $("history").children[position];
    nextFrame(() => ($("history").scrollLeft = current.offsetLeft + (current.offsetWidth - $("history").clientWidth) / 2));
    if (hadFocus) current.focus();

    const none = make("button", { className: "quiet", ariaLabel: "Keep none", title: "Keep none (Ctrl+Z)", onclick: discard }, "✕");
    $("takes").replaceChildren(...editor.takes.map(takeCard), none);
  });

  editor.addEventListener("view", () => {
    const { history, position } = editor.session;
    $("undo").disabled = position === 0 && !editor.takes.length;
    $("redo").disabled = position === history.length - 1;
    $("takes").hidden = !editor.takes.length;
    $("takes").querySelectorAll(".hear").forEach((button, index) => (button.ariaPressed = String(index === editor.audition)));
    setText("badge", BADGES[editor.comparing?.which] ?? (editor.audition === null ? "" : `Take ${editor.audition + 1}`));
  });
  return () => keep();
}
