// What each key does. The legend on the page is made from the same list.
// An action may return a remark for the status line.

import { UNSCORED } from "./review.js";

const STAGE_KEYS = { Wake: "w", NREM: "n", REM: "r", N1: "1", N2: "2", N3: "3", Unscored: "u" };
const SHOWN_AS = {
  arrowleft: "←",
  arrowright: "→",
  arrowup: "↑",
  arrowdown: "↓",
  pageup: "PgUp",
  pagedown: "PgDn",
  home: "Home",
  end: "End",
  enter: "Enter",
};
const GAIN_STEP = 1.25;

export function commands(review) {
  const { stages } = review.recording;
  const spareKeys = [..."456789"];

  const settle = (change) => async () => {
    await review.edit(change);
    review.moveTo(review.selection.last + 1);
  };
  const toggleArtifact = () => {
    const { first, last } = review.selection;
    const flags = review.labels.artifact.slice(first, last + 1);
    return review.edit({ artifact: !flags.every((flag) => flag === 1) });
  };
  const travel = async (step) => ((await review.travel(step)) ? null : `Nothing to ${step}`);
  const seek = (what, test) => (back) =>
    review.seek(back ? -1 : 1, test) ? null : `No ${what} ${back ? "before" : "after"} this one`;
  const opensBout = (epoch) => review.labels.stages[epoch] !== review.labels.stages[epoch - 1];
  const step = (epochs) => (extend) => review.moveTo(review.cursor + epochs, extend);
  const page = (direction) => (extend) => step(direction * (2 * review.reach + 1))(extend);
  const amplify = (factor) => () => void (review.gains = review.gains.map((gain) => gain * factor));

  return [
    ...stages.map(({ name, colour }, index) => {
      const stage = index === stages.length - 1 ? UNSCORED : index;
      const key = STAGE_KEYS[name] ?? spareKeys.shift();
      return { label: name, colour, actions: key ? { [key]: settle({ stage }) } : {} };
    }),
    { label: "artifact", colour: review.recording.colours.artifact, actions: { a: toggleArtifact } },
    { label: "confirm", colour: review.recording.colours.checked, actions: { enter: settle({}) } },
    { label: "undo", actions: { z: (shift) => travel(shift ? "redo" : "undo") } },
    { label: "redo", actions: { y: () => travel("redo") } },
    {
      label: "next doubtful (Shift: back)",
      actions: { d: seek("doubtful epoch", (epoch) => review.doubt(epoch)) },
    },
    { label: "next transition", actions: { t: seek("bout", opensBout) } },
    { label: "step (Shift: select)", actions: { arrowleft: step(-1), arrowright: step(1) } },
    { label: "page", actions: { pageup: page(-1), pagedown: page(1) } },
    { label: "ends", actions: { home: step(-Infinity), end: step(Infinity) } },
    { label: "select bout", actions: { b: () => review.selectBout() } },
    { label: "gain", actions: { arrowup: amplify(GAIN_STEP), arrowdown: amplify(1 / GAIN_STEP) } },
    { label: "zoom", actions: { "+": () => review.zoom(-1), "-": () => review.zoom(1) } },
  ];
}

/** The action for a key press. With Ctrl or Cmd, all keys but undo and redo are the browser's. */
export function actionFor(event, commands) {
  const key = event.key === "=" ? "+" : event.key.toLowerCase();
  if (event.altKey || ((event.ctrlKey || event.metaKey) && !["z", "y"].includes(key))) return null;
  return commands.find(({ actions }) => Object.hasOwn(actions, key))?.actions[key];
}

export function legend(commands) {
  return commands.map(({ label, colour, actions }) => {
    const entry = document.createElement("span");
    for (const key of Object.keys(actions)) {
      const cap = entry.appendChild(document.createElement("kbd"));
      cap.textContent = SHOWN_AS[key] ?? key.toUpperCase();
      if (colour) cap.style.borderColor = colour;
    }
    entry.append(label);
    return entry;
  });
}
