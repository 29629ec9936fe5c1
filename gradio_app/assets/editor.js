// The editor's state, and the changes that it asks of the server. It knows nothing of the controls.

import { Selection } from "./selection.js";
import { call } from "./server.js";
import { Version } from "./version.js";

const STORED = "tonebrush.session";

/** Sends "opened" for a new sound, "edited" for a new state of it, and "view" when anything shown changes. */
export class Editor extends EventTarget {
  session = null;
  layer = "top";
  current = null;
  original = null;
  takes = [];
  audition = null; // the index of the take that is heard
  comparing = false;
  working = false;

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

  get grid() {
    return this.info[this.layer];
  }

  get shown() {
    return (this.comparing && this.original) || (this.takes[this.audition] ?? this.current);
  }

  update(fields = {}) {
    Object.assign(this, fields);
    this.dispatchEvent(new Event("view"));
  }

  select(selection) {
    this.update({ selection });
  }

  #blank(layer) {
    const { bands, columns } = this.session.codemaps[layer];
    return new Selection(bands, columns, Math.ceil(this.seconds / this.info[layer].columnSeconds));
  }

  selectionOn(layer) {
    return Object.assign(this.selection.on(this.#blank(layer)), { box: this.selection.box });
  }

  setLayer(layer) {
    this.update({ layer, selection: this.selectionOn(layer) });
  }

  /** The selection of exact seconds and hertz. A span that is left out means all. */
  boxed(box) {
    const { time: [start, stop] = [0, Infinity], freq: [low, high] = [0, Infinity] } = box;
    const { bandEdgesHertz: edges, columnSeconds } = this.grid;
    const touched = (band, column) => edges[band + 1] > low && edges[band] < high && (column + 1) * columnSeconds > start && column * columnSeconds < stop;
    return Object.assign(this.selection.where(touched), { box });
  }

  /** Start on the sound that the server answers with. */
  async open(path, body) {
    this.start(await call(path, body));
  }

  /** The controls are built for one model, so a sound of another starts the page again. */
  start(packet) {
    for (const storage of [sessionStorage, localStorage]) storage.setItem(STORED, packet.session.id);
    if (packet.session.model === this.info.model) this.#adopt(packet);
    else location.reload();
  }

  async change(kind, fields = {}) {
    const { id, revision } = this.session;
    const packet = await call(`change/${kind}`, { session: id, arguments: { ...fields, expected_revision: revision } });
    this.#adopt(packet);
    return packet.seed;
  }

  async loadOriginal() {
    const { session } = this;
    if (this.original) return;
    const packet = await call("original", { session: session.id });
    if (session.id === this.session.id) this.update({ original: new Version(session, packet, packet.patch) });
  }

  #adopt(packet) {
    const { session, patch, whole } = packet;
    const isNew = session.id !== this.session?.id;
    this.session = session;
    if (patch) this.current = new Version(session, packet, patch, whole ? null : this.current);
    if (isNew) {
      this.selection = this.#blank(this.layer);
      this.original = session.position === 0 ? this.current : null;
    }
    this.takes = packet.takes.map((take) => (take ? new Version(session, packet, take, this.current) : this.current));
    this.audition = this.takes.length ? 0 : null;
    if (isNew) this.dispatchEvent(new Event("opened"));
    this.dispatchEvent(new Event("edited"));
    this.update();
  }
}
