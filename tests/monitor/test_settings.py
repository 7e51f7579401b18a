from monitor.engine.classify import CLASSIFIERS
from monitor.engine.detect import DETECTORS
from monitor.settings import CLASSIFIER_NAMES, DETECTOR_NAMES


def test_the_engine_has_exactly_the_methods_that_settings_offer():
    assert tuple(DETECTORS) == DETECTOR_NAMES
    assert tuple(CLASSIFIERS) == CLASSIFIER_NAMES
