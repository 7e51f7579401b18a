// The beats, grouped by shape and label.

import { byId, element, fit, setText } from "./dom.js";
import { show } from "./pages.js";
import { decode } from "./paper.js";
import { LABELS, ask, button, clock, counted, labelButtons, onChange, review, send } from "./store.js";

const PAGE = 24;
const OVERLAID = 4;
const SPAN_S = 1.2;
const BEFORE_S = 0.5;
const LANE_MV = 3; // a taller beat is drawn smaller

let open = null; // { shape, label, first }
let cards = new Map();

const nameOf = ({ shape }) => (shape ? `Shape ${shape}` : "Unsorted");

function sketch(canvas, beats) {
  const { pen, width, height } = fit(canvas);
  Object.assign(pen, { strokeStyle: "#3ee88f", globalAlpha: beats.length > 1 ? 0.6 : 1 });
  for (const { beat, t, fs, leads } of beats) {
    const lane = height / Math.min(leads.length, 2);
    leads.slice(0, 2).forEach(([, data], n) => {
      const mv = decode(data);
      const known = mv.filter(Number.isFinite).sort();
      const level = known[known.length >> 1];
      const reach = Math.max(LANE_MV / 2, known.at(-1) - level, level - known[0]);
      pen.beginPath();
      mv.forEach((value, i) => {
        const x = ((t + i / fs - beat + BEFORE_S) / SPAN_S) * width;
        pen.lineTo(x, lane * (n + 0.5 - (value - level) / reach / 2));
      });
      pen.stroke();
    });
  }
}

function card(caption, label, action) {
  const made = button("", action, "card");
  made.dataset.label = label;
  made.append(element("canvas"), caption);
  return made;
}

/** A card fetches its beats when it first comes into view. */
const inView = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    inView.unobserve(target);
    const { shape, label, beats } = target.group;
    const first = Math.max((beats - OVERLAID) >> 1, 0);
    ask("members", { shape, label, first, count: OVERLAID }).then((some) => {
      if (some && target.checkVisibility()) sketch(target.firstChild, some);
      else if (some && target.isConnected) inView.observe(target);
    });
  }
});

function groupCard(group) {
  const made = card(`${group.label} × ${group.beats.toLocaleString("en")}`, group.label, () => enter(group));
  Object.assign(made, { group, title: `${nameOf(group)}, ${LABELS[group.label]}` });
  inView.observe(made);
  return made;
}

function enter(group, first = 0) {
  open = group && { shape: group.shape, label: group.label, first };
  return drawMembers();
}

export async function drawMembers() {
  const asked = open;
  const group = asked && review.state.groups.find((g) => g.shape === asked.shape && g.label === asked.label);
  byId("group").hidden = !group;
  if (!group) return void (open = null);
  if (asked.first >= group.beats) return enter(group);
  setText(byId("group-title"), `${nameOf(group)}: ${counted(group.beats, "beat")}, ${LABELS[group.label]}`);
  const last = Math.min(asked.first + PAGE, group.beats);
  setText(byId("members-place"), `${asked.first + 1} to ${last}`);
  byId("members-back").disabled = !asked.first;
  byId("members-on").disabled = last === group.beats;
  const beats = await ask("members", { ...asked, count: PAGE });
  if (!beats || asked !== open) return;
  byId("members").replaceChildren(...beats.map(({ beat }) => card(clock(beat), group.label, () => show(beat))));
  beats.forEach((beat, n) => sketch(byId("members").children[n].firstChild, [beat]));
}

labelButtons(byId("group-labels"), (label) => send({ do: "label_group", shape: open.shape, was: open.label, label }));
byId("group-close").onclick = () => enter(null);
byId("members-back").onclick = () => enter(open, Math.max(open.first - PAGE, 0));
byId("members-on").onclick = () => enter(open, open.first + PAGE);
onChange(({ groups }) => {
  const keys = groups.map((group) => JSON.stringify(group));
  cards = new Map(keys.map((key, n) => [key, cards.get(key) ?? groupCard(groups[n])]));
  byId("groups").replaceChildren(...cards.values());
  drawMembers();
});
