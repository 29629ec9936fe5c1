// Puts the editor together.

import { enableBrush } from "./brush.js";
import { $, choose, radios } from "./dom.js";
import { enableDrawing } from "./drawing.js";
import { Editor } from "./editor.js";
import { enableFiles, heldWav, openFile } from "./files.js";
import { spaced } from "./notes.js";
import { Piano } from "./piano.js";
import { Player } from "./player.js";
import { Screen } from "./screen.js";
import { call } from "./server.js";
import { enableShortcuts } from "./shortcuts.js";
import { enableStrips } from "./strips.js";
import { complain, say, Tasks } from "./tasks.js";

const HINT = "Drag over the spectrogram, pick an instrument, and press Enter. Space plays.";

function enablePlayback(editor, screen, player) {
  let frame = 0;
  player.onchange = function follow() {
    cancelAnimationFrame(frame);
    const text = player.playing ? "Stop" : "Play";
    if ($("play").textContent !== text) $("play").textContent = text;
    screen.showPlayhead(player.position);
    if (player.playing) frame = requestAnimationFrame(follow);
  };
  $("play").onclick = () => (player.playing ? player.stop() : player.buffer && player.play());
  $("loop").onchange = () => player.setLoop($("loop").checked);

  const compare = (comparing) => {
    if (!editor.session) return;
    editor.update({ comparing });
    if (!comparing) return;
    if (!player.playing) player.play();
    editor.loadOriginal().catch((problem) => complain(`The original could not be loaded: ${problem.message}`));
  };
  $("original").onpointerdown = () => compare(true);
  $("original").onpointerup = $("original").onpointerleave = () => editor.comparing && compare(false);
  return compare;
}

function enablePiano(editor, tasks, piano) {
  let timer;
  const findRoot = async () => {
    const { session } = editor;
    const packet = await call("root", { session: session.id }).catch(() => null); // until then, the last root serves
    if (packet && session === editor.session) piano.setRoot(packet.root);
  };
  editor.addEventListener("opened", () => piano.setRoot(editor.session.labels.pitch, true));
  editor.addEventListener("edited", () => {
    clearTimeout(timer);
    timer = setTimeout(findRoot, 250);
  });
  $("midi").onclick = () => tasks.run(async () => {
    const inputs = await piano.connectMidi();
    $("midi").ariaPressed = "true";
    say(inputs ? "Listening to MIDI." : "No MIDI keyboard yet; plug one in and play.");
  });
}

function enableView(editor, screen, player) {
  editor.addEventListener("view", () => {
    if (editor.session) player.load(editor.shown.audio);
    screen.draw();
  });
  editor.addEventListener("opened", () => {
    player.stop();
    screen.scroller.scrollLeft = 0;
    if (radios("shape").at(-1).checked) choose("shape", "rectangle");
    say(editor.session.notice || HINT);
  });
  for (const control of [...radios("axis"), ...radios("shape"), $("show-labels")]) control.onchange = () => screen.draw();
  for (const radio of radios("layer")) radio.onchange = () => editor.session && editor.setLayer(radio.value);
  const reselect = (test) => () => editor.session && editor.select(editor.selection.where(test));
  $("invert").onclick = reselect((band, column) => !editor.selection.has(band, column));
  $("clear").onclick = reselect(() => false);
}

/** The sound that this browser last edited; null if it has expired. */
async function lastSound(session) {
  try {
    return await call("session", { session });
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

function openExample(editor, name) {
  return editor.open("example", { name, model: editor.info.model });
}

export function start() {
  let editor;
  const tasks = new Tasks({
    resync: () => editor.open("session", { session: editor.session.id }),
    restart: () => openFile(editor, heldWav(editor.current.audio), editor.session.name),
  });

  function build(info) {
    editor = new Editor(info);
    const [screen, player] = [new Screen(editor), new Player()];
    const piano = new Piano(player);
    enableView(editor, screen, player);
    enableStrips(editor, tasks, player);
    enableDrawing(editor, screen, enableBrush(editor, tasks, player));
    enableFiles(editor, tasks, player);
    enablePiano(editor, tasks, piano);
    enableShortcuts(editor, piano, enablePlayback(editor, screen, player));
    $("examples").append(...info.examples.map((name) => new Option(spaced(name).replace("-", " "), name)));
    $("examples").onchange = () => {
      const name = $("examples").value;
      $("examples").value = "";
      tasks.run(() => openExample(editor, name).then(() => player.play()));
    };
    $("model").append(...info.models.map((name) => new Option(name, name, false, name === info.model)));
    $("model").hidden = info.models.length < 2;
    $("model").onchange = () => {
      const model = $("model").value;
      $("model").value = info.model;
      tasks.run(() => editor.open("fork", { session: editor.session.id, model }));
    };
    window.tonebrush = { editor, player, piano, screen }; // for the browser's console, and for tests
  }

  tasks.run(async () => {
    const { remembered } = Editor;
    const last = remembered && (await lastSound(remembered));
    if (!editor) build(await modelInfo(last?.session.model ?? new URLSearchParams(location.search).get("model")));
    if (last) return editor.start(last);
    const { examples } = editor.info;
    await openExample(editor, examples.find((name) => /^(organ|cello)/.test(name)) ?? examples[0]);
    if (remembered) complain("Your last session has expired, so here is a fresh sound. Saved projects still open.");
  });
}
