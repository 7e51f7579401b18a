"""Measures what all the leads say about a complex that a detector has proposed."""

import math

import numpy as np

from monitor.engine.detect import trust
from monitor.engine.dsp.jit import Floats, Row, Table, part, vector_part
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import MASK
from monitor.engine.shapes import templates
from monitor.engine.shapes.templates import CENTRE, QRS_START, QRS_WIDTH, SLACK

SEARCH = 18  # samples to either side of a proposal in which its centre is sought
LOOK_AHEAD = SEARCH + templates.WIDTH - CENTRE + SLACK + 1
"""How many samples after a proposal must have arrived before it can be examined."""

ST_START = CENTRE + 24
CLEAR_LEAD_ERROR = 0.4  # in a noisier lead, a match may be chance
CLOSE_ENOUGH = 0.03  # a shape error against the normal beat that ends the search for a template


class Evidence(Record):
    """A complex as the leads saw it. Means are weighted by the trust in each lead."""

    at: int  # its fiducial point
    expected_error: float  # the shape error that noise alone would give; 0 if no lead is readable
    votes: float  # the weight of the leads whose detectors proposed it
    size: float  # mean logarithm of its QRS-band peak over the typical beat's
    over_before: float  # mean logarithm of that peak over what comes just before it,
    over_after: float  # just after it,
    contrast: float  # and over the second around it
    height_mv: float  # peak to peak, in the lead where it is tallest
    t_wave_mv: float  # the same for the stretch after it, or its template's if that is less
    known_error: float  # against the closest settled template
    known_use: float  # how many recent beats had that shape
    normal_error: float  # against the normal beat
    best_lead_error: float  # the same in the lead that agrees best
    echo_error: float  # against the last unfamiliar complex, whether or not that was a beat
    slope_error: float  # between its slopes and that closest template's
    sharpness: float  # logarithm of its mean frequency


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
def _levels(leads: Table, votes: int, out: Evidence) -> None:
    out.votes = out.size = out.over_before = out.over_after = out.contrast = 0.0
    for index, lead in enumerate(leads):
        if lead.weight:
            size = 0.0 if math.isnan(lead.typical) else lead.peak - lead.typical
            out.votes += lead.weight * (votes >> index & 1)
            out.size += lead.weight * size
            out.over_before += lead.weight * (lead.peak - lead.before)
            out.over_after += lead.weight * (lead.peak - lead.after)
            out.contrast += lead.weight * (lead.peak - lead.floor)


@part
def swing(wave: Floats, start: int, stop: int) -> float:
    """Return the peak-to-peak amplitude of a stretch."""
    low = high = wave[start]
    for i in range(start, stop):
        low, high = min(low, wave[np.uint64(i)]), max(high, wave[np.uint64(i)])
    return float(high - low)


@part
def _heights(window: Floats, leads: Table, template: Table, out: Evidence) -> None:
    out.height_mv = out.t_wave_mv = 0.0
    for index, lead in enumerate(leads):
        if lead.weight:
            wave = window[index, SLACK:]
            out.height_mv = max(out.height_mv, swing(wave, CENTRE - SEARCH, CENTRE + SEARCH + 1))
            t_wave = swing(wave, ST_START, templates.WIDTH)
            if template[index].beats:
                t_wave = min(t_wave, swing(template[index].wave, ST_START, templates.WIDTH))
            out.t_wave_mv = max(out.t_wave_mv, t_wave)


@vector_part
def compare_slopes(window: Floats, lead: int, shift: int, shape: Row) -> tuple[float, float, float]:
    """Return the dot product of a QRS's slopes and a template's, and the energy of each."""
    start, wave = np.uint64(SLACK + QRS_START + shift), shape.wave
    product = mine = theirs = np.float32(1e-12)
    for i in range(QRS_WIDTH):
        here = start + np.uint64(i)
        a = window[lead, here + np.uint64(2)] - window[lead, here]
        b = wave[QRS_START + i + 2] - wave[QRS_START + i]
        product, mine, theirs = product + a * b, mine + a * a, theirs + b * b
    return float(product), float(mine), float(theirs)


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
def _slopes(window: Floats, leads: Table, template: Table, shift: int, out: Evidence) -> None:
    out.slope_error = out.sharpness = 0.0
    for index, lead in enumerate(leads):
        if lead.weight:
            product, mine, theirs = compare_slopes(window, index, shift, template[index])
            likeness = product / math.sqrt(mine * theirs) if template[index].beats else 0.0
            out.slope_error += lead.weight * (1 - likeness)
            energy = templates.qrs_energy(window, index, shift)
            out.sharpness += lead.weight * 0.5 * math.log(mine / energy)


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
    _levels(leads, votes, out)
    out.normal_error, shift = templates.fit(window, leads, shapes, normal)
    out.best_lead_error = _best_lead_error(window, leads, shapes[normal], out.normal_error)
    out.known_error, known = out.normal_error, normal
    if out.normal_error > CLOSE_ENOUGH:
        for other in range(templates.TEMPLATES):
            if other != normal and use[other] >= templates.SETTLED:
                error, other_shift = templates.fit(window, leads, shapes, other)
                if error < out.known_error:
                    out.known_error, known, shift = error, other, other_shift
    out.known_use, out.echo_error = use[known], 1.0
    if out.known_error > CLOSE_ENOUGH + out.expected_error:
        out.echo_error = templates.fit(window, leads, shapes, templates.ECHO)[0]
        templates.empty(shapes, templates.ECHO)
        templates.absorb(window, leads, shapes, templates.ECHO, 0)
    _heights(window, leads, shapes[known], out)
    _slopes(window, leads, shapes[known], shift, out)
