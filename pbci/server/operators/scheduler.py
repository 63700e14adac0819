"""Runs all operators on one thread, in the order that their samples came.

NumPy gives up the GIL in most calls, so threads that score at once spend longer passing it on
than working.
"""

import logging
import math
import sys
import threading
import time
from collections.abc import Callable

logger = logging.getLogger(__name__)

Step = Callable[[], None]

_SHARING_SECONDS, _USUAL_SWITCH_SECONDS = 0.0002, sys.getswitchinterval()


class Scheduler:
    """Runs a step when it is woken, or has been `idle` for so many seconds; never twice at once.

    A step that is stuck for `longest` seconds keeps its thread, and the others go on in a new one.
    """

    def __init__(self, *, longest: float, idle: float) -> None:
        self._longest, self._idle = longest, idle
        self._changed = threading.Condition(threading.Lock())
        self._ran_at: dict[Step, float] = {}  # of every step that was added
        self._woken: dict[Step, None] = {}  # in order
        self._running: set[Step] = set()
        self._aside: set[threading.Thread] = set()
        self._worker: threading.Thread | None = None
        self._busy_since = math.inf  # the worker's, on its present step

    def add(self, step: Step) -> None:
        with self._changed:
            self._ran_at[step] = time.monotonic()
            if not self._worker:
                self._start_worker()
                threading.Thread(target=self._watch, name="pbci-scheduler", daemon=True).start()
        self.wake(step)

    def remove(self, step: Step) -> None:
        with self._changed:
            self._ran_at.pop(step, None)
            self._woken.pop(step, None)

    def wake(self, step: Step) -> None:
        """From any thread. A step that is running will run once more."""
        with self._changed:
            if step in self._ran_at:
                self._woken[step] = None
                self._changed.notify()

    def step_aside(self) -> None:
        """From a step that has long work ahead: it keeps its thread, and the others go on."""
        with self._changed:
            if self._worker is threading.current_thread():
                self._start_worker()
                self._aside.add(threading.current_thread())
                # Each of the worker's NumPy calls would else wait 5 ms to get the GIL back.
                sys.setswitchinterval(_SHARING_SECONDS)

    def has_waiting(self) -> bool:
        """Whether a step waits for its turn. One that is stuck does not count."""
        with self._changed:
            return not self._woken.keys() <= self._running

    def _start_worker(self) -> None:
        self._worker = threading.Thread(target=self._work, name="pbci-operators", daemon=True)
        self._busy_since = math.inf
        self._worker.start()

    def _work(self) -> None:
        while step := self._take():
            try:
                step()
            except Exception:
                logger.exception("Internal error in an operator")
            with self._changed:
                self._running.remove(step)
                if self._aside == {threading.current_thread()}:
                    sys.setswitchinterval(_USUAL_SWITCH_SECONDS)
                self._aside.discard(threading.current_thread())
                self._changed.notify()  # if this thread was replaced, the new one may wait for it

    def _take(self) -> Step | None:
        """None once this thread is no longer the worker."""
        with self._changed:
            while self._worker is threading.current_thread():
                if step := next((each for each in self._woken if each not in self._running), None):
                    del self._woken[step]
                    self._running.add(step)
                    self._ran_at[step] = self._busy_since = time.monotonic()
                    return step
                self._busy_since = math.inf
                self._changed.wait()
        return None

    def _watch(self) -> None:
        """Ends, and ends the worker, when no step is left."""
        while True:
            time.sleep(self._longest)
            with self._changed:
                if not self._ran_at:
                    self._worker = None
                    self._changed.notify()
                    return
                now = time.monotonic()
                if now - self._busy_since > self._longest:
                    self._start_worker()
                if due := [step for step, at in self._ran_at.items() if now - at > self._idle]:
                    self._woken |= dict.fromkeys(due)
                    self._changed.notify()


SCHEDULER = Scheduler(longest=0.1, idle=0.3)  # one for the process, like the GIL
