"""The onset, peak and end of the P wave, the QRS complex and the T wave."""

from monitor.engine.waves.beat import delineate_beat
from monitor.engine.waves.window import POINTS

__all__ = ["POINTS", "delineate_beat"]
