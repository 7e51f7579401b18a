"""Criteria for left ventricular hypertrophy (LVH), from wave amplitudes.

They are those of "A New Fuzzy Based Diagnosing System for Instantaneous Processing 12 Lead ECG
Signal", section 3.4.1, Tables 3.1 and 3.2. Departures:

- Gubner's limit is 2.5 mV and the Cornell product is in mm x ms; the table misprints both units.
- CRTA2 is Gubner's sum again, so it has no name of its own.
- Romhilt-Estes is cut short in the table. Here voltage scores once, and the points for axis,
  QRS width and R peak time are restored. Digitalis is not allowed for.
- When the sex is unknown, the limits for men apply, as they are the harder to reach.
"""

import math
from collections.abc import Iterable, Mapping

from adapters.recording import Sex
from monitor.resting import lvh_fuzzy

MM_PER_MV = 10.0
LIMB = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST = ("V1", "V2", "V3", "V4", "V5", "V6")

LIMITS = {
    "sokolow_lyon_mv": 3.5,
    "cornell_mv": 2.8,
    "cornell_product_mm_ms": 2440.0,
    "gubner_mv": 2.5,
    "romhilt_estes": 5.0,
    "r_avl_mv": 1.3,
    "r_avf_mv": 2.0,
    "s_avr_mv": 1.4,
    "r_v4_v6_mv": 2.5,
    "chest_sum_mv": 3.5,
    "recommended": 1.0,
    "mdv_mm": 105.0,
    "mdv_fuzzy": 0.5,
}
WOMENS_LIMITS = {"cornell_mv": 2.0, "mdv_mm": 75.0}
MET_AT_THE_LIMIT = frozenset({"cornell_product_mm_ms", "gubner_mv", "romhilt_estes"})
ADDITIONAL = ("r_avl_mv", "gubner_mv", "r_avf_mv", "s_avr_mv", "r_v4_v6_mv", "chest_sum_mv")
"""CRTA1 to CRTA6 of Table 3.2."""

WOMENS_CORNELL_ALLOWANCE_MV = 0.8
RECOMMENDED_SUM_MV = 3.0
ESTES_LIMB_MV, ESTES_CHEST_MV = 2.0, 3.0
ESTES_AXIS_DEG, ESTES_QRS_MS, ESTES_R_PEAK_MS = -30.0, 90.0, 50.0
DECIMALS = 6  # so that binary rounding cannot lift a sum over a limit that it equals

Amplitudes = Mapping[str, float]


def criteria(
    r_mv: Amplitudes,
    s_mv: Amplitudes,
    qrs_ms: float | None,
    sex: Sex | None,
    *,
    qrs_axis: float | None = None,
    r_peak_ms: float | None = None,
    strain: bool = False,
    left_atrial: bool = False,
) -> dict[str, float]:
    """Return each criterion's score as NAME, and its limit as NAME_limit. `LIMITS` has the names.

    `r_mv` and `s_mv` hold heights and depths by standard lead name: 0 for no such wave, and a QS
    complex counts as an S wave. A criterion is left out if it lacks a lead (or, of "V5 or V6",
    both). The keywords add Romhilt-Estes points: `r_peak_ms` runs from QRS onset in V5 or V6.
    """
    r, s = _sizes(r_mv), _sizes(s_mv)
    width_ms = math.nan if qrs_ms is None else qrs_ms
    limits = LIMITS | (WOMENS_LIMITS if sex == "female" else {})
    scores = _voltages(r, s)
    allowance = WOMENS_CORNELL_ALLOWANCE_MV if sex == "female" else 0.0
    scores["cornell_product_mm_ms"] = (scores["cornell_mv"] + allowance) * MM_PER_MV * width_ms
    scores["romhilt_estes"] = (
        _estes_voltage_points(r, s)
        + 3 * strain
        + 3 * left_atrial
        + 2 * (qrs_axis is not None and qrs_axis <= ESTES_AXIS_DEG)
        + (width_ms >= ESTES_QRS_MS)
        + (r_peak_ms is not None and r_peak_ms >= ESTES_R_PEAK_MS)
    )
    scores["mdv_fuzzy"] = _fuzzy({name: scores[name] / limits[name] for name in scores})
    named: dict[str, float] = {}
    for name, limit in limits.items():
        if math.isfinite(scores[name]):
            named |= {name: round(scores[name], DECIMALS), f"{name}_limit": limit}
    return named


def met(scores: Mapping[str, float]) -> dict[str, bool]:
    """Return whether each criterion in a result of `criteria` is met."""
    return {
        name: scores[name] > scores[f"{name}_limit"]
        or (name in MET_AT_THE_LIMIT and scores[name] == scores[f"{name}_limit"])
        for name in LIMITS
        if name in scores
    }


def _sizes(amplitudes: Amplitudes) -> dict[str, float]:
    """Return all twelve leads, the absent as NaN, which spreads to each sum that needs them."""
    return {lead: abs(amplitudes.get(lead, math.nan)) for lead in LIMB + CHEST}


def _largest(values: Iterable[float]) -> float:
    return max(filter(math.isfinite, values), default=math.nan)


def _voltages(r: Amplitudes, s: Amplitudes) -> dict[str, float]:
    left_r = _largest([r["V5"], r["V6"]])
    chest_wave = _largest(wave[lead] for wave in (r, s) for lead in CHEST)
    half_weight = r["V4"] + r["aVF"] + s["V1"] + s["V2"] + s["V3"]
    return {
        "sokolow_lyon_mv": s["V1"] + left_r,
        "cornell_mv": r["aVL"] + s["V3"],
        "gubner_mv": r["I"] + s["III"],
        "r_avl_mv": r["aVL"],
        "r_avf_mv": r["aVF"],
        "s_avr_mv": s["aVR"],
        "r_v4_v6_mv": _largest([r["V4"], left_r]),
        "chest_sum_mv": _largest([s["V1"], s["V2"]]) + left_r,
        # Either of two tests suffices, so the score is the larger share of its limit.
        "recommended": _either(
            (s["III"] + chest_wave) / RECOMMENDED_SUM_MV, r["aVL"] / LIMITS["r_avl_mv"]
        ),
        "mdv_mm": MM_PER_MV * (r["V5"] + r["V6"] + s["III"] + half_weight / 2),
    }


def _either(first: float, second: float) -> float:
    return math.nan if math.isnan(first + second) else max(first, second)


def _estes_voltage_points(r: Amplitudes, s: Amplitudes) -> float:
    limb = _largest(wave[lead] for wave in (r, s) for lead in LIMB)
    chest = _either(_largest([s["V1"], s["V2"]]), _largest([r["V5"], r["V6"]]))
    if math.isnan(limb + chest):
        return math.nan
    return 3.0 * (limb >= ESTES_LIMB_MV or chest >= ESTES_CHEST_MV)


def _fuzzy(shares: Mapping[str, float]) -> float:
    named = [shares[name] for name in ("mdv_mm", "sokolow_lyon_mv", "cornell_mv", "recommended")]
    additional = [shares[name] for name in ADDITIONAL]
    if math.isnan(sum(named + additional)):
        return math.nan
    mdv, sokolow_lyon, cornell, recommended = named
    return lvh_fuzzy.degree(mdv, sokolow_lyon, cornell, recommended, additional)
