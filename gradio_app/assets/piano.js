// Playing the sound across pitches: on screen, from the computer's keys and over Web MIDI.

import { $, make } from "./dom.js";
import { noteName, range } from "./notes.js";
import { Problem } from "./server.js";

const [LOWEST, HIGHEST] = [24, 96];
const ROW = [..."AWSEDFTGYHUJK"].map((letter) => `Key${letter}`);

export class Piano {
  #held = new Map();
  #keys = new Map();
  #octave = 60;
  #sound = null;
  #pedal = null; // while it is down, the fingers whose notes it holds
  onuse = () => {};
  /** The MIDI pitch, with its fraction, at which the sound plays unshifted. */
  root = 60;

  constructor(player) {
    this.player = player;
    for (const pitch of range(LOWEST, HIGHEST)) {
      const name = noteName(pitch);
      const key = make("button", { ariaLabel: name, className: name.includes("♯") ? "black" : "", tabIndex: -1 }, pitch % 12 ? "" : name);
      key.onpointerdown = key.onpointerenter = (event) => {
        if (!event.buttons) return;
        key.releasePointerCapture(event.pointerId); // so that a finger can slide along the keys
        this.press(`pointer ${event.pointerId}`, pitch, 0.45 + (0.55 * event.offsetY) / key.clientHeight);
      };
      key.onpointerup = key.onpointerleave = key.onpointercancel = (event) => this.lift(`pointer ${event.pointerId}`);
      this.#keys.set(pitch, key);
    }
    $("piano").append(...this.#keys.values());
  }

  setRoot(root, isNewSound) {
    this.root = root;
    if (isNewSound) this.#octave = 12 * Math.floor(Math.round(root) / 12);
    for (const [pitch, key] of this.#keys) key.classList.toggle("root", pitch === Math.round(root));
    if (isNewSound) $("piano").scrollLeft = (this.#keys.get(Math.round(root))?.offsetLeft ?? 0) - $("piano").clientWidth / 2;
  }

  /** Notes that are down go on with the loop too, so that the first key pressed holds like the others. */
  setSound(buffer, span) {
    this.#sound = { buffer, span, loop: Boolean(span) };
    for (const [finger, note] of span ? this.#held : []) {
      const offset = (this.player.context.currentTime - note.since) * note.rate;
      if (note.source.loop || offset > span[1]) continue;
      note.release();
      this.#held.set(finger, { ...note, ...this.player.voice({ ...this.#sound, rate: note.rate, level: note.level, offset }) });
    }
  }

  press(finger, pitch, velocity = 0.85) {
    if (!this.#sound) return;
    this.onuse();
    this.#end(finger);
    this.#pedal?.delete(finger);
    if (this.player.playing) this.player.stop();
    const [rate, level] = [2 ** ((pitch - this.root) / 12), velocity ** 2];
    this.#held.set(finger, { pitch, rate, level, since: this.player.context.currentTime, ...this.player.voice({ ...this.#sound, rate, level }) });
    this.#keys.get(pitch)?.classList.add("down");
  }

  lift(finger) {
    if (this.#pedal) this.#pedal.add(finger);
    else this.#end(finger);
  }

  setPedal(isDown) {
    if (!isDown) this.#pedal?.forEach((finger) => this.#end(finger));
    this.#pedal = isDown ? (this.#pedal ?? new Set()) : null;
  }

  #end(finger) {
    const note = this.#held.get(finger);
    note?.release(0.2);
    this.#keys.get(note?.pitch)?.classList.remove("down");
    this.#held.delete(finger);
  }

  liftAll() {
    this.setPedal(false);
    for (const finger of this.#held.keys()) this.lift(finger);
  }

  /** Whether the key is one of the piano's. */
  keyDown({ code, repeat }) {
    const shift = { KeyZ: -12, KeyX: 12 }[code];
    if (repeat) return ROW.includes(code);
    if (shift) this.#octave = Math.max(LOWEST, Math.min(HIGHEST - 12, this.#octave + shift));
    else if (ROW.includes(code)) this.press(code, this.#octave + ROW.indexOf(code));
    else return false;
    return true;
  }

  /** Returns how many inputs there are now; later ones join by themselves. */
  async connectMidi() {
    const access = await navigator.requestMIDIAccess?.().catch(() => null);
    if (!access) throw new Problem({ message: "this browser gives no access to MIDI; the keys A to K still play" });
    const listen = ({ data: [status, pitch, velocity] }) => {
      if (status >> 4 === 9 && velocity) this.press(`midi ${pitch}`, pitch, velocity / 127);
      else if (status >> 4 === 8 || status >> 4 === 9) this.lift(`midi ${pitch}`);
      else if (status >> 4 === 11 && pitch === 64) this.setPedal(velocity >= 64);
      else if (status >> 4 === 11 && [120, 123].includes(pitch)) this.liftAll();
    };
    access.onstatechange = () => access.inputs.forEach((input) => (input.onmidimessage = listen));
    access.onstatechange();
    this.onuse();
    return access.inputs.size;
  }
}
