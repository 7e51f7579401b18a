"""The state of the beat loop at the end of a second, as the alarm rules read it."""

import msgspec


class Survey(msgspec.Struct, frozen=True, gc=False):
    """Times are in seconds of the stream."""

    now: int  # the sample at which it was taken
    beats: int  # how many of the beats that are reported with it came before it
    latest: float  # the last beat, or a later complex that may yet prove to be one
    sure: float  # the last beat that was more than a guess
    copies: int  # how many beats in a row were close copies of a known one
    paced: float  # the recent share of paced beats
    # From the reader's `Glance`:
    qrs: float
    tachy: float
    noise: float
    doubt: float
    spike: float
    # From `AtrialFibrillation`:
    af_active: bool
    af_since: float
    af_rr: float
    af_novelty: float
    af_likeness: float
