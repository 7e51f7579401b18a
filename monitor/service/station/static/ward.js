// The grid of beds. Only the tiles in view have a canvas, a waveform and fresh text.

import { awaits, bannerOf, rank, showPause, styleOf } from "./alarms.js";
import { acknowledge, togglePause } from "./api.js";
import { arrange, byId, fromTemplate, linkTo, setData, setText } from "./dom.js";
import { EXTRAS, RESTING, UNKNOWN, leadState, patientOf, pressureOf, pulseOf, quality, rate, rhythmOf } from "./measures.js";
import { Sweep } from "./sweep.js";

const DENSE_FROM_BEDS = 13;
const MOST_TINY = 96; // the service sends no more traces than this
const PADDING_PX = 16;
// The least size of a tile in px, with the gap beside it.
const TILE = { roomy: { width: 470, height: 175 }, dense: { width: 330, height: 122 }, tiny: { width: 240, height: 80 } };
const names = new Intl.Collator(undefined, { numeric: true });

class TileView {
  node = fromTemplate("tile");
  sweep = null;
  #part = (selector) => this.node.querySelector(selector);

  constructor(bed) {
    this.node.dataset.bed = this.#part(".name").textContent = this.#part(".name").title = bed;
    this.#part(".name").href = linkTo(bed);
    this.#part(".acknowledge").onclick = () => acknowledge(this.tile.alarms);
    this.#part(".pause").onclick = () => togglePause(this.tile);
    this.node.onclick = ({ target }) => {
      if (!target.closest("button")) location.hash = linkTo(bed);
    };
  }

  setVisible(visible) {
    this.sweep?.close();
    this.sweep = visible ? new Sweep(this.#part(".paper")) : null;
    if (!visible) return;
    this.sweep.onScale = () => setText(this.#part(".gain"), `${this.sweep.gain} mm/mV`);
    this.render();
  }

  render() {
    const { tile } = this;
    const [first] = tile.alarms;
    const state = tile.vitals?.leads[this.sweep?.lead];
    const text = {
      ".banner": tile.alarms.map(bannerOf).join("  ·  "),
      ".patient": tile.status === "vacant" ? "" : patientOf(tile),
      ".pulse": tile.pulses ? `Pulse ${pulseOf(tile)}` : "",
      ".abp": pressureOf(tile) ?? "",
      ".hr": rate(tile),
      ".limits": tile.limits.join("–"),
      ".extras": EXTRAS.map(({ label, read }) => `${label} ${read(tile) ?? UNKNOWN}`).join("\n"),
      ".rhythm": rhythmOf(tile),
      ".quality": state && state !== "good" ? leadState(state) : `Signal ${quality(tile) ?? UNKNOWN}`,
      ".lead": this.sweep?.lead ?? "",
    };
    for (const [selector, value] of Object.entries(text)) setText(this.#part(selector), value);
    Object.assign(this.sweep, { gain: tile.gain, resting: RESTING[tile.status] ?? "" });
    this.#part(".pause").hidden = tile.status !== "monitored";
    setData(this.node, { ...styleOf(first), status: tile.status, admitted: Boolean(tile.patient), patient: first?.active && !first.technical && (first.announce || first.priority !== "low") });
    this.#part(".acknowledge").hidden = !tile.alarms.some(awaits);
    showPause(this.#part(".pause"), tile, "Pause");
    const bars = this.#part(".bars").children;
    const lit = Math.round((tile.vitals?.quality ?? 0) * bars.length);
    [...bars].forEach((bar, place) => bar.classList.toggle("on", place < lit));
  }
}

export class WardPage {
  #grid = byId("ward");
  #views = new Map();
  #visible = new Set();
  #sorted = [];
  #watcher = new IntersectionObserver((entries) => entries.forEach((entry) => this.#seen(entry)), {
    root: this.#grid.parentElement,
  });

  constructor() {
    new ResizeObserver(() => this.#layOut()).observe(this.#grid.parentElement);
    byId("filter").oninput = byId("order").onchange = () => this.#arrange();
  }

  get watched() {
    return [...this.#visible].map((view) => view.tile.bed);
  }

  get sweeps() {
    return [...this.#visible].map((view) => view.sweep);
  }

  update(tiles, gone) {
    const count = this.#views.size;
    for (const tile of tiles) {
      const view = this.#views.get(tile.bed) ?? this.#add(tile.bed);
      if (view.tile && view.tile.stay !== tile.stay) view.sweep?.clear();
      view.tile = tile;
      if (view.sweep) view.render();
    }
    const changed = this.#views.size !== count || gone.length || !count;
    for (const bed of gone) this.#remove(bed);
    if (changed) this.#sorted = [...this.#views.keys()].sort(names.compare).map((bed) => this.#views.get(bed));
    if (changed || byId("order").value === "urgency") this.#arrange();
  }

  addWave(bed, wave) {
    const view = this.#views.get(bed);
    const lead = view?.sweep?.lead;
    view?.sweep?.add(wave, ...wave.leads[0]);
    if (view?.sweep && view.sweep.lead !== lead) view.render();
  }

  #add(bed) {
    const view = new TileView(bed);
    this.#views.set(bed, view);
    this.#watcher.observe(view.node);
    return view;
  }

  #remove(bed) {
    const view = this.#views.get(bed);
    this.#watcher.unobserve(view.node);
    view.setVisible(false);
    this.#visible.delete(view);
    this.#views.delete(bed);
  }

  #seen({ target, isIntersecting }) {
    const view = this.#views.get(target.dataset.bed);
    if (view?.node !== target || isIntersecting === this.#visible.has(view)) return;
    view.setVisible(isIntersecting);
    this.#visible[isIntersecting ? "add" : "delete"](view);
  }

  #arrange() {
    const wanted = byId("filter").value.trim().toLowerCase();
    const views = this.#sorted.filter((view) => [view.tile.bed, view.tile.patient?.id, view.tile.patient?.name].join("\n").toLowerCase().includes(wanted));
    if (byId("order").value === "urgency") views.sort((a, b) => rank(a.tile.alarms[0]) - rank(b.tile.alarms[0]));
    arrange(this.#grid, views.map((view) => view.node));
    byId("no-beds").hidden = views.length > 0;
    setText(byId("no-beds"), this.#views.size ? "No bed or patient has that name." : "No beds are being monitored.");
    this.#layOut();
  }

  /** Takes the fewest columns, and so the longest traces, that bring every bed into view. */
  #layOut() {
    const count = this.#grid.children.length;
    const { clientWidth, clientHeight } = this.#grid.parentElement;
    const room = ({ width, height }) => Math.floor(clientWidth / width) * Math.floor((clientHeight - PADDING_PX) / height);
    const dense = count >= DENSE_FROM_BEDS;
    const tiny = dense && count > room(TILE.dense) && count <= MOST_TINY && clientWidth >= 2 * TILE.dense.width;
    const least = tiny ? TILE.tiny : dense ? TILE.dense : TILE.roomy;
    const needed = Math.ceil(count / Math.max(Math.floor((clientHeight - PADDING_PX) / least.height), 1));
    this.#grid.classList.toggle("dense", dense);
    this.#grid.classList.toggle("tiny", tiny);
    this.#grid.style.setProperty("--columns", Math.max(Math.min(needed, Math.floor(clientWidth / least.width)), 1));
  }
}
