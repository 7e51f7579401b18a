"""Test signals with known beats, and a bed's answer to them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from monitor import Alarm, Beat, Bed, Settings, Vitals
from monitor.engine.classify import CLASSIFIERS
from monitor.engine.detect import DETECTORS
from simulator.patient import Segment, synthetic

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
MATCH_S = 0.15
AAMI = {
    symbol: label
    for label, symbols in {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}.items()
    for symbol in symbols
}

_METHODS = {name: {"detector": name} for name in DETECTORS}
_METHODS |= {f"{name}-labels": {"classifier": name} for name in CLASSIFIERS if CLASSIFIERS[name]}
every_method = pytest.mark.parametrize("method", _METHODS.values(), ids=list(_METHODS))
"""Gives a test the settings for each detector, and for each classifier but the default."""


@dataclass(frozen=True)
class Ecg:
    """Samples in mV with a column for each lead, and the true beats."""

    fs: float
    samples: np.ndarray
    times: np.ndarray
    labels: np.ndarray
    pulses: tuple = ()  # the names of the last columns, which are not ECG

    @property
    def t(self):
        """The time of each row, as a column."""
        return np.arange(len(self.samples))[:, None] / self.fs

    @property
    def names(self):
        return (*TWELVE[: self.samples.shape[1] - len(self.pulses)], *self.pulses)

    def rows(self, start, end):
        return slice(round(start * self.fs), round(end * self.fs))

    def plus(self, other):
        return replace(self, samples=self.samples + other)

    def scaled(self, gain):
        return replace(self, samples=self.samples * gain)

    def overwritten(self, start, end, value, lead=slice(None)):
        samples = self.samples.copy()
        samples[self.rows(start, end), lead] = value
        return replace(self, samples=samples)


def patient(*script, fs=250, leads=("II",), seed=0):
    """The synthetic patient."""
    made = synthetic(script, fs=fs, leads=leads, seed=seed)
    times, labels = [b.t for b in made.beats], [b.label for b in made.beats]
    return Ecg(fs, np.concatenate(list(made.pieces())), np.array(times), np.array(labels))


@cache
def sinus(seconds=40, fs=250, leads=("II",)):
    return patient(Segment("sinus", seconds), fs=fs, leads=leads)


@cache
def recorded(path, seconds, start=0):
    """A stretch of a 360 Hz PhysioNet record, with its reference beats if it has any."""
    import wfdb

    span = {"sampfrom": start * 360, "sampto": (start + seconds) * 360}
    samples = wfdb.rdrecord(str(path), **span).p_signal
    beats = []
    if path.with_suffix(".atr").exists():
        notes = wfdb.rdann(str(path), "atr", **span)
        beats = [(n, s) for n, s in zip(notes.sample, notes.symbol, strict=True) if s in AAMI]
    times = np.array([n / 360 - start for n, _ in beats])
    return Ecg(360, samples, times, np.array([AAMI[s] for _, s in beats]))


def steady(bpm, start, end):
    """Beat times at one rate, the first an interval after `start`."""
    return np.arange(start + 60 / bpm, end - 0.1, 60 / bpm)


def complexes(times, seconds, *, mv=1.0, ms=100, t_mv=0.0, t_ms=180, qt_ms=350, fs=500):
    """A bench signal: triangles with their apexes at `times`, and half-sine T waves."""
    t = np.arange(round(seconds * fs)) / fs
    wave = np.zeros(len(t))
    for apex in times:
        near = slice(max(int((apex - 0.2) * fs), 0), int((apex + 0.6) * fs))
        since_ms = (t[near] - apex) * 1000
        wave[near] += mv * np.maximum(1 - np.abs(since_ms) / (ms / 2), 0)
        phase = (since_ms + ms / 2 - (qt_ms - t_ms)) / t_ms
        wave[near] += t_mv * np.sin(np.pi * np.clip(phase, 0, 1))
    return Ecg(fs, wave[:, None], np.asarray(times), np.full(len(times), "N"))


def unmatched(these, those):
    """The times among `these` with no partner among `those`; a partner serves once."""
    left, free = [], list(those)
    for t in these:
        partner = min(free, key=lambda other: abs(other - t), default=np.inf)
        if abs(partner - t) <= MATCH_S:
            free.remove(partner)
        else:
            left.append(round(float(t), 2))
    return left


def mistakes(ecg, found, start=0.3, end=None):
    """The missed and the false beats between two times; empty when there are none."""
    end = len(ecg.samples) / ecg.fs - 0.1 if end is None else end
    wrong = {"missed": unmatched(ecg.times, found), "false": unmatched(found, ecg.times)}
    wrong = {kind: [t for t in times if start <= t < end] for kind, times in wrong.items()}
    return {kind: times for kind, times in wrong.items() if times}


class Outcome:
    """The events of one run."""

    def __init__(self, events):
        self.events = events
        self.beats = [e for e in events if isinstance(e, Beat)]
        self.times = [beat.t for beat in self.beats]
        self.vitals = [e for e in events if isinstance(e, Vitals)]
        self.alarms = [e for e in events if isinstance(e, Alarm)]
        self.raised = [alarm for alarm in self.alarms if alarm.state == "raised"]
        self.conditions = {alarm.condition for alarm in self.raised}
        self.physiological = {alarm.condition for alarm in self.raised if not alarm.technical}

    def rates(self, start, end=np.inf):
        rates = [v.hr for v in self.vitals if start <= v.t <= end]
        assert rates, "no vitals in that span"
        return rates

    def rang(self, *conditions):
        """When the first of these conditions was raised; infinity if none was."""
        return min((a.t for a in self.raised if a.condition in conditions), default=np.inf)

    def active(self, t):
        latest = {alarm.condition: alarm.active for alarm in self.alarms if alarm.t <= t}
        return {condition for condition, active in latest.items() if active}

    def labels_of(self, ecg, true_label, start=0.0):
        """The labels given to the true beats of one class, with "-" for a missed one."""
        given = ""
        for t in ecg.times[(ecg.labels == true_label) & (ecg.times >= start)]:
            beat = min(self.beats, key=lambda beat: abs(beat.t - t))
            given += beat.label if abs(beat.t - t) <= MATCH_S else "-"
        assert given, f"the signal has no {true_label} beats"
        return given


def watch(ecg, **settings):
    """Feed a whole signal to a new bed."""
    bed = Bed(ecg.fs, ecg.names, settings=Settings(**settings))
    return Outcome(bed.feed(ecg.samples) + bed.finish())
