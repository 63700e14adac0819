"""The thread that writes all sittings to disk, so that no score waits for that."""

import logging
import threading
import time
from collections.abc import Callable, Iterable

from pbci.server.sittings.sittings import Sittings

logger = logging.getLogger(__name__)

_TENDING_SECONDS = 5.0


class Keeper:
    def __init__(self, everyone: Callable[[], Iterable[Sittings]]) -> None:
        self._everyone = everyone
        self._changed = threading.Event()
        self._thread: threading.Thread | None = None

    def notify(self) -> None:
        """From any thread: a sitting has changed."""
        self._changed.set()

    def start(self) -> None:
        self._thread = threading.Thread(target=self._run, name="pbci-sittings", daemon=True)
        self._thread.start()
        self.notify()

    def stop(self) -> None:
        self._thread = None
        self.notify()

    def _run(self) -> None:
        due = time.monotonic() + _TENDING_SECONDS
        while self._thread is threading.current_thread():
            self._changed.wait(due - time.monotonic())
            self._changed.clear()
            if is_due := time.monotonic() >= due:
                due = time.monotonic() + _TENDING_SECONDS
            for sittings in self._everyone():
                try:
                    sittings.save()
                    if is_due:
                        sittings.tend()
                except Exception:
                    logger.exception("Internal error in storing a sitting")
