"""Model-labelled beats and spikes, for records whose publishers marked none."""

import numpy as np
from scipy.signal import butter, find_peaks, sosfiltfilt

from monitor.engine.detect import DETECTORS
from monitor.engine.dsp.jit import Floats
from monitor.engine.dsp.timebase import RATE, span
from training.reader.strip import ANY, CONDUCTED, COUNTED, PACED, SPIKES, UNKNOWN, Ints, Strip

VOTERS = ("pan-tompkins", "rfem")
SEARCH, SHAPE = span(0.07), span(0.12)
ALIKE, FAIRLY_ALIKE = 0.9, 0.7  # correlations with the record's median beat
LONG = 1.6  # times the median interval: this one may hide a beat
DOUBT_S = 0.25  # to either side of a complex that only some voters saw
SPIKE_TO_QRS, PAIRED = span(0.06), span(0.3)

_BAND = butter(2, (2, 25), "bandpass", fs=RATE, output="sos")
_RINGING = butter(4, 45, "highpass", fs=RATE, output="sos")


def _around(wave: Floats, places: Ints, reach: int) -> Floats:
    return wave.take(places[:, None] + np.arange(-reach, reach + 1), axis=1, mode="clip")


def centred(wave: Floats, places: Ints) -> Ints:
    """Move each place to the centre of the steep slopes around it, as the fusion does."""
    slopes = _around(np.gradient(sosfiltfilt(_BAND, np.nan_to_num(wave)), axis=1), places, SEARCH)
    mass = (slopes**2).sum(axis=0) + 1e-12
    offsets = mass @ np.arange(-SEARCH, SEARCH + 1) / mass.sum(axis=1)
    moved: Ints = places + offsets.round().astype(np.int64)
    return moved


def mark_beats(strip: Strip) -> None:
    """List the beats on which most detectors and leads agree, and that have the usual shape."""
    wave, found = np.nan_to_num(strip.wave), []
    for lead in wave[:: max(len(wave) // 4, 1)]:
        for name in VOTERS:
            detector = DETECTORS[name](RATE)
            found.append(np.concatenate([detector.feed(lead)["peak"], detector.finish()["peak"]]))
    peaks = np.sort(np.concatenate(found))
    strip.facts[COUNTED] = UNKNOWN
    if len(peaks) < 3 * len(found):
        return
    groups = np.split(peaks, np.flatnonzero(np.diff(peaks) > span(0.12)) + 1)
    places = centred(wave, centred(wave, np.array([group[len(group) // 2] for group in groups])))
    agreed = np.array([len(group) >= 0.75 * len(found) for group in groups])
    if agreed.sum() < 3:
        return
    shapes = _around(sosfiltfilt(_BAND, wave), places, SHAPE)
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-9
    usual = np.median(shapes[:, agreed], axis=1)
    usual /= np.linalg.norm(usual, axis=1, keepdims=True) + 1e-9
    likeness = np.einsum("lbs,ls->lb", shapes, usual)
    sure = (agreed & (likeness.max(axis=0) > FAIRLY_ALIKE)) | (likeness.max(axis=0) > 0.97)
    strip.beats = places[sure]
    strip.kinds = np.where(np.quantile(likeness, 0.3, axis=0)[sure] > ALIKE, CONDUCTED, ANY)
    intervals = np.diff(strip.beats)
    for start, interval in zip(strip.beats, intervals, strict=False):
        if interval < LONG * np.median(intervals):
            strip.facts[COUNTED, start : start + interval] = 1
    for t in places[~sure] / RATE:
        strip.note(COUNTED, t - DOUBT_S, t + DOUBT_S, UNKNOWN)


def mark_pacing(strip: Strip, stop: int, ventricular: bool) -> None:
    """List the ringing spikes before sample `stop`. The last of each pair may start a QRS."""
    ringing = np.abs(sosfiltfilt(_RINGING, np.nan_to_num(strip.wave[:, :stop]))).sum(axis=0)
    spikes = find_peaks(ringing, height=0.35 * np.quantile(ringing, 0.998), distance=span(0.1))[0]
    strip.spikes, strip.facts[[COUNTED, SPIKES]] = spikes, UNKNOWN
    strip.facts[SPIKES, :stop] = 1
    captures = spikes[np.append(np.diff(spikes) > PAIRED, True) & ventricular]
    strip.beats, strip.kinds = captures + SPIKE_TO_QRS, np.full(len(captures), PACED)
    for t in spikes / RATE:
        strip.note(COUNTED, t - 0.1, t + (0.45 if ventricular else 0.08), 1)
