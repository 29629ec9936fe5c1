// @ts-check
// The sound as an instrument: its range, its sustain loop, the keys that play it, and its export.

import { clamp, element, input, menu, numberIn, setText } from "./controls.js";
import { fillPitches } from "./dom.js";
import { fileName, offer } from "./files.js";
import { KeySamples, sampledPitches } from "./key-samples.js";
import { Piano } from "./piano.js";
import { withProgress } from "./progress.js";
import { call, packets } from "./server.js";
import { complain, say } from "./tasks.js";
import { counted } from "./words.js";
/** @import { Instrument } from "./key-samples.js" */
/** @import { Melody } from "./melody.js" */
/** @import { Player } from "./player.js" */
/** @import { Grip, Stage } from "./stage.js" */
/** @import { Action, Point, Span, Tasks } from "./types.d.ts" */

const [LOWEST, HIGHEST] = [21, 108];
const LONGEST_SECONDS = 10; // of a sound, that go into a sample
const SHORTEST_LOOP_SECONDS = 0.1;
const LOOP_COLOUR = "#ffd75e";
const NEAR = 7; // pixels within which a press takes a loop point
const REST_MS = 300;
const NO_LOOP = {
  looking: "Looking for a loop…",
  decays: "The sound dies away, so it gets no loop unless you type one.",
  unusable: `The file's own loop is under ${SHORTEST_LOOP_SECONDS} s long or ends after ${LONGEST_SECONDS} s, so it is not used. You can type another.`,
};

export class Sampler {
  /** @type {Span | null} the loop that the file states, or that the server finds */
  #foundLoop = null;
  /** @type {Span | null} the loop that the user has set */
  #ownLoop = null;
  /** @type {{ heard: unknown, done: Promise<void> } | null} */
  #finding = null;
  #whyNoLoop = NO_LOOP.looking;
  #isTypingLoop = false; // one point is there, and the other is still to come
  #isUntouched = true; // the settings still follow the sound's notes
  #timer = 0;

