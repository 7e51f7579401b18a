"""A bed's PLETH, ABP and RESP channels, and the pulse rate and pressures that they show."""

import re

import msgspec
import numpy as np

from adapters.block import Channel, Kind, Samples
from monitor.service.beds.runner import Runner

LOOK_S = 8.0
FEWEST_PULSES = 4
LONGEST_WAIT_S = 3.0
"""A rate is given only if no pulse was this long in coming, the next one included."""

MOST_CHANNELS = 6

_RESP = re.compile(r"resp|breath", re.IGNORECASE)


class Pulses(msgspec.Struct, gc=False):
    """The pulse rate and the channel that gives it; systolic, diastolic and mean mmHg."""

    rate: int | None
    source: str | None
    pressures: tuple[int, int, int] | None


def role_of(channel: Channel) -> str | None:
    """Return how the station draws a channel that is not ECG, if it does."""
    if channel.kind in (Kind.PLETH, Kind.ABP):
        return channel.kind.value
    return "resp" if channel.kind is Kind.OTHER and _RESP.match(channel.name) else None


def read_pulses(runner: Runner) -> Pulses | None:
    """Return the last seconds' readings, or None if the feed has no PLETH or ABP."""
    stream, samples = runner.stream, runner.recent(LOOK_S)
    kinds = [channel.kind for channel in stream.channels] if stream else []
    if stream is None or samples is None or not {Kind.PLETH, Kind.ABP} & {*kinds}:
        return None
    found, now = runner.bed.pulse_times(), runner.bed.t
    rate = source = pressures = None
    for channel in sorted(stream.channels, key=lambda channel: channel.kind is not Kind.ABP):
        times = [t for t in found.get(channel.name, ()) if t > now - LOOK_S]
        if len(times) >= FEWEST_PULSES and np.diff([*times, now]).max() < LONGEST_WAIT_S:
            rate, source = round(60 / _usual(np.diff(times))), channel.name
            break
    if Kind.ABP in kinds:
        pressures = _pressures(samples[:, kinds.index(Kind.ABP)], stream.fs, rate)
    return Pulses(rate, source, pressures)


def _usual(intervals: np.typing.NDArray[np.float64]) -> float:
    """Return the mean interval, without those that span a pulse which was passed over."""
    return float(intervals[intervals < 1.7 * np.median(intervals)].mean())


def _pressures(mmhg: Samples, fs: float, rate: int | None) -> tuple[int, int, int] | None:
    """Take the median of the extremes of stretches that each hold a little over one pulse."""
    length = round(fs * (1.2 * 60 / rate if rate else 2.0))
    stretches = mmhg[len(mmhg) % length :].reshape(-1, length)
    if not len(stretches) or not np.isfinite(stretches).all():
        return None
    high, low = np.median(stretches.max(axis=1)), np.median(stretches.min(axis=1))
    return round(high), round(low), round(float(stretches.mean()))
