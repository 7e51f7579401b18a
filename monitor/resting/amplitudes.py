"""The waves of one lead's median beat: their sizes, their durations and the name of the QRS.

Shapes are named after Hasso (2013), Table 1, from the order of the signed peaks. Departures: a
wave is a crossing of the baseline, so a notch adds no letter; and a small wave has a small letter.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.resting.median import MS
from monitor.resting.model import Amplitudes, Boundaries, Signal
from monitor.resting.spectrum import spectral

LEAST_WAVE_MV, LEAST_WAVE_MS = 0.02, 6.0
SMALL_SHARE = 0.5  # of the largest wave
LEVEL_MS = 12.0  # the baseline is the mean over this long before QRS onset
ST_MS, EARLY_MS, LATE_MS = 60.0, 30.0, 50.0
SMOOTH_MS = 22.0  # for the slow waves
U_FROM_MS, U_TO_MS = 20.0, 220.0  # after the end of T
LEAST_U_MV = 0.025
LARGEST_RATIO = 99.0  # when the divisor is absent


class Wave(NamedTuple):
    """A deflection of the QRS."""

    letter: str
    mv: float
    ms: float


def baseline(median: Signal, qrs_on_ms: float) -> float:
    """Return the level just before the QRS."""
    return float(_between(median, qrs_on_ms - LEVEL_MS, qrs_on_ms).mean())


def measure_lead(median: Signal, marks: Boundaries, rr_ms: float) -> Amplitudes | None:
    """Measure a median beat between the common boundaries, if they include a QRS."""
    on, off = marks.qrs_on, marks.qrs_off
    if on is None or off is None or off <= on:
        return None
    beat = median - baseline(median, on)
    width = round(SMOOTH_MS / MS)
    slow = np.convolve(beat, np.ones(width) / width, "same")
    qrs = _between(beat, on, off)
    waves = split_waves(qrs)
    q, r, s, r2 = (_largest(waves, letter) for letter in ("Q", "R", "S", "R'"))
    top, bottom = max(r.mv, r2.mv), max(q.mv, s.mv)
    next_beat = (marks.p_on or on) + rr_ms
    st, t = (
        float(_between(slow, off + ST_MS, off + ST_MS)[0]),
        _t_wave(slow, off + ST_MS, marks.t_off),
    )
    return Amplitudes(
        shape=name_shape(waves),
        p_mv=_p_wave(slow, marks),
        q_mv=q.mv,
        r_mv=r.mv,
        s_mv=s.mv,
        r2_mv=r2.mv,
        j_mv=float(_between(beat, off, off + LEVEL_MS).mean()),
        st_mv=st,
        t_mv=t,
        u_mv=_u_wave(slow, marks.t_off, next_beat),
        q_ms=q.ms,
        r_ms=r.ms,
        s_ms=s.ms,
        r2_ms=r2.ms,
        r_peak_ms=float(qrs.argmax() * MS) if top else 0.0,
        qrs_mv=float(np.ptp(qrs)),
        net_mv=top - bottom,
        area_mv_ms=float(qrs.sum() * MS),
        late_mv=float(_between(beat, off - LATE_MS, off).mean()),
        early_mv=float(_between(beat, on, on + EARLY_MS).mean()),
        **spectral([qrs])._asdict(),
        q_to_r=_ratio(q.mv, top),
        r_to_s=_ratio(top, bottom),
        st_to_t=_ratio(max(st, 0.0), max(t or 0.0, 0.0)),
    )


def split_waves(qrs: Signal) -> list[Wave]:
    """Cut a QRS where it crosses the baseline, and letter the parts that are large enough."""
    cuts = [0, *(np.flatnonzero(np.diff(qrs > 0)) + 1), len(qrs)]
    parts: list[tuple[bool, float, float]] = []
    for start, stop in pairwise(cuts):
        size = np.abs(qrs[start:stop])
        up, mv = bool(qrs[start] > 0), float(size.max())
        ms = float((size > LEAST_WAVE_MV / 2).sum() * MS)
        if mv < LEAST_WAVE_MV or ms < LEAST_WAVE_MS:
            continue
        if parts and stop == len(qrs) and mv - size[-1] < LEAST_WAVE_MV:
            continue  # the start of a shifted ST segment
        if parts and parts[-1][0] == up:
            _, earlier_mv, earlier_ms = parts.pop()
            mv, ms = max(mv, earlier_mv), ms + earlier_ms
        parts.append((up, mv, ms))
    waves, ups = [], 0
    for up, mv, ms in parts:
        ups += up
        letter = "Q" if not ups else ("R" if up else "S") + "'" * min(ups - 1, 1)
        waves.append(Wave(letter, mv, ms))
    return waves


def name_shape(waves: list[Wave]) -> str:
    """Return a name such as qRs, rSR' or QS; empty for a flat lead."""
    if [wave.letter for wave in waves] == ["Q"]:
        return "QS"
    small = SMALL_SHARE * max((wave.mv for wave in waves), default=0.0)
    return "".join(wave.letter.lower() if wave.mv < small else wave.letter for wave in waves)


def _between(beat: Signal, from_ms: float, to_ms: float) -> Signal:
    start = min(max(round(from_ms / MS), 0), len(beat) - 1)
    return beat[start : max(round(to_ms / MS), start) + 1]


def _largest(waves: list[Wave], letter: str) -> Wave:
    named = (wave for wave in waves if wave.letter == letter)
    return max(named, key=lambda wave: wave.mv, default=Wave(letter, 0.0, 0.0))


def _ratio(size: float, other: float) -> float:
    return min(size / other, LARGEST_RATIO) if other else LARGEST_RATIO if size else 0.0


def _extreme(wave: Signal) -> float:
    return float(wave[np.abs(wave).argmax()])


def _above_chord(wave: Signal) -> Signal:
    return wave - np.linspace(wave[0], wave[-1], len(wave))


def _p_wave(slow: Signal, marks: Boundaries) -> float | None:
    if marks.p_on is None or marks.p_off is None:
        return None
    return _extreme(_above_chord(_between(slow, marks.p_on, marks.p_off)))


def _t_wave(slow: Signal, from_ms: float, t_off: float | None) -> float | None:
    return None if t_off is None else _extreme(_between(slow, min(from_ms, t_off), t_off))


def _u_wave(slow: Signal, t_off: float | None, next_beat_ms: float) -> float | None:
    """A hump that stands clear of both ends of the stretch after T; None if there is no room."""
    if t_off is None or next_beat_ms < t_off + 0.75 * U_TO_MS:
        return None
    stretch = _between(slow, t_off + U_FROM_MS, min(t_off + U_TO_MS, next_beat_ms))
    up = stretch.max() - max(stretch[0], stretch[-1])
    down = min(stretch[0], stretch[-1]) - stretch.min()
    size = _extreme(_above_chord(stretch))
    is_hump = (up if size > 0 else down) > LEAST_U_MV / 4
    return size if is_hump and abs(size) >= LEAST_U_MV else 0.0
