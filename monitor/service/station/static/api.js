// Requests to the service. An action that fails says so on the page.

import { byId } from "./dom.js";

const TIMEOUT_MS = 5000;
const PAUSE_S = 120;

async function request(path, options) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  if (response.ok) return response.json();
  throw Object.assign(new Error(await response.text()), { status: response.status });
}

export const get = (name, query = {}) => request(`/api/${name}?${new URLSearchParams(query)}`);

/** Sends an action in the name of whoever is at the station. It throws if that fails. */
export function send(action) {
  const body = JSON.stringify({ ...action, by: byId("by").value.trim() || null });
  return request("/api/action", { method: "POST", headers: { "Content-Type": "application/json" }, body });
}

export const causeOf = (error) => (error.status ? error.message : "the monitor did not answer");

/** Like `send`, but a failure goes into the page's notice. Returns whether it was done. */
export async function act(action) {
  const notice = byId("problem");
  try {
    await send(action);
    notice.hidden = true;
  } catch (error) {
    notice.textContent = `Could not ${action.op} ${action.bed}: ${causeOf(error)}`;
    notice.hidden = false;
  }
  return notice.hidden;
}

/** Names each episode and its last event, so that what the user has not seen goes on ringing. */
export async function acknowledge(alarms) {
  for (const { bed, condition, episode, seq, acknowledged, announce } of alarms) {
    if (announce && !acknowledged && !(await act({ op: "acknowledge", bed, condition, episode, seq }))) return;
  }
}

export function togglePause({ bed, paused_s }) {
  return act(paused_s === null ? { op: "pause", bed, seconds: PAUSE_S } : { op: "resume", bed });
}
