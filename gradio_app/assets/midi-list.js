// @ts-check
// The Note list panel's buttons for MIDI files: one as the list, and the list as one.

import { element, input } from "./controls.js";
import { offerFormat } from "./downloads.js";
import { checkSize } from "./files.js";
/** @import { Edits } from "./edits.js" */

/** @param {File} file @returns {Promise<string>} */
function asBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(`${reader.result}`.split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

/** @param {Edits} edits */
export function enableMidiList(edits) {
  const chooser = input("midi-file");
  element("list-to-midi").onclick = () => offerFormat("mid");
  element("list-from-midi").onclick = () => chooser.click();
  chooser.onchange = () => {
    const file = chooser.files?.[0];
    chooser.value = "";
    if (!file) return;
    edits.queue(async (place) => {
      checkSize(file, Number(edits.editor.info.limits.uploadBytes));
      const fields = { notes: await asBase64(file) };
      await edits.make({ call: "set_notes", fields, isOfWholeSound: true, keepsSound: true }, place);
    });
  };
}
