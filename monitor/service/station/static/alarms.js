// The order and wording of alarms, and the list of the whole ward's.

import { acknowledge } from "./api.js";
import { arrange, byId, fromTemplate, linkTo, setData, setText, timeOf } from "./dom.js";

const PRIORITIES = ["high", "medium", "low"];
const MARKS = { high: "!!!", medium: "!!", low: "!" }; // for those who cannot tell the colours apart
const STATES = { active: "Active", latched: "Ended, unseen", acknowledged: "✓ Acknowledged", quiet: "Not announced" };
const MAX_CARDS = 50;
const SERVICE = "(service)"; // the bed of the alarms that belong to none

/** Each condition's title, and the unit of its worst value, as the service names them. */
export const titles = new Map();
export const units = new Map();

export const titleOf = (alarm) => `${MARKS[alarm.priority]} ${titles.get(alarm.condition) ?? alarm.condition}`;
export const styleOf = (alarm) => ({ priority: alarm?.priority, state: alarm && stateOf(alarm) });
export const awaits = (alarm) => alarm.announce && !alarm.acknowledged;
export const sounds = (alarm) => awaits(alarm) && !alarm.paused;
export const onsetOf = (alarm) => alarm.episode_time ?? alarm.time;

export function stateOf(alarm) {
  return alarm.latched ? "latched" : alarm.acknowledged ? "acknowledged" : alarm.announce ? "active" : "quiet";
}

export function bannerOf(alarm) {
  const count = alarm.count > 1 ? ` ×${alarm.count}` : "";
  return titleOf(alarm) + count + (alarm.latched ? " (ended)" : alarm.acknowledged ? " ✓" : "");
}

/** An episode in figures: how often, for how long in all, and how bad. */
export function courseOf({ condition, count, duration, worst }) {
  const seconds = Math.round(duration);
  const length = seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  const extreme = `worst ${worst >= 20 ? Math.round(worst) : worst} ${units.get(condition) ?? ""}`;
  return [count > 1 && `${count} times`, seconds && length, worst !== null && extreme].filter(Boolean).join(" · ");
}

/** Lower is more urgent: what awaits an answer, then by priority, then as in STATES. */
export function rank(alarm) {
  const states = Object.keys(STATES);
  const level = alarm ? PRIORITIES.indexOf(alarm.priority) + (awaits(alarm) ? 0 : PRIORITIES.length) : 2 * PRIORITIES.length;
  return level * states.length + (alarm ? states.indexOf(stateOf(alarm)) : 0);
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

/** Lists alarms that are in order of urgency, active above ended. Null means that they are not known. */
export function listAlarms(alarms) {
  const listed = alarms?.filter((alarm) => alarm.announce || alarm.priority !== "low") ?? [];
  const shown = new Map();
  for (const alarm of listed.slice(0, MAX_CARDS).sort((a, b) => b.active - a.active)) {
    const key = `${alarm.bed}/${alarm.condition}`;
    shown.set(key, fill(cards.get(key) ?? fromTemplate("card"), alarm));
  }
  cards = shown;
  arrange(byId("alarms"), [...cards.values()]);
  const [rest, quiet] = [listed.length - cards.size, alarms?.length - listed.length];
  const notes = [rest ? `and ${rest} more` : !cards.size && "No alarms", quiet && `${quiet} quiet, on the tiles`];
  setText(byId("alarm-note"), alarms ? notes.filter(Boolean).join(" · ") : "Unknown: no connection");
  const ended = listed.filter((alarm) => alarm.latched).length;
  setText(byId("alarm-count"), !alarms ? "?" : `${listed.length - ended}${ended ? ` + ${ended} ended` : ""}`);
}

function fill(card, alarm) {
  const part = (selector) => card.querySelector(selector);
  const state = stateOf(alarm);
  setData(card, styleOf(alarm));
  setText(part(".title"), titleOf(alarm));
  setText(part("time"), timeOf(onsetOf(alarm)));
  setText(part(".course"), courseOf(alarm));
  setText(part(".reason"), alarm.reason);
  setText(part(".name"), alarm.bed);
  setText(part(".state"), alarm.paused && state === "active" ? "Sound paused" : STATES[state]);
  if (alarm.bed !== SERVICE) part(".name").href = linkTo(alarm.bed);
  part("button").hidden = !awaits(alarm);
  part("button").onclick = () => acknowledge([alarm]);
  return card;
}
