"""The onset, peak and end of the P wave, the QRS complex and the T wave."""

from monitor.delineate.beat import delineate_beat
from monitor.delineate.window import POINTS

__all__ = ["POINTS", "delineate_beat"]
