"""The resting 12-lead ECG: measurements, and findings with their evidence."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from monitor.resting.model import Amplitudes, Finding, Interpretation, Lead

if TYPE_CHECKING:
    from monitor.resting.interpreter import interpret
    from monitor.resting.rules import Rules
    from monitor.resting.rules_file import default_rules_text, load_rules

__all__ = [
    "Amplitudes",
    "Finding",
    "Interpretation",
    "Lead",
    "Rules",
    "default_rules_text",
    "interpret",
    "load_rules",
]
_HOMES = {
    "interpret": "interpreter",
    "Rules": "rules",
    "load_rules": "rules_file",
    "default_rules_text": "rules_file",
}


def __getattr__(name: str) -> Any:
    """Load numba and scipy only when an ECG is to be read."""
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
