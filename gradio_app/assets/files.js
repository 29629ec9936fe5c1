// Sounds in and out: opening, dropping, recording, downloading and exporting.

import { $, fillPitches, make } from "./dom.js";
import { file, packets, Problem } from "./server.js";
import { say } from "./tasks.js";

const PIANO = [21, 108];

export const openFile = (editor, blob, name) => editor.open(`open?${new URLSearchParams({ name, model: editor.info.model })}`, blob);

/** The browser's own copy of the sound, as a float WAV. */
export function heldWav(audio) {
  const { numberOfChannels: channels, sampleRate: rate, length } = audio;
  const data = new Float32Array(length * channels);
  for (let channel = 0; channel < channels; channel++) audio.getChannelData(channel).forEach((value, frame) => (data[frame * channels + channel] = value));
  const words = (...values) => new Uint32Array(values);
  const layout = words(16, 3 | (channels << 16), rate, 4 * rate * channels, (4 * channels) | (32 << 16));
  return new Blob(["RIFF", words(36 + data.byteLength), "WAVEfmt ", layout, "data", words(data.byteLength), data]);
}

function offer(blob, name) {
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
  $("open").onclick = () => $("file").click();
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
    say("Recording. Play or sing one note, then stop.");
  });
}

function enableSaving(editor, tasks) {
  const session = () => ({ session: editor.session.id });
  const named = (extension) => `${editor.session.name.replace(/[\\/:*?"<>|]/g, "_")}.${extension}`;
  $("download").onclick = () => tasks.run(async () => offer(await file("wav", editor.version), named("wav")));
  $("save").onclick = () => tasks.run(async () => offer(await file("project", session()), named("tonebrush")));

  // A drag must name its file at once, so the file is fetched when the pointer arrives.
  let dragged = null;
  let draggedSound = null;
  editor.addEventListener("view", () => {
    if (editor.shown === draggedSound) return;
    URL.revokeObjectURL(dragged);
    dragged = null;
  });
  $("download").onpointerenter = async () => {
    const sound = editor.session && editor.shown;
    const blob = sound && !dragged && (await file("wav", editor.version).catch(() => null));
    if (blob && sound === editor.shown) [dragged, draggedSound] = [URL.createObjectURL(blob), sound];
  };
  $("download").ondragstart = (event) =>
    dragged ? event.dataTransfer.setData("DownloadURL", `audio/wav:${named("wav")}:${dragged}`) : event.preventDefault();

  for (const select of [$("lowest"), $("highest")]) fillPitches(select, ...PIANO);
  editor.addEventListener("opened", () => {
    $("lowest").value = Math.max(PIANO[0], editor.session.labels.pitch - 12);
    $("highest").value = Math.min(PIANO[1], editor.session.labels.pitch + 12);
  });
  $("export").onclick = () => tasks.run(async () => {
    const [lowest, highest] = [+$("lowest").value, +$("highest").value].sort((a, b) => a - b);
    const options = { step: +$("step").value, velocities: +$("velocities").value, loop: $("looped").checked };
    const chunks = [];
    for await (const packet of packets("export", { ...editor.version, arguments: { lowest, highest, ...options } })) {
      chunks.push(packet.part(packet.chunk));
      $("progress").value = packet.done / packet.total;
      say(`Exported ${packet.done} of ${packet.total} notes.`);
    }
    offer(new Blob(chunks, { type: "application/zip" }), named("zip"));
    $("export-panel").hidePopover();
  });
}

export function enableFiles(editor, tasks, player) {
  enableOpening(editor, tasks);
  enableRecording(editor, tasks, player);
  enableSaving(editor, tasks);
}
