"""Measures a beat's shape, compares it with the patient's normal beat, and learns from it."""

import math
from typing import Annotated

import numpy as np

from monitor.engine.classify import koc
from monitor.engine.detect import evidence, trust
from monitor.engine.dsp.jit import Floats, Row, Table, part
from monitor.engine.dsp.rows import Record
from monitor.engine.dsp.timebase import RATE
from monitor.engine.shapes import templates
from monitor.engine.shapes.templates import CENTRE, QRS_START, SLACK, WIDTH

MATCH_ERROR = 0.045  # a beat this close to a template, plus what noise explains, belongs to it
MATCH_NOISE = 0.8
MATCH_LIMIT = 0.3
EDGE_SLOPE = 0.14  # of the steepest slope: the QRS ends where the slopes stay below this
EDGE_CALM = 5  # for so many samples
P_START, P_STOP = 4, 54  # in the beat's window
T_START = 104


class Morphology(Record):
    """A beat's shape. Errors are as in `templates`; ratios are logarithms, against the normal."""

    at: int  # the fiducial point, aligned to its template
    peak: int  # the R wave
    template: int
    fresh: bool  # no template matched, so it started one
    expected_error: float
    own_error: float  # against its template
    error: float  # against the normal beat
    best_lead_error: float
    koc_departure: float
    template_width_s: float
    frequency_hz: float  # the QRS's mean frequency: low for a slurred complex
    sharpness: float  # ratio of that
    size: float  # ratio of root mean square amplitudes
    spread_ratio: float  # of the standard deviation in time of its slopes
    onset_speed: float  # how far the first 40 ms move, as a share of the complex's height
    p_likeness: float  # correlation of the stretch before the QRS with the normal beat's
    p_own_likeness: float  # the same correlation with its own template
    t_change: float  # difference of the ST-T stretch from the normal's, over the QRS amplitude
    features: Annotated[list[float], koc.COUNT]  # in the clearest lead
    normal_features: Annotated[list[float], koc.COUNT]


@part
def _edges(waves: Floats, leads: Table, start: int, slopes: Floats) -> tuple[int, int]:
    """Return the onset and offset of the QRS whose window begins at column `start`."""
    first, last = CENTRE - 36, CENTRE + 40
    for i in range(first, last + 1):
        slopes[i] = 0
    for lead in range(len(leads)):
        if leads[lead].weight:
            steepest = np.float32(1e-9)
            for i in range(start + CENTRE - 20, start + CENTRE + 20):
                steepest = max(steepest, abs(waves[lead, i + 1] - waves[lead, i - 1]))
            scale = np.float32(leads[lead].weight) / steepest
            for i in range(first, last + 1):
                slopes[i] += scale * abs(waves[lead, start + i + 1] - waves[lead, start + i - 1])
    onset = offset = CENTRE
    for i in range(CENTRE, first, -1):
        if slopes[i] > EDGE_SLOPE:
            onset = i
        elif onset - i >= EDGE_CALM and onset < CENTRE - 2:
            break
    for i in range(CENTRE, last):
        if slopes[i] > EDGE_SLOPE:
            offset = i
        elif i - offset >= EDGE_CALM and offset > CENTRE + 2:
            break
    return onset - 1, offset + 1


@part
def _p_wave(window: Floats, lead: int, shift: int, wave: Floats) -> tuple[float, float, float]:
    """Return the product of two P stretches and the energy of each, without baseline or T wave."""
    product = mine = theirs = 1e-9
    for i in range(P_START + 4, P_STOP - 4, 2):
        here = SLACK + shift + i
        a = window[lead, here + 4] - window[lead, here - 4]
        b = wave[i + 4] - wave[i - 4]
        product, mine, theirs = product + a * b, mine + a * a, theirs + b * b
    return product, mine, theirs


@part
def _p_likeness(window: Floats, leads: Table, template: Table, shift: int) -> float:
    product = mine = theirs = 1e-9
    for index, lead in enumerate(leads):
        if lead.weight and template[index].beats:
            both, a, b = _p_wave(window, index, shift, template[index].wave)
            scale = math.exp(-2 * lead.floor)
            product, mine, theirs = product + scale * both, mine + scale * a, theirs + scale * b
    return product / math.sqrt(mine * theirs)


@part
def _t_change(window: Floats, lead: int, shift: int, shape: Row) -> float:
    wave, start = shape.wave, SLACK + shift
    level = window[lead, start + QRS_START] - wave[QRS_START]
    total = 0.0
    for i in range(T_START, WIDTH, 2):
        total += (window[lead, start + i] - wave[i] - level) ** 2
    return math.sqrt(4 * total / shape.energy)


@part
def _slope_spread(wave: Floats, start: int) -> float:
    mass = moment = inertia = 1e-12
    for i in range(QRS_START, QRS_START + templates.QRS_WIDTH):
        slope = (wave[start + i + 1] - wave[start + i - 1]) ** 2
        mass, moment, inertia = mass + slope, moment + i * slope, inertia + i * i * slope
    return math.sqrt(max(inertia / mass - (moment / mass) ** 2, 1.0)) / RATE


