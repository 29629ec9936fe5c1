// Puts the editor together.

import { CellLayer } from "./cell-layer.js";
import { $, make } from "./dom.js";
import { Editor } from "./editor.js";
import { Edits } from "./edits.js";
import { enableExamples } from "./examples.js";
import { continueExpired, enableFiles } from "./files.js";
import { Flaws } from "./flaws.js";
import { stopGradioSpinner } from "./frames.js";
import { Melody } from "./melody.js";
import { enableMoreTools } from "./more-tools.js";
import { NoteLayer } from "./note-layer.js";
import { enableOverview } from "./overview.js";
import { enablePalette } from "./palette.js";
import { Player } from "./player.js";
import { followPlayback } from "./playhead.js";
import { ignoreSecondPresses } from "./presses.js";
import { enableRecent } from "./recent.js";
import { Sampler } from "./sampler.js";
import { enableSelecting } from "./selecting.js";
import { ask, call } from "./server.js";
import { enableSettings } from "./settings.js";
import { enableShortcuts } from "./shortcuts.js";
import { Stage } from "./stage.js";
import { enableStrips } from "./strips.js";
import { complain, Tasks } from "./tasks.js";
import { enableTitle } from "./title.js";
import { Tools } from "./tools.js";
import { enableTransport } from "./transport.js";
import { counted } from "./words.js";
import { enableZooming } from "./zooming.js";

const styled = new Promise((onload) => document.head.append(make("link", { rel: "stylesheet", href: new URL("editor.css", import.meta.url), onload })));

/** The session that this browser last edited; null if it has expired. */
async function lastSession(session) {
  try {
    return (await ask("state", { session })).session;
  } catch (problem) {
    if (problem.status !== "NOT_FOUND") throw problem;
    return null;
  }
}

/** That of the named model; else studio's, unless the operator has put a model of their own first. */
async function modelInfo(model) {
  const info = await call("info", { model });
  return !model && info.model === "classic" && info.models.includes("studio") ? call("info", { model: "studio" }) : info;
}

/** Listeners are called in the order in which they are added, so what holds state comes before what shows it. */
function build(info, tasks) {
  const [editor, player] = [new Editor(info), new Player()];
  const stage = new Stage(editor);
  const melody = new Melody(editor, stage.view);
  const edits = new Edits(editor, tasks, player);
  const flaws = new Flaws(stage, tasks, player);
  const sampler = new Sampler(stage, melody, tasks, player);
  const notes = new NoteLayer(stage, melody, (semitones) => edits.transpose({ semitones }));
  const cells = new CellLayer(stage);
  stage.layers.push(cells, notes, flaws, sampler);

  enableRecent(editor, tasks);
  enableSettings(editor, tasks);
  enableTitle(editor, melody, tasks);
  const keepTake = enableStrips(editor, tasks, player);
  const showInstrument = enablePalette(editor, melody, tasks, player);
  const tools = new Tools(stage, { edits, melody, flaws, sampler, showInstrument, keepTake });
  enableMoreTools(edits);
  enableExamples(edits, tools);
  enableFiles(editor, tasks, player);
  enableOverview(stage, flaws);
  followPlayback(stage, player);
  const cursor = () => player.cursor;
  enableSelecting(stage, { cursor, seek: (seconds) => player.seek(seconds), pinching: enableZooming(stage, cursor), released: () => tools.applyIfInstant() });
  enableShortcuts({ editor, player, piano: sampler.piano, compare: enableTransport(editor, tasks, player), notes, flaws, edits });

  editor.addEventListener("opened", () => {
    stage.canvas.focus({ preventScroll: true, focusVisible: false }); // so that Enter does what the main button says
    queueMicrotask(() => tools.choose(editor.tool)); // once the other parts have taken in the sound
    if (editor.session.notice) complain(editor.session.notice);
  });
  $("longest").textContent = `, of up to ${counted(Math.floor(info.limits.soundSeconds / 60), "minute")}`;
  window.tonebrush = { editor, player, stage, melody, flaws, sampler, cells }; // for the browser's console, and for tests
  return editor;
}

export function start() {
  let editor;
  ignoreSecondPresses();
  const tasks = new Tasks({
    resync: async () => editor.open("session", { session: editor.session.id }),
    restart: () => continueExpired(editor),
  });
  tasks.run(async () => {
    await styled;
    const { remembered } = Editor;
    $("welcome").hidden = Boolean(remembered);
    $("tb").hidden = false;
    stopGradioSpinner();
    const last = remembered && (await lastSession(remembered));
    editor ??= build(await modelInfo(last?.model ?? new URLSearchParams(location.search).get("model")), tasks);
    if (last) await editor.open("session", { session: last.id }).finally(() => ($("welcome").hidden = false));
    $("welcome").hidden = false;
    if (remembered && !last) complain("Your last session has expired. Saved projects still open.");
  });
}
