"""Turns a picture of a printout into twelve leads."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from adapters.errors import InputError
from monitor.digitize.columns import find_columns
from monitor.digitize.grid import Frame, find_frame
from monitor.digitize.ink import find_ink
from monitor.digitize.labels import label_boxes, loose_ink
from monitor.digitize.lean import measure_lean, without_lean
from monitor.digitize.model import FS, LAYOUTS, LEADS, MM, Options, Series
from monitor.digitize.page import Plan, plan_page
from monitor.digitize.path import DIRTY
from monitor.digitize.strips import merged, name_strips, simultaneous
from monitor.digitize.traces import Trace, trace_columns

LEAST_SEEN = 0.5  # of a lead's printed time; with less, what was seen may be something else
WORTH_A_NOTE = 0.9
FEWEST_LEADS = 6


@dataclass(frozen=True, slots=True)
class Recovered:
    """`mv` is (samples, 12) at `FS`, and NaN wherever a lead was not printed or not traced."""

    mv: Series
    layout: str
    strips: tuple[str, ...]
    notes: tuple[str, ...]
    frame: Frame
    traces: list[tuple[str, Trace]]

    @property
    def summary(self) -> str:
        """One line on what was found."""
        strips = f" with {', '.join(self.strips)} in full" if self.strips else ""
        leads, seconds = np.isfinite(self.mv).any(axis=0).sum(), len(self.mv) / FS
        return f"{self.layout}{strips}; {leads} leads, {seconds:.1f} s"


def recover(image: Image.Image, options: Options) -> Recovered:
    """Digitize a printout. Raises InputError if it holds no ECG that can be traced.

    The stages are those of "A New Fuzzy Based Diagnosing System for Instantaneous Processing
    12 Lead ECG Signal", section 3.2.2. Departures:
    - The page is straightened, and its scale, rows and layout are found, not given.
    - The grid is modelled and subtracted, in place of a colour threshold, so it may be grey.
    - A cheapest path bridges gaps and avoids text, in place of 3 x 3 masks. It may cross rows.
    - Zero is the foot of the calibration pulse, or else the row's median height.
    - A pen's stroke is fitted to the ink at 500 Hz, in place of the lowest ink of each square.
    """
    frame = find_frame(image)
    plan = plan_page(frame, find_ink(image, frame), options)
    cells, strips, notes = _trace(plan, options.speed)
    lean = measure_lean(cells) if plan.layout.adds_up else 0.0
    cells, strips = ([without_lean(trace, lean) for trace in part] for part in (cells, strips))

    def in_mv(trace: Trace) -> Series:
        mv = (plan.zeros[trace.row] - trace.y) / (options.gain * MM)
        return mv if _seen(trace) >= LEAST_SEEN else mv * np.nan

    if sum(_seen(trace) >= LEAST_SEEN for trace in cells) < FEWEST_LEADS:
        raise InputError("no ECG found: most of the leads cannot be traced")
    traces = list(zip(LEADS, cells, strict=True))
    leads = {name: (trace.first_sample, in_mv(trace)) for name, trace in traces}
    if strips and simultaneous(in_mv(strips[0]), list(leads.values())):
        leads = {name: (0, mv) for name, (_, mv) in leads.items()}
    names = options.strips or name_strips([in_mv(strip) for strip in strips], leads)
    length = max(trace.first_sample + len(trace.y) for trace in cells + strips)
    mv = np.column_stack([_placed(*lead, length) for lead in leads.values()])
    for name, strip in zip(names, strips, strict=True):
        if name is None:
            notes.append(f"row {strip.row + 1} is left out, as it matches no lead; see --strips")
        else:
            lead = mv[:, LEADS.index(name)]
            lead[:] = merged(_placed(0, in_mv(strip), length), lead)
            traces.append((name, strip))
    notes += _doubts(plan, options, traces)
    shown = [(name, trace) for name, trace in traces if _seen(trace) >= LEAST_SEEN]
    named = tuple(name for name in names if name)
    return Recovered(mv, plan.layout.name, named, tuple(notes), plan.page.frame, shown)


def _placed(first: int, mv: Series, length: int) -> Series:
    return np.pad(mv, (first, length - first - len(mv)), constant_values=np.nan)


def _trace(plan: Plan, speed: float) -> tuple[list[Trace], list[Trace], list[str]]:
    """Return the twelve leads in their order, the rhythm strips, and notes."""
    page, (height, width) = plan.page, LAYOUTS[plan.layout.name]
    baselines = [row.baseline for row in page.rows]

    page.terrain.learn_strokes([row.path for row in page.rows])
    loose = loose_ink(page.ink, page.rows, plan.zeros)
    columns = find_columns(page.ink, page.rows[:height], loose[:height], plan.extent, width, speed)
    starts = np.array([column.start for column in columns])
    for box in label_boxes(loose[:height], plan.zeros[:height], starts):
        page.terrain.avoid(*box)
    cells = trace_columns(page.ink, page.terrain, baselines, columns, range(height), speed)
    strips = []
    if rest := range(height, len(baselines)):
        time = sum(column.stop - column.start for column in columns)  # without gaps between them
        extent = starts[0], starts[0] + time
        columns = find_columns(page.ink, page.rows[height:], loose[height:], extent, 1, speed)
        for box in label_boxes(loose[height:], plan.zeros[height:], starts[:1]):
            page.terrain.avoid(*box)
        strips = trace_columns(page.ink, page.terrain, baselines, columns, rest, speed)
    extra = [f"the {len(cells) - len(LEADS)} leads after V6 are left out"]
    return cells[: len(LEADS)], strips, extra if len(cells) > len(LEADS) else []


def _seen(trace: Trace) -> float:
    return float(np.isfinite(trace.y).mean())


def _doubts(plan: Plan, options: Options, traces: list[tuple[str, Trace]]) -> list[str]:
    notes = []
    for number, (name, trace) in enumerate(traces):
        what = f"lead {name}" if number < len(LEADS) else f"the rhythm strip of {name}"
        if _seen(trace) < LEAST_SEEN:
            notes.append(f"{what} cannot be traced, and is left missing")
        elif _seen(trace) < WORTH_A_NOTE:
            lost = np.isnan(trace.y).sum() / FS
            notes.append(f"{lost:.1f} s of {what} cannot be traced, and is left missing")
    if plan.pulses and plan.pulses.height_mm != options.gain:
        height = f"{plan.pulses.height_mm:g} mm"
        notes.append(f"the calibration pulse is {height} high, but --gain is {options.gain:g}")
    if plan.page.terrain.streaks > DIRTY:
        notes.append("the grid is nearly as dark as the traces; check them in the overlay")
    if not plan.layout.adds_up:
        notes.append("the limb leads do not add up; check their names in the overlay")
    return notes
