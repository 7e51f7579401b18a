"""Timelines with known beats, for the reports' arithmetic."""

import math

import numpy as np

from monitor.reports.timeline import Timeline, touches


def timeline(times, labels=None, rhythms=None, lost=()):
    """`lost` lists the unreadable seconds."""
    times = np.array(times, float)
    readable = np.ones(math.floor(times[-1]) + 1, bool)
    readable[list(lost)] = False
    labels = np.array(list(labels or "N" * len(times)))
    joined = ~touches(times, ~readable)
    return Timeline(len(readable), readable, times, labels, joined, rhythms or {}, {}, ~readable)
