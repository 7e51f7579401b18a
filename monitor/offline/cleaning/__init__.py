"""Filters for stored recordings. They look ahead, so no live bed can use them."""

from importlib import import_module

from adapters.errors import InputError
from adapters.recording import Recording

CLEANINGS = {"db4": "db4", "db4-fft": "db4_fft", "zero-phase": "zero_phase"}
"""Each method's name, and the module whose `clean` takes one unbroken lead and its rate."""


def check_cleaning(name: str | None) -> None:
    """Refuse a name that is no method's. None means no cleaning."""
    if name is not None and name not in CLEANINGS:
        raise InputError(f"unknown cleaning {name!r}; choose from {', '.join(CLEANINGS)}")


def cleaned(recording: Recording, name: str | None) -> Recording:
    """Return a recording whose ECG leads are cleaned as they are read; with None, the same one."""
    check_cleaning(name)
    if name is None:
        return recording
    from monitor.offline.cleaning.recording import Cleaned

    return Cleaned(recording, import_module(f"{__name__}.{CLEANINGS[name]}").clean)
