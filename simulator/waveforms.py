"""The synthetic heart as one electrical dipole, in mV, and the 12 leads that look at it.

The axes point left, down and forward. Every lead is a projection of the same dipole, so the limb
leads obey Einthoven's and Goldberger's equations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulator.heartbeats import BREATHING_HZ, Heartbeat

Signal = NDArray[np.float64]
Vector = tuple[float, float, float]

_I, _II = np.array([1.0, 0.0, 0.0]), np.array([0.5, math.sqrt(3) / 2, 0.0])
LEAD_VECTORS: dict[str, Signal] = {
    "I": _I,
    "II": _II,
    "III": _II - _I,
    "aVR": -(_I + _II) / 2,
    "aVL": _I - _II / 2,
    "aVF": _II - _I / 2,
    "V1": np.array([-0.45, 0.0, 1.0]),
    "V2": np.array([0.15, 0.05, 1.7]),
    "V3": np.array([0.75, 0.2, 1.3]),
    "V4": np.array([1.25, 0.3, 0.75]),
    "V5": np.array([1.3, 0.25, 0.25]),
    "V6": np.array([1.1, 0.2, -0.05]),
}


class Wave(NamedTuple):
    """A bell-shaped deflection, with a standard deviation for each flank."""

    peak_s: float
    rise_s: float
    fall_s: float
    mv: Vector


SINUS_P = (  # the right atrium, then the left
    Wave(-0.165, 0.018, 0.018, (0.03, 0.09, 0.07)),
    Wave(-0.130, 0.018, 0.018, (0.07, 0.06, -0.03)),
)
ECTOPIC_P = (Wave(-0.12, 0.018, 0.018, (0.02, -0.11, 0.04)),)  # from low in the atrium
NARROW_QRS = (  # the septum, the free walls, then the base
    Wave(-0.026, 0.007, 0.007, (-0.13, -0.06, 0.2)),
    Wave(0.0, 0.011, 0.010, (0.85, 0.9, -0.3)),
    Wave(0.022, 0.010, 0.010, (-0.15, -0.25, -0.55)),
)
WIDE_QRS = (  # from the left ventricle's lower wall
    Wave(0.0, 0.028, 0.022, (-0.35, -1.4, 0.9)),
    Wave(0.05, 0.018, 0.018, (-0.25, -0.45, 0.3)),
)
NARROW_T_MV, WIDE_T_MV = (0.23, 0.22, 0.14), (0.15, 0.5, -0.3)
QRS_ONSET_S = -0.042
QTC_S = 0.40  # by Fridericia's formula
WIDE_QT_EXTRA_S = 0.02
T_RISE, T_FALL = 0.15, 0.095  # as fractions of QT
RESTING_RR_S = 0.8  # PR shortens at intervals below this
BREATHING_GAIN_SWING = 0.04
BEAT_SPAN_S = (-0.3, 0.9)  # no wave reaches outside this

F_WAVE_HZ, F_WAVE_MV = 6.5, (0.01, 0.04, 0.06)
VF_HZ, VF_MV, VF_CROSS_MV = 5.0, (0.3, 0.45, -0.2), (0.2, -0.1, 0.4)


def add_beat(dipole: Signal, fs: float, beat: Heartbeat) -> None:
    """Add one beat. What falls off one end of `dipole` comes back at the other."""
    indices = np.arange(*(round((beat.t + edge) * fs) for edge in BEAT_SPAN_S))
    t = indices / fs - beat.t
    waves = _waves(beat)
    peak, rise, fall = np.array([wave[:3] for wave in waves]).T
    offset = t[:, None] - peak
    bells = np.exp(-0.5 * (offset / np.where(offset < 0, rise, fall)) ** 2)
    gain = 1 + BREATHING_GAIN_SWING * math.sin(math.tau * BREATHING_HZ * beat.t)
    np.add.at(dipole, indices % len(dipole), gain * bells @ np.array([wave.mv for wave in waves]))


def _waves(beat: Heartbeat) -> list[Wave]:
    qt_s = QTC_S * min(beat.rr_s, 2.0) ** (1 / 3)
    if beat.label == "V":
        return [*WIDE_QRS, _t_wave(qt_s + WIDE_QT_EXTRA_S, WIDE_T_MV)]
    p_waves = () if beat.rhythm == "af" else ECTOPIC_P if beat.label == "S" else SINUS_P
    pr_scale = min(beat.rr_s / RESTING_RR_S, 1.0) ** 0.3
    atrial = [wave._replace(peak_s=wave.peak_s * pr_scale) for wave in p_waves]
    return [*atrial, *NARROW_QRS, _t_wave(qt_s, NARROW_T_MV)]


def _t_wave(qt_s: float, mv: Vector) -> Wave:
    fall_s = T_FALL * qt_s
    return Wave(QRS_ONSET_S + qt_s - 2 * fall_s, T_RISE * qt_s, fall_s, mv)


def f_waves(length: int, fs: float, rng: np.random.Generator) -> Signal:
    """The small saw-toothed waves of fibrillating atria."""
    phase = _wandering_phase(length, fs, F_WAVE_HZ, 0.9, rng)
    size = np.exp(0.3 * band_noise(length, fs, 0.1, 1.5, rng))
    return np.outer(size * (np.sin(phase) + 0.35 * np.sin(2 * phase)), F_WAVE_MV)


def fibrillation(length: int, fs: float, rng: np.random.Generator) -> Signal:
    """Coarse VF: two loosely tied oscillations, which wax and wane as the axis turns."""
    phase = _wandering_phase(length, fs, VF_HZ, 0.55, rng)
    dipole = np.zeros((length, 3))
    for lag, mv in enumerate((VF_MV, VF_CROSS_MV)):
        own = phase + lag * math.pi / 2 + 0.4 * band_noise(length, fs, 0.3, 3.0, rng)
        size = 1 + 0.6 * np.tanh(band_noise(length, fs, 0.1, 1.2, rng))
        ragged = 0.2 * band_noise(length, fs, 2.0, 10.0, rng)
        dipole += np.outer(size * (np.sin(own) + 0.15 * np.sin(2 * own)) + ragged, mv)
    return dipole


def _wandering_phase(
    length: int, fs: float, mean_hz: float, spread_hz: float, rng: np.random.Generator
) -> Signal:
    hz = mean_hz + spread_hz * band_noise(length, fs, 0.1, 1.5, rng)
    return math.tau * np.cumsum(hz) / fs


def band_noise(
    length: int, fs: float, low_hz: float, high_hz: float, rng: np.random.Generator
) -> Signal:
    """Noise of unit RMS within a band. Its end joins its start, so it can be looped."""
    hz = np.fft.rfftfreq(length, 1 / fs)
    spectrum = np.fft.rfft(rng.standard_normal(length)) * ((hz >= low_hz) & (hz <= high_hz))
    noise = np.fft.irfft(spectrum, length)
    return noise / (float(noise.std()) or 1.0)
