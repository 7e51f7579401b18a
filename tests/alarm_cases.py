"""A synthetic signal for every alarm, each with its trouble starting at ONSET_S."""

from dataclasses import replace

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


def conducted(p_times, qrs_times, seconds=90, qt_ms=380):
    """P waves and QRS complexes at their own times, over a little noise."""
    ecg = complexes(qrs_times, seconds, ms=80, t_mv=0.25, t_ms=160, qt_ms=qt_ms)
    p_waves = 0.13 * np.exp(-0.5 * ((ecg.t - np.asarray(p_times)) / 0.022) ** 2).sum(axis=1)
    noise = np.random.default_rng(0).normal(0, 0.008, len(p_waves))
    return ecg.plus((p_waves + noise)[:, None])


P_TIMES = steady(80, 0, 89)


def blocked(delays):
    """From the onset on, P waves reach the ventricles after these delays in turn; None is never."""
    turns = [0.16 if t < ONSET_S else delays[k % len(delays)] for k, t in enumerate(P_TIMES)]
    return conducted(P_TIMES, [t + pr for t, pr in zip(P_TIMES, turns, strict=True) if pr])


def dissociated(bpm=43):
    escapes = steady(bpm, ONSET_S, 89)
    return conducted(P_TIMES, np.r_[P_TIMES[P_TIMES < ONSET_S] + 0.16, escapes])


def st_shifted(mv, start=ONSET_S + 15):
    """The shift comes once the patient's own level has been learnt."""
    times = steady(70, 0, 179)
    ecg = conducted(times - 0.16, times, 180)
    since = ecg.t - times[times > start]
    plateau = np.clip(np.minimum(since / 0.04, (0.33 - since) / 0.1), 0, 1).sum(axis=1)
    return ecg.plus(mv * plateau[:, None])


def qt_prolonged(qt_ms):
    times = steady(60, 0, 149)
    before, after = (conducted(times - 0.16, times, 150, qt) for qt in (380, qt_ms))
    rows = before.rows(ONSET_S - 0.3, 150)
    return before.overwritten(ONSET_S - 0.3, 150, after.samples[rows])


def covered(value):
    return scripted(Segment("sinus", 30, hr=80)).overwritten(ONSET_S, 60, value)


def spikes(times, seconds, hz=55, mv=2.0, fs=500):
    """Pacing spikes as a monitor's filter leaves them: ringing."""
    since = np.arange(round(seconds * fs))[:, None] / fs - np.asarray(times)
    return mv * (np.sinc(2 * hz * since) * np.exp(-((since / 0.05) ** 2))).sum(axis=1)[:, None]


def paced(captures, seconds=60, dual=False, **ringing):
    """A pacemaker at 70 a minute. `captures(number, time)` says which spikes bring a QRS."""
    fired = steady(70, 0, seconds - 0.5)
    beats = [t + 0.08 for number, t in enumerate(fired) if captures(number, t)]
    ecg = complexes(beats, seconds, mv=-1.3, ms=160, t_mv=0.4, t_ms=200, qt_ms=420)
    noise = np.random.default_rng(0).normal(0, 0.008, ecg.samples.shape)
    return ecg.plus(
        noise + spikes(np.r_[fired, fired - 0.18] if dual else fired, seconds, **ringing)
    )


def pulsing(ecg, name="ABP", pressure=lambda since, wave: wave):
    """Add a pulse for each beat. From the onset on, `pressure` says what becomes of the wave."""
    since = ecg.t - ecg.times - 0.2
    pulses = np.where(since > 0, (since / 0.1) ** 2 * np.exp(-np.abs(since) / 0.1), 0).sum(axis=1)
    wave, after = 70 + 80 * pulses, ecg.t[:, 0] - ONSET_S
    wave = np.where(after > 0, pressure(np.maximum(after, 0), wave), wave)
    wave += np.random.default_rng(0).normal(0, 0.1, len(wave))
    return replace(ecg, samples=np.c_[ecg.samples, wave], pulses=(*ecg.pulses, name))


def dying_away(since, wave):
    return 18 + (wave - 18) * np.exp(-since / 3)


def zeroed(since, wave):
    return 0 * wave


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
    "av_block_2": lambda: blocked([0.16, 0.16, 0.16, None]),
    "av_block_3": dissociated,
    "st_change": lambda: st_shifted(0.25),
    "long_qtc": lambda: qt_prolonged(560),
    "pacer_not_capturing": lambda: paced(lambda number, t: t < ONSET_S or number % 3),
    "pulse_lost": lambda: pulsing(scripted(Segment("sinus", 30)), pressure=dying_away),
    "pulse_unreadable": lambda: pulsing(scripted(Segment("sinus", 30)), pressure=zeroed),
    "lead_off": lambda: covered(np.inf),
    "signal_lost": lambda: covered(np.nan),
    "noisy": lambda: covered(np.random.default_rng(0).normal(0, 0.6, (7500, 2))),
    "lead_degraded": lambda: scripted(Segment("sinus", 30)).overwritten(ONSET_S, 60, np.inf, 0),
}
