// A bed's past alarms, each with its reason and the strip that the journal kept.

import { titleOf } from "./alarms.js";
import { get } from "./api.js";
import { arrange, byId, dateOf, element, fromTemplate, setData, setText, timeOf } from "./dom.js";
import { Paper, baselineRemover, decode, widthFor } from "./paper.js";

const BEGINNINGS = ["raised", "restored"];
const STRIP_S = 15;
const STRIP_AFTER_S = 5;
const SETTLE_S = 2;
const RETRY_MS = 2000;

export class History {
  #events = [];
  #rows = new Map();
  #closed = false;

  constructor(bed) {
    this.bed = bed;
    byId("episodes").replaceChildren();
    byId("older").hidden = true;
    byId("older").onclick = () => this.load({ before: this.#events.at(-1).serial });
  }

  close() {
    this.#closed = true;
  }

  /** Fetches the newest events, or those before a serial. */
  async load(query = {}) {
    try {
      const { alarms, more } = await get("history", { bed: this.bed, ...query });
      if (this.#closed) return;
      const joins = query.before || this.#events[0]?.serial >= alarms.at(-1)?.serial;
      if (query.before || !joins) byId("older").hidden = !more;
      const events = new Map([...(joins ? this.#events : []), ...alarms].map((event) => [event.serial, event]));
      this.#events = [...events.values()].sort((a, b) => b.serial - a.serial);
      this.#render();
    } catch (error) {
      if (this.#closed) return;
      setText(byId("history-note"), `Not up to date: ${error.message}`);
      setTimeout(() => this.#closed || this.load(query), RETRY_MS);
    }
  }

  redraw() {
    for (const row of this.#rows.values()) row.ontoggle();
  }

  #render() {
    const later = new Map(); // each condition's events since the beginning that is yet to come
    const rows = new Map();
    for (const event of this.#events) {
      const course = [event, ...(later.get(event.condition) ?? [])];
      const begins = BEGINNINGS.includes(event.state);
      later.set(event.condition, begins ? [] : course);
      if (!begins) continue;
      const row = this.#rows.get(event.serial) ?? makeRow(event);
      setText(row.querySelector(".course"), describe(course));
      rows.set(event.serial, row);
    }
    const [newest] = rows.values();
    const isFirst = !this.#rows.size;
    this.#rows = rows;
    arrange(byId("episodes"), [...rows.values()]);
    if (isFirst && newest) newest.open = true;
    setText(byId("history-note"), rows.size ? "" : "No alarms");
  }
}

function describe(course) {
  const [ended, seen] = ["cleared", "acknowledged"].map((state) => course.find((event) => event.state === state));
  const end = ended ? `Ended ${timeOf(ended.time)}` : course[0].active ? "Active" : "From before a restart";
  return seen ? `${end} · acknowledged ${timeOf(seen.time)}` : end;
}

function makeRow(alarm) {
  const row = fromTemplate("episode");
  setData(row, { priority: alarm.priority });
  setText(row.querySelector("time"), dateOf(alarm.time));
  setText(row.querySelector(".title"), titleOf(alarm));
  setText(row.querySelector(".reason"), alarm.reason);
  row.ontoggle = () => (row.open ? showStrip(row, alarm) : row.querySelector(".strip").replaceChildren());
  return row;
}

/** A new alarm's last seconds are still being recorded, so a short strip is fetched again. */
async function showStrip(row, alarm, retries = 4) {
  const box = row.querySelector(".strip");
  try {
    const { t, fs, leads } = await get("strip", { serial: alarm.serial });
    if (!row.open || !row.isConnected) return;
    const signals = leads.map(([name, encoded]) => [name, decode(encoded)]);
    const mark = (alarm.t - t) * fs;
    const scrolled = box.children.length ? box.scrollLeft : null;
    box.replaceChildren();
    for (const [name, samples] of signals) drawLead(box, name, samples, fs, mark);
    box.scrollLeft = scrolled ?? widthFor(box, mark / fs + 1) - box.clientWidth;
    if (retries && signals[0][1].length + 1 < mark + STRIP_AFTER_S * fs) {
      setTimeout(() => showStrip(row, alarm, retries - 1), RETRY_MS);
    }
  } catch (error) {
    box.replaceChildren(element("p", "empty", `No strip: ${error.message}`));
  }
}

function drawLead(box, name, samples, fs, mark) {
  const sheet = box.appendChild(fromTemplate("lead"));
  sheet.style.width = `${widthFor(box, Math.max(samples.length / fs, STRIP_S))}px`;
  setText(sheet.querySelector(".lead"), name);
  const filter = baselineRemover(fs);
  samples.slice(0, SETTLE_S * fs).reverse().forEach(filter);
  const mv = samples.map(filter);
  const paper = new Paper(sheet.querySelector("canvas"), fs);
  paper.trace(0, mv.length - 1, (column) => mv[column]);
  paper.pen.fillStyle = "#fff";
  paper.pen.fillRect(paper.x(mark), 0, 1, paper.height);
  paper.pen.textAlign = "left";
  paper.pen.fillText("Alarm", paper.x(mark) + 5, 12);
}
