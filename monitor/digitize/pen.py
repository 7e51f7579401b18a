"""Refines paths to a fraction of a pixel, by fitting the stroke of a round pen to the ink.

The middle of the ink is not the signal: a pen overshoots each tip by its radius, and the two
sides of a narrow wave run together. Drawing the curve and comparing it with the page allows
for both. The pen's width and blur are measured on the page itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, ndimage, optimize, signal, special

from monitor.digitize.ink import Ink
from monitor.digitize.model import MM, Mask, Plane, Series
from monitor.digitize.path import Path
from monitor.engine.dsp.jit import kernel

ROUNDS, STEPS = 3, 4  # the pen is measured again before each round
SPACING = 0.4  # pixels between the curve's points: one sample at 25 mm/s
STIFFNESS = 0.3  # the cost of a bend, against that of a wrong pixel
SHARP_BEND = 8.0  # pixels; a sharper bend, as of a pacemaker, costs its size and not its square
TIP = 1.0  # pixels
DAMPING = 0.1
OUTLIER = 0.5  # of the ink's darkness
WIDEST = 0.5 * MM  # a pen's radius


class Pen(NamedTuple):
    """A stroke's half width where it is level and where it is steep, and its blur, in pixels."""

    level: float
    steep: float
    blur: float


class _Near(NamedTuple):
    """Each pixel near a curve, and the point of the curve that is closest to it."""

    ink: Series
    piece: NDArray[np.int64]
    along: Series  # the share of the piece that lies before the point
    distance: Series
    pull: Series  # how the distance grows as the point moves down
    steepness: Series  # the squared sine of the piece's slope


@dataclass(slots=True)
class Curve:
    """A trace's heights `y` at columns `x`, which are `SPACING` apart."""

    x: Series
    y: Series


def fit_curves(ink: Ink, paths: Sequence[Path], foreign: Sequence[tuple[int, Mask]]) -> list[Curve]:
    """Return the curve of each path. `foreign` has a top row, and from it the ink of others."""
    darkest = ndimage.maximum_filter(ink.level, 5)  # a steep stroke is often paler, or not there
    level = ink.level / np.where(darkest > 1.5 * ink.faint, darkest, np.float32("nan"))
    curves, pen = [_first_guess(path) for path in paths], Pen(1.3, 1.3, 0.4)
    views = [
        np.where(
            others, np.nan, level[top : top + len(others), path.start :][:, : len(path.enters)]
        )
        for path, (top, others) in zip(paths, foreign, strict=True)
    ]

    def near(number: int) -> _Near:
        curve, reach = curves[number], max(pen.level, pen.steep) + 2 * pen.blur + 1.2
        x, y = curve.x - paths[number].start, curve.y - foreign[number][0]
        return _Near(*_nearest(views[number], x, y, reach))

    for _ in range(ROUNDS):
        pen = _measure_pen(_Near(*map(np.hstack, zip(*map(near, range(len(paths))), strict=True))))
        for number, curve in enumerate(curves):
            for _ in range(STEPS):
                curve.y += _step(curve.y, near(number), pen)
    return curves


def _first_guess(path: Path) -> Curve:
    columns = path.start + np.arange(len(path.enters))
    x = np.arange(columns[0] - 0.5, columns[-1] + 0.5 + SPACING / 2, SPACING)
    borders = np.r_[path.enters[0], (path.leaves[:-1] + path.enters[1:]) / 2, path.leaves[-1]]
    y = np.interp(x, np.r_[columns - 0.5, columns[-1] + 0.5], borders)
    y, cut = ndimage.gaussian_filter1d(y, 1.0), np.zeros(len(y))
    for sign in (1, -1):  # give back what smoothing took from the tips, beyond the pen's radius
        tips, _ = signal.find_peaks(sign * borders, prominence=MM)
        at = np.round(tips / SPACING).astype(int).clip(0, len(y) - 1)
        cut[at] = sign * (sign * (borders[tips] - y[at]) - TIP).clip(0)
    return Curve(x, y + ndimage.convolve1d(cut, np.hanning(9)))


