// What the server sends, as far as the typed modules use it. See editor_routes.py and tonebrush.proto.

export type Span = [number, number];
/** Where a binary part lies in its packet. */
export type Place = [number, number];
export type Point = { x: number; y: number };

export interface Grid {
  bandEdgesHertz: number[];
  columnSeconds: number;
}

export interface Info {
  model: string;
  models: string[];
  exact: boolean;
  examples: string[];
  instruments: string[];
  families: string[];
  struck: boolean[];
  ranges: { lowest: number; highest: number }[];
  aliases: Record<string, string>;
  lowestPitch: number;
  highestPitch: number;
  frameSeconds: number;
  top: Grid;
  bottom: Grid;
  sampling: { temperature: number; topP: number; strength: number };
}

export interface Session {
  id: string;
  revision: number;
  name: string;
  model: string;
  notice: string;
  frames: number;
  channels: number;
  sampleRateHertz: number;
  position: number;
  history: { id: number; description: string; seed?: number }[];
  takes: { id: string; seed: number }[];
  labels: { instrument: string; pitch: number };
  unsure: boolean;
  guesses: { instrument: string; probability: number }[];
}

/** What the server knows one state of a sound by. */
export type Version = { session: string; step?: number; take?: string };

/** The bottom map's labels, at band × columns + column, and the pitch curve. */
export interface Cells {
  bands: number;
  columns: number;
  instruments: Uint8Array;
  pitches: Uint8Array;
  cents: Float32Array;
}

export interface Note {
  start: number;
  stop: number;
  pitch: number;
  cents: number;
}

export interface Flaw {
  kind: "click" | "dropout" | "clipping";
  start: number;
  stop: number;
  channels: number[];
}

/** Interleaved samples, as a WAV file holds them. `stop` is where the run of pieces that it belongs to ends. */
export interface AudioPiece {
  start: number;
  frames: number;
  stop: number;
  bits: number;
  isFloat: boolean;
  data: Place;
  take: number | null;
}

/** A header's fields, and a way to its binary parts. */
export type Packet = Record<string, any> & { part(place: Place): Uint8Array<ArrayBuffer> };

/** What the player can play. `render` gives one or two channels, which are silent beyond the sound's ends. */
export interface Source {
  rate: number;
  frames: number;
  render(start: number, length: number): Float32Array<ArrayBuffer>[];
}

/** Work that is shown with its progress, and that the user may cancel. */
export interface Job {
  signal: AbortSignal;
  report(stage: string, done: number, total: number): void;
}

export interface Tasks {
  run(task: () => unknown): void;
}

/** What the main button says and does for a tool. Without `run`, it is disabled. */
export interface Action {
  label: string;
  run?: () => void;
}
