"""Measures the rhythm: how even the beats are, and what the atria do between them."""

import numpy as np

from monitor.resting.beats import Beats, known_median, windows
from monitor.resting.columns import in_columns
from monitor.resting.median import BEFORE, MS
from monitor.resting.model import FS, Boundaries, Signal
from monitor.resting.strip import band

P_FROM_MS, P_TO_MS = 260.0, 20.0  # before QRS onset
ATRIAL_BAND_HZ = (2.5, 25.0)
FLUTTER_CYCLE_MS = (160.0, 340.0)
F_CYCLE_MS = (120.0, 340.0)  # fibrillation too
P_CYCLE_MS = (400.0, 1300.0)
QRS_MARGIN_MS = 16.0
LEAST_OVERLAP_S = 0.6  # that a correlation needs
STRIDE = 4  # samples; atrial waves are slow
BEST_LEADS = 3  # atrial waves are plain in only a few leads
MIDWAY, WITHIN_PAUSE = (0.44, 0.56), (0.35, 0.7)  # shares of an interval
SAME_INTERVAL = 0.03


def measure_intervals(beats: Beats) -> dict[str, float]:
    """Return the rate, the ectopic counts and the evenness of the intervals."""
    found = {
        "beats": float(len(beats.at)),
        "pvc_count": float(beats.labels.count("V")),
        "pac_count": float(beats.labels.count("S")),
        "monitor_af": float(beats.monitor_af),
    }
    rr = np.diff(beats.at) * MS
    if not len(rr):
        return found
    found |= {"hr": 60_000 / rr.mean(), "rr_ms": rr.mean(), "longest_rr_ms": rr.max()}
    conducted = np.array([label in "NS" for label in beats.labels])
    plain = np.log(rr[conducted[1:] & conducted[:-1]])
    if len(plain) >= 3:
        gaps = np.abs(plain[:, None] - plain)
        found["rr_step_pct"] = 100 * np.median(np.abs(np.diff(plain)))
        found["rr_spread_pct"] = 100 * np.ptp(plain)
        alike = (gaps < SAME_INTERVAL).sum() - len(plain)
        found["rr_alike_pct"] = 100 * alike / (len(plain) * (len(plain) - 1))
        found["longest_rr_ratio"] = np.exp(plain.max() - np.median(plain))
    return found


def measure_atria(leads: Signal, beats: Beats, marks: Boundaries) -> dict[str, float]:
    """Return how well the P wave repeats, and the regularity of waves that are free of the QRS."""
    if marks.qrs_on is None or marks.qrs_off is None or beats.dominant.sum() < 3:
        return {}
    on, off = round(marks.qrs_on / MS) - BEFORE, round(marks.qrs_off / MS) - BEFORE
    between = _without_qrs(leads, beats, on, off)
    atrial = np.where(np.isfinite(between), band(between, *ATRIAL_BAND_HZ), np.nan)
    fewest = 2 if in_columns(leads) else 3
    found = _p_likeness(atrial, beats, on, fewest) | _unconducted(atrial, beats, marks)
    whole = _autocorrelation(atrial[:, ::STRIDE])
    residue = _without_t(atrial, beats, off)
    rest = _autocorrelation(residue[:, ::STRIDE])
    found |= _f_waves(residue[:, ::STRIDE], rest)
    found |= _best_cycle("flutter", whole, FLUTTER_CYCLE_MS)
    if "flutter_rate" in found:
        found["flutter_ratio"] = found["flutter_rate"] * np.median(np.diff(beats.at)) / FS / 60
    found |= _best_cycle("residue", rest, FLUTTER_CYCLE_MS)
    return found | _best_cycle("free_p", rest, P_CYCLE_MS)


def _without_qrs(leads: Signal, beats: Beats, on: int, off: int) -> Signal:
    margin, between = round(QRS_MARGIN_MS / MS), leads.copy()
    for at, dominant in zip(beats.at, beats.dominant, strict=True):
        start, stop = (on - margin, off + margin) if dominant else (-0.1 * FS, 0.4 * FS)
        between[:, max(at + round(start), 0) : max(at + round(stop), 0)] = np.nan
    return between


def _without_t(atrial: Signal, beats: Beats, off: int) -> Signal:
    """Take away whatever follows every QRS alike, up to the next one."""
    at, rest = beats.at[beats.dominant], atrial.copy()
    reach = min(round(0.45 * FS), int(np.median(np.diff(beats.at))))
    usual = np.nan_to_num(known_median(windows(atrial, at + off, 0, reach)))
    for start in np.maximum(at + off, 0):
        stretch = rest[:, start : start + reach]
        stretch -= usual[:, : stretch.shape[1]]
    return rest


