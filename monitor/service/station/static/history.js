// A bed's past episodes, each with its reason and the strips that the journal kept.

import { courseOf, onsetOf, titleOf } from "./alarms.js";
import { get } from "./api.js";
import { arrange, byId, dateOf, element, fromTemplate, setData, setText, timeOf } from "./dom.js";
import { Paper, baselineRemover, decode, extent, viewFor, widthFor } from "./paper.js";

const MOMENTS = { raised: "Raised", worsened: "Worse", reminded: "Reminder" };
const STRIP_S = 15;
const STRIP_AFTER_S = 5;
const SETTLE_S = 2;
const RETRY_MS = 2000;

export class History {
  #events = [];
  #rows = new Map();
  #closed = false;

  /** `review` shows an alarm event in the full disclosure. */
  constructor(bed, review) {
    Object.assign(this, { bed, review });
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

  /** Takes the alarms on show, whose figures are newer than their last events'. */
  follow(alarms) {
    for (const alarm of alarms) {
      const row = this.#rows.get(alarm.episode);
      if (row) setText(row.querySelector(".course"), describe(row.events, alarm));
    }
  }

  #render() {
    const rows = new Map();
    for (const [key, events] of [...episodesOf(this.#events)].reverse()) {
      rows.set(key, fill(this.#rows.get(key) ?? fromTemplate("episode"), events, this.review));
    }
    const [newest] = rows.values();
    const isFirst = !this.#rows.size;
    this.#rows = rows;
    arrange(byId("episodes"), [...rows.values()]);
    if (isFirst && newest) newest.open = true;
    setText(byId("history-note"), rows.size ? "" : "No alarms");
  }
}

/** Groups events, oldest first. Those stored without an episode make one from each `raised` on. */
function episodesOf(newestFirst) {
  const episodes = new Map();
  const unnumbered = new Map();
  for (const event of newestFirst.toReversed()) {
    if (event.state === "raised" || !unnumbered.has(event.condition)) unnumbered.set(event.condition, event.seq);
    const key = event.episode ?? unnumbered.get(event.condition);
    if (!episodes.has(key)) episodes.set(key, []);
    episodes.get(key).push(event);
  }
  return episodes;
}

function describe(events, latest) {
  const [ended, seen] = ["cleared", "acknowledged"].map((state) => events.findLast((event) => event.state === state));
  const end = latest.active ? "active" : ended ? `ended ${timeOf(ended.time)}` : "from before a restart";
  const answer = seen ? `acknowledged ${timeOf(seen.time)}` : !events.some((event) => event.announce) && "quiet";
  return [courseOf(latest), end, answer].filter(Boolean).join(" · ");
}

const hasStrip = (event) => event.seq === event.episode || (event.announce && (event.renewal ?? event.state) in MOMENTS);

function fill(row, events, review) {
  const moments = events.filter(hasStrip);
  const show = (event) => {
    row.chosen = event;
    setText(row.querySelector(".reason"), event.reason);
    buttons.forEach((button, place) => button.classList.toggle("primary", moments[place].serial === event.serial));
    if (row.open) showStrip(row, event);
    else row.querySelector(".strip").replaceChildren();
  };
  const buttons = moments.map((event) => {
    const button = element("button", "", `${MOMENTS[event.renewal ?? event.state]} ${timeOf(event.time)}`);
    return Object.assign(button, { onclick: () => show(event) });
  });
  if (row.events?.length === events.length) return row;
  row.events = events;
  setData(row, { priority: events[0].priority });
  setText(row.querySelector("time"), dateOf(onsetOf(events[0])));
  setText(row.querySelector(".title"), titleOf(events[0]));
  setText(row.querySelector(".course"), describe(events, events.at(-1)));
  row.querySelector(".moments").replaceChildren(...buttons, element("button", "review", "Review and print"));
  row.querySelector(".review").onclick = () => review(row.chosen);
  row.ontoggle = () => show(row.chosen ?? moments[0] ?? events[0]);
  row.ontoggle();
  return row;
}

/** A new alarm's last seconds are still being recorded, so a short strip is fetched again. */
async function showStrip(row, alarm, retries = 4) {
  const box = row.querySelector(".strip");
  try {
    const { t, fs, leads } = await get("strip", { serial: alarm.serial });
    if (!row.open || !row.isConnected || row.chosen !== alarm) return;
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
  const view = viewFor(sheet.querySelector("canvas"), extent(mv));
  const paper = new Paper(sheet.querySelector("canvas"), fs, view);
  setText(sheet.querySelector(".gain"), `${view.gain} mm/mV`);
  paper.trace(0, mv.length - 1, (column) => mv[column]);
  paper.pen.fillStyle = "#fff";
  paper.pen.fillRect(paper.x(mark), 0, 1, paper.height);
  paper.pen.textAlign = "left";
  paper.pen.fillText("Alarm", paper.x(mark) + 5, 12);
}
