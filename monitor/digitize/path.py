"""Follows traces from left to right, pixel by pixel, as the cheapest paths through the ink.

Paper costs, so a path bridges a short gap but does not leave its trace for a label. Over a long
gap it is lifted, which is cheaper than following text or the next row. The spine of a steep stroke
pays, so a path climbs to the tip of a narrow wave. It pays only one path, and the pay is raised by
steps: where two traces meet, the one that need not turn gets there first.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from monitor.digitize.ink import Ink
from monitor.digitize.model import MM, Mask, Plane, Series
from monitor.engine.dsp.jit import kernel

FADING = (0.6, 0.9)  # the darkness of steep strokes against that of level ones
CLEAN = 0.1  # the darkest streaks that are expected even on a clean page
DIRTY = 0.3  # streaks that are as dark as a steep stroke
SMALL_MM = 4.5
QRS_MM = 1.5  # climbed within 1 mm, in two rows
IN_QRS = 0.55  # of the evidence that a stroke needs elsewhere
# The costs:
LOOSE_END = 0.1  # each step from the baseline, at a path's two ends
BARE = (0.15, 0.7)  # a vertical step on bare paper, for each of those
LABEL = 0.3  # a column of a label
ACROSS = 1.5  # a column of bare paper
PALE = 0.3  # a column of the palest ink, which keeps a path to the middle of its line
CLIMB = 0.02  # any vertical step
TURN = 2.5  # starting a steep stroke
SHARED, SHARED_CLIMB = 0.4, 0.03  # a column, and a step, of another path's ink
STRAY = 0.5  # a column that lies `STRAY_MM` from the baseline; it grows with the square
STRAY_MM = 20.0
LIFT, LIFTED = 18.0, 0.5  # lifting the pen or setting it down, and each column between
PAYS = (0.06, 0.12, 0.3, 0.3)
REACH_MM = 60.0
CLAIM = 2  # pixels on each side of a path
FLAT, UP, DOWN = range(3)
LANDING = 9  # as a source: the path was lifted in the column before


@dataclass(frozen=True, slots=True)
class Path:
    """The rows at which a path enters and leaves each column, from column `start`."""

    start: int
    enters: NDArray[np.int64]
    leaves: NDArray[np.int64]

    @property
    def middle(self) -> Series:
        """Its height in each column."""
        return (self.enters + self.leaves) / 2

    def pixels(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the rows and columns of all its pixels."""
        counts = np.abs(self.leaves - self.enters) + 1
        columns = np.repeat(np.arange(len(counts)), counts)
        tops = np.minimum(self.enters, self.leaves) - np.cumsum(counts) + counts
        return tops[columns] + np.arange(len(columns)), columns + self.start

    def share(self, mask: Mask) -> Series:
        """Return for each column the share of its pixels that lie in `mask`."""
        rows, columns = self.pixels()
        at = columns - self.start
        return np.asarray(np.bincount(at, mask[rows, columns]) / np.bincount(at))

    def claim(self, claims: NDArray[np.int8], change: int) -> None:
        """Add `change` to the pixels on and beside the path."""
        _claim(claims.T, self.start, self.enters, self.leaves, change)


