"""Threads for work that may block for any length of time."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

BACKGROUND = "background"
"""The name of the threads of `in_background`."""

T = TypeVar("T")


class Worker:
    """Runs calls one at a time. Unlike an executor's, its thread never holds up an exit."""

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        threading.Thread(target=self._work, name=name, daemon=True).start()

    def run(self, call: Callable[[], T]) -> "asyncio.Future[T]":
        """Queue a call. If the future is cancelled before its turn, it is skipped."""
        future: Future[T] = Future()
        self._calls.put((call, future))
        return asyncio.wrap_future(future)

    def close(self) -> None:
        """End the thread after the queued calls, without waiting for it."""
        self._calls.put(None)

    def _work(self) -> None:
        while (item := self._calls.get()) is not None:
            call, future = item
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except Exception as error:
                    future.set_exception(error)


async def in_background(call: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, for a call that a shutdown should not wait for."""
    worker = Worker(BACKGROUND)
    result = worker.run(call)
    worker.close()
    return await result
