"""Runs the reader's network over a stream, frame by frame.

Each layer keeps its last outputs in a ring, so nothing is computed twice. Every frame takes the
same arithmetic, whatever block it came in. `training.reader` fits the weights.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.engine.dsp import lanes, weights
from monitor.engine.dsp.history import History
from monitor.engine.dsp.jit import Floats, Row, Table, inner_part, kernel, part
from monitor.engine.dsp.rows import table_for
from monitor.engine.dsp.timebase import FRAME, FRAME_MASK, FRAMES
from monitor.engine.reader import inputs, layout
from monitor.engine.reader.layout import ANSWERS, EARLY, LATE, TAPS, WIDTH, Layer

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
GROUP = 4  # frames that share each read of the weights; those past the stream's end are redone
PASS = 3 * GROUP  # frames that go through one layer before the next
GATE = len(layout.LEAD_LAYERS) + 1
"""The steps up to this one are taken for each lead."""
EARLY_STEP = GATE + len(layout.EARLY_LAYERS) + 1
_ANSWERS = len(ANSWERS)
_LINEAR = -1


class _Ring(NamedTuple):
    """Frame `k` is at row `first + (k & mask)`."""

    first: int
    mask: int


class _Step(NamedTuple):
    """One product of a matrix with a few frames of one ring, which goes into another."""

    matrix: int  # its first row among the weights
    taps: int
    spacing: int  # frames between the taps
    columns: int  # of each tap
    skip: int  # how far back the frame lies to which the rectified product is added, or _LINEAR
    source: _Ring
    target: _Ring


class Reader:
    """Answers about each frame of a history. `readings` says how they are looked up."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._matrices, self._steps, lead_rows, shared_rows = _plan(WEIGHTS_FILE)
        self._leads = _aligned(history.leads * lead_rows).reshape(history.leads, lead_rows, WIDTH)
        self._shared = _aligned(shared_rows)
        self.answers = np.zeros((2, FRAMES, _ANSWERS), np.float32)
        """The early and the late ones, each a ring of frames."""
        self.frames = 0
        """How many it has read."""

    def catch_up(self) -> None:
        """Read the frames that the history has gained."""
        history = self._history
        if (frames := history.now // FRAME) > self.frames:
            state = self._leads, self._shared, self.answers
            _read(
                history.raw, history.clean, self._matrices, self._steps, *state, self.frames, frames
            )
            self.frames = frames


def _aligned(rows: int) -> Floats:
    """Return rows of zeros that do not straddle the processor's cache lines."""
    room = np.zeros((rows + 1) * WIDTH, np.float32)
    skip = -room.ctypes.data % 64 // room.itemsize
    return room[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@cache
def _plan(path: Path) -> tuple[Floats, Table, int, int]:
    """Return the stacked matrices, the steps, and the rows of a lead's rings and the rest."""
    stored, rows = weights.load(path, np.float32), 0
    matrices: list[Floats] = []
    steps: list[_Step] = []

    def ring(reader: Layer | None) -> _Ring:
        nonlocal rows
        size = 1 << (PASS - 1 + (reader.step * (TAPS - 1) if reader else 0)).bit_length()
        rows += size
        return _Ring(rows - size, size - 1)

    def step(name: str, layer: Layer | None, skip: int, source: _Ring, target: _Ring) -> _Ring:
        matrix, (taps, spacing) = stored[name], (TAPS, layer.step) if layer else (1, 0)
        steps.append(
            _Step(
                sum(map(len, matrices)),
                taps,
                spacing,
                (len(matrix) - 1) // taps,
                skip,
                source,
                target,
            )
        )
        matrices.append(np.pad(matrix, ((0, 0), (0, WIDTH - matrix.shape[1]))))
        return target

    def stage(name: str, layers: tuple[Layer, ...], source: _Ring, then: Layer | None) -> _Ring:
        for n, (layer, reader) in enumerate(zip(layers, (*layers[1:], then), strict=True)):
            source = step(f"{name}{n}", layer, layer.step * layer.centred, source, ring(reader))
        return source

    stem = step("stem", layout.STEM, _LINEAR, ring(layout.STEM), ring(layout.LEAD_LAYERS[0]))
    step("gate", None, _LINEAR, stage("lead", layout.LEAD_LAYERS, stem, None), ring(None))
    lead_rows, rows = rows, 0
    early = stage("early", layout.EARLY_LAYERS, ring(layout.EARLY_LAYERS[0]), layout.LATE_LAYERS[0])
    answers = step("early", None, _LINEAR, early, ring(None))
    step("late", None, _LINEAR, stage("late", layout.LATE_LAYERS, early, None), answers)
    stacked, table = _aligned(sum(map(len, matrices))), table_for(_Step, len(steps))
    stacked[:], table[:] = np.vstack(matrices), steps
    return stacked, table, lead_rows, rows


@part
def _row(ring: Row, frame: int) -> int:
    return int(ring.first + (frame & ring.mask))


@part
def _apply(matrices: Floats, step: Row, rings: Floats, start: int, stop: int) -> None:
    for frame in range(start, stop, GROUP):
        a = b = c = d = lanes.load(matrices, step.matrix + step.taps * step.columns)
        for tap in range(step.taps):
            k, first = frame - tap * step.spacing, step.matrix + tap * step.columns
            in_a, in_b = rings[_row(step.source, k)], rings[_row(step.source, k + 1)]
            in_c, in_d = rings[_row(step.source, k + 2)], rings[_row(step.source, k + 3)]
            for column in range(step.columns):
                w, i = lanes.load(matrices, first + column), np.uint64(column)
                a, b = lanes.add_scaled(a, w, in_a[i]), lanes.add_scaled(b, w, in_b[i])
                c, d = lanes.add_scaled(c, w, in_c[i]), lanes.add_scaled(d, w, in_d[i])
        _finish(step, rings, frame, a)
        _finish(step, rings, frame + 1, b)
        _finish(step, rings, frame + 2, c)
        _finish(step, rings, frame + 3, d)


@inner_part
def _finish(step: Row, rings: Floats, frame: int, product: Row) -> None:
    if step.skip != _LINEAR:
        earlier = lanes.load(rings, _row(step.source, frame - step.skip))
        product = lanes.add(earlier, lanes.rectified(product))
    lanes.store(rings, _row(step.target, frame), product)


@part
def _pool(leads: Floats, gate: Row, frame: int, shared: Floats, row: int) -> None:
    least, total = lanes.filled(np.float32(layout.LEAST_GATE)), lanes.filled(np.float32(0))
    weight = total
    for lead in range(len(leads)):
        root = lanes.add(lanes.rectified(lanes.load(leads[lead], _row(gate.target, frame))), least)
        share, features = (
            lanes.multiply(root, root),
            lanes.load(leads[lead], _row(gate.source, frame)),
        )
        total, weight = lanes.add(total, lanes.multiply(share, features)), lanes.add(weight, share)
    lanes.store(shared, row, lanes.divide(total, weight))


@kernel
def _read(
    raw: Floats,
    clean: Floats,
    matrices: Floats,
    steps: Table,
    leads: Floats,
    shared: Floats,
    answers: Floats,
    first: int,
    last: int,
) -> None:
    for start in range(first, last, PASS):
        stop = min(start + PASS, last)
        for lead in range(len(leads)):
            for frame in range(start, stop):
                inputs.describe(raw, clean, lead, frame, leads[lead], _row(steps[0].source, frame))
            for n in range(GATE + 1):
                _apply(matrices, steps[n], leads[lead], start, stop)
        for frame in range(start, stop):
            _pool(leads, steps[GATE], frame, shared, _row(steps[GATE + 1].source, frame))
        for n in range(GATE + 1, len(steps)):
            _apply(matrices, steps[n], shared, start, stop)
            if steps[n].skip == _LINEAR:
                stage, delay = (0, EARLY) if n == EARLY_STEP else (1, LATE)
                for frame in range(start, stop):
                    row = _row(steps[n].target, frame)
                    for answer in range(_ANSWERS):
                        answers[stage, (frame - delay) & FRAME_MASK, answer] = shared[row, answer]
