// Runs the reviewer's actions in order, and keeps what is drawn in step with the review.

import { get } from "./api.js";
import { Context } from "./context.js";
import { complain, element, showDetails, showSaving } from "./details.js";
import { Overview } from "./overview.js";
import { Traces } from "./traces.js";

export class Page {
  #actions = [];
  #fetching = false;

  constructor(review) {
    this.review = review;
    this.traces = new Traces(element("traces"), review);
    const overview = new Overview(element("overview"), review);
    this.plots = [overview, new Context(element("context"), review), this.traces];
  }

  get busy() {
    return this.#actions.length > 0;
  }

  /** Actions take turns, so each key meets the labels that the one before it left. */
  async perform(action) {
    if (this.#actions.push(action) > 1) return;
    const { review } = this;
    while (this.busy) {
      const { revision } = review.labels;
      try {
        showSaving(review, await this.#actions[0]());
        if (review.labels.revision > revision) element("problem").hidden = true;
        this.#actions.shift();
      } catch (error) {
        showSaving(review, "Not saved");
        complain(new Error(`That edit was not saved. ${error.message}`));
        this.#actions = []; // keys typed ahead were meant for later epochs
      }
      this.refresh();
    }
  }

  /** Asks for one view at a time, and then for the latest: a held key builds no backlog. */
  async refresh() {
    const { review } = this;
    if (this.#fetching) return;
    this.#fetching = true;
    try {
      do {
        if (this.#behind) {
          review.around = await get(`epochs/${review.cursor}/${review.reach}`);
          if (!this.busy) await review.catchUp(review.around.revision);
        }
        this.#draw();
      } while (this.#behind);
    } catch (error) {
      if (element("problem").hidden) complain(error);
    }
    this.#fetching = false;
  }

  get #behind() {
    const { around, cursor, reach } = this.review;
    return around?.epoch !== cursor || around.reach !== reach;
  }

  #draw() {
    showDetails(this.review);
    for (const plot of this.plots) plot.draw();
    element("traces").ariaLabel = `The signals around epoch ${this.review.around.epoch}`;
  }
}
