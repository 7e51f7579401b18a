// Drawing ECG on paper. The grid is the box's background, and --mm is its millimetre.

import { fit } from "./dom.js";

const MM_PER_S = 25;
const MARGIN_MM = 5; // holds the 1 mV mark
const BASELINE_SHARE = 0.56; // of the height, since R waves mostly point up
const BASELINE_HZ = 0.5;
const FLAT_MV = 0.2, SMALL_MV = 0.5; // a flat line must not be blown up into a rhythm
const LABEL_PX = 16;
const LABEL_COLOURS = { N: "#97a6b7", S: "#8ab4f8", V: "#ffa94d", F: "#e0a3ff", Q: "#e8eef5" };

const COLOURS = { ecg: "#3ee88f", pleth: "#5ec8f8", abp: "#ff8a8a", resp: "#f3e28b" };

export const scale = { mmPerMv: 10 };
export const GAINS = [20, 10, 5, 2.5, 1.25];

/** The greatest gain at which so many mV fit in so many mm. */
export const gainFor = (mv, mm) => GAINS.find((gain) => gain * mv <= mm) ?? GAINS.at(-1);

/** The least and the greatest of the values that are numbers. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [0, 0];
}

/**
 * How to fit values between `low` and `high` into a canvas: the `gain` in mm to a unit, and the value
 * at the `centre`. ECG takes the `chosen` gain, or else a standard one, and above 10 only if small.
 */
export function viewFor(canvas, [low, high], role = "ecg", chosen = null) {
  const room = (canvas.clientHeight - 4) / millimetre(canvas);
  const isSmall = high - low > FLAT_MV && high - low < SMALL_MV;
  const fitting = role === "ecg" ? Math.min(gainFor(high - low, room), isSmall ? 20 : 10) : (0.8 * room) / (high - low || 1);
  return { role, gain: chosen ?? fitting, centre: (low + high) / 2, room };
}

export function decode(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

/** Returns a high-pass filter of one sample at a time, which starts afresh after a gap. */
export function baselineRemover(fs) {
  const share = 1 - Math.exp((-2 * Math.PI * BASELINE_HZ) / fs);
  let baseline = NaN;
  return (mv) => {
    if (!Number.isFinite(mv)) return (baseline = NaN);
    baseline = Number.isNaN(baseline) ? mv : baseline + share * (mv - baseline);
    return mv - baseline;
  };
}

const millimetre = (node) => parseFloat(getComputedStyle(node).getPropertyValue("--mm"));
export const widthFor = (node, seconds) => (MARGIN_MM + seconds * MM_PER_S) * millimetre(node);

export class Paper {
  constructor(canvas, fs, { role = "ecg", gain = scale.mmPerMv, centre } = {}) {
    Object.assign(this, fit(canvas));
    const mm = millimetre(canvas);
    this.left = MARGIN_MM * mm;
    this.pxPerSample = (MM_PER_S * mm) / fs;
    this.pxPerMv = gain * mm;
    this.colour = COLOURS[role];
    this.samples = Math.max(Math.floor((this.width - this.left) / this.pxPerSample), 1);
    const zero = centre === undefined ? this.height * BASELINE_SHARE : this.height / 2 + centre * this.pxPerMv;
    this.zero = Math.round(zero) + 0.5;
    Object.assign(this.pen, { lineJoin: "round", font: "bold 11px sans-serif", textAlign: "center" });
    this.pen.fillStyle = "#97a6b7";
    if (role === "ecg") this.pen.fillRect(2 * mm, Math.round((this.height - this.pxPerMv) / 2), 2, this.pxPerMv);
  }

  x(column) {
    return this.left + column * this.pxPerSample;
  }

  /** Draws `read(column)`, in mV, between two columns. What is not a number stays blank. */
  trace(first, last, read) {
    const { pen } = this;
    let down = false;
    pen.beginPath();
    for (let column = first; column <= last; column++) {
      const mv = read(column);
      const y = Math.min(Math.max(this.zero - mv * this.pxPerMv, 1), this.height - 1);
      if (Number.isFinite(mv)) pen[down ? "lineTo" : "moveTo"](this.x(column), y);
      down = Number.isFinite(mv);
    }
    Object.assign(pen, { strokeStyle: this.colour, lineWidth: 1.6 });
    pen.stroke();
  }

  label(column, text) {
    this.pen.fillStyle = LABEL_COLOURS[text] ?? "#fff";
    this.pen.fillText(text, this.x(column), LABEL_PX - 4);
  }

  /** Clears the paper between two columns and lets `draw` paint there, on whole screen pixels. */
  repaint(first, last, draw) {
    const snap = (x, round) => round(x * devicePixelRatio) / devicePixelRatio;
    const from = snap(this.x(Math.max(first, 0)), Math.floor);
    const width = snap(this.x(last), Math.ceil) - from;
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(from, 0, width, this.height);
    this.pen.clip();
    this.pen.clearRect(from, 0, width, this.height);
    draw();
    this.pen.restore();
  }
}
