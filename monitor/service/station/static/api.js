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

async function act(action) {
  const notice = byId("problem");
  try {
    const headers = { "Content-Type": "application/json" };
    await request("/api/action", { method: "POST", headers, body: JSON.stringify(action) });
    notice.hidden = true;
  } catch (error) {
    const cause = error.status ? error.message : "the monitor did not answer";
    notice.textContent = `Could not ${action.op} ${action.bed}: ${cause}`;
    notice.hidden = false;
  }
}

/** Names each alarm, so that one which the user has not seen yet goes on ringing. */
export async function acknowledge(alarms) {
  for (const { bed, condition, acknowledged } of alarms) {
    if (!acknowledged) await act({ op: "acknowledge", bed, condition });
  }
}

export function togglePause({ bed, paused_s }) {
  return act(paused_s === null ? { op: "pause", bed, seconds: PAUSE_S } : { op: "resume", bed });
}
