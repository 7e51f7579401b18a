"""How the commands that run until interrupted take a signal while they are still starting."""

import os
import signal


def exit_on_signals(*, ignore_hangup: bool = False) -> None:
    """End at once with status 0. An exception could be swallowed by an import in progress."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    if ignore_hangup:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
