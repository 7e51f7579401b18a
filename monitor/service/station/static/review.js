// Full disclosure: going to a time or an alarm, paging through the stored signal, and printing it.

import { titles } from "./alarms.js";
import { causeOf, get } from "./api.js";
import { GAIN_OPTIONS } from "./controls.js";
import { byId, dateOf, fit, fullDateOf, minuteOf, setOptions, setText, timeOf } from "./dom.js";
import { patientOf } from "./measures.js";
import { drawSheet } from "./sheet.js";

const LEFT_PX = 34;
const HINT = "Drag on the paper to measure";
const FAR_S = 60; // from the time that was asked for

export class Review {
  tile = null;
  #stays = [];
  #page = null;
  #rates = [];
  #mark = null;
  #asked = 0;

  constructor(tile) {
    this.tile = tile;
    this.#setStays([{ id: tile.stay, bed: tile.bed }]);
    setOptions(byId("review-gain"), GAIN_OPTIONS, "");
    const step = (pages) => this.#load(this.#page ? { at: this.#page.wave.t + pages * this.#seconds, ...(pages < 0 && { back: 1 }) } : {});
    byId("review-back").onclick = () => step(-1);
    byId("review-on").onclick = () => step(1);
    byId("review-length").onchange = () => step(0);
    byId("review-now").onclick = byId("review-stay").onchange = () => this.#open({});
    byId("review-go").onclick = () => {
      const time = Date.parse(byId("review-time").value) / 1000;
      if (time) this.#open({ time }, timeOf(1000 * time));
    };
    byId("review-gain").onchange = () => this.#draw();
    byId("review-print").onclick = () => print();
    byId("review-rates").onclick = (event) => this.#pick(event);
    this.#show(null, "");
    this.#open({});
    get("stays", { bed: tile.bed }).then((stays) => this.tile && this.#setStays(stays), () => null);
  }

  close() {
    this.#asked++;
    this.tile = null;
    this.#rates = [];
    this.#show(null, "");
  }

  /** Shows the signal around an alarm event of the present stay. */
  async goTo(alarm) {
    byId("review-stay").value = this.tile.stay;
    await this.#open({ time: Date.parse(alarm.time) / 1000, t: alarm.t }, titles.get(alarm.condition) ?? alarm.condition);
    byId("review").scrollIntoView({ block: "nearest" });
  }

  get #seconds() {
    return Number(byId("review-length").value);
  }

  get #stay() {
    return this.#stays.find(({ id }) => id === byId("review-stay").value);
  }

  #setStays(stays) {
    this.#stays = stays;
    const options = stays.map(({ id, bed, began }, place) => [id, place ? `${bed}, from ${dateOf(1000 * began)}` : "This stay"]);
    setOptions(byId("review-stay"), options, stays[0].id);
    byId("review-stay").hidden = stays.length < 2;
  }

  async #open(query, text = "") {
    const { id: stay, bed } = this.#stay;
    this.#mark = { at: null, text };
    await this.#load(query);
    const rates = await get("rates", { bed, stay }).catch(() => []);
    if (!this.tile || this.#stay.id !== stay) return;
    this.#rates = rates;
    this.#drawRates();
  }

  async #load(query) {
    const asked = ++this.#asked;
    const { id: stay, bed } = this.#stay;
    try {
      const page = await get("review", { bed, stay, seconds: this.#seconds, ...query });
      if (asked !== this.#asked) return;
      const isFar = query.time && Math.abs(page.time + page.mark - page.wave.t - query.time) > FAR_S;
      if (query.time && !isFar) this.#mark.at = page.mark;
      this.#show(page, isFar ? "Nothing is stored at that time. This is the nearest signal." : "");
    } catch (error) {
      if (asked === this.#asked) this.#show(null, `No page: ${causeOf(error)}`);
    }
  }

  #show(page, note) {
    this.#page = page;
    setText(byId("review-note"), note);
    byId("sheet").hidden = byId("review-rates").hidden = byId("review-print").disabled = !page;
    byId("review-back").disabled = !page || page.wave.t <= page.first;
    if (page) return this.#draw();
    for (const id of ["sheet-paper", "sheet-who", "sheet-when"]) byId(id).replaceChildren();
  }

  #draw() {
    const page = this.#page;
    if (!page) return;
    const measured = (text) => {
      setText(byId("calipers"), text || HINT);
      byId("calipers").classList.toggle("hint", !text);
    };
    const choices = { seconds: this.#seconds, lead: this.tile.lead, gain: Number(byId("review-gain").value) };
    const { svg, gain } = drawSheet({ ...page, mark: this.#mark.at }, { ...choices, markText: this.#mark.text, measured });
    byId("sheet-paper").replaceChildren(svg);
    measured("");
    setText(byId("sheet-who"), `${patientOf(this.tile, true)} · ${this.#stay.bed}`);
    setText(byId("sheet-when"), `${fullDateOf(1000 * page.time)} · 25 mm/s · ${gain} mm/mV · unfiltered, ${Number(page.wave.fs.toFixed(1))} Hz`);
    const local = new Date(1000 * page.time);
    byId("review-time").value = new Date(local - 60000 * local.getTimezoneOffset()).toISOString().slice(0, 19);
    this.#drawRates();
  }

  /** The least and greatest rate of each minute, over the whole stay, with the page's place. */
  #drawRates() {
    if (!this.#page) return;
    const { first, end, wave } = this.#page;
    const { pen, width, height } = fit(byId("review-rates"));
    const x = (at) => LEFT_PX + ((at - first) / (end - first || 1)) * (width - LEFT_PX);
    const top = Math.ceil(this.#rates.reduce((most, [, , , high]) => Math.max(most, high), 120) / 20) * 20;
    const y = (bpm) => 6 + (1 - bpm / top) * (height - 22);
    Object.assign(pen, { font: "11px sans-serif", fillStyle: "#97a6b7", textBaseline: "middle" });
    pen.fillText(top, 8, y(top));
    pen.fillText("bpm", 8, y(0) - 6);
    let free = 0;
    for (const [at, time, low, high] of this.#rates) {
      pen.fillStyle = "#3ee88fb0";
      pen.fillRect(x(at), y(high) - 1, Math.max(x(Math.min(60 * Math.floor(at / 60 + 1), end)) - x(at), 1), y(low) - y(high) + 2);
      if (x(at) < free || x(at) > width - 40) continue;
      pen.fillStyle = "#97a6b7";
      pen.fillText(end - first > 43200 ? dateOf(1000 * time) : minuteOf(1000 * time), x(at), height - 7);
      free = x(at) + 150;
    }
    pen.fillStyle = "#ffffff50";
    pen.fillRect(x(wave.t), 0, Math.max(x(wave.t + this.#seconds) - x(wave.t), 3), height - 14);
  }

  #pick({ offsetX, target }) {
    const { first, end } = this.#page;
    this.#load({ at: first + ((offsetX - LEFT_PX) / (target.clientWidth - LEFT_PX)) * (end - first) - this.#seconds / 2 });
  }
}
