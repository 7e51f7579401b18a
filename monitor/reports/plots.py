"""The Holter report's plots. Their size does not grow with the recording."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from monitor.reports import hrv, svg
from monitor.reports.episodes import rhythm_spans
from monitor.reports.rates import RateSeries
from monitor.reports.timeline import Flags, Floats, Span, Timeline, flag_seconds, stretches
from monitor.reports.wording import LABEL_COLOURS, Clock, duration

WIDTH_MM, PANEL_MM = 185.0, 60.0
MOST_BINS = 360
BIN_CHOICES_S = (10, 30, 60, 120, 300, 600, 1800, 3600)
TICK_CHOICES_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 43_200, 86_400)
POINCARE_CELLS = 80
LINE, RANGE, RULE, AF, UNREADABLE = "#12476b", "#b9d3e6", "#dde2e7", "#7b4bb3", "#8d97a1"


class Axis(NamedTuple):
    """Maps the values from `low` to `high` onto the millimetres from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: Any) -> Any:
        """Return the place of a value, or of an array of them."""
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self, most: int = 5) -> list[float]:
        """Return round values along the axis."""
        rough = (self.high - self.low) / most
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(decade * n for n in (1, 2, 5, 10) if decade * n >= rough)
        first, last = math.ceil(self.low / step), math.floor(self.high / step + 1e-9)
        return [round(n * step, 9) for n in range(first, last + 1)]


def trend(timeline: Timeline, rates: RateSeries, clock: Clock, vtach_bpm: float) -> Markup:
    """Return the heart rate over time, above the ectopy, pauses, episodes and unreadable time."""
    step = _choose(BIN_CHOICES_S, timeline.seconds / MOST_BINS)
    edges = np.append(np.arange(0, timeline.seconds, step), timeline.seconds)
    x = Axis(0, timeline.seconds, 19, WIDTH_MM - 5)
    parts = [*time_ticks(x, clock, 4, 69.4), *_rate_band(x, edges, rates)]
    parts.append(svg.text(x.start, 2.5, f"Mean rate and range (bpm) in steps of {duration(step)}"))
    parts.append(
        svg.text(x.end, 2.5, "Time of day" if clock.known else "Elapsed, from 00:00 (h:min)", "end")
    )
    for label, floor in ("V", 47), ("S", 55):
        counts = np.histogram(timeline.times[timeline.labels == label], edges)[0].astype(float)
        y = Axis(0, max(counts.max(), 1), floor, floor - 6.5)
        parts += [_bars(x(edges), y, counts, LABEL_COLOURS[label]), rule(x, floor)]
        parts.append(svg.text(x.start - 1.5, floor - 3, f"{label} beats", "end"))
        parts.append(svg.text(x.start - 1.5, floor - 0.3, f"max {counts.max():.0f}", "end", size=2))
    paused = np.zeros_like(timeline.readable)
    for pause in rates.pauses:
        paused[int(pause.t) : math.ceil(pause.t + pause.seconds)] = True
    parts += lane(x, 56.2, "Pauses", paused, svg.INK)
    parts += lane(x, 59.6, "AF", timeline.during("afib") & timeline.readable, AF)
    spans = rhythm_spans(timeline, rates.pauses, vtach_bpm)
    runs = (Span(start, max(end, start + 1)) for start, end in spans["vtach"] + spans["vfib"])
    parts += lane(x, 63.0, "VT, VF", flag_seconds(runs, len(paused)), LABEL_COLOURS["V"])
    parts += lane(x, 66.4, "Not analysed", ~timeline.readable, UNREADABLE)
    return svg.picture(WIDTH_MM, 73.5, "Heart rate and events over time", parts)


def poincare(nn: hrv.Intervals) -> Markup:
    """Return each NN interval against the one before. Darker cells hold more."""
    low, high = _range(nn.ms)
    x, y = Axis(low, high, 11, 55), Axis(low, high, 48, 4)
    counts, edges, _ = np.histogram2d(*nn.pairs(), POINCARE_CELLS, [[low, high]] * 2)
    shades = np.ceil(4 * np.log1p(counts) / np.log1p(max(counts.max(), 1)))
    side = (x.end - x.start) / POINCARE_CELLS
    parts = _frame(x, y, "NN interval (ms)", "Next NN interval (ms)")
    parts.append(svg.stroke(svg.polyline([x.start, x.end], [y.start, y.end]), UNREADABLE, 0.12))
    for shade in range(1, 5):
        cells = np.argwhere(shades == shade)
        path = "".join(svg.box(x(edges[i]), y(edges[j + 1]), side, side) for i, j in cells)
        parts.append(svg.element("path", d=path, fill=LINE, fill_opacity=0.1 + 0.225 * shade))
    return svg.picture(PANEL_MM, 56, "Poincaré plot", parts)


def distribution(nn: hrv.Intervals) -> Markup:
    """Return the histogram of the NN intervals."""
    edges, counts = hrv.histogram(nn.ms)
    x, y = Axis(*_range(edges), 11, 55), Axis(0, 1.05 * counts.max(), 48, 4)
    parts = [*_frame(x, y, "NN interval (ms)", "Intervals"), _bars(x(edges), y, counts, LINE)]
    return svg.picture(PANEL_MM, 56, "Histogram of NN intervals", parts)


