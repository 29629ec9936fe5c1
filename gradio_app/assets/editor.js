// The editor's state, and the changes that it asks of the server. It knows nothing of the controls.

import { Heard } from "./heard.js";
import { Region } from "./region.js";
import { call } from "./server.js";

const STORED = "tonebrush.session";

/** Sends "opened" for a new sound, "edited" for a new state of it, and "view" when anything shown changes. */
export class Editor extends EventTarget {
  session = null;
  current = null;
  takes = [];
  audition = null; // the index of the take that is heard
  comparing = null; // "before" or "original", while that is heard
  working = false;
  selection = new Region();
  #steps = new Map(); // the first step's sound and the last few others, by id
  #selections = new Map(); // what was selected when each step was made, by id

  constructor(info) {
    super();
    this.info = info;
  }

  /** This tab's session, or else the one that this browser used last. */
  static get remembered() {
    return sessionStorage.getItem(STORED) ?? localStorage.getItem(STORED);
  }

  get seconds() {
    return this.session.frames / this.session.sampleRateHertz;
  }

  #stepOf(which) {
    const { history, position } = this.session;
    return history[which === "original" ? 0 : Math.max(0, position - (which === "before" && !this.takes.length))].id;
  }

  get shown() {
    return (this.comparing && this.#steps.get(this.#stepOf(this.comparing))) || (this.takes[this.audition] ?? this.current);
  }

  get version() {
    const take = !this.comparing && this.session.takes[this.audition];
    return { session: this.session.id, ...(take ? { take: take.id } : { step: this.#stepOf(this.comparing) }) };
  }

  update(fields = {}) {
    Object.assign(this, fields);
    this.dispatchEvent(new Event("view"));
  }

  select(selection) {
    this.update({ selection });
  }

  /** Start on the sound that the server answers with. */
  async open(path, body) {
    this.start(await call(`${path}${path.includes("?") ? "&" : "?"}plain=1`, body));
  }

  /** The controls are built for one model, so a sound of another starts the page again. */
  start(packet) {
    for (const storage of [sessionStorage, localStorage]) storage.setItem(STORED, packet.session.id);
    if (packet.session.model === this.info.model) this.#adopt(packet);
    else location.reload();
  }

  async change(kind, fields = {}) {
    const { session: { id, revision }, selection } = this;
    const left = this.#stepOf(null);
    const packet = await call(`change/${kind}?plain=1`, { session: id, arguments: { ...fields, expected_revision: revision } });
    const { history, position, takes } = packet.session;
    if (["undo", "redo", "jump"].includes(kind)) {
      this.selection = this.#selections.get(kind === "undo" ? left : history[position].id) ?? this.selection;
    } else {
      for (const step of takes.length ? takes : [history[position]]) if (!this.#selections.has(+step.id)) this.#selections.set(+step.id, selection);
      if (packet.session.frames !== this.session.frames) this.selection = new Region();
    }
    this.#adopt(packet);
    return packet.seed;
  }

  async compare(which) {
    const { session } = this;
    const step = which && this.#stepOf(which);
    if (which && !this.#steps.has(step)) {
      const packet = await call("step", { session: session.id, step });
      this.#steps.set(step, Object.assign(new Heard(session.sampleRateHertz, packet, packet.patch), { peak: this.current.peak }));
    }
    this.update({ comparing: which });
  }

  #adopt(packet) {
    const { session, patch } = packet;
    const { sampleRateHertz: rate, cells } = session;
    const isNew = session.id !== this.session?.id;
    const base = !isNew && session.frames === this.session.frames ? this.current : null;
    this.session = session;
    this.cells = { ...cells, instruments: packet.part(cells.instruments), pitches: packet.part(cells.pitches), cents: new Float32Array(packet.part(cells.cents).buffer) };
    if (patch) this.current = new Heard(rate, packet, patch, base);
    if (isNew) {
      this.selection = new Region();
      this.#steps.clear();
      this.#selections.clear();
    }
    const kept = [session.history[0].id, ...session.history.slice(Math.max(0, session.position - 1), session.position + 2).map(({ id }) => id)];
    this.#steps = new Map([...this.#steps, [this.#stepOf(null), this.current]].filter(([id]) => kept.includes(id)));
    this.takes = packet.takes.map((take) => (take ? new Heard(rate, packet, take, this.current) : this.current));
    this.audition = this.takes.length ? 0 : null;
    this.comparing = null;
    if (isNew) this.dispatchEvent(new Event("opened"));
    this.dispatchEvent(new Event("edited"));
    this.update();
  }
}
