// @ts-check
// Puts the editor together.

import { enableBounds } from "./bounds.js";
import { CellLayer } from "./cell-layer.js";
import { enableChordSwitch } from "./chord-switch.js";
import { element } from "./controls.js";
import { storeDecisions } from "./decisions.js";
import { make } from "./dom.js";
import { enableDownloads } from "./downloads.js";
import { Editor } from "./editor.js";
import { Edits } from "./edits.js";
import { enableExamples } from "./examples.js";
import { enableOpening } from "./files.js";
import { FlawLayer } from "./flaw-layer.js";
import { Flaws } from "./flaws.js";
import { stopGradioSpinner } from "./frames.js";
import { enableLoudness } from "./loudness.js";
import { Melody } from "./melody.js";
import { enableMidiList } from "./midi-list.js";
import { enableMoreTools } from "./more-tools.js";
import { DENOISING, NoiseFixes } from "./noise.js";
import { NoteAudition } from "./note-audition.js";
import { fetchCurvesOfSelected } from "./note-curves.js";
import { NoteHandles } from "./note-handles.js";
import { NoteLayer } from "./note-layer.js";
import { NoteList } from "./note-list.js";
import { NotePreview } from "./note-preview.js";
import { enableOverview } from "./overview.js";
import { enablePalette } from "./palette.js";
import { followPhoneLayout } from "./phone-layout.js";
import { PitchEdits } from "./pitch-edits.js";
import { Player } from "./player.js";
import { followPlayback } from "./playhead.js";
import { enablePlayingStyle } from "./playing-style.js";
import { ignoreSecondPresses } from "./presses.js";
import { Recent } from "./recent.js";
import { enableRecording } from "./recording.js";
import { Recovery } from "./recovery.js";
import { enableRepairMethod } from "./repair-method.js";
import { Sampler } from "./sampler.js";
import { enableSelecting } from "./selecting.js";
import { ask, call, Problem } from "./server.js";
import { enableSettings } from "./settings.js";
import { Shaping } from "./shaping.js";
import { enableShortcuts } from "./shortcuts.js";
import { Stage } from "./stage.js";
import { enableStrips } from "./strips.js";
import { complain, Tasks } from "./tasks.js";
import { enableTitle } from "./title.js";
import { Tools } from "./tools.js";
import { enableTransport } from "./transport.js";
import { enableTuningPanel } from "./tuning-panel.js";
import { counted } from "./words.js";
import { enableZooming } from "./zooming.js";
/** @import { Info } from "./types.d.ts" */

const styled = new Promise((onload) => {
  const href = new URL("editor.css", import.meta.url);
  document.head.append(make("link", { rel: "stylesheet", href, onload }));
});

/** The session that this browser last edited; null if it has expired. @param {string} session */
async function lastSession(session) {
  try {
    return (await ask("state", { session })).session;
  } catch (problem) {
    if (problem instanceof Problem && problem.status === "NOT_FOUND") return null;
    throw problem;
  }
}

/**
 * That of the named model; else studio's, unless the operator has put a model of their own first.
 * @param {string | null} model
 */
async function modelInfo(model) {
  const info = await call("info", { model });
  const prefersStudio = !model && info.model === "classic" && info.models.includes("studio");
  const chosen = prefersStudio ? await call("info", { model: "studio" }) : info;
  return /** @type {Info} */ (/** @type {unknown} */ (chosen));
}

/** @param {Stage} stage @param {Edits} edits */
function buildNoteEditing(stage, edits) {
  const { melody, tasks, player } = edits;
  const preview = new NotePreview(stage, tasks);
  const pitchEdits = new PitchEdits(edits);
  const noteList = new NoteList(edits, preview);
  const shaping = new Shaping(edits, preview);
  const audition = new NoteAudition(melody, player);
  const notes = new NoteLayer(stage, { melody, preview, pitchEdits, noteList, audition });
  const handles = new NoteHandles(stage, { melody, preview, shaping, noteList });
  enableMidiList(edits);
  enableChordSwitch(melody);
  enableTuningPanel(melody, tasks);
  fetchCurvesOfSelected(melody);
  return { notes, handles, pitchEdits, noteList };
}

