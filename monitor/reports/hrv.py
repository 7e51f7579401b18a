"""Heart rate variability of normal-to-normal (NN) intervals.

The measures and bands are those of the ESC/NASPE Task Force, Circulation 93:1043, 1996. Departures:
pNN50 is a share of the successive pairs, and the spectrum is the mean of five-minute spectra, so it
has no ultra-low band.
"""

from typing import NamedTuple

import numpy as np
import scipy  # which loads each part on first use, so that a review opens without them
from msgspec import Struct

from monitor.reports.timeline import Flags, Floats, Timeline, touches

NOT_SINUS = (
    "afib",
    "svt",
    "vtach",
    "vfib",
    "ventricular_rhythm",
    "asystole",
    "paced",
    "av_block_3",
)
SHORTEST_MS, LONGEST_MS = 250.0, 2000.0
NEIGHBOURS, LARGEST_DEPARTURE = 11, 0.3  # from their median: a beat was missed or mislabelled
FEWEST_INTERVALS = 30
SEGMENT_S = 300.0
SHORTEST_SEGMENT_S = 120.0  # a shorter record than SEGMENT_S still gives LF and HF
MEANS_COVER, SPECTRUM_COVER = 0.5, 0.8  # the share of a segment that NN intervals must fill
RESAMPLED_HZ = 4.0
HISTOGRAM_BIN_MS = 1000 / 128
RESOLUTION_MS = 4.0  # of beat times
VLF_HZ, LF_HZ, HF_HZ = (0.003, 0.04), (0.04, 0.15), (0.15, 0.4)


class Intervals(NamedTuple):
    """NN intervals: when each ended, its length, and whether it began as the one before ended."""

    ends: Floats
    ms: Floats
    follows: Flags

    def pairs(self) -> tuple[Floats, Floats]:
        """Return the earlier and the later of every two successive intervals."""
        return self.ms[:-1][self.follows[1:]], self.ms[1:][self.follows[1:]]


class Spectrum(NamedTuple):
    """The mean power density in ms²/Hz of so many segments."""

    hz: Floats
    density: Floats
    segments: int
    segment_s: float

    def power(self, band: tuple[float, float]) -> float:
        """Return a band's power in ms²."""
        inside = (self.hz >= band[0]) & (self.hz < band[1])
        return float(self.density[inside].sum() * self.hz[1])


class Hrv(Struct, frozen=True):
    """The measures; None where there was too little to measure."""

    nn_intervals: int
    mean_nn_ms: float | None = None
    sdnn_ms: float | None = None
    sdann_ms: float | None = None
    sdnn_index_ms: float | None = None
    triangular_index: float | None = None
    rmssd_ms: float | None = None
    pnn50_percent: float | None = None
    sd1_ms: float | None = None
    sd2_ms: float | None = None
    spectrum_segments: int = 0
    vlf_ms2: float | None = None
    lf_ms2: float | None = None
    hf_ms2: float | None = None
    lf_hf: float | None = None


def normal_intervals(timeline: Timeline) -> Intervals:
    """Return the plausible intervals between two N beats, in readable sinus rhythm."""
    times, normal = timeline.times, timeline.labels == "N"
    ms = (1000 * np.diff(times)).round(3)
    kept = timeline.joined & normal[:-1] & normal[1:] & (ms >= SHORTEST_MS) & (ms <= LONGEST_MS)
    kept &= ~touches(times, timeline.during(*NOT_SINUS))
    if kept.any():
        usual = scipy.ndimage.median_filter(ms[kept], NEIGHBOURS, mode="reflect")
        kept[np.flatnonzero(kept)] = np.abs(ms[kept] - usual) <= LARGEST_DEPARTURE * usual
    return Intervals(times[1:][kept], ms[kept], np.diff(np.flatnonzero(kept), prepend=-2) == 1)


def mean_spectrum(nn: Intervals, seconds: float) -> Spectrum | None:
    """Average the periodograms of a recording's well-filled, half-overlapping segments (Welch)."""
    length = min(SEGMENT_S, seconds)
    if length < SHORTEST_SEGMENT_S:
        return None
    segments = _segments(nn, seconds, length, length / 2, SPECTRUM_COVER)
    if not segments:
        return None
    grid = np.arange(int(length * RESAMPLED_HZ)) / RESAMPLED_HZ
    even = [_resample(part, start + grid) for start, part in segments]
    hz, densities = scipy.signal.periodogram(np.array(even), RESAMPLED_HZ, "hann", detrend="linear")
    return Spectrum(hz.round(9), densities.mean(0), len(segments), length)


