// The state of a review: the labels as they are on disk, and where the reviewer is.

import { get, post } from "./api.js";

export const UNSCORED = -1;
const REACHES = [0, 1, 2, 3, 5, 7, 10, 15];

export class Review {
  constructor(recording, labels) {
    this.recording = recording;
    this.labels = labels;
    this.length = labels.stages.length;
    this.cursor = 0;
    this.anchor = 0; // the other end of the selection
    this.threshold = 0;
    this.reach = recording.epochSeconds > 10 ? 0 : 2; // epochs of trace on each side
    this.gains = recording.channels.map(() => 1);
    this.overview = null;
    this.around = null;
  }

  get selection() {
    return { first: Math.min(this.anchor, this.cursor), last: Math.max(this.anchor, this.cursor) };
  }

  /** The name and colour of an epoch's stage. The list of stages ends with Unscored. */
  stageOf(epoch) {
    return this.recording.stages.at(this.labels.stages[epoch]);
  }

  /** Why an epoch deserves a look, or null. */
  doubt(epoch) {
    const { stages, checked } = this.labels;
    if (checked[epoch] || stages[epoch] === UNSCORED) return null;
    const from = stages[epoch - 1];
    const to = stages[epoch];
    if (from !== to && this.recording.unusual[from]?.[to]) return "unusual transition";
    return (this.recording.confidence[epoch] ?? 1) < this.threshold ? "low confidence" : null;
  }

  moveTo(epoch, extend = false) {
    this.cursor = Math.max(0, Math.min(this.length - 1, epoch));
    if (!extend) this.anchor = this.cursor;
  }

  /** Moves to the nearest epoch in one direction that passes the test, if there is one. */
  seek(step, test) {
    for (let epoch = this.cursor + step; epoch >= 0 && epoch < this.length; epoch += step) {
      if (test(epoch)) {
        this.moveTo(epoch);
        return true;
      }
    }
    return false;
  }

  selectBout() {
    const { stages } = this.labels;
    const stage = stages[this.cursor];
    this.anchor = this.cursor;
    while (stages[this.anchor - 1] === stage) this.anchor--;
    while (stages[this.cursor + 1] === stage) this.cursor++;
  }

  zoom(step) {
    this.reach = REACHES[REACHES.indexOf(this.reach) + step] ?? this.reach;
  }

  /** Changes the selection on disk, and only then here. */
  async edit(change) {
    await this.#accept(await post("labels", { ...this.selection, ...change }));
  }

  /** Takes a step of "undo" or "redo", selects what it changed, and tells if there was one. */
  async travel(step) {
    const patch = await post(step);
    if (!patch.stages.length) return false;
    await this.#accept(patch);
    this.moveTo(patch.first + patch.stages.length - 1);
    this.anchor = patch.first;
    return true;
  }

  /** Fetches the edits that another tab has made. */
  async catchUp(revision) {
    if (revision > this.labels.revision) this.labels = await get("labels");
  }

  async #accept(patch) {
    if (patch.revision !== this.labels.revision + 1) return this.catchUp(patch.revision);
    for (const column of ["stages", "artifact", "checked"]) {
      patch[column].forEach((value, i) => (this.labels[column][patch.first + i] = value));
    }
    this.labels.revision = patch.revision;
  }
}
