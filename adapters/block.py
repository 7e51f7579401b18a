"""The block of samples that every source delivers, and the description of its stream."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
"""A row for each instant and a column for each channel. ECG is in millivolts."""

MISSING = math.nan
"""The value of a sample that was lost."""

LEAD_OFF = math.inf
"""The value of a sample that the device marked as taken with an electrode off."""


class Kind(StrEnum):
    """What a channel measures."""

    ECG = "ecg"
    PLETH = "pleth"
    ABP = "abp"
    OTHER = "other"


@dataclass(frozen=True, slots=True)
class Channel:
    """One column of a stream. A lead that is not `calibrated` has a usual size, not its own."""

    name: str
    kind: Kind = Kind.ECG
    calibrated: bool = True


@dataclass(frozen=True, slots=True)
class Stream:
    """The sampling rate in Hz, and the channels in column order."""

    fs: float
    channels: tuple[Channel, ...]

    @property
    def calibrated(self) -> bool:
        """Whether amplitudes, ST levels and voltage criteria can be known."""
        return all(channel.calibrated for channel in self.channels)


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples, after `gap` samples that were lost since the previous block."""

    stream: Stream
    samples: Samples
    gap: int = 0
