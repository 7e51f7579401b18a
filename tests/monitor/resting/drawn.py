"""Twelve-lead ECGs drawn from straight lines and arches, so that every measurement is known."""

from dataclasses import dataclass

import numpy as np

from adapters.block import Channel, Stream
from monitor.resting.model import STANDARD_LEADS

# P, Q, R, S, ST and T in mV. The other limb leads follow from I and II.
USUAL = {
    "I": (0.08, 0.0, 0.8, 0.1, 0.0, 0.25),
    "II": (0.15, 0.0, 1.2, 0.15, 0.0, 0.35),
    "V1": (0.06, 0.0, 0.2, 0.9, 0.0, 0.1),
    "V2": (0.06, 0.0, 0.5, 1.3, 0.0, 0.5),
    "V3": (0.07, 0.0, 0.9, 0.9, 0.0, 0.5),
    "V4": (0.07, 0.0, 1.4, 0.5, 0.0, 0.45),
    "V5": (0.07, 0.0, 1.4, 0.3, 0.0, 0.35),
    "V6": (0.07, 0.0, 1.1, 0.1, 0.0, 0.3),
}


@dataclass
class Drawn:
    leads: dict
    fs: float = 500.0
    age: float | None = 50.0
    sex: str | None = "male"
    name: str = "drawn"

    @property
    def stream(self):
        return Stream(self.fs, tuple(map(Channel, self.leads)))

    @property
    def length(self):
        return len(next(iter(self.leads.values())))

    def pieces(self, start=0):
        samples = np.array(list(self.leads.values()), dtype=np.float32).T
        return (samples[row : row + 3000] for row in range(start, self.length, 3000))


def arch(t, start, seconds):
    return np.abs(np.sin(np.pi * np.clip((t - start) / seconds, 0, 1))) ** 1.5


def draw(*, hr=70, pr=0.16, qt=0.39, u=0.0, qrs_at=None, p_at=None, seconds=10, fs=500, **changed):
    t = np.arange(round(seconds * fs)) / fs
    qrs_at = np.arange(0.5, seconds, 60 / hr) if qrs_at is None else qrs_at
    p_at = qrs_at - pr if p_at is None else p_at
    noise, leads = np.random.default_rng(0), {}
    for name, (p, q, r, s, st, top) in (USUAL | changed).items():
        lead = noise.normal(0, 0.003, len(t)) + sum(p * arch(t, at, 0.1) for at in p_at)
        times = [0, 0.025, 0.055, 0.075, 0.09] if q else [0, 0.001, 0.035, 0.065, 0.09]
        for at in qrs_at:
            lead += np.interp(t - at, [*times, qt - 0.1, qt], [0, -q, r, -s, st, st, 0])
            lead += top * arch(t, at + qt - 0.2, 0.2) + u * arch(t, at + qt + 0.05, 0.14)
        leads[name] = lead
    first, second = leads["I"], leads["II"]
    leads |= {"III": second - first, "aVR": -(first + second) / 2}
    leads |= {"aVL": first - second / 2, "aVF": second - first / 2}
    return Drawn({name: leads[name] for name in STANDARD_LEADS}, float(fs))
