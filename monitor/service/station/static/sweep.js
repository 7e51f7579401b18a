// One lead, swept from left to right behind an erase bar. Times are sample numbers of the bed.

import { setText } from "./dom.js";
import { Paper, baselineRemover, decode, extent, viewFor } from "./paper.js";

const KEPT = 16384; // samples, more than the widest screen shows
const ERASE_S = 0.2;
const REACH_S = 0.08; // how far a label or a line's width reaches from its sample
const SLACK_S = 0.25; // signal held back beyond one packet, so that the pen moves evenly
const CATCH_UP_S = 0.3;
const PACKET_MEMORY = 0.98;
const LONGEST_PACKET_S = 2;
const SILENCE_MS = 3000;
const FIT_S = 8; // of signal, by which the gain is chosen
const FIT_EVERY_S = 1;
const GROW_AFTER_MS = 15000; // a trace shrinks at once, but is slow to grow

export class Sweep {
  static suspended = false; // by a service that cannot keep up
  lead = null;
  resting = ""; // why there is no signal, if that is on purpose
  onScale = null;
  #role;
  #chosen = null;
  #view = null;
  #viewAt = 0;
  #fittedAt = 0;
  #fs = 0;
  #mv = new Float32Array(KEPT);
  #start = 0;
  #end = 0;
  #pen = 0;
  #packet = 0;
  #beats = [];
  #heard = performance.now();
  #filter = null;
  #paper = null;
  #resizes = new ResizeObserver(() => this.refit());

  constructor(box, role = "ecg") {
    this.#role = role;
    this.canvas = box.querySelector("canvas");
    this.blank = box.querySelector(".blank");
    this.#resizes.observe(box);
  }

  /** The gain in use, in mm/mV. Set it to null to have it follow the signal. */
  get gain() {
    return this.#view?.gain;
  }

  set gain(chosen) {
    if (chosen !== this.#chosen) this.refit();
    this.#chosen = chosen;
  }

  refit() {
    this.#paper = this.#view = null;
  }

  /** Forgets the signal, and gives the canvas's memory back. */
  clear() {
    this.lead = this.#paper = null;
    this.canvas.width = this.canvas.height = 0;
  }

  close() {
    this.#resizes.disconnect();
    this.clear();
    setText(this.blank, "");
  }

  add({ t, fs, beats }, lead, encoded) {
    const samples = decode(encoded);
    let first = Math.round(t * fs);
    const follows = this.lead === lead && first >= this.#end - 1 && first - this.#end < KEPT;
    if (follows) {
      if (first - this.#end <= 1) first = this.#end; // rounding, after a restart of the analysis
      while (this.#end < first) this.#append(NaN);
      const packet = Math.min(samples.length, LONGEST_PACKET_S * fs);
      this.#packet = Math.max(packet, this.#packet * PACKET_MEMORY);
    } else {
      this.lead = lead;
      this.#fs = fs;
      this.#filter = this.#role === "ecg" ? baselineRemover(fs) : (value) => value;
      this.#start = this.#end = first;
      this.#pen = first + Math.max(samples.length - SLACK_S * fs, 0);
      this.#beats = [];
      this.refit();
    }
    for (const mv of samples) this.#append(mv);
    this.#heard = performance.now();
    this.#beats = this.#beats.filter((beat) => beat.n > this.#end - KEPT);
    this.#beats.push(...beats.map(([time, label]) => ({ n: Math.round(time * fs), label })));
  }

  /** Moves the pen on by so many seconds of the clock. */
  draw(seconds) {
    const silent = Sweep.suspended || this.resting || performance.now() - this.#heard > SILENCE_MS;
    setText(this.blank, this.resting || (Sweep.suspended ? "Trace off: overload" : silent ? "No signal" : ""));
    if (silent && this.lead !== null) this.clear(); // a frozen trace would pass for a live one
    if (this.lead === null) return;
    const before = Math.floor(this.#pen);
    const excess = Math.max(this.#end - this.#pen - this.#packet - SLACK_S * this.#fs, 0);
    const step = seconds * this.#fs + excess * Math.min(seconds / CATCH_UP_S, 1);
    this.#pen = Math.min(this.#pen + step, this.#end - 1);
    const pen = Math.floor(this.#pen);
    this.#fit();
    const whole = !this.#paper;
    this.#paper ??= new Paper(this.canvas, this.#fs, this.#view);
    this.#paint(whole ? -Infinity : before, pen + ERASE_S * this.#fs, pen);
    for (const beat of this.#beats) {
      if (beat.drawn || beat.n > pen) continue;
      beat.drawn = true;
      this.#paint(beat.n, beat.n, pen);
    }
  }

  /** Takes another scale when the last seconds no longer fit, or have long been too small. */
  #fit() {
    const now = performance.now();
    if (this.#view && this.#end - this.#fittedAt < FIT_EVERY_S * this.#fs) return;
    this.#fittedAt = this.#end;
    const count = Math.min(Math.round(FIT_S * this.#fs), this.#end - this.#start, KEPT);
    const [low, high] = extent(Float32Array.from({ length: count }, (_, back) => this.#mv[(this.#end - 1 - back) % KEPT]));
    const [old, view] = [this.#view, viewFor(this.canvas, [low, high], this.#role, this.#chosen)];
    const overhang = old && Math.max(high - old.centre, old.centre - low) * old.gain - old.room / 2;
    const moves = old && (view.gain < old.gain || Math.abs(view.centre - old.centre) * old.gain > 1);
    const grows = old && view.gain > 1.5 * old.gain && now - this.#viewAt > GROW_AFTER_MS;
    if (old && !(overhang > 0 && moves) && !grows) return;
    [this.#view, this.#viewAt, this.#paper] = [view, now, null];
    this.onScale?.();
  }

  #append(mv) {
    this.#mv[this.#end++ % KEPT] = this.#filter(mv);
  }

  /** Redraws the paper around some samples, as it should look with the pen at `pen`. */
  #paint(from, to, pen) {
    const paper = this.#paper;
    const reach = Math.ceil(REACH_S * this.#fs);
    const oldest = Math.max(pen + ERASE_S * this.#fs - paper.samples, this.#start, this.#end - KEPT);
    const last = Math.ceil(to) + reach;
    const first = Math.max(from - reach, last - paper.samples, 0);
    for (let origin = first - (first % paper.samples); origin <= last; origin += paper.samples) {
      // The newest sample that was drawn in a column, unless the erase bar has taken it.
      const sampleAt = (column) => pen - ((((pen - column) % paper.samples) + paper.samples) % paper.samples);
      const read = (column) => (sampleAt(column) < oldest ? NaN : this.#mv[sampleAt(column) % KEPT]);
      const [left, right] = [Math.max(first - origin, 0), Math.min(last - origin, paper.samples)];
      paper.repaint(left, right, () => {
        paper.trace(Math.max(left - reach, 0), Math.min(right + reach, paper.samples - 1), read);
        for (const { n, label } of this.#beats) {
          const column = n % paper.samples;
          const near = column >= left - reach && column <= right + reach;
          if (near && n <= pen && n >= oldest + reach) paper.label(column, label);
        }
      });
    }
  }
}
