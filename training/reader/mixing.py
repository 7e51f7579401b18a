"""Draws labelled two-lead strips from the records: as they are, spliced, or rebuilt."""

import numpy as np

from monitor.engine.dsp.jit import Floats
from monitor.engine.dsp.timebase import RATE, span
from training.reader import rhythms, shapes
from training.reader import strip as s
from training.reader.rhythms import Builder, Heart
from training.reader.shapes import SPIKE_REACH, Shape
from training.reader.strip import AF, COUNTED, SPIKES, TACHY, UNKNOWN, Ints, Rng, Strip, between

LENGTH = span(16)
Places = list[tuple[Strip, Ints]]
"""Records, each with the places in it that suit some purpose. Every record is as likely."""


def _places(strips: list[Strip], found: list[Ints]) -> Places:
    return [(strip, places) for strip, places in zip(strips, found, strict=True) if len(places)]


def _spaced(strip: Strip, kinds: list[int], before_s: float, after_s: float) -> Ints:
    """Return the numbers of the beats of some kinds that have room on both sides."""
    rr = np.diff(strip.beats) / RATE
    roomy = (rr[:-1] > before_s) & (rr[1:] > after_s) & (rr[1:] < 3)
    roomy &= (strip.beats[1:-1] > RATE) & (strip.beats[2:] < len(strip) - span(0.1))
    return np.flatnonzero(roomy & np.isin(strip.kinds[1:-1], kinds)) + 1


def _runs(strip: Strip) -> Ints:
    """Return a row with the start and the stop of each marked tachycardia or fibrillation."""
    edges = np.diff((strip.facts[TACHY] == 1).astype(np.int8), prepend=0, append=0)
    runs = np.flatnonzero(edges).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] > span(1.4)]


