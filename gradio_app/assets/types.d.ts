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
  scales: string[];
  limits: {
    soundSeconds: number;
    uploadBytes: string;
    projectBytes: string;
    intrusionSeconds: number;
    intrusionContextSeconds: number;
  };
  sampling: { temperature: number; topP: number; strength: number };
}

export interface Session {
  id: string;
  revision: number;
  name: string;
  model: string;
  notice: string;
  /** The part of the server's notice that only tells how the pitch was labelled. It is left out of `notice`. */
  labelNotice: string;
  /** The last change changed nothing, and `notice` says why. */
  unchanged: boolean;
  hasOriginal: boolean;
  depth: string;
  tool: string;
  heardTakeId: string;
  /** A checksum of the dismissed flaws. */
  dismissals: number;
  loop?: { startSeconds: number; endSeconds: number };
  sampler?: {
    lowestPitch?: number;
    highestPitch?: number;
    stepSemitones?: number;
    velocities?: number;
    split?: boolean;
    looped?: boolean;
  };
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
  slurred: boolean;
  confidence: number | null;
  /** Pairs of seconds and a fractional MIDI pitch. A note among others has none until it is selected. */
  curve?: Span[] | null;
}

/** The arguments of `adjust`: decibels, factors on what was played, and seconds. */
export interface Shape {
  gain: number;
  vibrato_scale: number;
  drift_scale: number;
  move_start: number;
  move_stop: number;
}

export interface Flaw {
  kind: string;
  start: number;
  stop: number;
  channels: number[];
}

/** One flaw, or a dense stretch of clicks. Its name is such as "dropout" or "212 clicks". */
export interface FlawRow {
  name: string;
  start: number;
  stop: number;
  channels: number[];
  isDismissed: boolean;
  flaws: Flaw[];
}

/** Levels are in dBFS, and the frequency in hertz. What a recording does not have is null. */
export interface Noise {
  floor: number | null;
  humFrequency: number | null;
  humLevel: number | null;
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
  runQuietly(task: () => unknown): void;
}

/** A change to the sound, as a call of the Python client. */
export interface Edit {
  /** A method of `Sound` that returns an `Edit`. */
  call: string;
  /** Its keyword arguments. */
  fields: Record<string, any>;
  /** About the keys, said after the outcome. */
  tip?: string;
  /** Edits of one series at the same selection are tries: each takes the place of the last. */
  series?: string;
  /** The selected notes are added to its arguments, as they are listed when its turn comes. */
  onNotes?: boolean;
  /** What it is expected to make of those notes, if it changes them. The selection follows. */
  leaves?: (notes: Note[]) => Note[];
  /** It corrects the note list alone. */
  keepsSound?: boolean;
  /** It takes no notice of the selection. */
  isOfWholeSound?: boolean;
  /** It is heard everywhere, so playing goes on from where it is, and a comparison outlasts a new try. */
  keepsListening?: boolean;
  /** It repairs a selection that was silent before the first try. */
  fillsSilence?: boolean;
}

/** What the main button says for a tool, and the edit that it makes or the function that it runs. With neither, it is disabled. */
export interface Action {
  label: string;
  edit?: Edit;
  run?: () => void;
}
