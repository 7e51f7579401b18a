"""The Holter report's trends of intervals and ST levels."""

import math

import numpy as np
from markupsafe import Markup

from monitor.reports import svg
from monitor.reports.figures import Figures
from monitor.reports.plots import AF, LINE, WIDTH_MM, Axis, lane, rule, time_ticks
from monitor.reports.timeline import Timeline, flag_seconds
from monitor.reports.wording import INTERVAL_NAMES, LABEL_COLOURS, Clock, duration

TOP_MM, ROW_MM, GAP_MM, LANE_MM = 5.0, 10.0, 3.5, 3.4
LEAST_RANGE_MS = {"pr_ms": (120, 200), "qrs_ms": (60, 120), "qtcf_ms": (360, 460)}
STEP_MS, STEP_MV = 20, 0.2
LANES = {
    "av_block_3": "AV block III",
    "av_block_2": "AV block II",
    "st_change": "ST change",
    "long_qtc": "Long QTc",
}

Values = list[float | None]


def trends(figures: Figures, timeline: Timeline, clock: Clock) -> Markup:
    """Return PR, QRS, QTc and each lead's ST level over time, above the alarms on them."""
    trend, x = figures.wave_trend, Axis(0, timeline.seconds, 27, WIDTH_MM - 5)
    rows = [
        (INTERVAL_NAMES[name], "ms", values, _range([*least, *values], STEP_MS), LINE)
        for name, least in LEAST_RANGE_MS.items()
        if (values := trend.intervals.get(name))
    ]
    levels = [abs(mv) for values in trend.st_mv.values() for mv in values if mv]
    _, most = _range([STEP_MV, *levels], STEP_MV)  # one scale, so that leads can be compared
    rows += [
        (f"ST {lead[:8]}", "mV", values, (-most, most), AF) for lead, values in trend.st_mv.items()
    ]
    top = TOP_MM + len(rows) * (ROW_MM + GAP_MM)
    bottom = top + len(LANES) * LANE_MM
    parts = time_ticks(x, clock, TOP_MM, bottom)
    parts.append(svg.text(x.start, 2.8, f"Medians in steps of {duration(trend.step_s)}"))
    for place, (name, unit, values, (low, high), colour) in enumerate(rows):
        ceiling = TOP_MM + place * (ROW_MM + GAP_MM)
        y = Axis(low, high, ceiling + ROW_MM, ceiling)
        parts += [*_scale(x, y, name, unit), _steps(x, y, trend.step_s, values, colour)]
    for place, (condition, name) in enumerate(LANES.items()):
        flags = flag_seconds(timeline.alarms.get(condition, ()), len(timeline.readable))
        parts += lane(x, top + place * LANE_MM, name, flags, LABEL_COLOURS["V"])
    return svg.picture(WIDTH_MM, bottom + 4, "Intervals and ST levels over time", parts)


def _range(values: Values, step: float) -> tuple[float, float]:
    known = [value / step for value in values if value is not None]
    return step * math.floor(min(known)), step * math.ceil(max(known))


def _scale(x: Axis, y: Axis, name: str, unit: str) -> list[Markup]:
    middle = (y.low + y.high) / 2
    parts = [svg.text(0, y(middle), name, fill=svg.INK), svg.text(0, y(middle) + 3, unit)]
    for value in y.low, middle, y.high:
        parts.append(rule(x, y(value)))
        parts.append(svg.text(x.start - 1.5, y(value) + 0.7, f"{value:g}", "end", size=2))
    return parts


def _steps(x: Axis, y: Axis, step_s: int, values: Values, colour: str) -> Markup:
    edges = np.minimum(step_s * np.arange(len(values) + 1), x.high)
    path = svg.polyline(np.repeat(x(edges), 2)[1:-1], np.repeat(y(np.array(values, float)), 2))
    return svg.stroke(path, colour, 0.3)
