"""Finding beats: the detectors, each lead's signal quality, and the fusion of the leads."""

from collections.abc import Callable

from monitor.detect.detector import Detector
from monitor.detect.pan_tompkins import PanTompkins
from monitor.detect.rfem import Rfem

DETECTORS: dict[str, Callable[[float], Detector]] = {"pan-tompkins": PanTompkins, "rfem": Rfem}