  /** @param {Stage} stage @param {Melody} melody @param {Tasks} tasks @param {Player} player */
  constructor(stage, melody, tasks, player) {
    this.stage = stage;
    this.editor = stage.editor;
    this.melody = melody;
    this.tasks = tasks;
    this.samples = new KeySamples(async () => {
      await this.#findLoop();
      return { version: this.editor.version, instrument: this.#instrument };
    });
    this.piano = new Piano(player, this.samples);
    for (const id of ["lowest", "highest"]) fillPitches(menu(id), LOWEST, HIGHEST);

    const { editor } = this;
    let frames = 0;
    editor.addEventListener("opened", () => {
      [frames, this.#isUntouched, this.#isTypingLoop] = [0, true, false];
      this.piano.setRoot(editor.session.labels.pitch);
    });
    editor.addEventListener("edited", () => {
      if (frames !== editor.session.frames) [this.#foundLoop, this.#ownLoop, this.#whyNoLoop] = [null, null, NO_LOOP.looking];
      frames = editor.session.frames;
    });
    editor.addEventListener("view", () => this.#show());
    element("export-settings").addEventListener("change", ({ target }) => {
      if (target === input("split")) this.#proposeRange();
      if (target === input("loop-start") || target === input("loop-stop")) this.#readLoop();
    });
    element("export-settings").addEventListener("input", () => (this.#isUntouched = false));
    element("loop-reset").onclick = () => {
      this.#ownLoop = null;
      editor.update();
    };
    element("midi").onclick = () => tasks.run(async () => {
      const inputs = await this.piano.connectMidi();
      element("midi").ariaPressed = "true";
      say(inputs ? "Listening to MIDI." : "No MIDI keyboard yet; plug one in and play.");
    });
  }

  /** The loop that is shown, and that an export gets. */
  get loop() {
    return input("looped").checked && !input("split").checked ? (this.#ownLoop ?? this.#foundLoop) : null;
  }

  /** @returns {Instrument} */
  get #instrument() {
    const [lowest, highest] = [+menu("lowest").value, +menu("highest").value].sort((a, b) => a - b);
    const [step, velocities] = [["step", 12], ["velocities", 8]].map(([id, most]) => clamp(Math.round(numberIn(`${id}`) ?? 1), 1, +most));
    return { lowest, highest, step, velocities, split: input("split").checked, loop: this.loop ?? input("looped").checked };
  }

  /** @returns {Action} */
  get action() {
    const { lowest, highest } = this.#instrument;
    return { label: `Export an instrument of ${counted(highest - lowest + 1, "key")}`, run: () => this.tasks.run(() => this.#export()) };
  }

  async #export() {
    const { editor } = this;
    const chunks = /** @type {BlobPart[]} */ ([]);
    await withProgress("Exporting", async (job) => {
      await this.#findLoop();
      this.samples.pause();
      for await (const packet of packets("export", { ...editor.version, arguments: this.#instrument }, job.signal)) {
        chunks.push(packet.part(packet.chunk));
        job.report("exporting", packet.done, packet.total);
        if (packet.notice) complain(packet.notice);
      }
    });
    offer(new Blob(chunks, { type: "application/zip" }), fileName(editor, ".zip"));
    say(`Exported ${counted(sampledPitches(this.#instrument).length, "note")}. Unzip them, and open the .sfz or .dspreset file in a sampler.`);
  }

  /** It is looked for once in each state of the sound, and only when the keys or the picture need it. */
  #findLoop() {
    const { editor } = this;
    const heard = editor.result;
    if (input("split").checked || !input("looped").checked) return Promise.resolve();
    if (this.#finding?.heard === heard) return this.#finding.done;
    const done = call("loop", editor.version).then(({ loop }) => {
      if (heard !== editor.result) return;
      const isUsable = loop && loop[1] <= LONGEST_SECONDS && loop[1] - loop[0] >= SHORTEST_LOOP_SECONDS;
      this.#foundLoop = isUsable ? loop : null;
      this.#whyNoLoop = loop ? NO_LOOP.unusable : NO_LOOP.decays;
      editor.update();
    }, () => void (this.#finding = null)); // the export then finds one itself, or tells of the failure
    this.#finding = { heard, done };
    return done;
  }

  /** The range of a phrase's notes, or an octave to either side of one note. */
  #proposeRange() {
    const { pitch } = this.editor.session.labels;
    const pitches = this.melody.notes.map((note) => note.pitch);
    const range = input("split").checked && pitches.length ? [Math.min(...pitches), Math.max(...pitches)] : [pitch - 12, pitch + 12];
    [menu("lowest").value, menu("highest").value] = range.map((own) => `${clamp(own, LOWEST, HIGHEST)}`);
  }

  #readLoop() {
    const [start, stop] = [numberIn("loop-start"), numberIn("loop-stop")];
    // While the points cross, the other is still to be typed.
    this.#isTypingLoop = start === null || stop === null;
    if (start !== null && stop !== null && start < stop) this.#setLoop([start, stop], 1);
  }

  /** @param {Span} loop @param {number} moved the index of the point that gives way if the two are too close */
  #setLoop([start, stop], moved) {
    const end = Math.min(this.editor.seconds, LONGEST_SECONDS);
    const first = clamp(start, 0, (moved ? end : stop) - SHORTEST_LOOP_SECONDS);
    this.#ownLoop = [first, clamp(stop, first + SHORTEST_LOOP_SECONDS, end)];
    this.editor.update();
  }

  #show() {
    const { editor, loop } = this;
    if (this.#isUntouched) {
      input("split").checked = this.melody.isPhrase;
      this.#proposeRange();
    }
    const [isShown, wasShown] = [editor.tool === "instrument", !element("keyboard").hidden];
    if (isShown !== wasShown) element("keyboard").hidden = !isShown;
    clearTimeout(this.#timer);
    if (!isShown) return this.samples.pause();
    if (!wasShown) this.piano.scrollToRoot();
    this.piano.setRange(this.#instrument.lowest, this.#instrument.highest);

    const hasPoints = input("looped").checked && !input("split").checked;
    element("loop-points").hidden = !hasPoints;
    element("loop-reset").hidden = !this.#ownLoop;
    ["loop-start", "loop-stop"].forEach((id, index) => {
      const isBeingTyped = document.activeElement === input(id) || (!loop && this.#isTypingLoop);
      if (!isBeingTyped) input(id).value = loop ? `${+loop[index].toFixed(3)}` : "";
    });
    setText("loop-note", !hasPoints ? "" : loop ? "Drag the yellow lines to move the loop." : this.#whyNoLoop);
    this.#findLoop();
    this.#timer = setTimeout(() => this.samples.prefetch(), REST_MS);
  }

  /** @param {CanvasRenderingContext2D} pen */
  draw(pen) {
    const { view } = this.stage;
    if (this.editor.tool !== "instrument" || !this.loop) return;
    const [left, right] = this.loop.map((seconds) => Math.round(view.x(seconds)));
    Object.assign(pen, { fillStyle: `${LOOP_COLOUR}30`, textAlign: "center" });
    pen.fillRect(left, 0, right - left, view.top);
    pen.fillStyle = LOOP_COLOUR;
    for (const x of [left, right]) {
      pen.fillRect(x - 1, 0, 2, view.top + view.height);
      pen.fillRect(x - 5, 0, 10, 18);
    }
    pen.fillRect(left, 0, right - left, 3);
    pen.fillText("loop", (left + right) / 2, 12);
  }

  /** @param {Point} point @returns {Grip | null} */
  grip({ x }) {
    const [{ view }, { loop }] = [this.stage, this];
    const index = this.editor.tool === "instrument" && loop ? loop.findIndex((seconds) => Math.abs(view.x(seconds) - x) <= NEAR) : -1;
    if (!loop || index < 0) return null;
    return {
      cursor: "ew-resize",
      move: (to) => {
        this.#setLoop(/** @type {Span} */ (loop.with(index, view.secondsAt(to.x))), index);
        return true;
      },
      release: () => say("Hold a key to hear the loop."),
    };
  }
}
