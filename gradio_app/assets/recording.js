// @ts-check
// Recording from the microphone, with a timer and a level meter.

import { element, setText } from "./controls.js";
import { openFile } from "./files.js";
import { Problem } from "./server.js";
import { clock } from "./words.js";
/** @import { Editor } from "./editor.js" */
/** @import { Player } from "./player.js" */
/** @import { Tasks } from "./types.d.ts" */

// A browser's processing for speech would eat a held note.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const BITS_PER_SECOND = 192_000;
const METER_MS = 50;
const METER_SAMPLES = 8192; // longer than METER_MS at any usual rate, so that no peak is missed
const METER_FALL_DB = 1.5; // between two readings
const METER_FLOOR_DB = -60;

/** Shows the time and the peak level, until the function that it returns is called. @param {MediaStream} stream */
function startMonitor(stream) {
  const context = new AudioContext();
  const analyser = new AnalyserNode(context, { fftSize: METER_SAMPLES });
  context.createMediaStreamSource(stream).connect(analyser);
  const samples = new Float32Array(METER_SAMPLES);
  const started = performance.now();
  let decibels = METER_FLOOR_DB;

  function show() {
    analyser.getFloatTimeDomainData(samples);
    const peak = samples.reduce((highest, sample) => Math.max(highest, Math.abs(sample)), 0);
    decibels = Math.max(METER_FLOOR_DB, decibels - METER_FALL_DB, 20 * Math.log10(peak));
    element("record-level").setAttribute("value", decibels.toFixed(1));
    setText("record-time", clock((performance.now() - started) / 1000, 1));
  }

  show();
  const timer = setInterval(show, METER_MS);
  return () => {
    clearInterval(timer);
    context.close();
  };
}

/** @param {boolean} isRecording */
function showRecording(isRecording) {
  element("record").ariaPressed = `${isRecording}`;
  setText("record", isRecording ? "Stop recording" : "Record");
  element("recording").hidden = !isRecording;
}

/** @param {Editor} editor @param {Tasks} tasks @param {Player} player */
export function enableRecording(editor, tasks, player) {
  /** @type {MediaRecorder | null} */
  let recorder = null;

  async function start() {
    const stream = await navigator.mediaDevices?.getUserMedia({ audio: UNPROCESSED }).catch(() => null);
    if (!stream) throw new Problem({ message: "there is no microphone, or this page may not use it" });
    player.stop();
    recorder = new MediaRecorder(stream, { audioBitsPerSecond: BITS_PER_SECOND });
    const stopMonitor = startMonitor(stream);
    const limit = setTimeout(() => recorder?.stop(), 1000 * (editor.info.limits.soundSeconds - 1));
    recorder.ondataavailable = ({ data }) => {
      clearTimeout(limit);
      stopMonitor();
      for (const track of stream.getTracks()) track.stop();
      recorder = null;
      showRecording(false);
      tasks.run(() => openFile(editor, data, "recording"));
    };
    recorder.start();
    showRecording(true);
  }

  element("record").onclick = () => tasks.run(() => (recorder ? recorder.stop() : start()));
}
