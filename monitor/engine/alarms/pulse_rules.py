"""What a pulse can refute. Only a clean pulse counts: doubt leaves an alarm standing."""

import numpy as np

from monitor.engine.detect.pulse import WINDOW_S, Pulses

TRANSIT_S = 0.7  # the longest that a beat's pulse takes to arrive
ALIKE = 0.85  # the least correlation of a clean pulse with the usual one
SIZES = (0.5, 2.0)  # of a clean pulse, over the usual one
STEADY = 0.2  # how far the intervals of an undisturbed pulse stray from their median


def _clean(pulses: Pulses) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    return (pulses.likeness > ALIKE) & (pulses.sizes > SIZES[0]) & (pulses.sizes < SIZES[1])


def longest_wait(channels: list[Pulses], start: float, stop: float) -> float:
    """Return the longest time without a clean pulse in a span, by the channel that has most."""
    shortest = stop - start
    for pulses in channels:
        within = pulses.between(start, stop)
        times = within.times[_clean(within)]
        if len(times) >= 3 and _clean(within).mean() > 0.7 and _clean(pulses).mean() > 0.7:
            shortest = min(shortest, float(np.diff([start, *times, stop]).max()))
    return shortest


def are_alike(channels: list[Pulses], start: float, stop: float) -> bool:
    """Tell whether a channel has real pulses in a span: several, and most of one shape."""
    spans = (pulses.between(start, stop).likeness for pulses in channels)
    return any(len(likeness) >= 4 and np.median(likeness) > ALIKE for likeness in spans)


def rate(channels: list[Pulses], start: float, stop: float) -> float | None:
    """Return the rate of a channel whose pulses are all clean and steady throughout a span."""
    for pulses in channels:
        within = pulses.between(start, stop)
        if len(within.times) >= 3 and _clean(within).all():
            intervals = np.diff(within.times)
            usual = float(np.median(intervals))
            covers = max(within.times[0] - start, stop - within.times[-1]) < 1.2 * usual + 0.3
            if covers and np.abs(intervals / usual - 1).max() < STEADY:
                return 60 / usual
    return None


def undisturbed(channels: list[Pulses], onset: float, stop: float, bpm: float) -> bool:
    """Tell whether a pulse went steadily on through what looks like a faster rhythm in the ECG."""
    pulse_bpm = rate(channels, max(onset - 2.5, stop - WINDOW_S + 2), stop)
    return pulse_bpm is not None and pulse_bpm < 0.9 * bpm
