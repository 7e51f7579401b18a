// The order and wording of alarms, and the list of the whole ward's.

import { acknowledge } from "./api.js";
import { arrange, byId, fromTemplate, linkTo, setData, setText, timeOf } from "./dom.js";

const PRIORITIES = ["high", "medium", "low"];
const MARKS = { high: "!!!", medium: "!!", low: "!" }; // for those who cannot tell the colours apart
const STATES = { active: "Active", latched: "Ended, unseen", acknowledged: "✓ Acknowledged" };
const MAX_CARDS = 50;

/** Each condition's title, as the service names it. */
export const titles = new Map();

export const titleOf = (alarm) => `${MARKS[alarm.priority]} ${titles.get(alarm.condition) ?? alarm.condition}`;
export const stateOf = (alarm) => (alarm.latched ? "latched" : alarm.acknowledged ? "acknowledged" : "active");
export const styleOf = (alarm) => ({ priority: alarm?.priority, state: alarm && stateOf(alarm) });
export const sounds = (alarm) => !alarm.acknowledged && !alarm.paused;

export function bannerOf(alarm) {
  return titleOf(alarm) + (alarm.latched ? " (ended)" : alarm.acknowledged ? " ✓" : "");
}

/** Lower is more urgent: by priority, and within one, active before latched before acknowledged. */
export function rank(alarm) {
  const states = Object.keys(STATES);
  if (!alarm) return PRIORITIES.length * states.length;
  return PRIORITIES.indexOf(alarm.priority) * states.length + states.indexOf(stateOf(alarm));
}

export function byUrgency(alarms) {
  const conditions = [...titles.keys()];
  const place = (alarm) => conditions.indexOf(alarm.condition);
  return [...alarms].sort((a, b) => rank(a) - rank(b) || place(a) - place(b));
}

export function showPause(button, { paused_s: left }, label) {
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  setText(button, left === null ? label : `Paused ${clock}`);
  button.title = left === null ? "Silence this bed for 2 minutes" : "Resume the sound now";
  button.classList.toggle("paused", left !== null);
}

let cards = new Map();

/** Lists alarms that are already in order. Null means that they are not known. */
export function listAlarms(alarms) {
  const shown = new Map();
  for (const alarm of alarms?.slice(0, MAX_CARDS) ?? []) {
    const key = `${alarm.bed}/${alarm.condition}`;
    shown.set(key, fill(cards.get(key) ?? fromTemplate("card"), alarm));
  }
  cards = shown;
  arrange(byId("alarms"), [...cards.values()]);
  const rest = alarms?.length - cards.size;
  const note = !alarms ? "Unknown: no connection" : rest ? `and ${rest} more` : cards.size ? "" : "No alarms";
  setText(byId("alarm-note"), note);
  setText(byId("alarm-count"), String(alarms?.length ?? "?"));
}

function fill(card, alarm) {
  const part = (selector) => card.querySelector(selector);
  const state = stateOf(alarm);
  setData(card, styleOf(alarm));
  setText(part(".title"), titleOf(alarm));
  setText(part("time"), timeOf(alarm.time));
  setText(part(".reason"), alarm.reason);
  setText(part(".name"), alarm.bed);
  setText(part(".state"), alarm.paused && state === "active" ? "Sound paused" : STATES[state]);
  part(".name").href = linkTo(alarm.bed);
  part("button").hidden = alarm.acknowledged;
  part("button").onclick = () => acknowledge([alarm]);
  return card;
}
