// The whole recording, a page at a time, and the selection on it.

import { byId, element, fit, setText } from "./dom.js";
import { Paper, baselineRemover, decode, scale, widthFor } from "./paper.js";
import { ask, clock, counted, labelButtons, onChange, review, say, send } from "./store.js";

const LEAD_PX = 148;
const SETTLE_S = 2; // read before the page, for the baseline filter
const NEAR_S = 0.12; // a click this close to a beat takes it
const DRAG_PX = 6;
const LONGEST_PAGE_S = 110;

let start = 0;
let shown = null; // the stretch on the page, with its layout
let chosen = null; // { start, end }
let latest = 0;

function layout() {
  const rows = byId("rows");
  const margin = widthFor(rows, 0);
  const pxPerS = widthFor(rows, 1) - margin;
  const rowS = Math.max(Math.floor((rows.clientWidth - margin) / pxPerS), 1);
  const fitting = Math.round(rows.clientHeight / ((shown?.leads.length ?? 2) * LEAD_PX + 6));
  const count = Math.max(Math.min(fitting, Math.floor(LONGEST_PAGE_S / rowS)), 1);
  return { margin, pxPerS, rowS, count, pageS: rowS * count };
}

async function load(t = start) {
  const mine = ++latest;
  const plan = layout();
  start = Math.max(Math.min(Math.floor(t), Math.ceil(review.state.seconds - plan.pageS)), 0);
  const from = Math.max(start - SETTLE_S, 0);
  const stretch = await ask("stretch", { start: from, seconds: start - from + plan.pageS });
  if (!stretch || mine !== latest) return;
  const leads = stretch.leads.map(([name, data]) => [name, decode(data).map(baselineRemover(stretch.fs))]);
  shown = { ...stretch, ...plan, leads, start };
  if (layout().count !== plan.count) return load(t);
  draw();
}

/** Shows an episode or a beat, and selects it. */
export function show(from, to = from) {
  chosen = { start: from, end: to };
  return load(from - Math.max((layout().rowS - (to - from)) / 2, 1) + 0.5);
}

function draw() {
  const rows = Array.from({ length: shown.count }, (_, n) => {
    const row = element("div", "row");
    row.dataset.start = shown.start + n * shown.rowS;
    row.append(...shown.leads.map(() => element("canvas")));
    return row;
  }).filter((row) => row.dataset.start < review.state.seconds);
  byId("rows").replaceChildren(...rows);
  for (const row of rows) drawRow(row, Number(row.dataset.start));
  byId("goto").value = clock(shown.start);
  byId("back").disabled = shown.start <= 0;
  byId("on").disabled = shown.start + shown.pageS >= review.state.seconds;
  drawTrend();
  drawSelection();
}

function drawRow(row, t) {
  const first = Math.round((t - shown.t) * shown.fs);
  shown.leads.forEach(([name, mv], n) => {
    const paper = new Paper(row.children[n], shown.fs);
    paper.trace(0, shown.rowS * shown.fs, (column) => mv[first + column]);
    for (const [beat, label] of n ? [] : shown.beats) {
      if (beat >= t && beat < t + shown.rowS) paper.label((beat - t) * shown.fs, label);
    }
    Object.assign(paper.pen, { fillStyle: "#97a6b7", textAlign: "left" });
    paper.pen.fillText(n ? name : `${name}  ${clock(t)}`, 4, paper.height - 4);
  });
  for (const span of shown.unread) shade(row, span, "unread", "not analysed");
  for (const span of shown.noise) shade(row, span, "noise", "marked as noise");
}

function shade(row, span, kind, text = "") {
  const [from, to] = span.map((t) => Math.min(Math.max(t - row.dataset.start, 0), shown.rowS));
  if (to <= from) return;
  const node = element("div", `shade ${kind}`, text);
  node.style.left = `${shown.margin + from * shown.pxPerS}px`;
  node.style.width = `${(to - from) * shown.pxPerS}px`;
  row.append(node);
}

const beatsChosen = () => shown.beats.filter(([t]) => t >= chosen.start - 0.002 && t <= chosen.end + 0.002);
const isGap = () => chosen.start === chosen.end && !beatsChosen().length;
const isVisible = () => chosen && shown && chosen.end >= shown.start && chosen.start < shown.start + shown.pageS;

