// A page of stored signal, drawn in millimetres so that it prints true to scale, and its calipers.

import { timeOf } from "./dom.js";
import { decode, extent, gainFor } from "./paper.js";

const MM_PER_S = 25;
const ROW_S = 10;
const LEFT_MM = 10; // holds the 1 mV mark
const WIDTH_MM = LEFT_MM + ROW_S * MM_PER_S;
const TOP_MM = 5; // holds the beats' labels
const PAGE_MM = 180;
const ECG_MM = 30, SHORT_MM = 25, OTHER_MM = 20;

function draw(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent ? parent.appendChild(node) : node;
}

/** One row for each channel, or for each 10 s of one lead. `from` is in seconds of the page. */
function rowsOf({ fs, leads, roles }, seconds, lead) {
  const channels = leads.map(([name, encoded], place) => ({ name, role: roles[place], samples: decode(encoded), from: 0 }));
  const share = Math.max(5 * Math.floor(PAGE_MM / channels.length / 5), 10); // so that many fit on one sheet
  if (seconds <= ROW_S) return channels.map((row) => ({ ...row, height: Math.min(row.role === "ecg" ? ECG_MM : OTHER_MM, share) }));
  const chosen = channels.find(({ name }) => name === lead) ?? channels.find(({ name }) => /^(ML)?II\b/.test(name)) ?? channels[0];
  return Array.from({ length: seconds / ROW_S }, (_, place) => ({
    ...chosen,
    samples: chosen.samples.subarray(Math.round(place * ROW_S * fs), Math.round((place + 1) * ROW_S * fs)),
    from: place * ROW_S,
    height: SHORT_MM,
  }));
}

/** Returns the drawing, and its gain. `measured` is given the calipers' reading in words. */
export function drawSheet({ wave, time, mark }, { seconds, lead, gain, markText, measured }) {
  const rows = rowsOf(wave, seconds, lead);
  let height = 0;
  for (const row of rows) {
    [row.low, row.high] = extent(row.samples);
    row.labelled = row === rows[0] || row.from > 0;
    row.top = height + (row.labelled ? TOP_MM : 0);
    height = row.top + row.height;
  }
  gain ||= Math.min(...rows.filter(({ role }) => role === "ecg").map((row) => gainFor(row.high - row.low, row.height + TOP_MM)), 10);
  const svg = draw(null, "svg", { viewBox: `0 0 ${WIDTH_MM} ${height}`, role: "img" });
  for (const [step, name] of [[1, "minor"], [5, "major"]]) {
    const lines = (length, line) => Array.from({ length: length / step + 1 }, (_, place) => line(place * step)).join("");
    draw(svg, "path", { class: name, d: lines(WIDTH_MM, (x) => `M${x} 0V${height}`) + lines(height, (y) => `M0 ${y}H${WIDTH_MM}`) });
  }
  for (const row of rows) {
    const x = (t) => LEFT_MM + (t - row.from) * MM_PER_S;
    const holds = (t) => row.labelled && t >= row.from && t <= row.from + ROW_S;
    drawRow(svg, row, wave.fs, gain, seconds > ROW_S ? timeOf(1000 * (time + row.from)) : "");
    for (const [t, label] of wave.beats.filter(([t]) => holds(t))) draw(svg, "text", { class: `beat ${label}`, x: x(t), y: row.top - 1.5 }, label);
    if (mark !== null && holds(mark - wave.t)) {
      const [across, bottom] = [x(mark - wave.t), seconds > ROW_S ? row.top + row.height : height];
      const isRight = across > WIDTH_MM * 0.8;
      draw(svg, "path", { class: "mark", d: `M${across} ${row.top}V${bottom}` });
      draw(svg, "text", { class: "marked", x: across + (isRight ? -1 : 1), y: bottom - 1, "text-anchor": isRight ? "end" : "start" }, markText);
    }
  }
  addCalipers(svg, rows, gain, measured);
  return { svg, gain };
}

function drawRow(svg, { name, role, samples, low, high, top, height }, fs, gain, clock) {
  const middle = top + height / 2;
  const mmPerUnit = role === "ecg" ? gain : (height - 4) / (high - low || 1);
  let path = "";
  samples.forEach((value, n) => {
    if (!Number.isFinite(value)) return;
    const y = middle - (value - (low + high) / 2) * mmPerUnit;
    path += `${Number.isFinite(samples[n - 1]) ? "L" : "M"}${(LEFT_MM + (n / fs) * MM_PER_S).toFixed(2)} ${y.toFixed(2)}`;
  });
  draw(svg, "path", { class: `trace ${role}`, d: path });
  if (role === "ecg") draw(svg, "path", { class: "unit", d: `M1 ${middle + 5}h1.5v${-gain}h5v${gain}h1.5` });
  const range = role === "abp" && path ? `${Math.round(low)}–${Math.round(high)} mmHg` : "";
  draw(svg, "text", { x: 1, y: top + height - 1 }, [name, clock, range].filter(Boolean).join("  "));
}

/** A drag measures time, the rate that it stands for, and on an ECG row the difference in mV. */
function addCalipers(svg, rows, gain, measured) {
  const legs = draw(svg, "path", { class: "calipers" });
  const pointOf = ({ clientX, clientY }) => new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
  let start = null;
  svg.onpointerdown = (event) => {
    start = pointOf(event);
    svg.setPointerCapture(event.pointerId);
    legs.removeAttribute("d");
    measured("");
  };
  svg.onpointerup = svg.onpointercancel = () => (start = null);
  svg.onpointermove = (event) => {
    if (!start) return;
    const end = pointOf(event);
    const row = rows.findLast(({ top }) => top <= start.y) ?? rows[0];
    const ms = (Math.abs(end.x - start.x) / MM_PER_S) * 1000;
    const leg = ({ x, y }) => `M${x} ${row.top}v${row.height}M${x - 1.5} ${y}h3`;
    legs.setAttribute("d", `${leg(start)}${leg(end)}M${start.x} ${start.y}H${end.x}`);
    const parts = [`${Math.round(ms)} ms`, ms >= 150 && `${Math.round(60000 / ms)} bpm`, row.role === "ecg" && `${((start.y - end.y) / gain).toFixed(2)} mV`];
    measured(parts.filter(Boolean).join(" · "));
  };
}
