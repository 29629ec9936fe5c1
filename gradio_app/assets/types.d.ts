// What the server sends, as far as the typed modules use it. See plain.py and tonebrush.proto.

export type Span = [number, number];
/** Where a binary part lies in its packet. */
export type Place = [number, number];

export interface Grid {
  bandEdgesHertz: number[];
  columnSeconds: number;
}

export interface Info {
  model: string;
  exact: boolean;
  instruments: string[];
  families: string[];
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
  name: string;
  model: string;
  notice: string;
  frames: number;
  sampleRateHertz: number;
  position: number;
  history: { id: number; description: string }[];
  labels: { instrument: string; pitch: number };
  guesses: { instrument: string; probability: number }[];
}

/** The bottom map's labels, at band × columns + column, and the pitch curve. */
export interface Cells {
  bands: number;
  columns: number;
  instruments: Uint8Array;
  pitches: Uint8Array;
  cents: Float32Array;
}

export interface Patch {
  start: number;
  frames: number;
  channels: Place[];
}

export interface Packet {
  part(place: Place): Uint8Array<ArrayBuffer>;
}

export interface Editor extends EventTarget {
  info: Info;
  session: Session;
  cells: Cells;
  seconds: number;
  shown: import("./heard.js").Heard;
  current: import("./heard.js").Heard;
  /** What the server knows the shown sound by. */
  version: { session: string; step?: number; take?: string };
  selection: import("./region.js").Region;
  working: boolean;
  comparing: string | null;
  update(fields?: object): void;
  select(selection: import("./region.js").Region): void;
  open(path: string, body: object): Promise<void>;
  change(kind: string, fields?: object): Promise<number>;
  compare(which: string | null): Promise<void>;
}

export interface Tasks {
  run(task: () => unknown): void;
}
