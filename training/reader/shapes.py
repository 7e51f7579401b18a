"""Single beats and pacing spikes, cut from records or drawn, from which rhythms are built."""

from typing import NamedTuple

import numpy as np

from monitor.engine.dsp.jit import Floats
from monitor.engine.dsp.timebase import RATE, span
from training.reader.strip import Rng, Strip, between

BEFORE, AFTER = span(0.3), span(0.56)
TIMES = np.arange(-BEFORE, AFTER) / RATE
QRS_END_S = 0.07  # what follows is squeezed at fast rates
SPIKE_REACH = span(0.1)


class Shape(NamedTuple):
    """Two leads over TIMES, with the QRS at zero."""

    p_wave: Floats
    rest: Floats


def _fade(start_s: float, stop_s: float) -> Floats:
    rising: Floats = np.clip((TIMES - start_s) / (stop_s - start_s), 0, 1).astype(np.float32)
    return rising


def cut(strip: Strip, leads: list[int], index: int, wide: bool) -> Shape:
    """Return one of a strip's beats, on a level baseline."""
    at, following = strip.beats[index], (strip.beats[index + 1] - strip.beats[index]) / RATE
    window = strip.wave[:, max(at - BEFORE, 0) : at + AFTER][leads]
    wave = np.nan_to_num(np.pad(window, ((0, 0), (0, len(TIMES) - window.shape[1])), "edge"))
    onset_s, end_s = -0.12 if wide else -0.085, min(max(following - 0.2, 0.25), 0.53)
    first, onset, end = (
        wave[:, BEFORE + span(t) :][:, :4].mean(axis=1, keepdims=True)
        for t in (-0.27, onset_s, end_s)
    )
    rest = wave - onset - (end - onset) * _fade(onset_s, end_s)
    p_wave = wave - first - (onset - first) * _fade(-0.27, onset_s)
    after_onset = _fade(onset_s - 0.01, onset_s + 0.01)
    return Shape(
        p_wave * _fade(-0.29, -0.26) * (1 - after_onset),
        rest * after_onset * _fade(end_s + 0.02, end_s - 0.02),
    )


def _bell(peak_s: float, rise_s: float, fall_s: float, mv: np.ndarray) -> Floats:
    offset = TIMES - peak_s
    bell = np.exp(-0.5 * (offset / np.where(offset < 0, rise_s, fall_s)) ** 2)
    return np.outer(mv, bell).astype(np.float32)


def drawn(rng: Rng, wide: bool) -> Shape:
    """Return a beat as simulators and test benches make them."""
    main = rng.uniform(0.4, 1.6, 2) * rng.choice([-1, 1], 2)
    width = between(rng, 0.021, 0.036) if wide else between(rng, 0.007, 0.018)
    if not wide and rng.random() < 0.35:
        triangle = np.maximum(1 - np.abs(TIMES) / rng.uniform(0.02, 0.062), 0)
        qrs = np.outer(main, triangle).astype(np.float32)
    else:
        qrs = _bell(0, width, width * rng.uniform(0.7, 1.2), main)
        for side, most in (-1, 0.25), (1, 0.8):
            share = rng.uniform(-most, most / 2 * wide, 2) * (rng.random() < 0.7)
            qrs += _bell(side * 2.2 * width, 0.8 * width, 0.8 * width, main * share)
    share = -rng.uniform(0.25, 0.7, 2) if wide else rng.normal(0.15, 0.25, 2)
    if not wide and rng.random() < 0.25:
        share = np.full(2, rng.choice([0, rng.uniform(0.6, 1.4)]))
    t_width = rng.uniform(0.035, 0.07)
    t_wave = _bell(rng.uniform(0.2, 0.32), t_width, t_width * rng.uniform(0.6, 1), main * share)
    p_width, p_mv = rng.uniform(0.018, 0.03), rng.normal(0.1, 0.1, 2) * (rng.random() < 0.8)
    return Shape(_bell(-rng.uniform(0.12, 0.21), p_width, p_width, p_mv), qrs + t_wave)


def drawn_spike(rng: Rng) -> Floats:
    """Return a pacing spike in two leads: sharp, or ringing as a monitor's filter leaves it."""
    t = (np.arange(-SPIKE_REACH, SPIKE_REACH + 1) + rng.uniform(-0.5, 0.5)) / RATE
    if rng.random() < 0.3:
        spike = np.maximum(1 - np.abs(t) / rng.uniform(0.004, 0.008), 0)
        spike -= rng.uniform(0, 0.15) * (t > 0.004) * np.exp(-np.abs(t) / between(rng, 0.005, 0.04))
    else:
        spike = np.sinc(2 * between(rng, 32, 110) * t) * np.exp(
            -((t / between(rng, 0.02, 0.07)) ** 2)
        )
        spike = np.gradient(spike) if rng.random() < 0.25 else spike
    gains = [1, rng.choice([1, 1, rng.uniform(-1, 1)])]
    return np.outer(gains, spike / np.abs(spike).max()).astype(np.float32)


def add(wave: Floats, at: int, piece: Floats) -> None:
    """Add a piece that begins at sample `at`, as far as it lies within the wave."""
    start, stop = max(at, 0), min(at + piece.shape[1], wave.shape[1])
    if start < stop:
        wave[:, start:stop] += piece[:, start - at : stop - at]


def squeezed(rest: Floats, rr: float) -> Floats:
    """Return a QRS and T wave as they would be at an interval of `rr` seconds."""
    factor = max(0.75 / rr, 1.0) ** 0.75
    source = np.where(TIMES > QRS_END_S, QRS_END_S + (TIMES - QRS_END_S) * factor, TIMES)
    return np.array([np.interp(source, TIMES, lead, right=0) for lead in rest], np.float32)
