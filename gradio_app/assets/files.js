// Sounds in and out: opening, dropping, recording and downloading.

import { $, make } from "./dom.js";
import { withProgress } from "./progress.js";
import { file, Problem } from "./server.js";
import { say } from "./tasks.js";

const DRAGGED_SECONDS = 60; // a longer sound is too large to fetch whenever the pointer passes its button

export const openFile = (editor, blob, name) => editor.open(`open?${new URLSearchParams({ name, model: editor.info.model })}`, blob);

/** The browser's own copy of the sound, as a float WAV. */
export function heldWav({ channels, rate, frames, blocks }) {
  const data = new Float32Array(frames * channels);
  blocks.forEach((block, index) => block.channels.forEach((samples, channel) => {
    for (let frame = 0, at = index * samples.length * channels + channel; frame < samples.length && at < data.length; frame++, at += channels) data[at] = samples[frame];
  }));
  const words = (...values) => new Uint32Array(values);
  const layout = words(16, 3 | (channels << 16), rate, 4 * rate * channels, (4 * channels) | (32 << 16));
  return new Blob(["RIFF", words(36 + data.byteLength), "WAVEfmt ", layout, "data", words(data.byteLength), data]);
}

/** Starts a new session from what this tab holds, after the sound's own has expired. */
export const continueExpired = (editor) => openFile(editor, heldWav(editor.current), editor.name);

/** The sound's name, as a file may have it. */
export const fileName = (editor, ending) => editor.name.replace(/[\\/:*?"<>|]/g, "_") + ending;

export function offer(blob, name) {
  const href = URL.createObjectURL(blob);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function enableOpening(editor, tasks) {
  const open = (chosen) => chosen && tasks.run(() => {
    const limit = Number(editor.info.limits[chosen.name.endsWith(".tonebrush") ? "projectBytes" : "uploadBytes"]);
    if (chosen.size > limit) throw new Problem({ message: `the file is larger than the limit of ${limit / 2 ** 20} MiB` });
    return openFile(editor, chosen, chosen.name.replace(/\.\w+$/, ""));
  });
  $("open").onclick = $("drop-zone").onclick = () => $("file").click();
  $("file").onchange = () => {
    open($("file").files[0]);
    $("file").value = "";
  };
  const page = $("tb");
  page.ondragover = (event) => {
    event.preventDefault();
    page.classList.toggle("dropping", event.dataTransfer.types.includes("Files"));
  };
  page.ondragleave = () => page.classList.remove("dropping");
  page.ondrop = (event) => {
    event.preventDefault();
    page.classList.remove("dropping");
    open(event.dataTransfer.files[0]);
  };
}

function enableRecording(editor, tasks, player) {
  let recorder = null;
  const show = (on) => Object.assign($("record"), { ariaPressed: String(on), textContent: on ? "Stop recording" : "Record" });
  $("record").onclick = () => tasks.run(async () => {
    if (recorder) return recorder.stop();
    const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false }; // these would eat a held note
    const stream = await navigator.mediaDevices?.getUserMedia({ audio }).catch(() => null);
    if (!stream) throw new Problem({ message: "there is no microphone, or this page may not use it" });
    player.stop();
    recorder = new MediaRecorder(stream, { audioBitsPerSecond: 192_000 });
    const limit = setTimeout(() => recorder.stop(), 1000 * (editor.info.limits.soundSeconds - 1));
    recorder.ondataavailable = ({ data }) => {
      clearTimeout(limit);
      stream.getTracks().forEach((track) => track.stop());
      recorder = null;
      show(false);
      tasks.run(() => openFile(editor, data, "recording"));
    };
    recorder.start();
    show(true);
    say("Recording. Play or sing, then stop.");
  });
}

function enableSaving(editor, tasks) {
  // The name differs from the source's, so that a download cannot be taken for the original, or replace it.
  const wavName = () => fileName(editor, " (edited).wav");
  const save = (path, body, name) => withProgress("Downloading", async ({ signal }) => offer(await file(path, body, signal), name));
  $("download").onclick = () => tasks.run(() => save("wav", editor.version, wavName()));
  $("save").onclick = () => tasks.run(() => save("project", { session: editor.session.id }, fileName(editor, ".tonebrush")));

  // A drag must name its file at once, so the file is fetched when the pointer arrives.
  let dragged = null;
  let draggedSound = null;
  editor.addEventListener("view", () => {
    if (!dragged || editor.result === draggedSound) return;
    URL.revokeObjectURL(dragged);
    dragged = null;
  });
  $("download").onpointerenter = async () => {
    const sound = editor.seconds <= DRAGGED_SECONDS && editor.result;
    const blob = sound && !dragged && (await file("wav", editor.version).catch(() => null));
    if (blob && sound === editor.result) [dragged, draggedSound] = [URL.createObjectURL(blob), sound];
  };
  $("download").ondragstart = (event) =>
    dragged ? event.dataTransfer.setData("DownloadURL", `audio/wav:${wavName()}:${dragged}`) : event.preventDefault();
}

export function enableFiles(editor, tasks, player) {
  enableOpening(editor, tasks);
  enableRecording(editor, tasks, player);
  enableSaving(editor, tasks);
}
