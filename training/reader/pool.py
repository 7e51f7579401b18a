"""Keeps recent examples, so that each serves several times: making one costs as much as a step."""

import numpy as np

from monitor.engine.dsp.jit import Floats
from monitor.engine.reader.layout import ANSWERS, INPUTS
from training.reader.examples import STEPS, example, seen
from training.reader.mixing import Mixer
from training.reader.strip import Rng

FIRST, MOST = 1000, 20_000


class Pool:
    """Examples with one number of leads."""

    def __init__(self, mixer: Mixer, noises: dict[str, Floats], leads: int, rng: Rng) -> None:
        self._mixer, self._noises, self._leads, self._rng = mixer, noises, leads, rng
        self._inputs = np.zeros((MOST, leads, STEPS, INPUTS), np.float16)
        self._answers = np.zeros((MOST, STEPS, len(ANSWERS)), np.int8)
        self._made = 0
        self.renew(FIRST)

    def renew(self, count: int) -> None:
        """Make so many examples, in place of the oldest."""
        for _ in range(count):
            row = self._made % MOST
            wave, self._answers[row] = example(self._mixer, self._noises, self._leads, self._rng)
            self._inputs[row] = seen(wave)
            self._made += 1

    def draw(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return some inputs, with leads inverted at random, and their answers."""
        rows = self._rng.integers(min(self._made, MOST), size=count)
        inputs = self._inputs[rows].astype(np.float32)
        inputs[..., :-1] *= self._rng.choice(
            np.array([-1, 1], np.float32), (count, self._leads, 1, 1)
        )
        return inputs, self._answers[rows]