/**
 * Listeners are called in the order in which they are added, so what holds state comes before what shows it.
 * @param {Info} info @param {Tasks} tasks
 */
function build(info, tasks) {
  const editor = new Editor(info);
  const player = new Player();
  const stage = new Stage(editor);
  const melody = new Melody(editor, stage.view);
  const edits = new Edits(editor, melody, tasks, player);
  const flaws = new Flaws(stage, tasks, player, () => edits.lastTry(DENOISING) !== null);
  const noise = new NoiseFixes(edits, flaws);
  const sampler = new Sampler(stage, tasks, player);
  const { notes, handles, pitchEdits, noteList } = buildNoteEditing(stage, edits);
  const cells = new CellLayer(stage);
  stage.layers.push(cells, notes, handles, new FlawLayer(stage, flaws), sampler);

  new Recent(editor, tasks);
  storeDecisions(editor, tasks);
  enableSettings(editor, tasks);
  enableBounds(editor);
  enableTitle(editor, melody, tasks);
  const keepTake = enableStrips(stage, tasks, player);
  const showInstrument = enablePalette(editor, melody, tasks, player);
  enablePlayingStyle(editor);
  const tools = new Tools(stage, {
    editor,
    edits,
    melody,
    pitchEdits,
    noteList,
    flaws,
    noise,
    sampler,
    showInstrument,
    keepTake,
  });
  enableRepairMethod(edits);
  enableMoreTools(edits);
  enableExamples(edits, tools);
  enableOpening(editor, tasks);
  enableRecording(editor, tasks, player);
  enableDownloads(editor, melody, tasks);
  enableLoudness(editor);
  enableOverview(stage, flaws);
  followPlayback(stage, player);
  const cursor = () => player.cursor;
  enableSelecting(stage, {
    cursor,
    seek: (seconds) => player.seek(seconds),
    pinching: enableZooming(stage, cursor),
    released: (mode) => tools.selectionMade(mode),
  });
  const compare = enableTransport(editor, tasks, player);
  enableShortcuts({ editor, player, piano: sampler.piano, compare, notes, flaws, pitchEdits, noteList });

  editor.addEventListener("opened", () => {
    const unseen = { preventScroll: true, focusVisible: false };
    stage.canvas.focus(unseen); // so that Enter does what the main button says
    queueMicrotask(() => tools.choose(editor.tool)); // once the other parts have taken in the sound
    if (editor.session.notice) complain(editor.session.notice);
  });
  element("longest").textContent = `, of up to ${counted(Math.floor(info.limits.soundSeconds / 60), "minute")}`;
  // For the browser's console, and for tests.
  Object.assign(window, { tonebrush: { editor, player, stage, melody, handles, flaws, sampler, cells } });
  return editor;
}

export function start() {
  /** @type {Editor} */
  let editor;
  /** @type {Recovery} */
  let recovery;
  ignoreSecondPresses();
  followPhoneLayout();
  const tasks = new Tasks({
    resync: async () => editor.open("session", { session: editor.session.id }),
    restart: () => recovery.continueExpired(),
  });
  tasks.run(async () => {
    await styled;
    const { remembered } = Editor;
    element("welcome").hidden = Boolean(remembered);
    element("tb").hidden = false;
    stopGradioSpinner();
    const last = remembered && (await lastSession(remembered));
    editor ??= build(await modelInfo(last?.model ?? new URLSearchParams(location.search).get("model")), tasks);
    recovery ??= new Recovery(editor);
    if (last) await editor.open("session", { session: last.id }).finally(() => (element("welcome").hidden = false));
    element("welcome").hidden = false;
    if (remembered && !last) complain("Your last session has expired. Saved projects still open.");
  });
}
