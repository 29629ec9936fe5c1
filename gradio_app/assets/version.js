// One state of the sound as the browser holds it: samples to play, and a picture to draw.

import { make } from "./dom.js";

const STOPS = [[7, 5, 16], [30, 16, 68], [88, 22, 122], [160, 46, 126], [228, 80, 98], [253, 158, 108], [252, 250, 196]];
const COLOURS = Uint32Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const stop = Math.floor(place);
  const [r, g, b] = STOPS[stop].map((value, i) => value + (STOPS[stop + 1][i] - value) * (place - stop));
  return (255 << 24) | (b << 16) | (g << 8) | r;
});

export class Version {
  /** `patch` laid over `base`, or with no base a patch that covers the whole sound. */
  constructor(session, packet, patch, base = null) {
    const levels = packet.part(patch.levels);
    const frames = levels.length / patch.bins;
    Object.assign(this, { bins: patch.bins, frameSeconds: patch.frameSeconds, rangeDb: patch.rangeDb });
    this.patched = [patch.firstFrame, frames];

    this.audio = new AudioBuffer({ length: session.frames, sampleRate: session.sampleRateHertz, numberOfChannels: patch.channels.length });
    patch.channels.forEach((place, channel) => {
      if (base) this.audio.copyToChannel(base.audio.getChannelData(channel), channel);
      this.audio.copyToChannel(new Float32Array(packet.part(place).buffer), channel, patch.start);
    });

    const width = base ? base.picture.width : frames;
    this.levels = base ? base.levels.slice() : levels;
    const image = new ImageData(frames, patch.bins);
    const pixels = new Uint32Array(image.data.buffer);
    for (let bin = 0; bin < patch.bins; bin++) {
      const row = levels.subarray(bin * frames, (bin + 1) * frames);
      const top = (patch.bins - 1 - bin) * frames;
      if (base) this.levels.set(row, bin * width + patch.firstFrame);
      for (let frame = 0; frame < frames; frame++) pixels[top + frame] = COLOURS[row[frame]];
    }
    this.picture = make("canvas", { width, height: patch.bins });
    const pen = this.picture.getContext("2d");
    if (base) pen.drawImage(base.picture, 0, 0);
    pen.putImageData(image, patch.firstFrame, 0);
  }

  /** At a time, and a height from 0 to 1. */
  decibels(seconds, height) {
    const bin = Math.min(this.bins - 1, Math.floor(height * this.bins));
    const frame = Math.min(this.picture.width - 1, Math.floor(seconds / this.frameSeconds));
    return (this.levels[bin * this.picture.width + frame] / 255 - 1) * this.rangeDb;
  }
}
