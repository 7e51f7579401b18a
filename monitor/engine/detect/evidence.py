"""Measures what all the leads say about a complex that a detector has proposed."""

import numpy as np

from monitor.engine.detect import trust
from monitor.engine.dsp.jit import Floats, Table, part
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import MASK
from monitor.engine.shapes import templates
from monitor.engine.shapes.templates import CENTRE, SLACK

SEARCH = 18  # samples to either side of a proposal in which its centre is sought
LOOK_AHEAD = SEARCH + templates.WIDTH - CENTRE + SLACK + 1
"""How many samples after a proposal must have arrived before it can be examined."""

CLEAR_LEAD_ERROR = 0.4  # in a noisier lead, a match may be chance
CLOSE_ENOUGH = 0.03  # a shape error against the normal beat that ends the search for a template


class Evidence(Record):
    """A complex as the leads saw it. Means are weighted by the trust in each lead."""

    at: int  # its fiducial point
    expected_error: float  # the shape error that noise alone would give; 0 if no lead is readable
    votes: float  # the weight of the leads whose detectors proposed it
    contrast: float  # mean logarithm of its QRS-band peak over the second around it
    height_mv: float  # peak to peak, in the lead where it is tallest
    known_error: float  # against the closest settled template
    normal_error: float  # against the normal beat
    best_lead_error: float  # the same in the lead that agrees best


@part
def _centre(clean: Floats, leads: Table, near: int) -> int:
    """Return the centre of the steep slopes around a sample."""
    offset = 0.0
    for index, lead in enumerate(leads):
        if lead.weight:
            moment = mass = 0.0
            for i in range(-SEARCH, SEARCH + 1):
                slope = clean[index, (near + i + 1) & MASK] - clean[index, (near + i - 1) & MASK]
                moment, mass = moment + i * slope * slope, mass + slope * slope
            offset += lead.weight * moment / (mass + 1e-12)
    return near + round(offset)


@part
def _levels(window: Floats, leads: Table, votes: int, out: Evidence) -> None:
    out.votes = out.contrast = out.height_mv = 0.0
    for index, lead in enumerate(leads):
        if lead.weight:
            out.votes += lead.weight * (votes >> index & 1)
            out.contrast += lead.weight * (lead.peak - lead.floor)
            height = swing(window[index, SLACK:], CENTRE - SEARCH, CENTRE + SEARCH + 1)
            out.height_mv = max(out.height_mv, height)


@part
def swing(wave: Floats, start: int, stop: int) -> float:
    """Return the peak-to-peak amplitude of a stretch."""
    low = high = wave[start]
    for i in range(start, stop):
        low, high = min(low, wave[np.uint64(i)]), max(high, wave[np.uint64(i)])
    return float(high - low)


@part
def _best_lead_error(window: Floats, leads: Table, normal: Table, mean: float) -> float:
    best = mean
    if mean > CLOSE_ENOUGH and len(leads) > 1:
        for index, lead in enumerate(leads):
            if lead.weight and lead.error < CLEAR_LEAD_ERROR and normal[index].beats:
                for trial in range(-SLACK, SLACK + 1):
                    best = min(best, templates.lead_error(window, index, trial, normal[index]))
    return best


@part
def examine(
    clean: Floats,
    frames: Table,
    leads: Table,
    shapes: Table,
    use: Floats,
    window: Floats,
    normal: int,
    near: int,
    votes: int,
    out: Evidence,
) -> None:
    """Fill in the evidence for a complex proposed by the leads in the mask `votes`."""
    out.at, out.expected_error = near, trust.weigh(frames, leads, near)
    if not out.expected_error:
        return
    out.at = _centre(clean, leads, near)
    templates.cut(clean, out.at, window)
    _levels(window, leads, votes, out)
    out.known_error = out.normal_error = templates.fit(window, leads, shapes, normal)[0]
    out.best_lead_error = _best_lead_error(window, leads, shapes[normal], out.normal_error)
    if out.normal_error > CLOSE_ENOUGH:
        for other in range(templates.TEMPLATES):
            if other != normal and use[other] >= templates.SETTLED:
                out.known_error = min(
                    out.known_error, templates.fit(window, leads, shapes, other)[0]
                )
