// Puts the editor together.

import { $, make } from "./dom.js";
import { Editor } from "./editor.js";
import { enableFiles, heldWav, openFile } from "./files.js";
import { spaced } from "./notes.js";
import { Piano } from "./piano.js";
import { Player } from "./player.js";
import { enableRecent } from "./recent.js";
import { enableSelecting } from "./selecting.js";
import { call } from "./server.js";
import { enableShortcuts } from "./shortcuts.js";
import { Stage } from "./stage.js";
import { enableStrips } from "./strips.js";
import { enableSustain } from "./sustain.js";
import { complain, say, Tasks } from "./tasks.js";
import { enableTools } from "./tools.js";
import { enableTransport } from "./transport.js";
import { enableZooming } from "./zooming.js";

const HINT = "Drag over a flaw and press Enter, or pick an instrument to repaint with. Space plays.";

const styled = new Promise((onload) => document.head.append(make("link", { rel: "stylesheet", href: new URL("editor.css", import.meta.url), onload })));

function enableMidi(tasks, piano) {
  $("midi").onclick = () => tasks.run(async () => {
    const inputs = await piano.connectMidi();
    $("midi").ariaPressed = "true";
    say(inputs ? "Listening to MIDI." : "No MIDI keyboard yet; plug one in and play.");
  });
}

/** The sound that this browser last edited; null if it has expired. */
async function lastSound(session) {
  try {
    return await call("session?plain=1", { session });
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
    const [stage, player] = [new Stage(editor), new Player()];
    const piano = new Piano(player);
    const cursor = () => player.cursor;
    enableStrips(editor, tasks, player);
    enableSelecting(stage, { cursor, seek: (seconds) => player.seek(seconds), pinching: enableZooming(stage, cursor), released: enableTools(editor, tasks, player) });
    enableFiles(editor, tasks, player);
    enableRecent(editor, tasks);
    enableSustain(editor, stage, piano);
    enableMidi(tasks, piano);
    enableShortcuts(editor, piano, enableTransport(editor, tasks, stage, player));
    editor.addEventListener("opened", () => (say(HINT), editor.session.notice && complain(editor.session.notice)));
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
    window.tonebrush = { editor, player, piano, stage }; // for the browser's console, and for tests
  }

  tasks.run(async () => {
    await styled;
    $("tb").hidden = false;
    const { remembered } = Editor;
    const last = remembered && (await lastSound(remembered));
    if (!editor) build(await modelInfo(last?.session.model ?? new URLSearchParams(location.search).get("model")));
    if (last) return editor.start(last);
    const { examples } = editor.info;
    await openExample(editor, examples.find((name) => /^(organ|cello)/.test(name)) ?? examples[0]);
    if (remembered) complain("Your last session has expired, so here is a fresh sound. Saved projects still open.");
  });
}
