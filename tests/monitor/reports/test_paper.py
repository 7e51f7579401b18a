"""The paper's scale."""

import re
from xml.etree import ElementTree

import numpy as np

from monitor.events import Strip
from monitor.reports import paper


def test_a_second_is_25_mm_and_a_millivolt_10():
    line = paper.trace(np.array([0, 1, np.nan, np.inf, -0.5]), 1, left=10, baseline=20)
    assert re.search(' d="(.*?)"', line)[1] == "M10.00,20.00 35.00,10.00M110.00,25.00"


def test_a_strip_is_drawn_in_millimetres_and_keeps_text_as_text():
    samples = np.zeros((500, 1), np.float32)
    samples[100] = 2.2
    ecg = Strip(10.0, 250.0, ("<b>&",), samples)
    root = ElementTree.fromstring(paper.strip(ecg, 2, '"<i>', [paper.Mark(11, "V")]))
    assert (root.get("width"), root.get("height")) == ("60mm", "40mm")
    assert (root.get("viewBox"), root.get("aria-label")) == ("0 0 60 40", '"<i>')
    assert [(text.text, text.get("x")) for text in root.iter("text")] == [
        ("<b>&", "1"),
        ("V", "35"),
    ]
