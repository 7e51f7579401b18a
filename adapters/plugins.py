"""Kinds of source and sink that other packages add, through entry points."""

from importlib.metadata import entry_points
from typing import Any

import msgspec

from adapters.errors import InputError

SOURCES, SINKS = "ecg_monitor.sources", "ecg_monitor.sinks"


class Plugin(msgspec.Struct, frozen=True, kw_only=True):
    """What an entry point names: a subclass whose fields are the keys of its table."""

    def open(self) -> Any:
        """Return the Source or Sink. This may block, and raises InputError for a bad setting."""
        raise InputError(f"{type(self).__name__} has no method open")


def kinds_in(group: str) -> list[str]:
    """Return the installed kinds, without importing any."""
    return sorted(entry_points(group=group).names)


def load(group: str, kind: str) -> type[Plugin]:
    """Import an installed kind."""
    entry = entry_points(group=group)[kind]
    try:
        found = entry.load()
    except Exception as error:
        raise InputError(f"{entry.value} cannot be loaded: {error!r}") from None
    if not (isinstance(found, type) and issubclass(found, Plugin)):
        raise InputError(f"{entry.value} is not a subclass of adapters.plugins.Plugin")
    return found


def opened(plugin: Plugin, method: str) -> Any:
    """Return what a plugin opens, which must have a method. Any failure is an InputError."""
    name = type(plugin).__name__
    try:
        thing = plugin.open()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} cannot be opened: {error!r}") from None
    if not hasattr(thing, method):
        raise InputError(f"what {name}.open returns has no method {method}")
    return thing
