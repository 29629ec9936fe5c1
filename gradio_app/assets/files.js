// @ts-check
// Opening a file that is chosen or dropped.

import { element, input } from "./controls.js";
import { Problem } from "./server.js";
/** @import { Editor } from "./editor.js" */
/** @import { Tasks } from "./types.d.ts" */

/** @param {Editor} editor @param {Blob} blob @param {string} name */
export function openFile(editor, blob, name) {
  const query = new URLSearchParams({ name, model: editor.info.model });
  return editor.open(`open?${query}`, blob);
}

/** A file that the server would refuse is not sent. @param {File} file @param {number} mostBytes */
export function checkSize(file, mostBytes) {
  if (file.size <= mostBytes) return;
  throw new Problem({ message: `the file is larger than the limit of ${Math.floor(mostBytes / 2 ** 20)} MiB` });
}

/** @param {Editor} editor @param {Tasks} tasks */
export function enableOpening(editor, tasks) {
  /** @param {File | undefined} file */
  function open(file) {
    if (!file) return;
    tasks.run(() => {
      const { projectBytes, uploadBytes } = editor.info.limits;
      checkSize(file, Number(file.name.endsWith(".tonebrush") ? projectBytes : uploadBytes));
      return openFile(editor, file, file.name.replace(/\.\w+$/, ""));
    });
  }

  const chooser = input("file");
  for (const id of ["open", "drop-zone"]) element(id).onclick = () => chooser.click();
  chooser.onchange = () => {
    open(chooser.files?.[0]);
    chooser.value = "";
  };

  const page = element("tb");
  page.ondragover = (event) => {
    event.preventDefault();
    page.classList.toggle("dropping", event.dataTransfer?.types.includes("Files"));
  };
  page.ondragleave = () => page.classList.remove("dropping");
  page.ondrop = (event) => {
    event.preventDefault();
    page.classList.remove("dropping");
    open(event.dataTransfer?.files[0]);
  };
}
