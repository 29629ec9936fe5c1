// @ts-check
// The examples: one for each job, and the server's single notes.

import { element } from "./controls.js";
import { make } from "./dom.js";
import { spaced } from "./notes.js";
/** @import { Edits } from "./edits.js" */
/** @import { Tools } from "./tools.js" */

/** A job is offered if the model has its example. */
const JOBS = [
  { title: "Clean a recording", text: "A cello phrase with clicks, a dropout and clipping.", example: "cello-flaws", tool: "repair" },
  { title: "Remove noise", text: "A saxophone's tune with hiss, hum, and a cough at 2 s.", example: "saxophone-noisy", tool: "repair" },
  { title: "Repaint a melody", text: "Hear a clarinet's tune on a violin, or any other instrument.", example: "clarinet-melody", tool: "repaint", instrument: "violin" },
  { title: "Edit a chord", text: "Drag a piano chord's E down, and make it minor.", example: "piano-chords", tool: "pitch" },
  { title: "Make an instrument", text: "Play one note across the keys, and export it for a sampler.", example: "flute-A4", tool: "instrument" },
];

/** @param {Edits} edits @param {Tools} tools */
export function enableExamples({ editor, tasks, player }, tools) {
  const { examples, model } = editor.info;

  /** @param {string} name @param {{ tool: string, instrument?: string }} job */
  function open(name, { tool, instrument }) {
    element("examples-panel").hidePopover();
    tasks.run(async () => {
      await editor.open("example", { name, model });
      if (instrument && editor.info.instruments.includes(instrument)) tools.parts.showInstrument(instrument);
      tools.choose(tool);
      player.play(0, { loop: false });
    });
  }

  for (const job of JOBS.filter(({ example }) => examples.includes(example))) {
    for (const id of ["jobs", "jobs-again"]) {
      element(id).append(make("button", { onclick: () => open(job.example, job) }, make("b", {}, job.title), make("span", {}, job.text)));
    }
  }
  const hasJobs = element("jobs").childElementCount === JOBS.length;
  for (const name of examples.filter((own) => /\d$/.test(own))) {
    // Where a job is missing, the first screen offers the notes too.
    for (const id of hasJobs ? ["examples"] : ["examples", "jobs"]) {
      element(id).append(make("button", { onclick: () => open(name, { tool: "repaint" }) }, spaced(name).replace("-", " ")));
    }
  }
}
