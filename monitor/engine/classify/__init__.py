"""Beat labels."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.engine.classify.classifier import Relabeller

CLASSIFIERS = {
    "rules": None,
    "nearest-neighbour": "nearest_neighbour",
    "neural": "neural",
    "rr-width": "rr_width",
}
"""Each beat classifier's name and module. The default is part of the compiled loop."""


def new_relabeller(name: str) -> "Relabeller | None":
    """Return what relabels one stream's beats, or None for the default."""
    if (module := CLASSIFIERS[name]) is None:
        return None
    from monitor.engine.classify.classifier import Relabeller

    return Relabeller(import_module(f"{__name__}.{module}").judge)
