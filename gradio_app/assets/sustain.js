// @ts-check
// The shown sound's true pitch and its loop. They are fetched only once the keys or the picture need them.

import { element, input } from "./controls.js";
import { call } from "./server.js";
/** @import { Piano } from "./piano.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Editor } from "./types.d.ts" */

const REST_MS = 200;

/** @param {Editor} editor @param {Stage} stage @param {Piano} piano */
export function enableSustain(editor, stage, piano) {
  let [played, timer] = [false, 0];
  /** @type {unknown} */
  let known = null;

  async function fetchLoop() {
    const { shown } = editor;
    if (!editor.session || known === shown || !(played || input("show-loop").checked)) return;
    known = shown;
    const packet = await call("loop", editor.version).catch(() => null); // until then, the sound plays as it is
    const looped = packet?.wav && (await new OfflineAudioContext(1, 1, Math.min(shown.rate, 48_000)).decodeAudioData(packet.part(packet.wav).buffer));
    if (!packet || shown !== editor.shown) return void (known = known === shown ? null : known);
    piano.setRoot(packet.root ?? editor.session.labels.pitch);
    piano.setSound(looped ?? shown.audio, packet.loop);
    stage.loop = packet.loop;
    stage.draw();
  }

  /** @type {unknown} */
  let last = null;
  editor.addEventListener("opened", () => piano.setRoot(editor.session.labels.pitch, true));
  editor.addEventListener("view", () => {
    if (last === editor.shown) return;
    [last, known, stage.loop] = [editor.shown, null, null];
    piano.setSound(editor.shown.audio, null);
    clearTimeout(timer);
    timer = setTimeout(fetchLoop, REST_MS);
  });
  piano.onuse = element("piano").onpointerenter = () => {
    played = true;
    fetchLoop();
  };
  input("show-loop").onchange = fetchLoop;
}
