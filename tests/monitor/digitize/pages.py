"""Small scans of a drawn ECG, so that the tests need no database."""

import io

import numpy as np
from PIL import Image

from benchmarks.printouts import Style, scan
from monitor.digitize.model import FS, Options
from monitor.digitize.recover import recover
from tests.monitor.resting.drawn import draw

BEATS = np.array([0.55, 1.38, 2.15, 3.0, 3.95, 4.7, 5.5, 6.42, 7.2, 8.1, 8.85, 9.6])


def ecg(**changes):
    """Return (samples, 12) in mV."""
    return np.array(list(draw(**{"qrs_at": BEATS} | changes).leads.values())).T


def page(mv, **style):
    """Return the scan, and which samples it shows."""
    jpeg, printed = scan(mv, FS, Style(**{"dpi": 150, "skew": 1.5, "pitch": 28} | style))
    return Image.open(io.BytesIO(jpeg)), printed


def digitized(mv, options=None, **style):
    image, printed = page(mv, **style)
    return recover(image, options or Options()), printed
