// Playing the sound across pitches: on screen, from the computer's keys and over Web MIDI.

import { $, make } from "./dom.js";
import { noteName, range } from "./notes.js";
import { Problem } from "./server.js";

export const [LOWEST, HIGHEST] = [21, 108];
const CLICKED_MS = 500; // for which a key sounds when a screen reader clicks it
const ROW = [..."AWSEDFTGYHUJK"].map((letter) => `Key${letter}`);

export class Piano {
  #held = new Map();
  #keys = new Map();
  #octave = 60;
  #pedal = null; // while it is down, the fingers whose notes it holds

  /** `samples` gives each key's sample, as an export would have it. */
  constructor(player, samples) {
    Object.assign(this, { player, samples });
    for (const pitch of range(LOWEST, HIGHEST)) {
      const name = noteName(pitch);
      const key = make("button", { ariaLabel: name, className: name.includes("♯") ? "black" : "", tabIndex: -1 }, pitch % 12 ? "" : name);
      key.onpointerdown = key.onpointerenter = (event) => {
        if (!event.buttons) return;
        key.releasePointerCapture(event.pointerId); // so that a finger can slide along the keys
        this.press(`pointer ${event.pointerId}`, pitch, 0.45 + (0.55 * event.offsetY) / key.clientHeight);
      };
      key.onpointerup = key.onpointerleave = key.onpointercancel = (event) => this.lift(`pointer ${event.pointerId}`);
      key.onkeydown = (event) => this.#onKey(event, pitch);
      key.onclick = ({ detail }) => detail || this.press("clicked key", pitch).then(() => setTimeout(() => this.lift("clicked key"), CLICKED_MS));
      key.onkeyup = key.onblur = () => this.lift("focused key");
      this.#keys.set(pitch, key);
    }
    $("piano").append(...this.#keys.values());
  }

  /** One key at a time is reached with Tab, and the arrows lead to the others. */
  #onKey(event, pitch) {
    const next = this.#keys.get(pitch + { ArrowLeft: -1, ArrowRight: 1, ArrowDown: -12, ArrowUp: 12 }[event.key]);
    if (next) {
      this.#setTabStop(next);
      next.focus();
    } else if (event.key !== "Enter") return;
    else if (!event.repeat) this.press("focused key", pitch);
    event.preventDefault();
  }

  #setTabStop(stop) {
    for (const key of this.#keys.values()) key.tabIndex = key === stop ? 0 : -1;
  }

  /** Marks the key of the sound's own pitch, and brings the computer's keys to its octave. */
  setRoot(root) {
    this.#octave = 12 * Math.floor(root / 12);
    for (const [pitch, key] of this.#keys) key.classList.toggle("root", pitch === root);
    this.#setTabStop(this.#keys.get(root));
  }

  /** Dims the keys that an export would leave out. */
  setRange(lowest, highest) {
    for (const [pitch, key] of this.#keys) key.classList.toggle("outside", pitch < lowest || pitch > highest);
  }

  scrollToRoot() {
    $("piano").scrollLeft = ($("piano").querySelector(".root")?.offsetLeft ?? 0) - $("piano").clientWidth / 2;
  }

  /** A key that is let go before its sample has come still sounds, briefly. */
  async press(finger, pitch, velocity = 0.85) {
    this.#end(finger);
    this.#pedal?.delete(finger);
    if (this.player.playing) this.player.stop();
    const note = { pitch };
    this.#held.set(finger, note);
    this.#keys.get(pitch)?.classList.add("down");
    const sample = await this.samples.forKey(pitch, velocity);
    if (!sample) return;
    note.release = this.player.voice(sample);
    if (this.#held.get(finger) !== note) note.release(0.4);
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
    note?.release?.(0.2);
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
    if (shift) this.#octave = Math.max(24, Math.min(HIGHEST - 12, this.#octave + shift));
    else if (ROW.includes(code)) this.press(code, this.#octave + ROW.indexOf(code));
    else return false;
    return true;
  }

  /** Returns how many inputs there are now; later ones join by themselves. */
  async connectMidi() {
    if (!navigator.requestMIDIAccess) {
      throw new Problem({ message: "this browser offers no MIDI here, and none offers it without HTTPS or localhost; the keys A to K still play" });
    }
    // Firefox refuses in the same way when no device is plugged in as when the user says no.
    const access = await navigator.requestMIDIAccess().catch(() => null);
    if (!access) throw new Problem({ message: "no MIDI keyboard was found, or the page may not use it. Plug one in, allow it, and press MIDI again" });
    const listen = ({ data: [status, pitch, velocity] }) => {
      if (status >> 4 === 9 && velocity) this.press(`midi ${pitch}`, pitch, velocity / 127);
      else if (status >> 4 === 8 || status >> 4 === 9) this.lift(`midi ${pitch}`);
      else if (status >> 4 === 11 && pitch === 64) this.setPedal(velocity >= 64);
      else if (status >> 4 === 11 && [120, 123].includes(pitch)) this.liftAll();
    };
    access.onstatechange = () => access.inputs.forEach((input) => (input.onmidimessage = listen));
    access.onstatechange();
    return access.inputs.size;
  }
}