class Terrain:
    """What each pixel of a page costs. `streaks` is how dark the grid's remains can be."""

    def __init__(self, ink: Ink) -> None:
        level = np.ascontiguousarray(ink.level.T)  # the search runs down the columns
        self._paper = (1.5 - level / ink.faint).clip(0, 1)
        self._across = ACROSS * self._paper + PALE * (1 - level).clip(0)
        smooth = ndimage.gaussian_filter(level, (0.7, 2.0), truncate=2)
        blank = ndimage.maximum_filter(level[::2, ::2], 5) < 0.7
        streaks = max(float(np.percentile(np.append(smooth[::2, ::2][blank], 0), 99)), CLEAN)
        spine = (smooth >= np.roll(smooth, 1, 0)) & (smooth > np.roll(smooth, -1, 0))
        self._strokes, self.streaks = spine * np.minimum(smooth, 2 * level), streaks
        self._spine = self._surely(self._strokes, 1.0)
        self._level, self._unclaimed = level, np.zeros(level.shape, np.int8).T

    def _surely(self, strokes: Plane, doubt: float) -> Plane:
        """Return from 0 to 1 how far strokes are darker than the streaks that the grid left."""
        above = strokes / self.streaks - doubt
        return np.asarray(above.clip(0, 1), np.float32)

    def learn_strokes(self, paths: Sequence[Path]) -> None:
        """Expect steep strokes to fade as those of rough paths do, and most where these climb.

        A thermal printer's fast strokes are pale, and a QRS is in every row at the same time.
        """
        heights = np.array([path.middle for path in paths])
        swings = np.sort(ndimage.morphological_gradient(heights, (1, MM)), axis=0)
        dirty = self.streaks > DIRTY
        qrs = ndimage.maximum_filter1d(swings[-1 if dirty else -2] > QRS_MM * MM, MM)
        zone = np.ix_(qrs, np.ones(self._spine.shape[1], bool))
        if dirty:  # streaks would lengthen large waves, but hide all of a small one but its tip
            away = np.abs(np.arange(self._spine.shape[1])[:, None] - np.median(heights, axis=1))
            zone = np.ix_(qrs, away.min(axis=1) < SMALL_MM * MM)
        self._spine[zone] = self._surely(self._strokes[zone], IN_QRS) * (2.5 if dirty else 1)
        self._paper[qrs] *= IN_QRS * CLEAN / self.streaks
        levels, steep = [], []
        for path in paths:
            rows, columns = path.pixels()
            levels.append(self._level[columns, rows])
            steep.append(np.abs(path.leaves - path.enters)[columns - path.start] >= MM)
        level, upright = np.hstack(levels), np.hstack(steep)
        if upright.any():
            fading = np.median(level[upright]) / max(np.median(level[~upright]), 0.1)
            self._paper *= np.float32(np.interp(fading, FADING, BARE))
        self._across += ACROSS * self._paper  # and where nothing fades, a short cut is no excuse

    def avoid(self, rows: slice, columns: slice) -> None:
        """Mark a label. A path may cross it, but gains nothing by that."""
        self._spine[columns, rows] = 0
        self._across[columns, rows] += LABEL

    def follow(
        self,
        baseline: float,
        span: tuple[int, int],
        reach_mm: float = REACH_MM,
        pay: float = 0.0,
        claims: NDArray[np.int8] | None = None,
    ) -> Path:
        """Return the cheapest path near a baseline, over a span of columns."""
        top = max(round(baseline - reach_mm * MM), 0)
        bottom = min(round(baseline + reach_mm * MM), self._paper.shape[1])
        away = np.abs(np.arange(top, bottom) - baseline)
        stray, ends = STRAY * np.minimum((away / (STRAY_MM * MM)) ** 2, 3), LOOSE_END * away
        taken = (self._unclaimed if claims is None else claims).T
        planes = self._paper, self._across, self._spine, taken
        return Path(span[0], *_cheapest(*planes, *span, top, stray, ends, pay))

    def follow_all(
        self, baselines: Sequence[float], span: tuple[int, int]
    ) -> tuple[list[Path], NDArray[np.int8]]:
        """Return a path for each baseline, and how many of them claim each pixel."""
        claims = np.zeros_like(self._unclaimed)
        paths = [self.follow(baseline, span, pay=PAYS[-1]) for baseline in baselines]
        for path in paths:
            path.claim(claims, 1)
        rivals = [row for row, path in enumerate(paths) if claims[path.pixels()].max() > 1]
        for pay in (0.0, *PAYS):
            for row in rivals:
                paths[row].claim(claims, -1)
                known = claims if pay else None
                paths[row] = self.follow(baselines[row], span, pay=pay, claims=known)
                paths[row].claim(claims, 1)
        return paths, claims