def _p_likeness(atrial: Signal, beats: Beats, on: int, fewest: int) -> dict[str, float]:
    """Compare the slopes before each QRS, in leads with `fewest` beats or more; 1 is identical."""
    rr = float(np.median(np.diff(beats.at))) * MS
    before = round(min(P_FROM_MS, 0.35 * rr) / MS)
    cut = windows(atrial, beats.at[beats.dominant] + on, before, -round(P_TO_MS / MS))
    step = round(12 / MS)
    scores = []
    for lead in (cut[:, :, step:] - cut[:, :, :-step]).transpose(1, 0, 2):
        whole = lead[np.isfinite(lead).all(axis=1)]
        if len(whole) >= fewest and whole.shape[1] > 1:
            whole = whole - whole.mean(axis=1, keepdims=True)
            products = whole @ whole.T
            energy = np.diag(products) + 1e-9
            pairs = 2 * products / (energy[:, None] + energy)
            scores.append(np.median(pairs[np.triu_indices(len(whole), 1)]))
    return {"p_likeness": float(np.mean(sorted(scores)[-BEST_LEADS:]))} if scores else {}


def _unconducted(atrial: Signal, beats: Beats, marks: Boundaries) -> dict[str, float]:
    """Seek the usual P wave where no QRS follows: in the longest interval, and midway in all."""
    if marks.p_on is None or marks.p_off is None or marks.p_off <= marks.p_on:
        return {}
    start, size = round(marks.p_on / MS) - BEFORE, round((marks.p_off - marks.p_on) / MS) + 2
    usual = np.nan_to_num(known_median(windows(atrial, beats.at[beats.dominant] + start, 0, size)))
    usual -= usual.mean(axis=1, keepdims=True)

    def likeness(beat: int, shares: tuple[float, float]) -> float:
        rr = beats.at[beat + 1] - beats.at[beat]
        places = beats.at[beat] + start + np.arange(shares[0] * rr, shares[1] * rr, STRIDE)
        cut = np.nan_to_num(windows(atrial, places.astype(int), 0, size))
        cut -= cut.mean(axis=2, keepdims=True)
        energy = (cut**2).sum(axis=(1, 2)) + (usual**2).sum() + 1e-9
        return float((2 * (cut * usual).sum(axis=(1, 2)) / energy).max())

    intervals = np.diff(beats.at)
    midway = [likeness(beat, MIDWAY) for beat in range(len(intervals))]
    return {
        "blocked_p_likeness": likeness(int(intervals.argmax()), WITHIN_PAUSE),
        "midway_p_likeness": float(np.median(midway)),
    }


def _autocorrelation(waves: Signal) -> Signal:
    """Return each lead's likeness to itself at each lag, over the samples that are known."""
    size = 2 * waves.shape[1]
    filled = np.nan_to_num(waves)
    wave, power, known = np.fft.rfft([filled, filled**2, np.isfinite(waves)], size)
    spectra = [np.abs(wave) ** 2, (power * known.conj()).real, np.abs(known) ** 2]
    product, energy, overlap = np.fft.irfft(spectra)
    return np.where(overlap > LEAST_OVERLAP_S * FS / STRIDE, product / (energy + 1e-9), 0.0)


def _best_cycle(name: str, correlation: Signal, cycle_ms: tuple[float, float]) -> dict[str, float]:
    """Return the highest peak of the best leads' autocorrelation, and its rate per minute."""
    shortest, longest = (round(ms / MS / STRIDE) for ms in cycle_ms)
    best = np.sort(correlation[:, : longest + 2], axis=0)[-BEST_LEADS:].mean(axis=0)
    lags = np.arange(shortest, longest + 1)
    peaks = lags[(best[lags] > best[lags - 1]) & (best[lags] >= best[lags + 1])]
    if not len(peaks):
        return {}
    lag = peaks[best[peaks].argmax()]
    return {f"{name}_regularity": float(best[lag]), f"{name}_rate": float(60 * FS / STRIDE / lag)}


def _f_waves(residue: Signal, correlation: Signal) -> dict[str, float]:
    """Describe the atrial waves in the one lead where they repeat best, which is often V1.

    The swing from half a cycle to a whole one is not raised by wander, as a peak alone is.
    """
    shortest, longest = (round(ms / MS / STRIDE) for ms in F_CYCLE_MS)
    lags = np.arange(shortest, longest + 1)
    swing = (correlation[:, lags] - correlation[:, lags // 2]) / 2
    lead, best = np.unravel_index(swing.argmax(), swing.shape)
    if not len(known := residue[lead][np.isfinite(residue[lead])]):
        return {}
    return {
        "f_wave_regularity": float(swing[lead, best]),
        "f_wave_rate": float(60 * FS / STRIDE / lags[best]),
        "f_wave_mv": float(np.ptp(np.percentile(known, (5, 95)))),
    }
