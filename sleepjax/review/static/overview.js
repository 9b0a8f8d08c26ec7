// The whole recording, to navigate by.

import { Plot } from "./plot.js";

export class Overview extends Plot {
  #shown = "";
  #background = null;

  draw() {
    const { review, canvas, pen } = this;
    this.begin(0, review.length);
    // A step moves only the cursor, so days of epochs are not painted again for it.
    const { labels, threshold, overview } = review;
    const state = [labels.revision, threshold, !overview, canvas.width, canvas.height].join();
    if (state === this.#shown) {
      pen.drawImage(this.#background, 0, 0, canvas.clientWidth, canvas.clientHeight);
    } else {
      this.#paint();
      this.#background = new OffscreenCanvas(canvas.width, canvas.height);
      this.#background.getContext("2d").drawImage(canvas, 0, 0);
      this.#shown = state;
    }
    this.selection();
  }

  #paint() {
    const { review, colours } = this;
    const { recording, labels, overview } = review;
    const [lanes, eeg] = this.bands([recording.rows.length + 3, recording.hasEeg && 5]);
    this.hypnogram(lanes, [
      ["Artifact", colours.artifact, (epoch) => labels.artifact[epoch] === 1],
      ["Doubtful", colours.ink, (epoch) => review.doubt(epoch)],
      ["Checked", colours.checked, (epoch) => labels.checked[epoch]],
    ]);
    if (eeg && overview) this.spectrogram(eeg, overview.levels, overview.epochsPerColumn);
    else if (eeg) this.text("Reading the EEG…", this.left, eeg.top + eeg.height / 2, "left");
    this.timeAxis();
  }
}
