// The words and numbers on the page. Text from the recording is only ever set as text.

import { timeOfEpoch } from "./time.js";

export const element = (id) => document.getElementById(id);
const count = (n) => n.toLocaleString("en");

export function complain(error) {
  element("problem").textContent = error.message;
  element("problem").hidden = false;
}

export function showSaving({ labels, recording }, remark) {
  const saving = `${labels.revision ? "Saved in" : "Edits go to"} ${recording.file}`;
  element("status").textContent = remark ?? saving;
}

export function showDetails(review) {
  const { recording, labels, cursor, around } = review;
  const { name, colour } = review.stageOf(cursor);
  if (document.activeElement !== element("epoch")) element("epoch").value = cursor;
  element("time").textContent = timeOfEpoch(recording, cursor);
  element("stage").textContent = name + (labels.artifact[cursor] === 1 ? ", artifact" : "");
  element("stage").style.borderColor = colour;
  element("remarks").textContent = remarks(review);
  element("progress").textContent = progress(review);
  if (around.epoch === cursor) element("probabilities").replaceChildren(...probabilities(review));
}

function remarks(review) {
  const { first, last } = review.selection;
  const doubt = review.doubt(review.cursor);
  const state = review.labels.checked[review.cursor] ? "Checked." : "Not checked.";
  const selected = first < last ? ` ${count(last - first + 1)} epochs selected.` : "";
  return (doubt ? `Doubtful: ${doubt}.` : state) + selected;
}

function progress(review) {
  let [checked, doubtful] = [0, 0];
  for (let epoch = 0; epoch < review.length; epoch++) {
    checked += review.labels.checked[epoch];
    if (review.doubt(epoch)) doubtful++;
  }
  const all = `${count(review.length)} epochs of ${review.recording.epochSeconds} s`;
  return `${all} · ${count(checked)} checked · ${count(doubtful)} doubtful`;
}

function probabilities({ recording, around }) {
  const at = around.epoch - around.first;
  const bars = around.probabilities[at].map((p, stage) => ({ ...recording.stages[stage], p }));
  bars.push({ name: "Artifact", colour: recording.colours.artifact, p: around.pArtifact[at] });
  return bars
    .filter(({ p }) => p !== null)
    .map(({ name, colour, p }) => {
      const row = document.createElement("tr");
      row.insertCell().textContent = name;
      const bar = row.insertCell().appendChild(document.createElement("div"));
      Object.assign(bar.style, { width: `${100 * p}%`, background: colour });
      row.insertCell().textContent = p.toFixed(2);
      return row;
    });
}
