"""Beat labels and rhythms."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.classify.classifier import Classifier

CLASSIFIERS = {
    "rules": None,
    "nearest-neighbour": "nearest_neighbour",
    "neural": "neural",
    "rr-width": "rr_width",
}
"""Each beat classifier's name and module. The default is part of the compiled loop."""


def load_classifier(name: str) -> "Classifier | None":
    """Return what relabels the default's beats, or None for the default itself."""
    module = CLASSIFIERS[name]
    return None if module is None else import_module(f"{__name__}.{module}").judge
