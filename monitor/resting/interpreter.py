"""Reads a resting ECG: measures it, applies the rules, and says what could not be judged."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from adapters.errors import InputError
from adapters.files.subject import MAX_AGE_YEARS
from adapters.recording import Recording, Sex
from monitor.resting.columns import in_columns
from monitor.resting.conditions import Facts, check_choice
from monitor.resting.electrodes import electrode_faults
from monitor.resting.measurements import measure, without_voltages
from monitor.resting.model import FS, STANDARD_LEADS, Group, Interpretation, StripBeat
from monitor.resting.rules import Rules
from monitor.resting.rules_file import load_rules
from monitor.resting.strip import SEARCH_S, STRIP_S, Strip, take_strip
from monitor.resting.vocabulary import LEAD_DEPENDENT, MEASUREMENTS

FULL_BANDWIDTH_FS = 250.0
MISSING_SHARE = 0.05  # of a lead, before it is worth a warning
LEAST_BEATS = 3
UNKNOWN_SCALE = "The scale is unknown, so amplitudes, ST and voltage criteria were not judged."


def interpret(
    recording: Recording,
    *,
    age: float | None = None,
    sex: Sex | None = None,
    rules: Rules | str | Path | None = None,
    leads: Sequence[str | int] | None = None,
) -> Interpretation:
    """Measure and read ten seconds of a recording.

    `age` (years) and `sex` override the recording's own. `rules` is a rules file or its path.
    `leads` names or numbers the channels to read; by default every ECG lead.
    Raises InputError for bad arguments, and for a recording without usable ECG.
    """
    age, sex = _patient(recording, age, sex)
    rules = rules if isinstance(rules, Rules) else load_rules(rules)
    group, ranges = rules.group_of(age, sex)
    strip = take_strip(recording, leads)
    measured = measure(strip, sex)
    faults = electrode_faults(strip, measured.amplitudes)
    if not (calibrated := recording.stream.calibrated):
        measured = without_voltages(measured)
    sizes, beats = measured.amplitudes, measured.beats
    values = measured.values | {"lead_count": len(sizes), "electrode_faults": len(faults)}
    facts = Facts(_rounded(values | ({} if age is None else {"age": age})), sizes, ranges)
    findings = rules.findings(facts, group)
    return Interpretation(
        name=recording.name,
        age=age,
        sex=sex,
        group=group,
        start_s=strip.start_s,
        duration_s=strip.duration_s,
        measurements=dict(facts.measurements),
        ranges=dict(ranges),
        findings=tuple(f for f in findings if calibrated or f.severity != "normal"),
        warnings=(
            *[UNKNOWN_SCALE] * (not calibrated),
            *faults,
            *_signal_warnings(strip, len(beats.at)),
        ),
        limitations=(
            *_strip_limits(strip, recording),
            *_lead_limits(rules, facts, group),
            *_patient_limits(rules, age, group),
        ),
        leads=measured.leads,
        beats=tuple(map(StripBeat, (beats.at / FS).tolist(), beats.labels)),
        boundaries=measured.boundaries,
        calibrated=calibrated,
    )


def _patient(
    recording: Recording, age: float | None, sex: Sex | None
) -> tuple[float | None, Sex | None]:
    if age is not None and not 0 <= age <= MAX_AGE_YEARS:
        raise InputError(f"the age must be from 0 to {MAX_AGE_YEARS} years, not {age:g}")
    if sex is not None:
        check_choice("sex", sex, get_args(Sex))
    return recording.age if age is None else age, sex or recording.sex


def _rounded(values: dict[str, float]) -> dict[str, float | None]:
    return {
        name: round(float(values[name]), term.decimals) + 0.0 if name in values else None
        for name, term in MEASUREMENTS.items()
    }


def _signal_warnings(strip: Strip, beats: int) -> list[str]:
    warnings = []
    if beats < LEAST_BEATS:
        warnings.append(f"Too few beats to read: {beats} in {strip.duration_s:.1f} s.")
    if strip.dead:
        warnings.append(f"Flat or missing, and so not used: {', '.join(strip.dead)}.")
    if gaps := [n for n, lead in strip.leads.items() if np.isnan(lead).mean() > MISSING_SHARE]:
        if in_columns(np.array(list(strip.leads.values()))):
            warnings.append("Most leads cover only part of the time, as on a printout.")
        else:
            warnings.append(f"Samples are missing from {', '.join(gaps)}.")
    return warnings


def _strip_limits(strip: Strip, recording: Recording) -> list[str]:
    limits, fs = [], recording.stream.fs
    seconds, end = recording.length / fs, strip.start_s + strip.duration_s
    if seconds > strip.duration_s + 0.5:
        searched = f" of the first {SEARCH_S:g} s" if seconds > SEARCH_S else ""
        limits.append(
            f"Only {strip.start_s:.0f} to {end:.0f} s of {seconds:.0f} s was read, "
            f"chosen as a quiet strip{searched}."
        )
    if strip.duration_s < STRIP_S - 0.5:
        limits.append(f"The strip lasts only {strip.duration_s:.1f} s, so its rhythm is less sure.")
    if fs < FULL_BANDWIDTH_FS:
        limits.append(f"At {fs:g} Hz, narrow waves may be missed or measured too small.")
    if strip.derived:
        limits.append(f"Derived from two other limb leads: {', '.join(strip.derived)}.")
    return limits


def _lead_limits(rules: Rules, facts: Facts, group: Group) -> list[str]:
    missing = [name for name in STANDARD_LEADS if name not in facts.leads]
    if not missing:
        return []
    unmeasured = {name for name in LEAD_DEPENDENT if facts.measurements[name] is None}
    hampered = dict.fromkeys(
        rule.text
        for rule in rules.rules
        if group in rule.groups and (rule.leads & set(missing) or rule.measurements & unmeasured)
    )
    limits = [f"Without {', '.join(missing)}, the ECG is not called normal."]
    return limits + [f"These may be missed: {'; '.join(hampered)}."] * bool(hampered)


def _patient_limits(rules: Rules, age: float | None, group: Group) -> list[str]:
    limits = []
    if age is None:
        limits.append("The age is unknown, so the ranges and rules for adults apply.")
    if group == "adult":
        limits.append("The sex is unknown, so what is normal for either sex counts as normal.")
    judged = {rule.code for rule in rules.rules if group in rule.groups}
    if skipped := dict.fromkeys(rule.text for rule in rules.rules if rule.code not in judged):
        whom = {"child": "a child", "adult": "an unknown sex"}.get(group, f"a {group}")
        limits.append(f"Not judged for {whom}: {'; '.join(skipped)}.")
    return limits
