"""Measures a strip: everything that does not depend on the rules."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from adapters.channels import FROM_I_AND_II
from adapters.recording import Sex
from monitor.resting import lvh, rhythm
from monitor.resting.amplitudes import baseline, measure_lead
from monitor.resting.beats import Beats, find_beats
from monitor.resting.median import MS, align_columns, find_boundaries, median_beats
from monitor.resting.model import FS, STANDARD_LEADS, Amplitudes, Boundaries, Lead, Signal
from monitor.resting.spectrum import spectral
from monitor.resting.strip import Strip

LEAST_P_LIKENESS = 0.3  # below this, what precedes the QRS is no P wave
QRS_AREA_MS = 25.0  # the area of an ordinary R wave over its height
STRAIN_MV = -0.05


@dataclass(frozen=True, slots=True)
class Measured:
    """A strip's beats, median beats and measurements."""

    beats: Beats
    boundaries: Boundaries
    leads: dict[str, Lead]
    values: dict[str, float]

    @property
    def amplitudes(self) -> dict[str, Amplitudes]:
        """The standard leads that could be measured."""
        standard = [self.leads[name] for name in STANDARD_LEADS if name in self.leads]
        return {lead.name: lead.amplitudes for lead in standard if lead.amplitudes}


def measure(strip: Strip, sex: Sex | None) -> Measured:
    """Find the beats, and measure the rhythm and the median beats."""
    signals = np.array(list(strip.leads.values()))
    beats = find_beats(signals)
    if len(beats.at) > 1:
        beats = align_columns(signals, beats, float(np.diff(beats.at).mean()) / FS)
    values = rhythm.measure_intervals(beats)
    leads = {name: Lead(name, lead, name in strip.derived) for name, lead in strip.leads.items()}
    if "rr_ms" not in values:
        return Measured(beats, Boundaries(), leads, values)
    rr_ms, medians = values["rr_ms"], median_beats(signals, beats)
    seen = np.isfinite(medians[:, 0])
    marks = find_boundaries(medians[seen], rr_ms / 1000) if seen.any() else Boundaries()
    values |= rhythm.measure_atria(signals, beats, marks)
    if values.get("p_likeness", 1.0) < LEAST_P_LIKENESS:
        marks = marks._replace(p_on=None, p_off=None)
    for lead, median in zip(list(leads.values()), medians, strict=True):
        if np.isfinite(median[0]):
            leads[lead.name] = _with_median(lead, median, marks, rr_ms)
    measured = Measured(beats, marks, leads, values)
    values |= _intervals(marks, rr_ms) | _axes(measured.amplitudes) | _spectrum(leads, marks)
    values |= _hypertrophy(measured.amplitudes, values, sex)
    return measured


def without_voltages(measured: Measured) -> Measured:
    """Return the measurements that hold at any scale. Voltages become NaN, and meet no rule."""
    unknown: dict[str, Any] = {f.name: math.nan for f in fields(Amplitudes) if "_mv" in f.name}
    leads = {
        name: replace(lead, amplitudes=lead.amplitudes and replace(lead.amplitudes, **unknown))
        for name, lead in measured.leads.items()
    }
    values = {
        name: value
        for name, value in measured.values.items()
        if "_mv" not in name and name.removesuffix("_limit") not in lvh.LIMITS
    }
    return replace(measured, leads=leads, values=values)


def frontal_axis(sizes: Mapping[str, float | None]) -> float | None:
    """Return the direction in degrees that best explains a wave's size in the limb leads."""
    known = {n: size for n, size in sizes.items() if n in FROM_I_AND_II and size is not None}
    if len(known) < 2 or not any(known.values()):
        return None
    mixing = np.array([FROM_I_AND_II[name] for name in known])
    first, second = np.linalg.lstsq(mixing, np.array(list(known.values())))[0]
    return math.degrees(math.atan2((2 * second - first) / math.sqrt(3), first))


def _with_median(lead: Lead, median: Signal, marks: Boundaries, rr_ms: float) -> Lead:
    level = 0.0 if marks.qrs_on is None else baseline(median, marks.qrs_on)
    amplitudes = measure_lead(median, marks, rr_ms)
    return Lead(lead.name, lead.signal - level, lead.derived, median - level, amplitudes)


def _intervals(marks: Boundaries, rr_ms: float) -> dict[str, float]:
    spans = {
        "p_ms": (marks.p_on, marks.p_off),
        "pr_ms": (marks.p_on, marks.qrs_on),
        "qrs_ms": (marks.qrs_on, marks.qrs_off),
        "qt_ms": (marks.qrs_on, marks.t_off),
    }
    found = {name: b - a for name, (a, b) in spans.items() if a is not None and b is not None}
    if "qt_ms" in found:
        found["qtc_ms"] = found["qt_ms"] / math.sqrt(rr_ms / 1000)
        found["qtc_fridericia_ms"] = found["qt_ms"] / math.cbrt(rr_ms / 1000)
    return found


def _spectrum(leads: Mapping[str, Lead], marks: Boundaries) -> dict[str, float]:
    medians = [lead.median for lead in leads.values() if lead.amplitudes]
    qrs = slice(round((marks.qrs_on or 0) / MS), round((marks.qrs_off or 0) / MS) + 1)
    complexes = [median[qrs] for median in medians if median is not None]
    return {f"qrs_{k}": v for k, v in spectral(complexes)._asdict().items()} if complexes else {}


def _axes(leads: Mapping[str, Amplitudes]) -> dict[str, float]:
    axes = {
        "p_axis": frontal_axis({name: lead.p_mv for name, lead in leads.items()}),
        "qrs_axis": frontal_axis({name: _qrs_size(lead) for name, lead in leads.items()}),
        "t_axis": frontal_axis({name: lead.t_mv for name, lead in leads.items()}),
    }
    return {name: axis for name, axis in axes.items() if axis is not None}


def _qrs_size(lead: Amplitudes) -> float:
    """Peaks alone neglect a broad late wave and area overrates it, so both count."""
    return lead.net_mv + lead.area_mv_ms / QRS_AREA_MS


def _hypertrophy(
    leads: Mapping[str, Amplitudes], values: Mapping[str, float], sex: Sex | None
) -> dict[str, float]:
    left = [leads[name] for name in ("V5", "V6") if name in leads]
    return lvh.criteria(
        {name: max(lead.r_mv, lead.r2_mv) for name, lead in leads.items()},
        {name: max(lead.s_mv, lead.q_mv * (lead.q_to_r > 1)) for name, lead in leads.items()},
        values.get("qrs_ms"),
        sex,
        qrs_axis=values.get("qrs_axis"),
        r_peak_ms=max((lead.r_peak_ms for lead in left), default=None),
        strain=any(max(lead.st_mv, lead.t_mv or 0.0) < STRAIN_MV for lead in left),
    )
