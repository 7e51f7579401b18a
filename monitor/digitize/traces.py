"""Traces every lead of a page, and says which parts of each were really seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from monitor.digitize.columns import MARGIN, Column
from monitor.digitize.ink import Ink
from monitor.digitize.model import FS, MM, Mask, Series, without_short
from monitor.digitize.path import Path, Terrain
from monitor.digitize.pen import Curve, fit_curves

BRIDGE_MM = 1.2  # a longer gap could hide a wave, and stays missing
SCRAP_MM = 8.0  # less ink than this between gaps may be a label
BORROWED_MM = 6.0  # two traces do not run together for longer
END_POINTS, LEVEL_MM = 6, 1.0  # an end is level if so many points stay within this height
PAD = MM  # rows around a path that the pen may reach


@dataclass(frozen=True, slots=True)
class Trace:
    """One lead in one row: the page's column and row for each sample, NaN if it was not seen."""

    row: int
    first_sample: int
    x: Series
    y: Series


def trace_columns(
    ink: Ink,
    terrain: Terrain,
    baselines: Sequence[float],
    columns: Sequence[Column],
    rows: range,
    speed: float,
) -> list[Trace]:
    """Return the traces of some rows, column by column. The other rows only claim their ink."""
    present, places = ink.present, []
    paths, foreign, seen = [], [], []
    for column in columns:
        found, claims = terrain.follow_all(baselines, column.clear)
        for row in rows:
            places.append((row, column))
            paths.append(found[row])
            foreign.append(_foreign(found[row], claims))
            seen.append(_seen(found[row], present, claims > 1, baselines, row))
    curves = fit_curves(ink, paths, foreign)
    return [
        _sample(curve, known, *place, speed)
        for curve, known, place in zip(curves, seen, places, strict=True)
    ]


def _foreign(path: Path, claims: NDArray[np.int8]) -> tuple[int, Mask]:
    rows, _ = path.pixels()
    top = max(int(rows.min()) - PAD, 0)
    path.claim(claims, -1)
    others = claims[top : rows.max() + PAD, path.start : path.start + len(path.enters)] > 0
    path.claim(claims, 1)
    return top, others


def _seen(path: Path, present: Mask, shared: Mask, baselines: Sequence[float], row: int) -> Mask:
    """Return for each column whether the path is on its own trace, or bridges a short gap."""
    inked = path.share(present)
    nearest = np.abs(path.middle[:, None] - baselines).argmin(axis=1)
    borrowed = without_short((path.share(shared) > 0.5) & (nearest != row), BORROWED_MM * MM)
    own = (inked > 0.15) & ~borrowed
    seen = without_short(~without_short(~own, BRIDGE_MM * MM), SCRAP_MM * MM)
    within = np.maximum.accumulate(own) & np.maximum.accumulate(own[::-1])[::-1]
    return np.asarray(seen & ndimage.binary_dilation(within))


def _sample(curve: Curve, seen: Mask, row: int, column: Column, speed: float) -> Trace:
    step = speed * MM / FS
    x = column.start + step * np.arange(round((column.stop - column.start) / step))
    at = np.round(x).astype(int) - column.clear[0]
    # A level line goes on under its neighbour's first ink. Where a steep one goes is not known.
    ends = curve.y[:END_POINTS], curve.y[-END_POINTS:]
    before, after = (MARGIN + 0.5 if np.ptp(end) < LEVEL_MM * MM else 0 for end in ends)
    covered = (x > curve.x[0] - before) & (x < curve.x[-1] + after)
    known = covered & seen.take(at, mode="clip")
    return Trace(
        row, column.first_sample, x, np.where(known, np.interp(x, curve.x, curve.y), np.nan)
    )
