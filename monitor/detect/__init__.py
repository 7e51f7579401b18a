"""Finding beats: the detectors, each lead's signal quality, and the fusion of the leads."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.detect.detector import Detector


def _on_demand(module: str, name: str) -> Callable[[float], "Detector"]:
    """Return a maker of detectors that imports their module, and so numba, only when called."""

    def make(fs: float) -> "Detector":
        detector: Detector = getattr(import_module(f"{__name__}.{module}"), name)(fs)
        return detector

    return make


DETECTORS = {
    "pan-tompkins": _on_demand("pan_tompkins", "PanTompkins"),
    "rfem": _on_demand("rfem", "Rfem"),
}
"""Each detector's name, and what makes one for a sampling rate."""
