"""Lets any thread run a function in an operator's next step."""

import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from pbci.errors import PbciError

T = TypeVar("T")


class CallQueue:
    """Every future is resolved: once the queue is closed, with an error."""

    def __init__(self, operator: str, wake: Callable[[], None]) -> None:
        self._operator, self._wake = operator, wake
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._closed = False

    def submit(self, function: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    if self._closed:
                        raise PbciError(f"Operator {self._operator!r} has been stopped.")
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)

        self._calls.put(run)
        self._wake()
        if self._closed:
            self.run_pending()
        return future

    def run_pending(self) -> None:
        while not self._calls.empty():
            try:
                self._calls.get_nowait()()
            except queue.Empty:  # once closed, callers drain the queue too
                return

    def close(self) -> None:
        self._closed = True
        self.run_pending()
