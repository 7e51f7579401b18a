// One stay's page: every channel, the measurements, the controls, trends and the past.

import { awaits, bannerOf, showPause, styleOf } from "./alarms.js";
import { acknowledge, get, togglePause } from "./api.js";
import { showAudit } from "./audit.js";
import { showControls } from "./controls.js";
import { dismiss } from "./dialog.js";
import { byId, element, fromTemplate, setData, setText } from "./dom.js";
import { History } from "./history.js";
import { MEASURES, RESTING, UNKNOWN, leadState, patientOf, stOf } from "./measures.js";
import { Review } from "./review.js";
import { Sweep } from "./sweep.js";
import { drawTrends } from "./trends.js";

const TRENDS_EVERY_MS = 5000;

/** The sweeps in one box, which follow the channels that come. */
class Channels {
  names = [];
  sweeps = [];

  constructor(id) {
    this.box = byId(id);
  }

  add(wave) {
    const names = wave.leads.map(([name]) => name);
    if (JSON.stringify(names) !== JSON.stringify(this.names)) this.set(names, wave.roles);
    wave.leads.forEach((lead, place) => this.sweeps[place].add(place ? { ...wave, beats: [] } : wave, ...lead));
  }

  set(names, roles = []) {
    for (const sweep of this.sweeps) sweep.close();
    const boxes = names.map(() => fromTemplate("lead"));
    names.forEach((name, place) => setText(boxes[place].querySelector(".lead"), name));
    if (!roles.length) for (const box of boxes) box.append(element("span", "st"));
    this.box.replaceChildren(...boxes);
    this.names = names;
    this.sweeps = boxes.map((box, place) => new Sweep(box, roles[place]));
  }
}

export class BedPage {
  #leads = new Channels("leads");
  #others = new Channels("others");
  #review = null;
  #serial = null;
  #closed = false;
  #timer = setInterval(() => this.#refresh(), TRENDS_EVERY_MS);

  /** `tiles` has every bed's tile, and is kept up to date. */
  constructor(bed, tiles) {
    Object.assign(this, { bed, tiles, stay: tiles.get(bed)?.stay });
    this.history = new History(bed, (alarm) => this.#review?.goTo(alarm));
    setText(byId("bed-name"), bed);
    if (this.stay) this.#review = new Review(tiles.get(bed));
    byId("span").onchange = () => this.#refresh();
    this.#refresh();
  }

  get sweeps() {
    return [...this.#leads.sweeps, ...this.#others.sweeps];
  }

  close() {
    this.#closed = true;
    clearInterval(this.#timer);
    this.history.close();
    this.#review?.close();
    for (const channels of [this.#leads, this.#others]) channels.set([]);
    for (const id of ["charts", "entries"]) byId(id).replaceChildren();
    dismiss();
  }

  update(live) {
    const tile = this.tiles.get(this.bed);
    const alarms = tile?.alarms ?? [];
    const calm = !live ? "Alarms unknown" : tile ? (RESTING[tile.status] ?? "No alarms") : "This bed is not being monitored";
    const chips = alarms.map((alarm) => chip(bannerOf(alarm), alarm));
    const measures = MEASURES.filter(({ optional, read }) => !optional || (tile && read(tile)));
    byId("bed-alarms").replaceChildren(...(chips.length ? chips : [chip(calm)]));
    byId("measures").replaceChildren(...measures.map((measure) => readout(measure, tile)));
    setData(byId("measures"), { priority: alarms.find((alarm) => alarm.active && !alarm.technical && (alarm.announce || alarm.priority !== "low"))?.priority });
    setText(byId("bed-patient"), tile ? patientOf(tile, true) : "");
    byId("bed-acknowledge").disabled = !alarms.some(awaits);
    byId("bed-acknowledge").onclick = () => acknowledge(alarms);
    byId("bed-pause").disabled = !live || tile?.status !== "monitored";
    byId("bed-pause").onclick = () => togglePause(tile);
    showPause(byId("bed-pause"), tile ?? { paused_s: null }, "Pause sound for 2 min");
    showControls(live ? tile : undefined, this.#leads.names, this.tiles, () => this.#refresh());
    if (tile && this.#review) this.#review.tile = tile;
    this.#caption(tile);
    this.history.follow(alarms);
    const serial = live ? (tile?.serial ?? 0) : null;
    if (live && serial !== this.#serial) this.history.load();
    this.#serial = serial;
  }

  addWave(bed, wave) {
    if (bed !== this.bed) return;
    const known = this.#leads.sweeps;
    this.#leads.add(wave);
    if (wave.others) this.#others.add(wave.others);
    if (known !== this.#leads.sweeps) this.#caption(this.tiles.get(bed));
  }

  #caption(tile) {
    for (const sweep of this.sweeps) sweep.resting = RESTING[tile?.status] ?? "";
    this.#leads.sweeps.forEach((sweep, place) => {
      const [name, box] = [this.#leads.names[place], this.#leads.box.children[place]];
      const state = tile?.vitals?.leads[name];
      sweep.gain = tile?.gain ?? null;
      sweep.onScale = () => setText(box.querySelector(".gain"), `${sweep.gain} mm/mV`);
      setText(box.querySelector(".lead"), state && state !== "good" ? `${name} · ${leadState(state)}` : name);
      setText(box.querySelector(".st"), `ST ${stOf(tile, name)}`);
    });
  }

  async #refresh() {
    showAudit(this.bed, () => !this.#closed);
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

function readout({ label, read, half, role = "" }, tile) {
  const node = element("div", `${half ? "half" : ""} ${role}`);
  node.append(element("dt", "", label), element("dd", "", (tile && read(tile)) ?? UNKNOWN));
  return node;
}
