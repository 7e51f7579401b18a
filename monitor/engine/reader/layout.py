"""The shape of the reader's network, which its trainer shares.

It takes one step for each frame of 40 ms. Every lead passes through the same first layers. The
leads are then averaged, each feature with the weight that its own lead gives it, so any number of
leads will do and a bad one drops out. The network answers twice about each frame: early, in time
for the beat's decision, and again in hindsight.
"""

from typing import NamedTuple

WIDTH = 32
INPUTS = 16
TAPS = 3
LEAST_GATE = 0.05  # keeps the average defined when no lead claims any weight

ANSWERS = ("qrs", "ventricular", "atrial", "paced", "spike", "tachy", "noise", "af")
QRS, VENTRICULAR, ATRIAL, PACED, SPIKE, TACHY, NOISE, AF = range(len(ANSWERS))
"""Log odds that a frame holds a QRS; that this QRS is ventricular, an early supraventricular one,
or paced; that the frame holds a pacemaker's spike; and that it lies in a ventricular tachycardia or
fibrillation, in unreadable noise, or in atrial fibrillation."""


class Layer(NamedTuple):
    """A convolution over three frames `step` apart, added to the middle one or to the latest."""

    step: int
    centred: bool  # it then looks ahead, and delays the answer by `step`


STEM = Layer(1, True)
LEAD_LAYERS = (Layer(1, True), Layer(3, True), Layer(8, False))
EARLY_LAYERS = (
    Layer(2, True),
    Layer(4, False),
    Layer(8, False),
    Layer(22, False),
    Layer(56, False),
)
LATE_LAYERS = (Layer(6, True), Layer(8, True))

EARLY = sum(layer.step for layer in (STEM, *LEAD_LAYERS, *EARLY_LAYERS) if layer.centred)
LATE = EARLY + sum(layer.step for layer in LATE_LAYERS if layer.centred)
"""How many frames must follow a frame before each answer about it."""
