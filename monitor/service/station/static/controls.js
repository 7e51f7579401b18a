// What a nurse can do to a bed: admit, discharge, transfer, standby, relearn, limits and display.

import { act, causeOf, get } from "./api.js";
import { ask, field } from "./dialog.js";
import { byId, linkTo, setOptions, setText } from "./dom.js";
import { patientOf } from "./measures.js";
import { GAINS } from "./paper.js";

const LIMITS = {
  brady_bpm: "Low rate, bpm",
  tachy_bpm: "High rate, bpm",
  extreme_brady_bpm: "Extreme low rate, bpm",
  extreme_tachy_bpm: "Extreme high rate, bpm",
  asystole_s: "Asystole, s",
  pause_s: "Pause, s",
  vtach_bpm: "VT rate, bpm",
  vtach_beats: "VT beats",
  svt_bpm: "SVT rate, bpm",
  svt_beats: "SVT beats",
  pvcs_per_minute: "PVCs a minute",
  st_change_mv: "ST change, mV",
  qtc_ms: "QTc, ms",
};
const AUTOMATIC = ["", "Automatic"];
export const GAIN_OPTIONS = [AUTOMATIC, ...GAINS.map((gain) => [String(gain), `${gain} mm/mV`])];

/** Shows the controls for a tile, which is undefined while there is none. `tiles` has every bed's. */
export function showControls(tile, leads, tiles, changed) {
  for (const node of byId("bed-controls").querySelectorAll("button, select")) node.disabled = !tile;
  const resting = tile?.status === "standby";
  setText(byId("admit"), tile?.patient ? "Edit patient" : "Admit");
  setText(byId("standby"), resting ? "Resume monitoring" : "Standby");
  byId("standby").classList.toggle("primary", resting);
  setText(byId("bed-profile"), !tile ? "" : `${tile.profile} limits${tile.has_own_limits ? ", set for this patient" : ""}`);
  if (!tile) return;
  const { bed } = tile;
  byId("discharge").disabled = byId("transfer").disabled = tile.status === "vacant";
  byId("relearn").disabled = !tile.vitals;
  const names = [...new Set([...leads, tile.lead ?? []].flat())];
  setOptions(byId("bed-lead"), [AUTOMATIC, ...names.map((name) => [name, name])], tile.lead ?? "");
  setOptions(byId("bed-gain"), GAIN_OPTIONS, String(tile.gain ?? ""));
  byId("bed-lead").onchange = byId("bed-gain").onchange = () =>
    act({ op: "display", bed, lead: byId("bed-lead").value || null, gain: Number(byId("bed-gain").value) || null }).then(changed);
  const forms = { admit, discharge, transfer, limits, standby: resting ? null : standby };
  for (const [id, form] of Object.entries(forms)) {
    byId(id).onclick = async () => {
      if (!form) return act({ op: "resume", bed }).then(changed);
      try {
        ask({ done: changed, ...(await form(tile, tiles)) });
      } catch (error) {
        Object.assign(byId("problem"), { hidden: false, textContent: `Could not read ${bed}: ${causeOf(error)}` });
      }
    };
  }
  byId("relearn").onclick = () => act({ op: "relearn", bed }).then(changed);
}

async function admit({ bed, patient, status }) {
  const settings = await get("settings", { bed });
  const fields = [
    field("Patient id", "id", { required: true, maxLength: 100, value: patient?.id ?? "", readOnly: Boolean(patient) }),
    field("Name", "name", { maxLength: 100, value: patient?.name ?? "" }),
    field("Age, years", "age", { type: "number", min: 0, max: 125, value: patient?.age ?? "" }),
    field("Sex", "sex", { choices: [...new Set(["", "F", "M", patient?.sex ?? ""])], value: patient?.sex ?? "" }),
  ];
  if (!patient) {
    fields.push(field("Profile", "profile", { choices: Object.keys(settings.profiles), value: settings.configured_profile }));
    if (status !== "vacant") fields.push(field("The signal, alarms and limits so far are this patient's", "keep", { type: "checkbox" }));
  }
  return {
    title: patient ? `The patient in ${bed}` : `Admit to ${bed}`,
    about: !patient ? "The new stay starts with no alarms, history or limits of its own." : status === "standby" ? "Saving ends the standby." : "",
    verb: patient ? "Save" : "Admit",
    fields,
    action: ({ id, name, age, sex, profile, keep }) => ({
      op: "admit",
      bed,
      patient: { ...patient, id: id.trim(), name: name.trim() || undefined, age: age ? Number(age) : undefined, sex: sex || undefined },
      profile: profile === settings.configured_profile ? undefined : profile,
      keep: Boolean(keep),
    }),
  };
}

const discharge = (tile) => ({
  title: `Discharge from ${tile.bed}`,
  about: `${patientOf(tile)}: the stay ends, and its alarms are closed. The bed is silent until it has a signal again.`,
  verb: "Discharge",
  action: () => ({ op: "discharge", bed: tile.bed }),
});

function transfer(tile, tiles) {
  const free = [...tiles.values()].filter(({ bed, patient }) => bed !== tile.bed && !patient).map(({ bed }) => bed);
  return {
    title: `Transfer from ${tile.bed}`,
    about: `${patientOf(tile)} moves, with the limits and any unseen lethal alarm. An unnamed stay in the other bed ends.`,
    verb: "Transfer",
    fields: [field("To the bed", "to", { choices: free.sort(), required: true })],
    action: ({ to }) => ({ op: "transfer", bed: tile.bed, to }),
    done: ({ to }) => (location.hash = linkTo(to)),
  };
}

const standby = ({ bed }) => ({
  title: `Put ${bed} in standby`,
  about: "Nothing is analysed or stored, and no alarm is raised, until you resume or the signal stops and comes back.",
  verb: "Standby",
  action: () => ({ op: "standby", bed }),
});

async function limits({ bed }) {
  const { profile, configured_profile, profiles, own } = await get("settings", { bed });
  const inputs = Object.entries(LIMITS).map(([name, label]) => field(label, name, { type: "number", step: "any", value: own[name] ?? "" }));
  const hint = (chosen) => inputs.forEach(({ lastChild: input }) => (input.placeholder = profiles[chosen][input.name]));
  hint(profile);
  const choice = field("Profile", "profile", { choices: Object.keys(profiles), value: profile, onchange: ({ target }) => hint(target.value) });
  return {
    title: `Limits for ${bed}`,
    about: "An empty limit is the profile's, shown in grey. These last until the stay ends.",
    verb: "Apply",
    fields: [...inputs, choice],
    action: ({ profile: chosen, ...values }) => ({
      op: "limits",
      bed,
      reset: true,
      profile: chosen === configured_profile ? undefined : chosen,
      limits: Object.fromEntries(Object.entries(values).filter(([, text]) => text).map(([name, text]) => [name, Number(text)])),
    }),
  };
}
