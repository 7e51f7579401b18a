"""Finds the traces of a straightened page, and turns it the right way up."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from adapters.errors import InputError
from monitor.digitize.extent import find_extent
from monitor.digitize.grid import Frame
from monitor.digitize.ink import Ink
from monitor.digitize.layout import Layout, choose_layout, in_step
from monitor.digitize.model import LAYOUTS, MM, Options
from monitor.digitize.path import Terrain
from monitor.digitize.pulses import Pulses, find_pulses
from monitor.digitize.rows import Row, find_rows, with_blanks

FEWEST_ROWS = 3
PLAINLY_ACROSS = 0.75  # rows that fill this much of the width are not lying on their side
SHORTEST_MM = 80.0
NO_TRACES = "no ECG found: the grid does not have three or more rows of traces"


@dataclass(frozen=True, slots=True)
class Page:
    """A page in one of its four positions, with the rows that it shows in that position."""

    frame: Frame
    ink: Ink
    terrain: Terrain
    rows: list[Row]

    @property
    def row_length(self) -> float:
        """The columns of unbroken ink in a usual row."""
        enough = len(self.rows) >= FEWEST_ROWS
        return float(np.median([row.unbroken.sum() for row in self.rows])) if enough else 0.0


@dataclass(frozen=True, slots=True)
class Plan:
    """An upright page, its layout, the columns that its time spans, and its pulses."""

    page: Page
    layout: Layout
    extent: tuple[float, float]
    pulses: Pulses | None

    @property
    def zeros(self) -> list[float]:
        """The height of 0 mV in each row."""
        return self.pulses.zeros if self.pulses else [row.baseline for row in self.page.rows]


def plan_page(frame: Frame, ink: Ink, options: Options) -> Plan:
    """Raises InputError if the page has no rows of a known layout."""
    page = _page(frame, ink, 0)
    if page.row_length < PLAINLY_ACROSS * frame.shape[1]:
        page = max(page, _page(frame, ink, 1), key=lambda page: page.row_length)
    plan = _plan(page, options)
    if plan.layout.adds_up and plan.pulses:
        return plan
    try:
        other = _plan(_page(page.frame, page.ink, 2), options)
    except InputError:
        return plan
    return other if _uprightness(other) > _uprightness(plan) + 0.1 else plan


def _uprightness(plan: Plan) -> float:
    """Upside down, the pulses hang, and other leads stand where the limb leads should."""
    confirmed = 1 - plan.layout.misfit if plan.layout.adds_up else 0.0
    return confirmed + 0.5 * (plan.pulses is not None)


def _page(frame: Frame, ink: Ink, turns: int) -> Page:
    for _ in range(turns):
        frame, ink = frame.turned(), ink.turned()
    terrain = Terrain(ink)
    return Page(frame, ink, terrain, find_rows(ink, terrain))


def _plan(page: Page, options: Options) -> Plan:
    if not page.row_length:
        raise InputError(NO_TRACES)
    whole = replace(page, rows=with_blanks(page.rows))
    if len(whole.rows) > len(page.rows):
        with suppress(InputError):  # rhythm strips may stand apart from the rest
            plan = _plan_rows(page, options)
            above = LAYOUTS[plan.layout.name][0]
            if plan.layout.adds_up and whole.rows[:above] == page.rows[:above]:
                return plan
    return _plan_rows(whole, options)


def _plan_rows(page: Page, options: Options) -> Plan:
    left, right = find_pulses(page.ink, page.rows, options.gain)
    printed = [row for row in page.rows if row.inked.any()]
    start, stop = find_extent(page.ink, printed, (left, right), options.speed)
    if stop - start < SHORTEST_MM * MM:
        raise InputError(NO_TRACES)
    heights = np.array([row.path.middle[max(round(start), 0) : round(stop)] for row in page.rows])
    layout = choose_layout(heights, options)
    if not (layout.adds_up or options.layout or in_step(heights)):
        raise InputError("no ECG found: the rows have no beats in common; to insist, give --layout")
    return Plan(page, layout, (start, stop), left or right)
