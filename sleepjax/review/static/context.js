// The minutes around the current epoch: labels, spectrogram, muscle tone and probabilities.

import { Plot } from "./plot.js";

const TONE_HEADROOM = 1.3;

export class Context extends Plot {
  draw() {
    const { recording, around } = this.review;
    this.begin(around.first, around.first + around.probabilities.length);
    const modelled = recording.confidence.some((confidence) => confidence !== null);
    const [labels, model, eeg, emg] = this.bands([
      1.6,
      modelled && 2,
      recording.hasEeg && 5,
      recording.hasEmg && 2,
    ]);
    this.#labels(labels);
    if (model) this.#probabilities(model);
    if (eeg) this.spectrogram(eeg, around.levels, 1);
    if (emg) this.#tone(emg);
    this.timeAxis();
    this.selection();
  }

  #labels({ top, height }) {
    const { review, colours } = this;
    const stage = { top, height: height * 0.65 };
    const mark = { top: top + height * 0.72, height: height * 0.28 };
    this.label("Stage", stage);
    for (let epoch = this.first; epoch < this.stop; epoch++) {
      this.fill(epoch, epoch + 1, stage, review.stageOf(epoch).colour);
      if (review.labels.checked[epoch]) this.fill(epoch, epoch + 1, mark, colours.checked);
      if (review.doubt(epoch)) this.fill(epoch + 0.3, epoch + 0.7, mark, colours.ink);
      if (review.labels.artifact[epoch] === 1) {
        this.text("×", this.x(epoch + 0.5), top + stage.height / 2, "center", "white");
      }
    }
  }

  #probabilities(band) {
    const { recording, around } = this.review;
    this.label("Model", band);
    around.probabilities.forEach((probabilities, i) => {
      let top = band.top;
      for (const stage of recording.rows) {
        const height = (probabilities[stage] ?? 0) * band.height;
        const epoch = this.first + i;
        this.fill(epoch, epoch + 1, { top, height }, recording.stages[stage].colour);
        top += height;
      }
    });
  }

  #tone(band) {
    this.label("EMG", band);
    this.review.around.tone.forEach((tone, i) => {
      const height = Math.min(1, (tone ?? 0) / TONE_HEADROOM) * band.height;
      const bar = { top: band.top + band.height - height, height };
      this.fill(this.first + i + 0.1, this.first + i + 0.9, bar, this.colours.muted);
    });
  }
}
