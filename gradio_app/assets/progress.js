// @ts-check
// The bar that shows how far long work has come, with its Cancel button.

import { button, element } from "./controls.js";
import { capitalized } from "./words.js";
/** @import { Job } from "./types.d.ts" */

const PATIENCE_MS = 400; // work that is done sooner shows no bar

/**
 * Cancel closes the work's request. A change stops only at a report, so it offers Cancel while another is to come.
 * @template Result
 * @param {string} words what is shown until the first report
 * @param {(job: Job) => Promise<Result>} work
 * @param {{ isChange?: boolean }} options
 */
export async function withProgress(words, work, { isChange = false } = {}) {
  const [controller, panel, bar] = [new AbortController(), element("progress"), element("progress-bar")];
  element("progress-text").textContent = `${words}…`;
  bar.removeAttribute("value");
  Object.assign(button("cancel"), { disabled: isChange, onclick: () => controller.abort() });
  const timer = setTimeout(() => (panel.hidden = false), PATIENCE_MS);
  /** @type {Job["report"]} */
  function report(stage, done, total) {
    element("progress-text").textContent = `${capitalized(stage)}… ${Math.floor((100 * done) / total)}%`;
    bar.setAttribute("value", `${done / total}`);
    button("cancel").disabled = isChange && done === total;
  }
  try {
    return await work({ signal: controller.signal, report });
  } finally {
    clearTimeout(timer);
    panel.hidden = true;
  }
}
