// @ts-check
// The history strip, and the takes.

import { button, element, setText } from "./controls.js";
import { make } from "./dom.js";
import { nextFrame } from "./frames.js";
import { describeStep } from "./outcomes.js";
import { thumbnail } from "./spectrogram.js";
import { complain, say } from "./tasks.js";
import { TOOLS } from "./tool-table.js";
/** @import { Editor } from "./editor.js" */
/** @import { Heard } from "./heard.js" */
/** @import { Player } from "./player.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Session, Span, Tasks } from "./types.d.ts" */

/** @type {Record<string, string>} */
const BADGES = { removed: "Only what was removed" }; // the other comparisons are named as their buttons are
const LEAD_SECONDS = 0.25; // played before the part in which a take differs

/** @param {Editor} editor @param {Tasks} tasks @param {() => void} closeTakes */
function enableHistory(editor, tasks, closeTakes) {
  const strip = element("history");

  /** @param {(session: Session) => { id: number } | undefined} find gives the step once earlier tasks are done */
  function jump(find) {
    tasks.run(async () => {
      const step = find(editor.session);
      if (!step) return;
      await editor.jump(step.id);
      say(`Now at: ${describeStep(editor.step)}.`);
    });
  }

  // The buttons are reused, since laying out new ones would delay the picture of every edit.
  function showSteps() {
    const { history, position } = editor.session;
    const hadFocus = strip.contains(document.activeElement);
    while (strip.children.length > history.length) strip.lastChild?.remove();
    history.forEach((step, index) => {
      const chip = strip.children[index] ?? strip.appendChild(make("button", {}));
      const text = `${index + 1} · ${describeStep(step)}`;
      if (chip.textContent !== text) chip.textContent = text;
      Object.assign(chip, { ariaCurrent: String(index === position), onclick: () => jump(() => step) });
    });
    const current = /** @type {HTMLElement} */ (strip.children[position]);
    nextFrame(() => (strip.scrollLeft = current.offsetLeft + (current.offsetWidth - strip.clientWidth) / 2));
    if (hadFocus) current.focus();
  }

  element("undo").onclick = () =>
    editor.takes.length ? closeTakes() : jump(({ history, position }) => history[position - 1]);
  element("redo").onclick = () => jump(({ history, position }) => history[position + 1]);
  editor.addEventListener("edited", showSteps);
  editor.addEventListener("view", () => {
    const { history, position } = editor.session;
    button("undo").disabled = position === 0 && !editor.takes.length;
    button("redo").disabled = position === history.length - 1;
  });
}

/** Returns a function that keeps the take that is heard. @param {Stage} stage @param {Tasks} tasks @param {Player} player */
export function enableStrips({ editor, view }, tasks, player) {
  const strip = element("takes");

  function close() {
    tasks.run(async () => {
      if (!editor.takes.length) return;
      await editor.closeTakes();
      say("Closed the takes, and kept none.");
    });
  }

  /** @param {number | null} index */
  function keep(index) {
    const { takes } = editor;
    tasks.run(async () => {
      if (index === null || takes !== editor.takes) return;
      await editor.keepTake(index);
      if (editor.session.notice) complain(editor.session.notice);
      say(`Kept take ${index + 1}.`);
    });
  }

  /** @param {number} index @param {Span} differing */
  function hear(index, differing) {
    const [start] = differing;
    editor.update({ audition: index, comparing: null });
    if (player.span && (start < player.span[0] - LEAD_SECONDS || start >= player.span[1])) player.span = null;
    player.cursor = Math.max(0, start - LEAD_SECONDS);
    view.reveal([start, start]);
    player.play();
  }

  /** @param {Heard} take @param {number} index */
  function card(take, index) {
    const edges = take.differences(editor.current).flat();
    /** @type {Span} */
    const differing = [edges[0] ?? 0, edges.at(-1) ?? editor.seconds];
    const number = index + 1;
    const face = [thumbnail(take, differing, 120, 56), make("span", {}, `Take ${number}`)];
    return make(
      "div",
      { className: "take" },
      make(
        "button",
        { className: "hear", ariaLabel: `Hear take ${number}`, onclick: () => hear(index, differing) },
        ...face,
      ),
      make("button", { className: "keep", ariaLabel: `Keep take ${number}`, onclick: () => keep(index) }, "Keep"),
    );
  }

  enableHistory(editor, tasks, close);
  editor.addEventListener("edited", () => {
    const none = { className: "quiet", ariaLabel: "Keep none", title: "Keep none (Ctrl+Z)", onclick: close };
    strip.replaceChildren(...editor.takes.map(card), make("button", none, "✕"));
  });
  editor.addEventListener("view", () => {
    const { takes, audition, comparing } = editor;
    strip.hidden = !takes.length;
    strip.querySelectorAll(".hear").forEach((face, index) => (face.ariaPressed = String(index === audition)));
    const mode = TOOLS[editor.tool].correctsList ? "Correcting the list: the sound does not change" : "";
    const take = audition === null ? mode : `Take ${audition + 1}`;
    setText("badge", comparing ? (BADGES[comparing.which] ?? element(comparing.which).textContent) : take);
  });
  return () => keep(editor.audition);
}