@part
def _against_normal(
    window: Floats, leads: Table, normal: Table, shift: int, out: Morphology
) -> None:
    out.best_lead_error = 2.0
    out.spread_ratio = out.sharpness = out.size = out.t_change = out.frequency_hz = 0.0
    for index, lead in enumerate(leads):
        shape = normal[index]
        if not lead.weight:
            continue
        _, mine, theirs = templates.compare_slopes(window, index, shift, shape)
        energy = templates.qrs_energy(window, index, shift)
        out.frequency_hz += lead.weight * math.sqrt(mine / energy) * RATE / (4 * math.pi)
        if shape.beats:
            spread = _slope_spread(window[index], SLACK + shift)
            out.spread_ratio += lead.weight * math.log(spread / _slope_spread(shape.wave, 0))
            error = templates.lead_error(window, index, shift, shape)
            if lead.weight > 0.2 / len(leads):
                out.best_lead_error = min(out.best_lead_error, error)
            out.sharpness += lead.weight * 0.5 * math.log(mine / energy * shape.energy / theirs)
            out.size += lead.weight * 0.5 * math.log(energy / shape.energy)
            out.t_change += lead.weight * _t_change(window, index, shift, shape)
    out.p_likeness = _p_likeness(window, leads, normal, shift)


@part
def _spread(shapes: Table, template: int, waves: Floats) -> None:
    """Lay a template out as a beat's window."""
    for lead in range(len(waves)):
        wave = shapes[template, lead].wave
        for i in range(WIDTH):
            waves[lead, SLACK + i] = wave[i]


@part
def _tallest(wave: Floats, onset: int, offset: int) -> int:
    base, at = (wave[onset] + wave[offset]) / 2, CENTRE
    for i in range(max(onset, CENTRE - 15), min(offset, CENTRE + 15)):
        if abs(wave[i] - base) > abs(wave[at] - base):
            at = i
    return at


@part
def _choose(
    window: Floats,
    leads: Table,
    shapes: Table,
    use: Floats,
    normal: int,
    limit: float,
    out: Morphology,
) -> tuple[int, int]:
    """Find or start the beat's template; return its shifts against that and against the normal."""
    out.error, normal_shift = templates.fit(window, leads, shapes, normal)
    out.own_error, out.template, shift = out.error, normal, normal_shift
    if out.error > evidence.CLOSE_ENOUGH:
        # A well-used template wins a close contest, so that near twins die out.
        best = out.error * 0.7
        for other in range(templates.TEMPLATES):
            if other != normal and use[other]:
                error, other_shift = templates.fit(window, leads, shapes, other)
                cost = error * (0.8 if use[other] >= templates.SETTLED else 1.0)
                if error < limit and (cost < best or out.own_error >= limit):
                    best, out.own_error, out.template, shift = cost, error, other, other_shift
    out.fresh = out.own_error >= limit
    if out.fresh:
        out.template, shift = templates.vacate(shapes, use, normal if use[normal] else -1), 0
    return shift, normal_shift


@part
def learn(
    clean: Floats,
    frames: Table,
    leads: Table,
    shapes: Table,
    use: Floats,
    window: Floats,
    slopes: Floats,
    normal: int,
    at: int,
    sure: bool,
    out: Morphology,
) -> None:
    """Fill in the morphology of the beat at sample `at`, and add it to a template.

    `window` and `slopes` are room to work in.
    """
    out.expected_error = trust.weigh(frames, leads, at)
    templates.cut(clean, at, window)
    limit = min(MATCH_ERROR + MATCH_NOISE * out.expected_error, MATCH_LIMIT)
    shift, normal_shift = _choose(window, leads, shapes, use, normal, limit, out)
    _against_normal(window, leads, shapes[normal], normal_shift, out)
    out.p_own_likeness = _p_likeness(window, leads, shapes[out.template], shift)
    main = 0
    for index, lead in enumerate(leads):
        if lead.weight:
            shape = shapes[out.template, index]
            known = shape.beats > 0
            error = templates.lead_error(window, index, shift, shape) if known else out.own_error
            trust.note_beat(lead, error if use[normal] else lead.scatter, sure)
            main = index if lead.weight > leads[main].weight else main
    templates.absorb(window, leads, shapes, out.template, shift)
    templates.count_use(use, out.template)

    onset, offset = _edges(window, leads, SLACK + shift, slopes)
    wave = window[main, SLACK + shift :]
    mine = koc.features(wave, onset, offset)
    out.onset_speed = evidence.swing(wave, onset, onset + 11) / (mine[0] + mine[1] + 1e-9)
    _spread(shapes, normal, window)
    onset, offset = _edges(window, leads, SLACK, slopes)
    usual = koc.features(window[main, SLACK:], onset, offset)
    out.koc_departure = koc.departure(mine, usual)
    for i in range(koc.COUNT):
        out.features[i], out.normal_features[i] = mine[i], usual[i]
    if out.template != normal:
        _spread(shapes, out.template, window)
        onset, offset = _edges(window, leads, SLACK, slopes)
    out.template_width_s = (offset - onset) / RATE
    out.at = at + shift
    out.peak = out.at + _tallest(shapes[out.template, main].wave, onset, offset) - CENTRE
