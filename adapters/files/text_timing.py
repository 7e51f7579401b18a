"""Takes a text file's rate and gaps from its time column."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from adapters.errors import InputError
from adapters.files.base import NO_RATE, RATE_TOLERANCE
from adapters.files.text_layout import Column
from adapters.files.text_titles import SECONDS_PER_UNIT
from adapters.files.timeline import DAY_S, Timeline

ECG_RATES_HZ = (50, 10_000)
"""Narrower than the factor of 1000 between time units, so that at most one unit fits a column."""

GAP_STEPS = 1.5
UNEVEN_GAP_S = 0.25
"""The shortest gap that is believed between times that are uneven anyway."""

SHORT = 0.49  # of the usual step: rounding never makes a step shorter
RARE, STEADY = 0.01, 0.95  # fractions of the steps
STEP_BATCH = 1 << 16
CATCH_UP_S = 10.0
"""Rows that came late have caught up within this time. If they have not, some were lost."""

FEWEST_BURSTS = 5

Steps = NDArray[np.float64]
Times = Callable[[int, int], Steps]
"""Returns the times of a span of rows, as far as there are any."""


def time_rows(column: Column, rows: int, times: Times, fs: float | None) -> tuple[float, Timeline]:
    """Return the rate and the timeline.

    `fs` is the rate known from elsewhere. Only the even times of a sampling clock outrank it, and
    never times of arrival, which come in bursts, jitter or step back.
    """

    def steps() -> Iterator[Steps]:
        for start in range(0, rows - 1, STEP_BATCH):
            yield _unwrapped(np.diff(times(start, start + STEP_BATCH + 1)), column)

    head = next(steps(), np.empty(0))
    if not (head > 0).any():
        fs = _needed(fs, "the time column does not advance")
        return fs, Timeline(rows, [], [], fs)
    usual, mean = float(np.median(head)), _mean_step(head)
    longest = _longest_step(head, usual) if usual > 0 else 0.0
    long = head[head > longest]
    bursts = len(long) >= FEWEST_BURSTS and long.sum() > head.sum() / 2
    even = usual > 0 and np.mean(head < usual * SHORT) < RARE and not bursts
    unit_s = _seconds_per_unit(column, usual if even else mean, fs)
    if fs is not None and even:
        stray = any((batch < usual * SHORT).any() for batch in steps())
        paced = [abs(step * unit_s * fs - 1) for step in (mean, head[head <= longest].mean())]
        even = not stray and not paced[0] < RATE_TOLERANCE < paced[1]
    if not even:
        pace = f"about {1 / (mean * unit_s):.4g} rows a second"
        fs = _needed(fs, f"the times are too coarse or uneven to tell the rate ({pace})")
        return fs, _by_arrival(column, rows, times, steps(), unit_s * fs, fs)
    breaks, gaps, span = _scan(steps(), longest, usual)
    error = float(np.ptp(head[head <= longest])) * math.sqrt(len(gaps) + 1) / span
    measured = _roundest((rows - 1 - len(gaps)) / (span * unit_s), error)
    fs = fs if fs and math.isclose(fs, measured, rel_tol=RATE_TOLERANCE) else measured
    return fs, Timeline(rows, breaks, np.maximum(np.rint(gaps * unit_s * fs) - 1, 0), fs)


def _mean_step(head: Steps) -> float:
    """The usual pace over long spans, which a jump of the clock does not move."""
    times, span = np.cumsum(np.r_[0, head]), max(len(head) // 4, 1)
    paces = (times[span:] - times[:-span]) / span
    return float(np.median(paces[paces > 0]) if (paces > 0).any() else head.max())


def _by_arrival(
    column: Column, rows: int, times: Times, batches: Iterator[Steps], per_unit: float, fs: float
) -> Timeline:
    """Find the gaps after which the rows stay late. `per_unit` is the samples in a unit of time."""
    reach, least, row = round(CATCH_UP_S * fs) + 1, UNEVEN_GAP_S * fs, 1
    breaks: list[int] = []
    gaps: list[float] = []
    for batch in batches:
        for at in (row + np.flatnonzero(batch * per_unit > least)).tolist():
            first = max(at - reach, *breaks[-1:], 0)
            steps = _unwrapped(np.diff(times(first, at + reach)), column)
            late = np.cumsum(np.r_[0, steps * per_unit - 1])
            before = np.quantile(late[: at - first], RARE, method="higher")
            lost = min(late[at - first :].min() - before, steps[at - first - 1] * per_unit - 1)
            if lost > least and rows - at > fs:  # the last rows had no time to catch up
                breaks.append(at)
                gaps.append(round(lost))
        row += len(batch)
    return Timeline(rows, breaks, gaps, fs)


def _needed(fs: float | None, cause: str) -> float:
    if fs is None:
        raise InputError(f"{cause}; {NO_RATE}")
    return fs


def _unwrapped(steps: Steps, column: Column) -> Steps:
    """Undo midnight on a clock, and the restart of a counter."""
    if column.counts_samples:
        return np.where(steps < 0, 1.0, steps)
    if not column.clock:
        return steps
    return np.where((steps >= -DAY_S) & (steps < -DAY_S / 2), steps + DAY_S, steps)


def _seconds_per_unit(column: Column, step: float, fs: float | None) -> float:
    if column.clock:
        return 1.0
    if not column.counts_samples and column.units.casefold() in SECONDS_PER_UNIT:
        return SECONDS_PER_UNIT[column.units.casefold()]
    if column.counts_samples:
        return 1 / _needed(fs, f"the column {column.name!r} counts samples, not time")
    if step == 1:
        return 1 / _needed(fs, "the time column rises by 1, which may be samples or milliseconds")
    low, high = ECG_RATES_HZ
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if low <= 1 / (step * unit_s) <= high:
            return unit_s
    return 1 / (step * _needed(fs, f"the time column rises by {step:g}, in unknown units"))


def _longest_step(head: Steps, usual: float) -> float:
    """The longest step that is no gap. At 800 Hz in whole milliseconds, every fourth one is 2."""
    is_last_digit = abs(math.log10(usual) - round(math.log10(usual))) < 1e-3
    doubled = np.isclose(head, 2 * usual, rtol=0.01, atol=0)
    spacing = np.diff(np.flatnonzero(doubled))
    # Rounding doubles steps at a steady pace, and lost rows do not.
    steady = len(spacing) > 0 and np.mean(np.abs(spacing - np.median(spacing)) <= 1) > STEADY
    rounded = is_last_digit and doubled.mean() > RARE and steady
    return usual * (GAP_STEPS + 1 if rounded else GAP_STEPS)


def _scan(batches: Iterator[Steps], longest: float, slack: float) -> tuple[Steps, Steps, float]:
    """The rows that follow a gap, the steps across the gaps, and the sum of all other steps."""
    breaks, gaps, span, row = [], [], 0.0, 1
    for steps in batches:
        if len(back := np.flatnonzero(steps < -slack / 2)):
            raise InputError(
                f"the time goes backwards at sample row {row + back[0] + 1}; "
                f"sort the rows by time, split the file there, or {NO_RATE}"
            )
        at = np.flatnonzero(steps > longest)
        breaks.append(at + row)
        gaps.append(steps[at])
        span += float(steps[steps <= longest].sum())
        row += len(steps)
    return np.concatenate(breaks), np.concatenate(gaps), span


def _roundest(fs: float, error: float) -> float:
    """The rate with the fewest decimals within the relative error that rounded times leave."""
    nearby = (round(fs, decimals) for decimals in range(6))
    return next((near for near in nearby if abs(near - fs) <= fs * (error + 1e-6)), fs)
