"""How far each lead can be trusted at the moment of a beat.

A lead's weight is the inverse of the shape error to be expected of it. That error grows with the
noise around the beat, and with how poorly the lead's recent beats have matched their templates.
"""

import math

import numpy as np

from monitor.engine.dsp.conditioning import QUIET_MV
from monitor.engine.dsp.jit import Row, Table, part
from monitor.engine.dsp.timebase import FRAME, FRAME_MASK

LEAST_ERROR = 0.01  # the beat-to-beat variation of a perfect lead
NOISE_ERROR = 4.0  # the error at a signal-to-noise ratio of one
SCATTER_SHARE = 0.6
BLOCKED_ERROR = 1.0  # for a lead that shows no complex and lies far off its baseline
BLOCKED_MV = 0.7
RETURNING_ERROR = 0.6  # for a lead that has only just come back
STILL_MV = 0.001
VANISHED = -1.5  # a peak this far under the typical one, as a logarithm, is no complex
SCATTER_GAIN = 0.15  # a beat's share in the running scatter
DOUBTFUL_GAIN = 0.4
FIRST_BEATS = 6
LEVEL_STEP = 0.15  # the most that one beat moves the typical level, as a logarithm

# Windows, in frames from the beat.
_COMPLEX = 2
_FLANK = 7
_RETURN = 11
_CONTEXT = 25
_RECENT = 55

LEAD = np.dtype(
    [
        ("typical", "f8"),  # logarithm of the usual QRS-band peak; NaN before the first beat
        ("beats", "i8"),
        ("scatter", "f8"),  # running shape error of its beats
        ("baseline", "f8"),  # where the trace usually lies before a beat, in mV
        ("weight", "f8"),  # the rest describe the complex last weighed; weights sum to 1 or 0
        ("error", "f8"),
        ("peak", "f8"),  # logarithms of QRS-band levels: of the complex,
        ("floor", "f8"),  # and of the second around it
        ("level", "f8"),  # where the trace lies before it
    ]
)


def new_leads(count: int) -> Table:
    """Return the state of leads that have shown no beat yet."""
    leads = np.zeros(count, LEAD)
    leads["typical"], leads["baseline"], leads["scatter"] = np.nan, np.nan, 0.05
    return leads


@part
def is_stuck(frame: Row, lead: Row) -> bool:
    """Tell whether a frame lies still, far from the baseline: at the amplifier's limit."""
    return bool(
        0 <= frame.high - frame.low < STILL_MV and abs(frame.low - lead.baseline) > BLOCKED_MV
    )


@part
def _is_readable(frames: Table, index: int, centre: int) -> bool:
    lost, low, high = 0, np.inf, -np.inf
    for k in range(centre - _COMPLEX, centre + _COMPLEX + 1):
        frame = frames[index, k & FRAME_MASK]
        lost += frame.missing + frame.lead_off
        low, high = min(low, frame.low), max(high, frame.high)
    return lost <= FRAME and high - low > STILL_MV


@part
def _measure(frames: Table, index: int, centre: int, lead: Row) -> None:
    peak = recent = math.log(QUIET_MV)
    total, count, returning = 0.0, 0, False
    for k in range(max(centre - _RECENT, 0), centre + _FLANK + 1):
        frame = frames[index, k & FRAME_MASK]
        recent = max(recent, frame.log_qrs)
        if k >= centre - _CONTEXT:
            total, count = total + frame.log_qrs, count + 1
            if abs(k - centre) <= _COMPLEX:
                peak = max(peak, frame.log_qrs)
            if -_RETURN <= k - centre <= _COMPLEX:
                returning |= frame.missing + frame.lead_off > FRAME // 2 or is_stuck(frame, lead)
    lead.peak, lead.floor = peak, total / count
    # A lead whose beats have vanished is quiet, but it is not good.
    signal = recent if lead.beats < FIRST_BEATS else min(recent, lead.typical)
    noise = NOISE_ERROR * math.exp(2 * (lead.floor - signal))
    lead.error = LEAST_ERROR + SCATTER_SHARE * lead.scatter + noise + RETURNING_ERROR * returning
    start = frames[index, max(centre - _COMPLEX, 0) & FRAME_MASK]  # none precedes the stream
    lead.level = start.low if start.low <= start.high else lead.baseline
    if peak - lead.typical < VANISHED and abs(lead.level - lead.baseline) > BLOCKED_MV:
        lead.error += BLOCKED_ERROR  # an amplifier that is recovering from an overload


@part
def weigh(frames: Table, leads: Table, at: int) -> float:
    """Weigh the leads for a complex at sample `at`; return the expected error, or 0 if blind."""
    total, count = 0.0, 0
    for index, lead in enumerate(leads):
        lead.weight = 0.0
        if _is_readable(frames, index, at // FRAME):
            _measure(frames, index, at // FRAME, lead)
            lead.weight = 1 / lead.error
            total, count = total + lead.weight, count + 1
    if not count:
        return 0.0
    error = 0.0
    for lead in leads:
        lead.weight /= total
        error += lead.weight * lead.error
    return error


@part
def note_beat(lead: Row, error: float, sure: bool) -> None:
    """Learn from the complex last weighed, which was a beat with this shape error."""
    gain = 1.0 if sure else DOUBTFUL_GAIN
    lead.scatter += gain * SCATTER_GAIN * (min(error, 3 * lead.scatter + 0.05) - lead.scatter)
    if math.isnan(lead.typical):
        lead.typical, lead.baseline = lead.peak, lead.level
    lead.baseline += 0.05 * (lead.level - lead.baseline)
    lead.beats += 1
    if lead.beats <= FIRST_BEATS:  # the very first may have been noise in another lead
        lead.typical = max(lead.typical, lead.peak - 0.3)
    lead.typical += gain * max(-LEVEL_STEP, min(0.3 * (lead.peak - lead.typical), LEVEL_STEP))