function drawSelection() {
  for (const old of document.querySelectorAll(".chosen")) old.remove();
  let words = "Click a beat, or drag over a stretch";
  if (isVisible()) {
    for (const row of byId("rows").children) shade(row, [chosen.start - 0.07, chosen.end + 0.07], "chosen");
    const whole = chosen.start >= shown.start && chosen.end <= shown.start + shown.pageS;
    const what = whole ? counted(beatsChosen().length, "beat") : `${Math.round(chosen.end - chosen.start)} s`;
    words = `${isGap() ? "Add a beat" : what} at ${clock(chosen.start)}`;
  }
  setText(byId("selection"), words);
  for (const node of [...byId("beat-labels").children, byId("noise"), byId("clean")]) node.disabled = !isVisible();
}

function drawTrend() {
  const { pen, width, height } = fit(byId("trend"));
  const { trend, seconds } = review.state;
  const top = Math.max(120, ...trend) * 1.1;
  pen.fillStyle = "#3ee88f";
  trend.forEach((bpm, n) => {
    if (bpm) pen.fillRect((n * width) / trend.length, height * (1 - bpm / top), Math.max(width / trend.length, 1), 2);
  });
  pen.fillStyle = "#ffffff70";
  pen.fillRect((shown.start / seconds) * width, 0, Math.max((shown.pageS / seconds) * width, 2), height);
  Object.assign(pen, { fillStyle: "#97a6b7", font: "11px sans-serif" });
  for (const bpm of [50, 100]) {
    const y = height * (1 - bpm / top);
    pen.clearRect(0, y - 6, 50, 12);
    pen.fillText(`${bpm} bpm`, 2, y + 4);
  }
}

function timeAt(event) {
  const rows = [...byId("rows").children];
  const row = rows.findLast((node) => node.getBoundingClientRect().top <= event.clientY) ?? rows[0];
  const seconds = (event.clientX - row.getBoundingClientRect().left - shown.margin) / shown.pxPerS;
  return Number(row.dataset.start) + Math.min(Math.max(seconds, 0), shown.rowS);
}

function select(down) {
  if (!down.target.closest(".row")) return;
  const from = timeAt(down);
  const near = shown.beats.map(([t]) => t).sort((a, b) => Math.abs(a - from) - Math.abs(b - from))[0];
  const t = Math.abs(near - from) < NEAR_S ? near : from;
  chosen = { start: t, end: t };
  drawSelection();
  const drag = new AbortController();
  const move = (event) => {
    if (Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < DRAG_PX) return;
    chosen = { start: Math.min(from, timeAt(event)), end: Math.max(from, timeAt(event)) };
    drawSelection();
  };
  addEventListener("pointermove", move, { signal: drag.signal });
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => drag.abort(), { signal: drag.signal });
}

export function relabel(label) {
  if (isVisible()) send(isGap() ? { do: "add_beat", t: chosen.start, label } : { do: "label_beats", ...chosen, label });
}

/** Selects the next or the previous beat, and turns the page if it lies beyond. */
export function step(by) {
  const times = shown.beats.map(([t]) => t);
  const from = isVisible() ? chosen.start : shown.start;
  const t = by > 0 ? times.find((other) => other > from) : times.findLast((other) => other < from);
  if (t === undefined) return turn(by);
  if (t < shown.start) return show(t);
  chosen = { start: t, end: t };
  drawSelection();
}

export const turn = (by) => load(start + by * layout().pageS);

function goTo({ target }) {
  const parts = /^(\d+):(\d\d)(?::(\d\d))?$/.exec(target.value.trim());
  if (!parts) return say("Give a time as HH:MM or HH:MM:SS", true);
  const t = parts[1] * 3600 + parts[2] * 60 + Number(parts[3] ?? 0) - Math.floor(review.state.clock ?? 0);
  say("");
  load(t < 0 ? t + 86400 : t);
}

labelButtons(byId("beat-labels"), relabel);
byId("noise").onclick = () => send({ do: "noise", ...chosen });
byId("clean").onclick = () => send({ do: "noise", ...chosen, noisy: false });
byId("back").onclick = () => turn(-1);
byId("on").onclick = () => turn(1);
byId("goto").onchange = goTo;
byId("gain").onchange = ({ target }) => {
  scale.mmPerMv = Number(target.value);
  draw();
};
byId("trend").onclick = ({ offsetX, target }) => load((offsetX / target.clientWidth) * review.state.seconds);
byId("rows").onpointerdown = select;
addEventListener("resize", () => review.state && load());
onChange(() => load());
