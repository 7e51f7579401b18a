// What is shown of a bed's `vitals`, which reach the page with every field that the event has.

export const UNKNOWN = "– –";

const RHYTHMS = {
  sinus: "Sinus rhythm",
  afib: "Atrial fibrillation",
  vfib: "Ventricular fibrillation",
  vtach: "Ventricular tachycardia",
  svt: "Supraventricular tachycardia",
  paced: "Paced rhythm",
  unknown: "Rhythm unknown",
};
const LEAD_STATES = { mains: "Mains hum", muscle: "Muscle noise", motion: "Unclear signal", missing: "No signal" };

const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const rhythmOf = ({ rhythm, behind_s }) =>
  behind_s ? `Analysis is ${behind_s} s behind` : (RHYTHMS[rhythm] ?? words(rhythm));
export const leadState = (state) => LEAD_STATES[state] ?? words(state);

const rounded = (value, unit = "") => (value == null ? null : `${Math.round(value)}${unit}`);
export const rate = (tile) => rounded(tile.vitals?.hr) ?? UNKNOWN;
export const quality = (tile) => (tile.vitals ? rounded(100 * tile.vitals.quality, "%") : null);

/**
 * The readouts of a bed's page. One with `short` also stands under the rate in the bed's tile.
 * An interval or level is one more row, such as
 * { label: "QT", short: "QT", read: (tile) => rounded(tile.vitals?.qt_ms, " ms") }.
 */
export const MEASURES = [
  { label: "Heart rate, bpm", read: rate },
  { label: "Rhythm", read: rhythmOf },
  { label: "Signal quality", read: quality },
  { label: "Rate limits", read: (tile) => `${tile.limits.join("–")} bpm` },
];

/** The charts of a bed's page. The axis spans at least `range`, and `band` shades two columns. */
export const CHARTS = [
  { label: "Heart rate, bpm", column: "hr", band: ["hr_min", "hr_max"], range: [40, 120], colour: "#3ee88f" },
  { label: "Ventricular beats a minute", column: "pvcs_per_minute", range: [0, 20], colour: "#ffa94d" },
  { label: "Signal quality, %", column: "quality", factor: 100, range: [0, 100], colour: "#8ab4f8" },
];
