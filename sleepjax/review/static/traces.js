// The signals of the current epoch and its neighbours.

import { Plot } from "./plot.js";

const HEADER = 22;
const HEADROOM = 1.25;

export class Traces extends Plot {
  #rows = [];

  draw() {
    const { around, recording, length } = this.review;
    this.begin(around.epoch - around.reach, around.epoch + around.reach + 1);
    for (let epoch = Math.max(0, this.first); epoch < Math.min(length, this.stop); epoch++) {
      this.#epoch(epoch);
    }
    this.#rows = this.bands(recording.channels.map(() => 1), HEADER + 2);
    this.#rows.forEach((band, channel) => {
      this.#trace(band, channel);
      this.#scale(band, channel);
    });
    this.timeAxis();
    this.selection();
  }

  /** The channel at a height on the canvas, or -1. */
  channelAt(y) {
    return this.#rows.findIndex(({ top, height }) => y >= top && y < top + height);
  }

  #epoch(epoch) {
    const { review, colours } = this;
    const { name, colour } = review.stageOf(epoch);
    const [left, right] = [this.x(epoch), this.x(epoch + 1)];
    const artifact = review.labels.artifact[epoch] === 1;
    const mark = review.labels.checked[epoch] ? " ✓" : review.doubt(epoch) ? " ?" : "";
    this.fill(epoch, epoch + 1, { top: 0, height: HEADER }, colour, 0.2);
    this.fill(epoch, epoch + 1, { top: 0, height: 5 }, colour);
    if (artifact) {
      const signals = { top: HEADER, height: this.bottom - HEADER };
      this.fill(epoch, epoch + 1, signals, colours.artifact, 0.1);
    }
    const text = name + (artifact ? ", artifact" : "") + mark;
    this.text(text, (left + right) / 2, 14, "center", colours.ink, right - left - 4);
    this.box(Math.round(left), 0, 1, this.bottom, colours.rule);
  }

  /** Pixels for a sample as large as the channel's usual amplitude, which is the traces' unit. */
  #pixels(band, channel) {
    return (this.review.gains[channel] * band.height) / 2 / HEADROOM;
  }

  #trace(band, channel) {
    const { pen } = this;
    const samples = this.review.around.traces[channel];
    const pixels = this.#pixels(band, channel);
    const [half, step] = [band.height / 2, (this.right - this.left) / samples.length];
    pen.beginPath();
    samples.forEach((sample, i) => {
      if (sample === null) return;
      const y = band.top + half - Math.max(-half, Math.min(half, sample * pixels));
      if (i === 0 || samples[i - 1] === null) pen.moveTo(this.left + i * step, y);
      else pen.lineTo(this.left + i * step, y);
    });
    // One device pixel wide: thicker lines are many times slower to draw.
    Object.assign(pen, { strokeStyle: this.colours.ink, lineWidth: 1 / devicePixelRatio });
    pen.stroke();
  }

  #scale(band, channel) {
    const { name, unit, amplitude } = this.review.recording.channels[channel];
    const perUnit = this.#pixels(band, channel) / amplitude;
    const longest = band.height / 2 / perUnit;
    const decade = 10 ** Math.floor(Math.log10(longest));
    const size = [5, 2, 1].map((digit) => digit * decade).find((s) => s <= longest) ?? decade;
    const middle = band.top + band.height / 2;
    const text = `${Number(size.toPrecision(1))} ${unit.replace("uV", "µV") || "a.u."}`;
    this.box(this.left - 7, middle - (size * perUnit) / 2, 2, size * perUnit, this.colours.muted);
    this.label(name, { top: middle - 7, height: 0 }, 14);
    this.text(text, this.left - 14, middle + 7, "right");
  }
}
