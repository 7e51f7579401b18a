// The heading, the tabs, the conclusion and the keys.

import { byId, setText } from "./dom.js";
import "./episodes.js";
import { drawMembers } from "./groups.js";
import { relabel, step, turn } from "./pages.js";
import { LABELS, adopt, ask, counted, onChange, review, say, send } from "./store.js";

const TYPING_MS = 400;
const conclusion = byId("conclusion");
let typing;
let unsaved = false;

async function conclude() {
  clearTimeout(typing);
  const text = conclusion.value;
  if (unsaved && (await send({ do: "conclude", text })) && text === conclusion.value) unsaved = false;
}

const undo = () => review.state.can_undo && send({}, "undo");

onChange((state) => {
  document.title = `Review: ${state.name}`;
  setText(byId("name"), state.name);
  const labels = Object.entries(state.labels).sort((a, b) => b[1] - a[1]);
  const total = labels.reduce((sum, [, count]) => sum + count, 0);
  const each = labels.map(([label, count]) => `${count.toLocaleString("en")} ${label}`);
  setText(byId("counts"), [counted(total, "beat"), ...each].join(" · "));
  if (!state.calibrated) setText(byId("scale"), "25 mm/s. The scale is unknown: heights are not millivolts.");
  byId("undo").disabled = !state.can_undo;
  if (!unsaved) conclusion.value = state.conclusion;
});

const tabs = document.querySelectorAll("[data-tab]");
for (const tab of tabs) {
  tab.onclick = () => {
    for (const other of tabs) {
      other.ariaPressed = other === tab;
      byId(other.dataset.tab).hidden = other !== tab;
    }
    drawMembers();
  };
}
conclusion.oninput = () => {
  unsaved = true;
  say("Saving…");
  clearTimeout(typing);
  typing = setTimeout(conclude, TYPING_MS);
};
conclusion.onblur = conclude;
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
byId("undo").onclick = undo;

const KEYS = { ArrowLeft: () => step(-1), ArrowRight: () => step(1), PageUp: () => turn(-1), PageDown: () => turn(1) };
for (const label of Object.keys(LABELS)) KEYS[label] = KEYS[label.toLowerCase()] = () => relabel(label);
addEventListener("keydown", (event) => {
  if (event.target.matches("input, textarea, select") || event.altKey) return;
  const action = event.ctrlKey || event.metaKey ? event.key === "z" && undo : KEYS[event.key];
  if (!action) return;
  event.preventDefault();
  action();
});

const state = await ask("state");
if (state) adopt(state);
