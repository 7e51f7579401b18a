"""A streaming ECG monitor. docs/api.md lists the public API, here and in other modules."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adapters.errors import InputError
from monitor.events import Alarm, Beat, Event, Gap, Pattern, Rhythm, Strip, Vitals
from monitor.settings import Limits, Settings

if TYPE_CHECKING:
    from monitor.bed import Bed

__all__ = [
    "Alarm",
    "Beat",
    "Bed",
    "Event",
    "Gap",
    "InputError",
    "Limits",
    "Pattern",
    "Rhythm",
    "Settings",
    "Strip",
    "Vitals",
]


def __getattr__(name: str) -> Any:
    """Load numba only when a bed is wanted, so that commands start quickly."""
    if name == "Bed":
        return import_module("monitor.bed").Bed
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
