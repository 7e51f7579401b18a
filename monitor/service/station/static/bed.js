// One bed's page: every lead, the measurements, trends and past alarms.

import { awaits, bannerOf, showPause, styleOf } from "./alarms.js";
import { acknowledge, get, togglePause } from "./api.js";
import { byId, element, fromTemplate, setData, setText } from "./dom.js";
import { History } from "./history.js";
import { MEASURES, UNKNOWN, leadState, stOf } from "./measures.js";
import { Sweep } from "./sweep.js";
import { drawTrends } from "./trends.js";

const TRENDS_EVERY_MS = 5000;

export class BedPage {
  sweeps = [];
  #leads = [];
  #serial = null;
  #closed = false;
  #timer = setInterval(() => this.#loadTrends(), TRENDS_EVERY_MS);

  constructor(bed) {
    this.bed = bed;
    this.history = new History(bed);
    setText(byId("bed-name"), bed);
    this.#setLeads([]);
    byId("charts").replaceChildren();
    byId("span").onchange = () => this.#loadTrends();
    this.#loadTrends();
  }

  close() {
    this.#closed = true;
    clearInterval(this.#timer);
    this.history.close();
    this.#setLeads([]);
  }

  /** Shows the bed's tile, which is undefined if there is no such bed. */
  update(tile, live) {
    const alarms = tile?.alarms ?? [];
    const calm = !live ? "Alarms unknown" : tile ? "No alarms" : "This bed is not being monitored";
    const chips = alarms.map((alarm) => chip(bannerOf(alarm), alarm));
    byId("bed-alarms").replaceChildren(...(chips.length ? chips : [chip(calm)]));
    byId("measures").replaceChildren(...MEASURES.map((measure) => readout(measure, tile)));
    setData(byId("measures"), { priority: alarms.find((alarm) => alarm.active && !alarm.technical)?.priority });
    setText(byId("bed-profile"), tile ? `${tile.profile} limits` : "");
    byId("bed-acknowledge").disabled = !alarms.some(awaits);
    byId("bed-acknowledge").onclick = () => acknowledge(alarms);
    byId("bed-pause").disabled = !tile || !live;
    byId("bed-pause").onclick = () => togglePause(tile);
    showPause(byId("bed-pause"), tile ?? { paused_s: null }, "Pause sound for 2 min");
    this.#leads.forEach((name, place) => {
      const state = tile?.vitals?.leads[name];
      const caption = state && state !== "good" ? `${name} · ${leadState(state)}` : name;
      setText(byId("leads").children[place].querySelector(".lead"), caption);
      setText(byId("leads").children[place].querySelector(".st"), `ST ${stOf(tile, name)}`);
    });
    this.history.follow(alarms);
    const serial = live ? (tile?.serial ?? 0) : null;
    if (live && serial !== this.#serial) this.history.load();
    this.#serial = serial;
  }

  addWave(bed, wave) {
    if (bed !== this.bed) return;
    const names = wave.leads.map(([name]) => name);
    if (JSON.stringify(names) !== JSON.stringify(this.#leads)) this.#setLeads(names);
    wave.leads.forEach((lead, place) => this.sweeps[place].add(place ? { ...wave, beats: [] } : wave, ...lead));
  }

  #setLeads(names) {
    for (const sweep of this.sweeps) sweep.close();
    const boxes = names.map(() => fromTemplate("lead"));
    names.forEach((name, place) => setText(boxes[place].querySelector(".lead"), name));
    for (const box of boxes) box.append(element("span", "st"));
    byId("leads").replaceChildren(...boxes);
    this.#leads = names;
    this.sweeps = boxes.map((box) => new Sweep(box));
  }

  async #loadTrends() {
    const trends = await get("trends", { bed: this.bed }).catch(() => null);
    if (this.#closed) return;
    if (trends) drawTrends(trends, Number(byId("span").value));
    else byId("charts").replaceChildren(element("p", "empty", "The trends are not available."));
  }
}

function chip(text, alarm) {
  const node = element("div", "chip", text);
  setData(node, styleOf(alarm));
  return node;
}

function readout({ label, read, half }, tile) {
  const node = element("div", half ? "half" : "");
  node.append(element("dt", "", label), element("dd", "", (tile && read(tile)) ?? UNKNOWN));
  return node;
}