def spectrum(found: hrv.Spectrum) -> Markup:
    """Return the power density on a logarithmic scale, with its bands."""
    shown = (found.hz >= hrv.VLF_HZ[0]) & (found.hz <= hrv.HF_HZ[1])
    hz, level = found.hz[shown], np.log10(np.maximum(found.density[shown], 1))
    x = Axis(0, hrv.HF_HZ[1], 11, 55)
    y = Axis(math.floor(level.min()), math.floor(level.max()) + 1, 48, 4)
    parts = []
    bands = (
        ("VLF", hrv.VLF_HZ, "#eef1f4"),
        ("LF", hrv.LF_HZ, "#e0ecf5"),
        ("HF", hrv.HF_HZ, "#e8f3ea"),
    )
    for name, (low, high), fill in bands:
        parts.append(svg.element("path", d=svg.box(x(low), 4, x(high) - x(low), 44), fill=fill))
        parts.append(svg.text(x((low + high) / 2), 46.5, name, "middle", size=2.2))
    decades = [float(n) for n in range(int(y.low), int(y.high) + 1)]
    parts += _frame(x, y, "Frequency (Hz)", "Power (ms²/Hz)", decades, lambda n: _short(10**n))
    parts.append(svg.stroke(svg.polyline(x(hz), y(level)), LINE, 0.3))
    return svg.picture(PANEL_MM, 56, "Spectrum of NN intervals", parts)


def _choose(choices: tuple[int, ...], least: float) -> int:
    return next((c for c in choices if c >= least), choices[-1] * math.ceil(least / choices[-1]))


def _range(ms: Floats) -> tuple[float, float]:
    return 100 * math.floor(ms.min() / 100 - 0.25), 100 * math.ceil(ms.max() / 100 + 0.25)


def _short(value: float) -> str:
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1000:g}k" if value >= 10_000 else f"{value:g}"


def rule(x: Axis, y: float) -> Markup:
    """Return a faint line along an axis."""
    return svg.stroke(f"M{x.start:g},{y:.2f}H{x.end:g}", RULE, 0.15)


def _frame(
    x: Axis,
    y: Axis,
    across: str,
    up: str,
    y_ticks: list[float] | None = None,
    name: Callable[[float], str] = _short,
) -> list[Markup]:
    parts = [svg.text((x.start + x.end) / 2, y.start + 7, across, "middle")]
    parts.append(svg.text(x.start, y.end - 1.5, up))
    for value in y_ticks or y.ticks():
        parts += [rule(x, y(value)), svg.text(x.start - 1, y(value) + 0.9, name(value), "end")]
    for value in x.ticks():
        parts.append(svg.stroke(f"M{x(value):.2f},{y.start:g}V{y.end:g}", RULE, 0.15))
        parts.append(svg.text(x(value), y.start + 3.3, f"{value:g}", "middle"))
    border = svg.box(x.start, y.end, x.end - x.start, y.start - y.end)
    return [*parts, svg.stroke(border, UNREADABLE, 0.15)]


def _bars(edges: Floats, y: Axis, values: Floats, fill: str) -> Markup:
    boxes = (
        svg.box(left, y(value), right - left, y.start - y(value))
        for (left, right), value in zip(pairwise(edges), values, strict=True)
        if value
    )
    return svg.element("path", d="".join(boxes), fill=fill)


def time_ticks(x: Axis, clock: Clock, top: float, bottom: float) -> list[Markup]:
    """Return upright lines at round times, with the times below them."""
    step, parts = _choose(TICK_CHOICES_S, x.high / 12.5), []
    for t in np.arange(-clock.offset % step, x.high + 1e-6, step).tolist():
        words = clock.digits(t) if step < 60 else clock.digits(t)[:-3]
        parts.append(svg.stroke(f"M{x(t):.2f},{top:g}V{bottom:g}", RULE, 0.15))
        parts.append(svg.text(x(t), bottom + 3, words, "middle"))
    return parts


def _rate_band(x: Axis, edges: Floats, rates: RateSeries) -> list[Markup]:
    bins = [rates.between(*span) for span in pairwise(edges)]
    mean = np.array([b.mean_bpm if b.min else None for b in bins], float)  # not of stray beats
    ranges = [
        (span, b.min.bpm, b.max.bpm)
        for span, b in zip(pairwise(x(edges)), bins, strict=True)
        if b.min and b.max
    ]
    values = [50, 100, *mean[np.isfinite(mean)], *(bpm for _, *both in ranges for bpm in both)]
    y = Axis(20 * math.floor(min(values) / 20), 20 * math.ceil(max(values) / 20), 38, 4)
    parts = []
    for bpm in y.ticks(7):
        parts += [rule(x, y(bpm)), svg.text(x.start - 1.5, y(bpm) + 0.9, f"{bpm:g}", "end")]
    band = "".join(svg.box(a, y(high), b - a, y(low) - y(high)) for (a, b), low, high in ranges)
    steps = svg.polyline(np.repeat(x(edges), 2)[1:-1], np.repeat(y(mean), 2))
    return [*parts, svg.element("path", d=band, fill=RANGE), svg.stroke(steps, LINE, 0.28)]


def lane(x: Axis, top: float, name: str, flags: Flags, fill: str) -> list[Markup]:
    """Draw flagged seconds as a bar, in which even one second is wide enough to see."""
    cells = np.zeros(4 * MOST_BINS, bool)
    scale = len(cells) / x.high
    for first, stop in stretches(flags):
        cells[int(first * scale) : math.ceil(stop * scale)] = True
    path = "".join(
        svg.box(x(first / scale), top, max(x(stop / scale) - x(first / scale), 0.2), 2.4)
        for first, stop in stretches(cells)
    )
    return [
        svg.element("path", d=svg.box(x.start, top, x.end - x.start, 2.4), fill="#f1f3f5"),
        svg.element("path", d=path, fill=fill),
        svg.text(x.start - 1.5, top + 2.1, name, "end"),
    ]
