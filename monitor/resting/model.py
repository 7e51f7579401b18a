"""What the interpretation of a resting ECG consists of."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.recording import Sex
from monitor.events import Label

LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
STANDARD_LEADS = LIMB_LEADS + CHEST_LEADS
FS = 500.0
"""The rate in Hz of every signal here, whatever the recording's."""

Signal = NDArray[np.float64]
"""Millivolts at `FS`; NaN where a sample is missing."""

Group = Literal["man", "woman", "adult", "child"]
"""Whose normal ranges apply. `adult` is for an unknown sex."""

Severity = Literal["normal", "note", "abnormal"]
"""An ECG can be normal in spite of a `note`."""


@dataclass(frozen=True, slots=True)
class Finding:
    """A statement, and the measurements behind it in words."""

    code: str
    text: str
    evidence: str
    severity: Severity = "abnormal"


class StripBeat(NamedTuple):
    """A beat, `t` seconds into the strip."""

    t: float
    label: Label


class Boundaries(NamedTuple):
    """The waves of all leads together, in ms from the start of the median beats."""

    p_on: float | None = None
    p_off: float | None = None
    qrs_on: float | None = None
    qrs_off: float | None = None
    t_off: float | None = None


@dataclass(frozen=True, slots=True)
class Amplitudes:
    """One lead's median beat, measured from the level at QRS onset.

    Q, R, S and R' are sizes, never negative, and 0 if absent; a QS complex counts as a Q wave.
    P, ST, T and U have signs. None is a wave that could not be measured.
    """

    shape: str
    """Such as qRs, rSR' or QS; a small wave has a small letter."""
    p_mv: float | None
    q_mv: float
    r_mv: float
    s_mv: float
    r2_mv: float
    """R', the tallest positive wave after the first S."""
    j_mv: float
    st_mv: float
    """60 ms after the J point."""
    t_mv: float | None
    u_mv: float | None
    q_ms: float
    r_ms: float
    s_ms: float
    r2_ms: float
    r_peak_ms: float
    """From QRS onset to the highest point."""
    qrs_mv: float
    """Peak to peak."""
    net_mv: float
    """The highest point less the depth of the lowest."""
    area_mv_ms: float
    late_mv: float
    """The mean over the last 50 ms of the QRS."""
    early_mv: float
    """And over its first 30 ms."""
    bandwidth_hz: float
    mean_hz: float
    power_mv2: float
    q_to_r: float
    r_to_s: float
    st_to_t: float
    """ST elevation as a share of the height of T; 0 without elevation."""


@dataclass(frozen=True, slots=True)
class Lead:
    """A lead's strip, without baseline wander, and its median beat if there were beats."""

    name: str
    signal: Signal
    derived: bool = False
    median: Signal | None = None
    amplitudes: Amplitudes | None = None


@dataclass(frozen=True, slots=True)
class Interpretation:
    """A resting ECG, measured and read. The strip begins `start_s` into the recording."""

    name: str
    age: float | None
    sex: Sex | None
    group: Group
    start_s: float
    duration_s: float
    measurements: dict[str, float | None]
    """Always has hr, pr_ms, qrs_ms, qt_ms, qtc_ms and qrs_axis; None where not measurable."""
    ranges: dict[str, tuple[float, float]]
    """The normal ranges for this patient's group, by measurement."""
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    """Doubts about the recording itself."""
    limitations: tuple[str, ...]
    """What could not be judged, and why."""
    leads: dict[str, Lead]
    """The standard leads that are present, in standard order, and then any others."""
    beats: tuple[StripBeat, ...]
    boundaries: Boundaries
    fs: float = FS
    calibrated: bool = True
    """If not, the signals have a usual size and not their own, and every voltage is NaN."""
