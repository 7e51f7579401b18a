"""The measurements that rules can name, and how evidence words them."""

from typing import NamedTuple

from monitor.resting import lvh


class Term(NamedTuple):
    """A measurement's name in words, its unit, and the decimals that it is given to."""

    words: str
    unit: str = ""
    decimals: int = 0

    def amount(self, value: float) -> str:
        """Return the value with its unit."""
        return f"{value + 0.0:.{self.decimals}f}{self.unit}"


def _ms(words: str) -> Term:
    return Term(words, " ms")


def _mv(words: str) -> Term:
    return Term(words, " mV", 2)


_LVH = {
    "sokolow_lyon_mv": _mv("Sokolow-Lyon voltage"),
    "cornell_mv": _mv("Cornell voltage"),
    "cornell_product_mm_ms": Term("Cornell product", " mm x ms"),
    "gubner_mv": _mv("Gubner voltage"),
    "romhilt_estes": Term("Romhilt-Estes points"),
    "r_avl_mv": _mv("R in aVL"),
    "r_avf_mv": _mv("R in aVF"),
    "s_avr_mv": _mv("S in aVR"),
    "r_v4_v6_mv": _mv("tallest R in V4 to V6"),
    "chest_sum_mv": _mv("S in V1 or V2 plus R in V5 or V6"),
    "mdv_mm": Term("MDV", " mm"),
    "mdv_fuzzy": Term("fuzzy MDV degree", "", 3),
}
_SCORES = {name: _LVH.get(name, Term(name.replace("_", " "), "", 2)) for name in lvh.LIMITS}

MEASUREMENTS = {
    "hr": Term("heart rate", " bpm"),
    "pr_ms": _ms("PR"),
    "qrs_ms": _ms("QRS"),
    "qt_ms": _ms("QT"),
    "qtc_ms": _ms("QTc (Bazett)"),
    "qrs_axis": Term("QRS axis", "°"),
    "qtc_fridericia_ms": _ms("QTc (Fridericia)"),
    "p_ms": _ms("P duration"),
    "p_axis": Term("P axis", "°"),
    "t_axis": Term("T axis", "°"),
    "rr_ms": _ms("mean RR"),
    "longest_rr_ms": _ms("longest RR"),
    "longest_rr_ratio": Term("longest RR over the median", "", 2),
    "rr_step_pct": Term("typical change in RR", "%", 1),
    "rr_spread_pct": Term("range of RR", "%"),
    "rr_alike_pct": Term("pairs of equal RR", "%"),
    "beats": Term("beats"),
    "pvc_count": Term("early beats of another shape"),
    "pac_count": Term("early beats of the usual shape"),
    "monitor_af": Term("the monitor's vote for fibrillation"),
    "p_likeness": Term("P wave likeness", "", 2),
    "blocked_p_likeness": Term("likeness to a P wave in the longest RR", "", 2),
    "midway_p_likeness": Term("likeness to a P wave midway between beats", "", 2),
    "flutter_regularity": Term("regularity of the waves between QRS complexes", "", 2),
    "flutter_rate": Term("their rate", "/min"),
    "flutter_ratio": Term("waves to each beat", "", 2),
    "f_wave_regularity": Term("regularity of the plainest atrial waves", "", 2),
    "f_wave_rate": Term("their rate", "/min"),
    "f_wave_mv": _mv("their size"),
    "residue_regularity": Term("regularity of atrial waves", "", 2),
    "residue_rate": Term("atrial rate", "/min"),
    "free_p_regularity": Term("regularity of P waves apart from the QRS", "", 2),
    "free_p_rate": Term("P rate", "/min"),
    "qrs_bandwidth_hz": Term("QRS bandwidth", " Hz", 1),
    "qrs_mean_hz": Term("mean QRS frequency", " Hz", 1),
    "qrs_power_mv2": Term("QRS power", " mV²", 3),
    "lead_count": Term("standard leads"),
    "electrode_faults": Term("electrode faults"),
    "age": Term("age", " years"),
    **_SCORES,
    **{f"{name}_limit": term for name, term in _SCORES.items()},
}

LEAD_MEASUREMENTS = {
    "p_mv": _mv("P"),
    "q_mv": _mv("Q"),
    "r_mv": _mv("R"),
    "s_mv": _mv("S"),
    "r2_mv": _mv("R'"),
    "j_mv": _mv("J point"),
    "st_mv": _mv("ST"),
    "t_mv": _mv("T"),
    "u_mv": _mv("U"),
    "q_ms": _ms("Q"),
    "r_ms": _ms("R"),
    "s_ms": _ms("S"),
    "r2_ms": _ms("R'"),
    "r_peak_ms": _ms("R peak at"),
    "qrs_mv": _mv("QRS"),
    "net_mv": _mv("net QRS"),
    "area_mv_ms": Term("QRS area", " mV x ms"),
    "late_mv": _mv("late QRS"),
    "bandwidth_hz": Term("QRS bandwidth", " Hz", 1),
    "mean_hz": Term("mean QRS frequency", " Hz", 1),
    "power_mv2": Term("QRS power", " mV²", 3),
    "early_mv": _mv("early QRS"),
    "q_to_r": Term("Q/R", "", 2),
    "r_to_s": Term("R/S", "", 2),
    "st_to_t": Term("ST/T", "", 2),
}

LEAD_DEPENDENT = frozenset({"p_axis", "qrs_axis", "t_axis", *_SCORES})
"""The measurements of the whole ECG that need particular leads."""
