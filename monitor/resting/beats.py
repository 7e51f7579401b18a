"""The strip's beats: a bed finds them, and they are aligned and labelled with hindsight."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.bed import Bed
from monitor.events import Beat, Label, Rhythm
from monitor.resting.columns import as_rows, comparable, in_columns
from monitor.resting.model import FS, Signal
from monitor.resting.strip import band

HALF_QRS = round(0.08 * FS)  # samples compared to either side of a beat
SHIFT = round(0.05 * FS)  # the furthest that alignment moves a beat
EDGE = round(0.08 * FS)  # a beat nearer than this to an end is incomplete
STRIDE = 4  # samples between those that are compared
SAME_SHAPE = 0.85  # likeness, where 1 is identical
OTHER_SHAPE = 0.7
EARLY = 0.85  # of the usual interval
SLIGHTLY_EARLY = 0.92
LATE = 1.1  # a wide beat after this is an escape beat
LEAST_SIZE = 0.4  # of the usual QRS: anything smaller is no beat
WIDER = 1.2  # than the conducted beats, for a ventricular one
RIVAL_SHARE = 0.35  # of the beats, for a family to be considered as the conducted one


@dataclass(frozen=True, slots=True)
class Beats:
    """Each beat's sample and label, and whether it has the dominant shape."""

    at: NDArray[np.int_]
    labels: tuple[Label, ...]
    dominant: NDArray[np.bool_]
    monitor_af: bool


def windows(leads: Signal, at: NDArray[np.int_], before: int, after: int) -> Signal:
    """Return (beats, leads, samples) around each beat; NaN beyond the strip's ends."""
    index = at[:, None] + np.arange(-before, after)
    inside = (index >= 0) & (index < leads.shape[1])
    cut = leads[:, np.clip(index, 0, leads.shape[1] - 1)]
    return np.where(inside, cut, np.nan).transpose(1, 0, 2)


def known_median(values: Signal) -> Signal:
    """Return the median over the first axis, ignoring NaN, which stays where nothing is known."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2])
    return np.asarray(np.take_along_axis(ordered, middle, axis=0).mean(axis=0))


def find_beats(leads: Signal) -> Beats:
    """Find and label the beats of (leads, samples)."""
    clean = np.where(np.isfinite(leads), band(leads, 2.0, 30.0), np.nan)
    at, monitor_af = _monitor(as_rows(leads, clean) if in_columns(leads) else leads)
    at = at[(at >= EDGE) & (at < leads.shape[1] - EDGE)]
    if not len(at):
        return Beats(at, (), np.zeros(0, bool), monitor_af)
    seen = seen_whole(leads, at)
    # A beat that no lead shows whole counts as a usual one, but stays out of the medians.
    alike, wide, real = (
        np.full(len(at), SAME_SHAPE),
        np.zeros(len(at), bool),
        np.ones(len(at), bool),
    )
    for group in comparable(seen):
        at[group], alike[group], wide[group], real[group] = _judge(clean, at[group], seen[group])
    at, first = np.unique(at[real], return_index=True)
    alike, wide = alike[real][first], wide[real][first]
    return Beats(at, _labels(at, alike, wide), alike > SAME_SHAPE, monitor_af)


def seen_whole(leads: Signal, at: NDArray[np.int_]) -> NDArray[np.bool_]:
    """Return (beats, leads): whether the lead holds the beat's QRS."""
    return np.asarray(np.isfinite(windows(leads, at, HALF_QRS, HALF_QRS)).all(axis=2))


def _judge(
    clean: Signal, at: NDArray[np.int_], seen: NDArray[np.bool_]
) -> tuple[NDArray[np.int_], Signal, NDArray[np.bool_], NDArray[np.bool_]]:
    """Compare beats with the conducted one, in the leads that show both.

    Returns their aligned places and likeness, and whether each is wide, and is a beat at all.
    """
    likeness, shifts = _compare(clean, at, seen)
    shapes = np.nan_to_num(windows(clean, at, HALF_QRS, HALF_QRS)) * seen[:, :, None]
    area, travel = np.abs(shapes).sum(axis=2), np.abs(np.diff(shapes)).sum(axis=2)
    widths = (area @ seen.T) / (travel @ seen.T + 1e-9)  # of one beat, in the leads of another
    wider = widths > WIDER * widths.T
    model = _conducted(likeness, wider)
    alike, spans = likeness[model], np.ptp(shapes, axis=2)
    both = np.where(seen & seen[model], 1.0, np.nan)
    sizes, usual = (np.nan_to_num(known_median((s * both).T)) for s in (spans, spans[model]))
    real = (sizes >= LEAST_SIZE * usual) | (alike > OTHER_SHAPE)
    return np.where(alike > OTHER_SHAPE, at + shifts[model], at), alike, wider[:, model], real


