"""How a command reports a failure: one line on stderr, and an exit status."""

import os
import sys
import traceback

from adapters.errors import InputError

FAILED = 1
BAD_INPUT = 2


def printable(text: str) -> str:
    """Return the text on one line, without characters that a terminal would act on."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def complain(error: Exception, subject: str | None = None) -> int:
    """Print the error, naming its subject once, and return the exit status that it calls for."""
    if os.environ.get("ECG_MONITOR_TRACEBACK"):
        traceback.print_exception(error)
    bad_input = isinstance(error, InputError)
    cause = str(error)
    if not (bad_input or isinstance(error, OSError)):
        cause = f"{type(error).__name__}: {cause}"
    cause = printable(cause)
    if subject is not None and not cause.startswith(prefix := f"{printable(subject)}: "):
        cause = prefix + cause
    print(f"ecg-monitor: {cause}", file=sys.stderr)
    return BAD_INPUT if bad_input else FAILED
