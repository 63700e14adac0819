"""Time stamps for devices that send none."""

import math

import numpy as np

from pbci.datatypes import Array, Loss

_WINDOW_SECONDS = 1.0
_STEP_SECONDS = 0.25  # a smaller error is corrected by slewing
_SLEW = 0.02  # the largest correction, as a share of the time passed
_DRAINING_SECONDS = 0.05  # a lag that shrinks by this much in a window is a backlog


class SampleClock:
    """Stamps by sample count, so that a backlog stays old, and tracks the least arrival lag."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._last: float | None = None
        self._pending_slew = 0.0
        self._window_end = -math.inf
        self._least_lag = math.inf
        self._previous_lag = 0.0
        self._lost = 0

    def stamps(self, count: int, arrival: float, following: int = 0) -> Array:
        """For the next `count` samples, which were here at `arrival` with `following` more."""
        span, latest = count * self._period, arrival - following * self._period
        last = latest - span if self._last is None else self._last
        lag = latest - last - span
        if lag < -_STEP_SECONDS:  # the first samples were themselves a backlog
            last, lag = last + lag, 0.0
        self._least_lag = min(self._least_lag, lag)
        self._pending_slew = min(self._pending_slew, lag)
        if arrival >= self._window_end:
            last += self._end_window(arrival)
        slew = min(max(self._pending_slew, -_SLEW * span), _SLEW * span)
        self._pending_slew -= slew
        self._least_lag -= slew
        self._last = last + span + slew
        return last + np.arange(1, count + 1) * ((span + slew) / count)

    def skip(self, count: int) -> None:
        """Samples that the device is known to have lost."""
        self._lost += count
        if self._last is not None:
            self._last += count * self._period

    def losses(self) -> list[Loss]:
        """Since the last call."""
        lost, self._lost = self._lost, 0
        return [Loss(lost)] if lost else []

    def _end_window(self, now: float) -> float:
        """The gap to leave: a lag that does not drain is samples that will never come."""
        lag, before = self._least_lag, self._previous_lag
        self._least_lag, self._previous_lag = math.inf, lag
        self._window_end = now + _WINDOW_SECONDS
        if lag <= _STEP_SECONDS:
            self._pending_slew = lag
        elif _STEP_SECONDS < before < lag + _DRAINING_SECONDS:
            self._previous_lag = self._pending_slew = 0.0
            self._lost += round(lag / self._period)
            return lag
        return 0.0
