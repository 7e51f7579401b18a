"""The rules that weigh three seconds of waveform for ventricular fibrillation or flutter.

Each clue is worth up to so many points, which add up like log odds. The points were fitted by
logistic regression and then rounded; docs/accuracy.md names the records.
"""

from monitor.classify.vf_waves import Waves
from monitor.dsp.ramp import ramp

DEAD_MV = 0.015  # root mean square
LOST_SHARE = 0.5


def is_readable(w: Waves) -> bool:
    """Tell whether a lead has a say. One that is dead, off or mostly clipped has none."""
    return w.rms_mv > DEAD_MV and w.lost < LOST_SHARE


def onset_points(w: Waves) -> float:
    """Score the evidence that a lead shows fibrillation, and neither beats nor artefact."""
    restless = 1.4 * ramp(w.slope_fill, 0.74, 0.8) + 2.1 * ramp(w.resting, 0.31, 0.16)
    one_band = 1.1 * ramp(w.near_peak, 0.52, 0.78) + 1.4 * ramp(w.leakage, 0.85, 0.46)
    rapid = 1.9 * ramp(w.stroke_hz, 1.3, 3.3) + 1.3 * ramp(w.cycle_likeness, 0, 0.5)
    smooth = (
        1.6 * ramp(w.fast_share, 0.07, 0.015)
        + 1.2 * ramp(w.qrs_share, 0.1, 0.015)
        + 1.7 * ramp(w.corners, 3.7, 2.5)
    )
    no_beats = 3.4 * ramp(w.beat_likeness, 0.96, 0.74) + 1.8 * ramp(w.beat_excess, 0.22, -0.02)
    above_noise = 3.3 * ramp(w.rms_mv, 0.02, 0.25) + 3.0 * ramp(w.hiss, 0.53, 0.05)
    return -17.2 + restless + one_band + rapid + smooth + no_beats + above_noise


def holding_points(w: Waves) -> float:
    """Score the evidence that fibrillation goes on, as against the return of a rhythm."""
    restless = 3.0 * ramp(w.slope_fill, 0.74, 0.8) + 2.5 * ramp(w.resting, 0.31, 0.16)
    rapid = 2.2 * ramp(w.stroke_hz, 2.3, 4.2)
    smooth = 2.4 * ramp(w.fast_share, 0.07, 0.015)
    no_beats = 2.1 * ramp(w.beat_likeness, 0.96, 0.47) + 1.8 * ramp(w.beat_excess, 0.22, -0.02)
    above_noise = 3.2 * ramp(w.rms_mv, 0.02, 0.25) + 2.7 * ramp(w.hiss, 0.24, 0.05)
    return -11.7 + restless + rapid + smooth + no_beats + above_noise


def refuting_points(w: Waves) -> float:
    """Score the evidence that a lead shows QRS complexes, with a baseline between them."""
    return 8.0 * ramp(w.slope_fill, 0.74, 0.6) * ramp(w.rms_mv, 0.02, 0.06)
