// @ts-check
// Downloading the sound, as it is or in another format, its notes as MIDI, and its project.

import { element, input, menu, numberIn, setText } from "./controls.js";
import { make } from "./dom.js";
import { withProgress } from "./progress.js";
import { file, stream } from "./server.js";
import { inform, say } from "./tasks.js";
/** @import { Editor } from "./editor.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Job, Tasks } from "./types.d.ts" */
/** @typedef {{ format: string } & Record<string, unknown>} Delivery the arguments of `save` */

const DRAGGED_SECONDS = 60; // a longer sound is too large to fetch whenever the pointer passes its button
const LOSSLESS = ["wav", "flac", "aiff"];
const MIDI = "mid";
const AS_IT_IS = { format: "wav" };

/** The sound's name, as a file may have it. @param {Editor} editor @param {string} ending */
export const fileName = (editor, ending) => editor.session.name.replace(/[\\/:*?"<>|]/g, "_") + ending;

/**
 * It differs from the source's, so that a download cannot be taken for the original, or replace it.
 * @param {Editor} editor @param {Delivery} delivery
 */
const downloadName = (editor, { format }) => fileName(editor, ` (edited).${format}`);

/** Has the browser save a file. @param {Blob} blob @param {string} name */
export function offer(blob, name) {
  const href = URL.createObjectURL(blob);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The file, and what had to change to make it. @param {Editor} editor @param {Delivery} delivery @param {Job} [job] */
async function fetchFile(editor, delivery, job) {
  /** @type {BlobPart[]} */
  const chunks = [];
  let notice = "";
  for await (const packet of stream("download", { ...editor.version, ...delivery }, job)) {
    if (packet.chunk)
      chunks.push(new Blob([packet.part(packet.chunk)])); // a browser can keep blobs on disk
    else notice = packet.notice;
  }
  return { blob: new Blob(chunks), notice };
}

/** What the dialog shows. A field that is hidden for this format is left out. @param {Melody} melody @returns {Delivery} */
function chosenDelivery(melody) {
  const format = menu("download-format").value;
  if (format === MIDI) {
    const curves = { bends: input("download-bends").checked, expression: input("download-expression").checked };
    return { format, midi: { tempo: numberIn("download-tempo"), polyphonic: melody.showsChords, ...curves } };
  }
  const chosen = (/** @type {string} */ id) => +menu(id).value || undefined;
  const quality = LOSSLESS.includes(format)
    ? { bits: chosen("download-bits") }
    : { bit_rate: chosen("download-bit-rate") };
  return { format, rate: chosen("download-rate"), loudness: numberIn("download-loudness") ?? undefined, ...quality };
}

function showFormat() {
  const { value: format, selectedOptions } = menu("download-format");
  const kinds = format === MIDI ? ["midi"] : ["audio", LOSSLESS.includes(format) ? "lossless" : "lossy"];
  for (const row of element("download-panel").querySelectorAll("[data-for]")) {
    const isHidden = !kinds.includes(row.getAttribute("data-for") ?? "");
    row.toggleAttribute("hidden", isHidden);
    row.querySelector("input")?.toggleAttribute("disabled", isHidden); // or its value could keep the form from being sent
  }
  setText("download-chosen", `Download as ${selectedOptions[0].text}`);
}

/** Opens the dialog on a format. @param {string} format */
export function offerFormat(format) {
  menu("download-format").value = format;
  showFormat();
  element("download-panel").showPopover();
  element("download-chosen").focus();
}

/** A drag must name its file at once, so the file is fetched when the pointer arrives. @param {Editor} editor */
function enableDragging(editor) {
  /** @type {{ url: string, state: string } | null} */
  let ready = null;
  const state = () => JSON.stringify([editor.version, editor.session.loop]);

  element("download").onpointerenter = async ({ pointerType }) => {
    const wanted = state();
    if (pointerType === "touch" || editor.seconds > DRAGGED_SECONDS || ready?.state === wanted) return;
    const audio = await fetchFile(editor, AS_IT_IS).catch(() => null); // a click would tell of the failure
    if (!audio) return;
    if (ready) URL.revokeObjectURL(ready.url);
    ready = { url: URL.createObjectURL(audio.blob), state: wanted };
  };
  element("download").ondragstart = (event) => {
    if (ready?.state !== state()) return event.preventDefault();
    event.dataTransfer?.setData("DownloadURL", `audio/wav:${downloadName(editor, AS_IT_IS)}:${ready.url}`);
  };
}

/** @param {Editor} editor @param {Melody} melody @param {Tasks} tasks */
export function enableDownloads(editor, melody, tasks) {
  /** @param {Delivery} delivery */
  async function download(delivery) {
    const { blob, notice } = await withProgress("Downloading", (job) => fetchFile(editor, delivery, job));
    offer(blob, downloadName(editor, delivery));
    say(`Downloaded ${downloadName(editor, delivery)}.`);
    if (notice) inform(notice);
  }

  async function saveProject() {
    const body = { session: editor.session.id };
    const blob = await withProgress("Downloading", ({ signal }) => file("project", body, signal));
    offer(blob, fileName(editor, ".tonebrush"));
  }

  element("download").onclick = () => tasks.run(() => download(AS_IT_IS));
  element("save").onclick = () => tasks.run(saveProject);
  menu("download-format").onchange = showFormat;
  element("download-panel").onsubmit = (event) => {
    event.preventDefault();
    element("download-panel").hidePopover();
    const delivery = chosenDelivery(melody);
    tasks.run(() => download(delivery));
  };
  // What suited one recording would be a surprise in the next. The format is named on the button, so it stays.
  editor.addEventListener("opened", () => {
    for (const id of ["download-rate", "download-bits", "download-bit-rate"]) menu(id).value = "";
    input("download-loudness").value = "";
  });
  showFormat();
  enableDragging(editor);
}