class Mixer:
    """Makes strips of LENGTH samples. `sources` has each database's records."""

    def __init__(self, sources: dict[str, list[Strip]], rng: Rng) -> None:
        self._rng, self._sources = rng, sources
        holter, icu = sources["mitdb"] + sources["svdb"], sources["challenge2015"]
        self._holter, self._resting = holter, sources["chapman"] + sources["ptbxl"]
        lethal, usual = sources["vfdb"] + sources["cudb"] + holter, [s.NORMAL, s.CONDUCTED]
        self._beats = {
            kind: _places(holter, [r.beats[r.kinds == kind] for r in holter])
            for kind in (s.EARLY, s.VENTRICULAR, s.PACED)
        }
        self._normals = [
            _places(group, [_spaced(r, usual, 0.55, 0.55) for r in group])
            for group in (holter, icu, self._resting)
        ]
        self._wide = _places(holter, [_spaced(r, [s.VENTRICULAR], 0.36, 0.55) for r in holter])
        self._icu_runs = _places(icu, [_runs(r) for r in icu])
        self._long_runs = _places(lethal, [_runs(r) for r in lethal])
        self._paced = [r for r in icu if len(r.spikes)]
        bare = [r.spikes[1:] if s.PACED not in r.kinds else r.spikes[:0] for r in icu]
        self._bare_spikes = _places(icu, bare)

    def draw(self) -> Strip:
        """Return the next strip."""
        ways = (
            (0.07, lambda: self._anywhere(self._holter)),
            (0.09, lambda: self._around(self._beats[s.VENTRICULAR])),
            (0.07, lambda: self._around(self._beats[s.EARLY])),
            (0.02, self._with_spikes),
            (0.08, lambda: self._anywhere(self._sources["challenge2015"])),
            (0.09, self._before_an_alarm),
            (0.015, lambda: self._anywhere(self._paced)),
            (0.035, lambda: self._around(self._icu_runs)),
            (0.04, lambda: self._in_a_run(self._long_runs)),
            (0.04, lambda: self._anywhere(self._sources["vfdb"] + self._sources["cudb"])),
            (0.11, lambda: self._anywhere(self._sources["challenge2017-train"])),
            (0.05, lambda: self._anywhere(self._resting)),
            (0.13, self._spliced),
            (0.16, lambda: rhythms.story(self._heart(), LENGTH, self._rng)),
        )
        strip = ways[self._rng.choice(len(ways), p=[chance for chance, _ in ways])][1]()
        if len(strip) < LENGTH:  # the stream ends, and missing samples follow
            nothing = np.full((2, LENGTH - len(strip)), np.nan)
            strip = strip.then(Strip.of(nothing, 1, UNKNOWN, UNKNOWN, 1))
        return strip

    def fibrillation(self) -> Floats:
        """Return a few seconds of some ventricular tachycardia or fibrillation."""
        return self._piece_of_a_run(self._long_runs, span(8)).wave

    def _leads(self, record: Strip) -> list[int]:
        return np.resize(self._rng.permutation(len(record.wave)), 2).tolist()

    def _cut(self, record: Strip, start: int, length: int, speed: float | None = None) -> Strip:
        rng = self._rng
        speed = speed or (1.0 if rng.random() < 0.3 else between(rng, 0.8, 1.25))
        strip = record.cut(start, length, speed)
        strip.wave = strip.wave[self._leads(record)]
        if len(record.wave) == 2 and rng.random() < 0.3:  # two other views of the same heart
            angles = rng.uniform(0, np.pi, 2)
            strip.wave = (np.array([np.cos(angles), np.sin(angles)]).T @ strip.wave).astype(
                np.float32
            )
        return strip

    def _pick(self, places: Places) -> tuple[Strip, np.ndarray]:
        record, found = places[self._rng.integers(len(places))]
        if len(found) < 10 and found.ndim == 1:  # or its few would be learnt by heart
            record, found = places[self._rng.integers(len(places))]
        return record, found[self._rng.integers(len(found))]

    def _anywhere(self, records: list[Strip]) -> Strip:
        record = records[self._rng.integers(len(records))]
        return self._cut(record, int(self._rng.integers(max(len(record) - LENGTH, 1))), LENGTH)

    def _around(self, places: Places) -> Strip:
        record, at = self._pick(places)
        return self._cut(record, int(at.min()) - span(self._rng.uniform(4, 13)), LENGTH)

    def _in_a_run(self, places: Places) -> Strip:
        record, (start, stop) = self._pick(places)
        at = self._rng.choice([start, start, stop, *self._rng.integers(start, stop, 3)])
        return self._cut(record, at - span(self._rng.uniform(3, 13)), LENGTH)

    def _before_an_alarm(self) -> Strip:
        """A bedside monitor's false alarms are the hardest artefacts there are."""
        records = self._sources["challenge2015"]
        two = (records[n] for n in self._rng.integers(len(records), size=2))
        record = min(
            two,
            key=lambda r: (r.facts[COUNTED, -span(15) :] == 1).mean() + (r.facts[TACHY] != 0).any(),
        )
        return self._cut(record, len(record) - span(self._rng.uniform(15, 21)), LENGTH)

    def _spike(self) -> Floats:
        rng = self._rng
        if not self._bare_spikes or rng.random() < 0.7:
            return shapes.drawn_spike(rng) * np.float32(between(rng, 0.25, 4))
        record, at = self._pick(self._bare_spikes)
        wave = np.nan_to_num(record.wave[:2, at - SPIKE_REACH : at + SPIKE_REACH + 1])
        spike: Floats = (wave - np.linspace(wave[:, 0], wave[:, -1], wave.shape[1]).T) * np.float32(
            between(rng, 0.4, 2)
        )
        return spike

    def _with_spikes(self) -> Strip:
        """Give a real rhythm the spikes of its own pacemaker, or of one in the atria."""
        rng, spike = self._rng, self._spike()
        paced = bool(self._beats[s.PACED]) and rng.random() < 0.5
        strip = self._around(self._beats[s.PACED]) if paced else self._anywhere(self._holter)
        beats = strip.beats[strip.kinds == (s.PACED if paced else s.NORMAL)]
        leads = [rng.uniform(0.19, 0.32)] if not paced or rng.random() < 0.5 else []
        for lead_s in leads + [rng.uniform(0.04, 0.08)] * paced:
            strip.spikes = np.append(strip.spikes, beats - span(lead_s))
        for at in strip.spikes:
            shapes.add(strip.wave, at - SPIKE_REACH, spike)
        strip.facts[SPIKES] = 1 if paced else strip.facts[SPIKES]
        return strip

    def _shapes(self, record: Strip, numbers: Ints, wide: bool) -> list[Shape]:
        leads, first = self._leads(record), self._rng.integers(len(numbers))
        chosen = numbers[first : first + (1 if wide else 4)]
        return [shapes.cut(record, leads, number, wide) for number in chosen]

    def _heart(self) -> Heart:
        rng = self._rng
        if rng.random() < 0.22:
            wide = [shapes.drawn(rng, True), shapes.drawn(rng, True)]
            return Heart([shapes.drawn(rng, False)], wide, self._spike())
        group = self._normals[rng.integers(len(self._normals))]
        normal, wide = self._shapes(*group[rng.integers(len(group))], False), []
        for _ in range(2):
            [shape] = self._shapes(*self._wide[rng.integers(len(self._wide))], True)
            gain = np.ptp(normal[0].rest) / (np.ptp(shape.rest) + 1e-3) * between(rng, 0.6, 2.5)
            signs = rng.choice([-1, 1], (2, 1))
            wide.append(Shape(shape.p_wave, (shape.rest * gain * signs).astype(np.float32)))
        return Heart(normal, wide, self._spike())

    def _piece_of_a_run(self, places: Places, length: int) -> Strip:
        record, (start, stop) = self._pick(places)
        start += self._rng.integers(max(stop - start - length, 1))
        speed = between(self._rng, 0.9, 1.35)
        return self._cut(record, start, min(length, int((stop - start) / speed)), speed)

    def _spliced(self) -> Strip:
        """Interrupt a real rhythm with a run from another patient, or with something harmless."""
        rng = self._rng
        record, number = self._pick(self._normals[rng.choice(3, p=[0.25, 0.55, 0.2])])
        before = min(span(rng.uniform(3, 13)), int(record.beats[number]))
        host = self._cut(record, record.beats[number] - before, 2 * LENGTH, 1.0)
        seconds, way = (
            between(rng, 1.6, 4) if rng.random() < 0.7 else rng.uniform(4, 13),
            rng.random(),
        )
        if way < 0.45:
            guest = self._piece_of_a_run(
                self._icu_runs if way < 0.27 else self._long_runs, span(seconds)
            )
        elif way < 0.72:
            guest = rhythms.run(self._heart(), Builder.ventricular, seconds, rng)
        elif way < 0.87:
            own = shapes.cut(host, [0, 1], int(np.searchsorted(host.beats, before)), False)
            guest = rhythms.run(
                self._heart()._replace(normal=[own]), Builder.supraventricular, seconds, rng
            )
        else:  # a change of lead
            other, first = self._pick(self._normals[rng.integers(3)])
            guest = self._cut(other, other.beats[first] - span(0.3), span(4 * seconds))
        if not 0.72 <= way < 0.87:
            gains = host.sizes() / guest.sizes() * between(rng, 0.5, 2.2) * rng.uniform(0.6, 1.4, 2)
            guest.wave *= (gains * rng.choice([-1, 1], 2)).astype(np.float32)[:, None]
        strip = host.cut(0, before + span(rng.uniform(0.26, 0.45))).then(guest)
        seam, later = len(strip) / RATE, host.beats[host.beats > before]
        strip = strip.then(host.cut(later[0] - span(0.3), LENGTH))
        strip.note(COUNTED, seam - 0.15, seam + 0.1, UNKNOWN)
        strip.facts[AF, before:] = UNKNOWN
        strip.kinds[(strip.kinds <= s.EARLY) & (strip.beats > before)] = s.CONDUCTED
        return strip.cut(0, LENGTH)
