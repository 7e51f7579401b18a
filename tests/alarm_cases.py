"""A synthetic signal for every alarm, each with its trouble starting at ONSET_S."""

import numpy as np

from simulator.patient import Segment
from tests.signals import complexes, patient, steady

ONSET_S = 30
RR = 0.75
TWO = ("II", "V1")


def scripted(*segments):
    return patient(Segment("sinus", ONSET_S, hr=80), *segments, leads=TWO)


def spelled(steps, seconds=60):
    """Sinus rhythm at 80 bpm, then (label, interval) steps, then sinus rhythm again."""
    beats = [("N", t) for t in steady(80, 0, ONSET_S + 0.2)]
    for label, rr in steps:
        beats.append((label, beats[-1][1] + rr))
    beats += [("N", t) for t in steady(80, beats[-1][1], seconds)]

    def times(label):
        return [t for kind, t in beats if kind == label and t < seconds - 0.5]

    normal = complexes(times("N"), seconds, ms=70, t_mv=0.2, t_ms=160, qt_ms=330)
    wide = complexes(times("V"), seconds, mv=-1.6, ms=170, t_mv=0.4, t_ms=140, qt_ms=320)
    return normal.plus(wide.samples)


def covered(value):
    return scripted(Segment("sinus", 30, hr=80)).overwritten(ONSET_S, 60, value)


PVC = [("V", 0.48), ("N", 2 * RR - 0.48)]

CASES = {
    "asystole": lambda: scripted(Segment("asystole", 20)),
    "vfib": lambda: scripted(Segment("vf", 20)),
    "vtach": lambda: scripted(Segment("vt", 20, hr=180)),
    "extreme_brady": lambda: scripted(Segment("sinus", 30, hr=33)),
    "extreme_tachy": lambda: scripted(Segment("sinus", 30, hr=160)),
    "brady": lambda: scripted(Segment("sinus", 30, hr=45)),
    "tachy": lambda: scripted(Segment("sinus", 30, hr=130)),
    "pause": lambda: spelled([("N", 2.5)]),
    "svt": lambda: spelled([("N", 0.34)] * 30),
    "nsvt": lambda: spelled([("V", 0.45)] * 4 + [("N", 1.0)]),
    "ventricular_rhythm": lambda: spelled([("V", 0.62)] + [("V", 0.68)] * 12 + [("N", 1.0)]),
    "afib": lambda: scripted(Segment("af", 60, hr=95)),
    "bigeminy": lambda: spelled(PVC * 8),
    "trigeminy": lambda: spelled([*PVC, ("N", RR)] * 6),
    "couplet": lambda: spelled([("V", 0.48), ("V", 0.45), ("N", 1.1)]),
    "r_on_t": lambda: spelled([("V", 0.28), ("N", 2 * RR - 0.28)]),
    "frequent_pvcs": lambda: spelled([*PVC, ("N", RR), ("N", RR)] * 14, seconds=80),
    "missed_beat": lambda: spelled([("N", 2 * RR)]),
    "lead_off": lambda: covered(np.inf),
    "signal_lost": lambda: covered(np.nan),
    "noisy": lambda: covered(np.random.default_rng(0).normal(0, 0.6, (7500, 2))),
    "lead_degraded": lambda: scripted(Segment("sinus", 30)).overwritten(ONSET_S, 60, np.inf, 0),
}
