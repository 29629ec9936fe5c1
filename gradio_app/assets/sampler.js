// @ts-check
// The sound as an instrument: its settings and its loop, the keys that play it, and its export.

import { element } from "./controls.js";
import { fileName, offer } from "./downloads.js";
import { KeySamples, sampledPitches } from "./key-samples.js";
import { Piano } from "./piano.js";
import { withProgress } from "./progress.js";
import { SamplerLoop } from "./sampler-loop.js";
import { SamplerSettings } from "./sampler-settings.js";
import { stream } from "./server.js";
import { inform, say } from "./tasks.js";
import { counted } from "./words.js";
/** @import { Instrument } from "./key-samples.js" */
/** @import { Player } from "./player.js" */
/** @import { Stage } from "./stage.js" */
/** @import { Action, Job, Point, Tasks } from "./types.d.ts" */

const REST_MS = 300; // after the last change, before the keys' samples are fetched

export class Sampler {
  #timer = 0;

  /** @param {Stage} stage @param {Tasks} tasks @param {Player} player */
  constructor(stage, tasks, player) {
    const { editor } = stage;
    this.editor = editor;
    this.tasks = tasks;
    this.settings = new SamplerSettings(editor, tasks);
    this.loopPoints = new SamplerLoop(stage, tasks);
    this.samples = new KeySamples(() => this.#describe());
    this.piano = new Piano(player, this.samples);

    editor.addEventListener("opened", () => this.piano.setRoot(editor.session.labels.pitch));
    editor.addEventListener("view", () => this.#show());
    element("midi").onclick = () => tasks.run(() => this.#connectMidi());
  }

  /** With split, each note gets a loop of its own instead. */
  get #hasOneLoop() {
    const { looped, split } = this.settings.current;
    return looped && !split && !this.settings.isProvisional;
  }

  /** The loop that is shown, and that an export gets. */
  get loop() {
    return this.#hasOneLoop ? this.loopPoints.span : null;
  }

  /** @returns {Action} */
  get action() {
    const { lowest, highest } = this.settings.current;
    const size = this.settings.isProvisional ? "" : ` of ${counted(highest - lowest + 1, "key")}`;
    return { label: `Export an instrument${size}`, run: () => this.tasks.run(() => this.#export()) };
  }

  /** What an export would be made from now, once the notes and the loop are known. @param {Job} [job] */
  async #describe(job) {
    await this.settings.ready(job);
    if (this.#hasOneLoop) await this.loopPoints.found.fetch(job);
    const { looped, ...settings } = this.settings.current;
    /** @type {Instrument} */
    const instrument = { ...settings, loop: this.loop ?? looped };
    return { version: this.editor.version, instrument };
  }

  async #export() {
    /** @type {BlobPart[]} */
    const chunks = [];
    let notice = "";
    const pitches = await withProgress("Exporting", async (job) => {
      const { version, instrument } = await this.#describe(job);
      this.samples.pause();
      for await (const packet of stream("export", { ...version, arguments: instrument }, job)) {
        chunks.push(packet.part(packet.chunk));
        job.report("exporting", packet.done, packet.total);
        notice += packet.notice;
      }
      return sampledPitches(instrument);
    });
    offer(new Blob(chunks, { type: "application/zip" }), fileName(this.editor, ".zip"));
    say(`Exported ${counted(pitches.length, "note")}. Unzip them, and open the .sfz or .dspreset file in a sampler.`);
    if (notice) inform(notice);
  }

  async #connectMidi() {
    const inputs = await this.piano.connectMidi();
    element("midi").ariaPressed = "true";
    say(inputs ? "Listening to MIDI." : "No MIDI keyboard yet; plug one in and play.");
  }

  #show() {
    const isShown = this.editor.tool === "instrument";
    const wasShown = !element("keyboard").hidden;
    if (isShown !== wasShown) element("keyboard").hidden = !isShown;
    clearTimeout(this.#timer);
    if (!isShown) return this.samples.pause();
    if (!wasShown) this.piano.scrollToRoot();

    const { lowest, highest } = this.settings.current;
    this.piano.setRange(lowest, highest);
    this.settings.show();
    element("finding-notes").hidden = !this.settings.isProvisional;
    this.loopPoints.show(this.#hasOneLoop);
    // These only work ahead. A key or the export asks again, and tells of a failure.
    this.#describe().catch(() => {});
    this.#timer = setTimeout(() => this.samples.prefetch().catch(() => {}), REST_MS);
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    if (this.editor.tool === "instrument" && this.loop) this.loopPoints.draw(pen, this.loop);
  }

  /** @param {Point} point */
  grip(point) {
    return this.editor.tool === "instrument" && this.loop ? this.loopPoints.grip(point, this.loop) : null;
  }
}