def measure(
    nn: Intervals, seconds: float, spectrum: Spectrum | None, fewest: int = FEWEST_INTERVALS
) -> Hrv:
    """Return the measures of a recording that lasts `seconds`, if it has `fewest` intervals."""
    if len(nn.ms) < fewest:
        return Hrv(len(nn.ms))
    values = _overall(nn.ms) | _successive(nn, fewest) | _by_segment(nn, seconds) | _bands(spectrum)
    return Hrv(
        nn_intervals=len(nn.ms),
        spectrum_segments=spectrum.segments if spectrum else 0,
        **{name: round(float(value), 2) for name, value in values.items()},
    )


def histogram(ms: Floats) -> tuple[Floats, Floats]:
    """Return the edges and counts of 1/128 s bins.

    Each interval is spread over its resolution, or bins would hold one or two steps by turns.
    """
    first, last = (ms.min() - RESOLUTION_MS, ms.max() + RESOLUTION_MS)
    edges = np.arange(first // HISTOGRAM_BIN_MS, last // HISTOGRAM_BIN_MS + 2) * HISTOGRAM_BIN_MS
    shifts = ((np.arange(8) + 0.5) / 8 - 0.5) * RESOLUTION_MS
    return edges, np.mean([np.histogram(ms + shift, edges)[0] for shift in shifts], axis=0)


def _overall(ms: Floats) -> dict[str, float]:
    return {
        "mean_nn_ms": float(ms.mean()),
        "sdnn_ms": float(ms.std(ddof=1)),
        "triangular_index": len(ms) / histogram(ms)[1].max(),
    }


def _successive(nn: Intervals, fewest: int) -> dict[str, float]:
    earlier, later = nn.pairs()
    if len(earlier) < fewest - 1:
        return {}
    change = later - earlier
    return {
        "rmssd_ms": np.sqrt(np.mean(change**2)),
        "pnn50_percent": 100 * float(np.mean(np.abs(change) > 50)),
        "sd1_ms": change.std(ddof=1) / np.sqrt(2),
        "sd2_ms": (later + earlier).std(ddof=1) / np.sqrt(2),
    }


def _by_segment(nn: Intervals, seconds: float) -> dict[str, float]:
    parts = [part.ms for _, part in _segments(nn, seconds, SEGMENT_S, SEGMENT_S, MEANS_COVER)]
    if len(parts) < 3:
        return {}
    return {
        "sdann_ms": float(np.std([part.mean() for part in parts], ddof=1)),
        "sdnn_index_ms": float(np.mean([part.std(ddof=1) for part in parts])),
    }


def _bands(spectrum: Spectrum | None) -> dict[str, float]:
    if spectrum is None:
        return {}
    powers = {"lf_ms2": spectrum.power(LF_HZ), "hf_ms2": spectrum.power(HF_HZ)}
    if round(powers["hf_ms2"], 2):
        powers["lf_hf"] = powers["lf_ms2"] / powers["hf_ms2"]
    if spectrum.segment_s == SEGMENT_S:
        powers["vlf_ms2"] = spectrum.power(VLF_HZ)
    return powers


def _segments(
    nn: Intervals, seconds: float, length: float, step: float, cover: float
) -> list[tuple[float, Intervals]]:
    """Return the start and the intervals of each whole segment that is filled to `cover`."""
    found = []
    for start in (np.arange((seconds - length) // step + 1) * step).tolist():
        inside = slice(*np.searchsorted(nn.ends, [start, start + length]))
        if nn.ms[inside].sum() >= 1000 * cover * length:
            found.append((start, Intervals(nn.ends[inside], nn.ms[inside], nn.follows[inside])))
    return found


def _resample(nn: Intervals, grid: Floats) -> Floats:
    """A cubic spline keeps the HF band. Holes get a straight line, where a spline would swing."""
    grid = np.clip(grid, nn.ends[0], nn.ends[-1])
    unbroken = nn.follows[np.searchsorted(nn.ends, grid)]
    return np.where(
        unbroken,
        scipy.interpolate.CubicSpline(nn.ends, nn.ms)(grid),
        np.interp(grid, nn.ends, nn.ms),
    )
