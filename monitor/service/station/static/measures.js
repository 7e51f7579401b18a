// What is shown of a bed's `vitals`, which reach the page with every field that the event has.

export const UNKNOWN = "– –";

const RHYTHMS = {
  sinus: "Sinus rhythm",
  afib: "Atrial fibrillation",
  vfib: "Ventricular fibrillation",
  vtach: "Ventricular tachycardia",
  av_block_3: "Complete heart block",
  svt: "Supraventricular tachycardia",
  paced: "Paced rhythm",
  unknown: "Rhythm unknown",
};
const LEAD_STATES = { mains: "Mains hum", muscle: "Muscle noise", motion: "Unclear signal", missing: "No signal" };

const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const rhythmOf = ({ rhythm, behind_s, status }) =>
  status !== "monitored" ? "Not monitored" : behind_s ? `Analysis is ${behind_s} s behind` : (RHYTHMS[rhythm] ?? words(rhythm));
export const leadState = (state) => LEAD_STATES[state] ?? words(state);

const rounded = (value, unit = "") => (value == null ? null : `${Math.round(value)}${unit}`);
export const rate = (tile) => rounded(tile.vitals?.hr) ?? UNKNOWN;
export const quality = (tile) => (tile.vitals ? rounded(100 * tile.vitals.quality, "%") : null);

const interval = (field) => (tile) => rounded(tile.vitals?.[field], " ms");
const signed = (mv) => `${mv > 0 ? "+" : mv < 0 ? "−" : ""}${Math.abs(mv).toFixed(2)}`;
const stLevels = (tile) => Object.entries(tile?.vitals?.st_mv ?? {});

/** One lead's ST level. */
export function stOf(tile, lead) {
  const found = stLevels(tile).find(([name]) => name === lead);
  return found ? `${signed(found[1])} mV` : UNKNOWN;
}

/** The ST level furthest from zero, and then its lead, whose name may be too long to show. */
function largestSt(tile, unit) {
  const [largest] = stLevels(tile).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  return largest ? `${signed(largest[1])}${unit} ${largest[0]}` : null;
}

export const RESTING = { standby: "Standby: not monitored", vacant: "Vacant" };
export const pulseOf = ({ pulses }) => (pulses ? (pulses.rate ?? UNKNOWN) : null);
export const pressureOf = ({ pulses }) => pulses?.pressures && `${pulses.pressures[0]}/${pulses.pressures[1]} (${pulses.pressures[2]})`;

/** Who is in the bed: by name or id, or `fully` with the id, age and sex too. */
export function patientOf({ patient, status }, fully = false) {
  if (!patient) return status === "vacant" ? "Vacant" : "Not admitted";
  const { id, name, age, sex } = patient;
  return (fully ? [name, `id ${id}`, age != null && `${age} y`, sex].filter(Boolean) : [name || id]).map(isolated).join(" · ");
}

/** Text that runs from right to left would otherwise reorder the id and the age beside it. */
const isolated = (text) => (/[\u0590-\uffff]/.test(text) ? `\u2068${text}\u2069` : String(text));

/** The lines under the rate in a bed's tile. */
export const EXTRAS = [
  { label: "QTcF", read: interval("qtcf_ms") },
  { label: "ST", read: (tile) => largestSt(tile, "") },
];

/** The readouts of a bed's page. Two that are `half` share a row; an `optional` one needs a value. */
export const MEASURES = [
  { label: "Heart rate, bpm", read: rate },
  { label: "Pulse, bpm", half: true, role: "pleth", read: pulseOf, optional: true },
  { label: "ABP, mmHg", half: true, role: "abp", read: pressureOf, optional: true },
  { label: "Rhythm", read: rhythmOf },
  { label: "Signal quality", half: true, read: quality },
  { label: "Rate limits", half: true, read: (tile) => `${tile.limits.join("–")} bpm` },
  { label: "PR", half: true, read: interval("pr_ms") },
  { label: "QRS", half: true, read: interval("qrs_ms") },
  { label: "QT", half: true, read: interval("qt_ms") },
  { label: "QTc Bazett", half: true, read: interval("qtc_ms") },
  { label: "QTc Fridericia", half: true, read: interval("qtcf_ms") },
  { label: "Largest ST", half: true, read: (tile) => largestSt(tile, " mV") },
];

/**
 * The charts of a bed's page. The axis spans at least `range` and ends on multiples of `step`.
 * `band` shades between two columns, which are themselves the lines if there is no `column`.
 */
export const CHARTS = [
  { label: "Heart rate, bpm", column: "hr", band: ["hr_min", "hr_max"], range: [40, 120], colour: "#3ee88f" },
  { label: "Ventricular beats a minute", column: "pvcs_per_minute", range: [0, 20], colour: "#ffa94d" },
  { label: "Signal quality, %", column: "quality", factor: 100, range: [0, 100], colour: "#8ab4f8" },
  { label: "QTc by Fridericia, ms", column: "qtcf_ms", range: [360, 520], colour: "#d0a2ff" },
  { label: "ST, lowest and highest lead, mV", band: ["st_min", "st_max"], range: [-0.2, 0.2], step: 0.2, colour: "#f78fb3" },
];
