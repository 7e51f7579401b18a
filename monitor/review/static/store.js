// The review's state, and the requests that change it.

import { byId, element, setText } from "./dom.js";

export const LABELS = {
  N: "normal",
  S: "supraventricular",
  V: "ventricular",
  F: "fusion",
  Q: "paced or unclassified",
  X: "not a beat",
};
export const review = { state: null };
const listeners = [];
let queue = Promise.resolve();

export const onChange = (listener) => listeners.push(listener);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function say(text, failed = false) {
  setText(byId("status"), text);
  byId("status").classList.toggle("failed", failed);
}

async function request(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("the review command is no longer running");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** Returns the answer, or undefined once the failure is shown. */
export const ask = (path, query) =>
  request(`/api/${path}?${new URLSearchParams(query)}`).catch((error) => say(`Cannot load: ${error.message}`, true));

export function adopt(state) {
  review.state = state;
  for (const listener of listeners) listener(state);
}

/** Sends edits in the order in which they were made. Resolves to whether this one was saved. */
export function send(edit, path = "edit") {
  say("Saving…");
  return (queue = queue.then(async () => {
    try {
      adopt(await request(`/api/${path}`, { method: "POST", body: JSON.stringify(edit) }));
      say("Saved");
      return true;
    } catch (error) {
      say(`Not saved: ${error.message}`, true);
      return false;
    }
  }));
}

/** The time of day if the recording states its start, and otherwise the time elapsed. */
export function clock(t) {
  const start = review.state.clock;
  const whole = Math.floor(start === null ? t : (t + start) % 86400);
  return [whole / 3600, (whole / 60) % 60, whole % 60].map((n) => String(Math.floor(n)).padStart(2, "0")).join(":");
}

export function button(text, action, className = "") {
  return Object.assign(element("button", className, text), { onclick: action });
}

export function labelButtons(parent, action) {
  for (const [label, title] of Object.entries(LABELS)) {
    const made = Object.assign(button(label, () => action(label)), { title });
    made.dataset.label = label;
    parent.append(made);
  }
}