def _monitor(leads: Signal) -> tuple[NDArray[np.int_], bool]:
    """Play the strip twice, so that the bed has learnt the patient by the first beat."""
    bed = Bed(FS, [f"ECG{number}" for number in range(len(leads))])
    events = bed.feed(leads.T)
    rhythms = [event.rhythm for event in events if isinstance(event, Rhythm)]
    events += bed.feed(leads.T) + bed.finish()
    at = np.array([round(e.t * FS) for e in events if isinstance(e, Beat)], dtype=int)
    return at - leads.shape[1], rhythms[-1:] == ["afib"]


def _compare(
    clean: Signal, at: NDArray[np.int_], seen: NDArray[np.bool_]
) -> tuple[Signal, NDArray[np.int_]]:
    """Return each pair's likeness, and the shift of the second beat that gives it.

    Likeness is the median over the leads, so that an artefact on a few leads changes nothing.
    """
    reach = HALF_QRS + SHIFT
    wide = windows(clean, at, reach, reach)
    moved = sliding_window_view(np.nan_to_num(wide), 2 * HALF_QRS, axis=2)[..., ::STRIDE]
    energy = np.einsum("blsn,blsn->bls", moved, moved) + 1e-9
    likeness, shifts = np.ones((len(at), len(at))), np.zeros((len(at), len(at)), dtype=int)
    for beat in range(len(at)):
        product = np.einsum("ln,blsn->bls", moved[beat, :, SHIFT], moved)
        each = 2 * product / (energy[beat, :, SHIFT, None] + energy)
        best = (each * (seen[beat] & seen)[:, :, None]).sum(axis=1).argmax(axis=1)
        shifts[beat] = best - SHIFT
        aligned = np.where(seen[beat] & seen, each[np.arange(len(at)), :, best], np.nan)
        likeness[beat] = np.nan_to_num(known_median(aligned.T), nan=1.0)
    return likeness, shifts


def _conducted(likeness: Signal, wider: NDArray[np.bool_]) -> int:
    """Return the most typical beat, or in bigeminy the most typical of the narrower kind."""
    family = likeness > SAME_SHAPE
    support = np.where(family, likeness, 0).sum(axis=1)
    first = int(support.argmax())
    rival = int(np.where(likeness[first] > OTHER_SHAPE, 0, support).argmax())
    if family[rival].mean() >= RIVAL_SHARE and wider[first, rival]:
        return rival
    return first


def _labels(at: NDArray[np.int_], alike: Signal, wide: NDArray[np.bool_]) -> tuple[Label, ...]:
    rr = np.diff(at)
    labels: list[Label] = ["N" if alike[0] > OTHER_SHAPE else "V" if wide[0] else "Q"]
    for index, interval in enumerate(rr):
        share = interval / np.median(rr)
        early = share < (LATE if wide[index + 1] else SLIGHTLY_EARLY)
        if alike[index + 1] <= OTHER_SHAPE:
            labels.append("V" if early else "Q")
        elif alike[index + 1] <= SAME_SHAPE and wide[index + 1] and early:
            labels.append("V")
        else:
            labels.append("S" if _is_premature(rr, index) and labels[-1] != "V" else "N")
    return tuple(labels)


def _is_premature(rr: NDArray[np.int_], index: int) -> bool:
    """Abruptly early and then reset, which the gradual swing of sinus arrhythmia is not."""
    usual = np.median(rr)
    before = rr[index - 1] if index else usual
    after = rr[index + 1] if index + 1 < len(rr) else usual
    return bool(rr[index] < EARLY * min(before, after) and rr[index] < 1.02 * usual)