@kernel
def _claim(
    claims: NDArray[np.int8],
    start: int,
    enters: NDArray[np.int64],
    leaves: NDArray[np.int64],
    change: int,
) -> None:
    for column in range(len(enters)):
        top, bottom = claims.shape[1], 0
        for near in range(max(column - CLAIM, 0), min(column + CLAIM + 1, len(enters))):
            top = min(top, enters[near], leaves[near])
            bottom = max(bottom, enters[near], leaves[near])
        for row in range(max(top - CLAIM, 0), min(bottom + CLAIM + 1, claims.shape[1])):
            claims[start + column, row] += change


@kernel
def _cheapest(
    paper: Plane,
    across: Plane,
    spine: Plane,
    taken: NDArray[np.int8],
    start: int,
    stop: int,
    top: int,
    stray: Series,
    ends: Series,
    pay: float,
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Viterbi's algorithm over (column, heading, row at which the path leaves the column)."""
    height, width = len(stray), stop - start
    entered = np.empty((width, 3, height), np.int16)
    source = np.empty((width, 3, height), np.int8)  # 3 * (the step into the column + 1) + heading
    before, now = np.zeros((3, height)) + ends, np.zeros((3, height))
    best, heading_of = np.zeros(height), np.zeros(height, np.int8)
    stand, climb = np.empty(height), np.empty(height)
    lifted, lifted_from = 0.0, np.full(width, -1)  # heading * height + row, in the column before
    for column in range(width):
        x = start + column
        for y in range(height):
            shared = taken[x, top + y] > 0
            stand[y] = across[x, top + y] + stray[y] + SHARED * shared
            climb[y] = paper[x, top + y] + CLIMB
            climb[y] += SHARED_CLIMB if shared else -pay * spine[x, top + y]
            best[y], heading_of[y] = before[FLAT, y], FLAT
            for heading in (UP, DOWN):
                if before[heading, y] < best[y]:
                    best[y], heading_of[y] = before[heading, y], heading
        for y in range(height):
            origin = y
            for other in (max(y - 1, 0), min(y + 1, height - 1)):
                if best[other] + CLIMB < best[origin]:
                    origin = other
            now[FLAT, y] = best[origin] + stand[y] + CLIMB * (origin != y)
            entered[column, FLAT, y] = y
            source[column, FLAT, y] = 3 * (origin - y + 1) + heading_of[origin]
            if lifted + LIFT + ends[y] + stand[y] < now[FLAT, y]:
                now[FLAT, y], source[column, FLAT, y] = lifted + LIFT + ends[y] + stand[y], LANDING
        for y in range(height if column else 0):
            if best[y] + LIFT + ends[y] < lifted:
                lifted, lifted_from[column] = best[y] + LIFT + ends[y], heading_of[y] * height + y
        lifted += LIFTED
        for heading, step in ((UP, -1), (DOWN, 1)):
            cost, entry, came = np.inf, 0, 0
            for count in range(height):
                y = count if step > 0 else height - 1 - count
                cost += climb[y]
                if now[FLAT, y] + TURN < cost:
                    cost, entry, came = now[FLAT, y] + TURN, y, source[column, FLAT, y]
                onward = before[heading, y - step] + stand[y] + CLIMB if count else np.inf
                if onward < cost:
                    cost, entry, came = onward, y, 3 * (1 - step) + heading
                now[heading, y] = cost
                entered[column, heading, y], source[column, heading, y] = entry, came
        before, now = now, before
    enters, leaves = np.empty(width, np.int64), np.empty(width, np.int64)
    heading, y = divmod(int((before + ends).argmin()), height)
    aloft, rest = lifted < before[heading, y] + ends[y], top + int(ends.argmin())
    for column in range(width - 1, -1, -1):
        if aloft:
            enters[column] = leaves[column] = rest
            aloft = lifted_from[column] < 0
            heading, y = divmod(lifted_from[column], height)
            continue
        entry, came = entered[column, heading, y], source[column, heading, y]
        enters[column], leaves[column] = top + entry, top + y
        heading, y, aloft = came % 3, entry + came // 3 - 1, came == LANDING
    return enters, leaves
