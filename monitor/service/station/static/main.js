// Joins the stream to the pages, the list of alarms and the sound.

import { byUrgency, listAlarms, sounds, titleOf, titles, units } from "./alarms.js";
import { BedPage } from "./bed.js";
import { byId, setText, timeOf } from "./dom.js";
import { Link } from "./link.js";
import { Sound } from "./sound.js";
import { Sweep } from "./sweep.js";
import { WardPage } from "./ward.js";

const STARTING_MS = 3000; // before which the lack of a connection does not sound
const UNAUTHORIZED = 401;

const tiles = new Map();
const ward = new WardPage();
const sound = new Sound();
const link = new Link({ onFrame, onLoss, wanted });
let service = { name: "", max_watched: 0 };
let bedPage = null;
let serviceAlarms = [];
let alarms = [];

const sweeps = () => (bedPage ?? ward).sweeps;

function wanted() {
  const beds = bedPage ? [bedPage.bed] : ward.watched.slice(0, service.max_watched);
  return { watch: document.hidden ? [] : beds, all_leads: bedPage !== null };
}

function onFrame(frame) {
  if (frame.v) {
    service = frame;
    for (const [condition, title] of Object.entries(frame.titles)) titles.set(condition, title);
    for (const [condition, unit] of Object.entries(frame.units)) units.set(condition, unit);
    document.body.classList.toggle("view-only", !frame.may_act);
    byId("view-only").hidden = frame.may_act;
    const present = new Set(frame.tiles.map((tile) => tile.bed));
    frame.gone = [...tiles.keys()].filter((bed) => !present.has(bed));
  }
  serviceAlarms = frame.service_alarms ?? [];
  if (frame.tiles) update(frame.tiles, frame.gone, true);
  Sweep.suspended = frame.suspended ?? false;
  for (const [bed, wave] of frame.waves) (bedPage ?? ward).addWave(bed, wave);
  setText(byId("clock"), timeOf(1000 * frame.time));
}

/** Takes every number, trace and alarm off the page: none of them is known any more. */
function onLoss() {
  const unknown = { vitals: null, rhythm: "unknown", alarms: [], paused_s: null, behind_s: 0, pulses: null };
  serviceAlarms = [];
  update([...tiles.values()].map((tile) => ({ ...tile, ...unknown })), [], false);
  for (const sweep of sweeps()) sweep.clear();
  showStatus();
}

function update(changed, gone, live) {
  for (const tile of changed) tiles.set(tile.bed, Object.assign(tile, { alarms: byUrgency(tile.alarms) }));
  for (const bed of gone) tiles.delete(bed);
  alarms = byUrgency([...serviceAlarms, ...[...tiles.values()].flatMap((tile) => tile.alarms)]);
  ward.update(changed, gone);
  if (bedPage && bedPage.stay !== tiles.get(bedPage.bed)?.stay) route(); // a new patient gets a new page
  bedPage?.update(live);
  listAlarms(live ? alarms : null);
  const beds = `${tiles.size} ${tiles.size === 1 ? "bed" : "beds"}`;
  setText(byId("summary"), live ? `${service.name} · ${beds}` : "");
}

function showStatus() {
  const { live, lastFrame, refusal } = link;
  const loudest = alarms.find(sounds);
  document.body.classList.toggle("live", live);
  setText(byId("link"), live ? "Live" : "Not live");
  const since = lastFrame ? `Last heard at ${timeOf(lastFrame)}. ` : "";
  setText(byId("lost-detail"), since + (refusal ? `Refused: ${refusal.message}.` : "Connecting…"));
  byId("sign-in").hidden = refusal?.status !== UNAUTHORIZED;
  byId("muted").hidden = !sound.blocked;
  const headline = !live ? "NO CONNECTION · " : loudest ? `${titleOf(loudest)}, ${loudest.bed} · ` : "";
  setText(document.querySelector("title"), `${headline}Central station`);
  const starting = !lastFrame && performance.now() < STARTING_MS;
  sound.play(live || starting ? (loudest?.priority ?? null) : "lost");
}

function route() {
  const bed = new URLSearchParams(location.hash.slice(1)).get("bed");
  bedPage?.close();
  byId("bed").hidden = !bed;
  byId("ward").hidden = byId("filter").hidden = byId("order").hidden = Boolean(bed);
  bedPage = bed ? new BedPage(bed, tiles) : null;
  bedPage?.update(link.live);
}

let drawnAt = performance.now();

function animate(now) {
  requestAnimationFrame(animate);
  const seconds = Math.max(now - drawnAt, 0) / 1000;
  drawnAt = now;
  for (const sweep of sweeps()) sweep.draw(seconds);
}

function tick() {
  link.check();
  showStatus();
}

/** A sleeping screen shows no alarm. Browsers grant this on loopback and over TLS. */
function keepAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => null);
}

byId("by").value = sessionStorage.getItem("by") ?? "";
byId("by").oninput = () => sessionStorage.setItem("by", byId("by").value);
byId("problem").onclick = () => (byId("problem").hidden = true);
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", keepAwake);
new Worker("/static/ticker.js").onmessage = tick;
setInterval(tick, STARTING_MS / 6); // in case the worker could not be loaded
route();
tick();
keepAwake();
requestAnimationFrame(animate);
