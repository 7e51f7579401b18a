"""Finding beats: the detectors, each lead's signal quality, and the fusion of the leads."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.engine.detect.detector import Detector


def _on_demand(module: str, name: str) -> Callable[[float], "Detector"]:
    """Return a maker of detectors that imports their module, and so numba, only when called."""

    def make(fs: float) -> "Detector":
        detector: Detector = getattr(import_module(f"{__name__}.{module}"), name)(fs)
        return detector

    return make


DETECTORS = {
    "pan-tompkins": _on_demand("pan_tompkins", "PanTompkins"),
    "rfem": _on_demand("rfem", "Rfem"),
    "derivative": _on_demand("derivative", "Derivative"),
    "derivative-six-point": _on_demand("derivative", "SixPointDerivative"),
    "digital-filter": _on_demand("digital_filter", "DigitalFilter"),
    "neural": _on_demand("neural", "Neural"),
    "aclm": _on_demand("aclm", "Aclm"),
    "gim": _on_demand("gim", "Gim"),
    "wavelet": _on_demand("wavelet", "Wavelet"),
}
"""Each detector's name, and what makes one for a sampling rate."""