def _drawn(pen: Pen, distance: Series, steepness: Series) -> tuple[Series, Series]:
    """Return the ink that the pen leaves at each distance, and its derivative."""
    radius = pen.level + (pen.steep - pen.level) * steepness
    inner, outer = (special.expit((side * radius - distance) / pen.blur) for side in (1, -1))
    peak = np.tanh(radius / pen.blur / 2)
    return (inner - outer) / peak, (outer * (1 - outer) - inner * (1 - inner)) / pen.blur / peak


def _measure_pen(near: _Near) -> Pen:
    some = slice(None, None, len(near.ink) // 8000 + 1)

    def misfit(sizes: Series) -> Series:
        return _drawn(Pen(*sizes), near.distance[some], near.steepness[some])[0] - near.ink[some]

    bounds = (0.3, 0.3, 0.25), (WIDEST, WIDEST, 1.5)
    fit = optimize.least_squares(
        misfit, (1.3, 1.3, 0.4), bounds=bounds, loss="soft_l1", f_scale=0.1
    )
    return Pen(*fit.x)


def _step(y: Series, near: _Near, pen: Pen) -> Series:
    """Return one damped Gauss-Newton step."""
    drawn, change = _drawn(pen, near.distance, near.steepness)
    error = near.ink - drawn
    weight = 1 / (1 + (error / OUTLIER) ** 2)
    first, second = change * near.pull * (1 - near.along), change * near.pull * near.along

    def total(values: Series, shift: int = 0) -> Series:
        return np.asarray(np.bincount(near.piece + shift, weight * values, len(y)), float)

    bands = np.zeros((3, len(y)))
    bands[0] = (total(first**2) + total(second**2, 1)) * (1 + DAMPING) + 1e-3
    bands[1] = total(first * second)
    push = total(first * error) + total(second * error, 1)
    bend = np.diff(y, 2)
    slope = ndimage.maximum_filter1d(np.abs(y[2:] - y[:-2]) / (2 * SPACING), 5)
    stiffness = STIFFNESS / np.hypot(1, bend / SHARP_BEND) / np.hypot(1, slope)
    bands[0] += np.convolve(stiffness, (1, 4, 1))
    bands[1, :-1] += np.convolve(stiffness, (-2, -2))
    bands[2, :-2] += stiffness
    push -= np.convolve(stiffness * bend, (1, -2, 1))
    limit = np.pad(np.hypot(1, slope), 1, "edge")
    return np.asarray(linalg.solveh_banded(bands, push, lower=True).clip(-limit, limit))


@kernel
def _nearest(
    view: Plane, x: Series, y: Series, reach: float
) -> tuple[Series, NDArray[np.int64], Series, Series, Series, Series]:
    """Return the fields of `_Near`, for the pixels of `view` within reach that are not NaN."""
    height, width = view.shape
    slot = np.full(view.shape, -1, np.int32)
    most = int((2 * reach + 3) * (np.abs(np.diff(y)).sum() + 2 * (2 * reach + 3) * width))
    found, pieces, count = np.empty((5, most)), np.empty(most, np.int64), 0
    for piece in range(len(x) - 1):
        dx, dy = x[piece + 1] - x[piece], y[piece + 1] - y[piece]
        top, bottom = min(y[piece], y[piece + 1]) - reach, max(y[piece], y[piece + 1]) + reach
        left, right = max(int(x[piece] - reach) + 1, 0), min(int(x[piece + 1] + reach) + 1, width)
        for row in range(max(int(top) + 1, 0), min(int(bottom) + 1, height)):
            for column in range(left, right):
                across, down = column - x[piece], row - y[piece]
                along = min(max((across * dx + down * dy) / (dx * dx + dy * dy), 0.0), 1.0)
                across, down = along * dx - across, along * dy - down
                distance, at = np.sqrt(across * across + down * down), slot[row, column]
                if distance > reach or np.isnan(view[row, column]):
                    continue
                if at < 0:
                    at = slot[row, column] = count
                    count += 1
                elif distance >= found[2, at]:
                    continue
                pieces[at], found[0, at], found[1, at] = piece, view[row, column], along
                found[2, at], found[3, at] = distance, down / (distance + 1e-9)
                found[4, at] = dy * dy / (dx * dx + dy * dy)
    ink, share, distances, pull, steepness = found[:, :count]
    return ink, pieces[:count], share, distances, pull, steepness
