"""Tells current samples from a backlog, although stamps may run at any speed, or on any clock."""

import math

STALE_SECONDS = 2.0
_CLOCK_STEP_SECONDS = 3.0
_SAME_CLOCK_SECONDS = 1.0


class Freshness:
    """Learns how far stamps usually lag behind their arrival. What lags much more is old."""

    def __init__(self) -> None:
        self._lag: float | None = None
        self._allowed_lag = 0.0
        self._late_since: float | None = None
        self._last_arrival = 0.0
        self._clock_offset = 0.0
        self._apart_since: float | None = -math.inf

    def arrived(self, newest: float, now: float) -> None:
        lag, pause = now - newest, now - self._last_arrival
        self._last_arrival = now
        if self._lag is not None and lag > self._lag + STALE_SECONDS:
            # A backlog drains in moments. A lag that stays as samples flow is the sender's clock.
            if self._late_since is None or pause > STALE_SECONDS:
                self._late_since = now
            if now - self._late_since < _CLOCK_STEP_SECONDS:
                self._allowed_lag = self._lag
                return
        # Stamps that run fast make a chunk's first samples look older than they are.
        self._allowed_lag = max(lag, 0.0 if self._lag is None else self._lag)
        self._lag, self._late_since = lag, None
        self._compare_clocks(lag, now)

    def is_current(self, stamp: float, now: float) -> bool:
        return now - stamp <= self._allowed_lag + STALE_SECONDS

    def stream_time(self, local: float) -> float:
        """The stamp that a sample taken at `local` gets."""
        return local - self._clock_offset

    def local_time(self, stamp: float) -> float:
        return stamp + self._clock_offset

    def _compare_clocks(self, lag: float, now: float) -> None:
        if abs(lag) < _SAME_CLOCK_SECONDS:
            self._clock_offset, self._apart_since = 0.0, None
            return
        if self._apart_since is None:
            self._apart_since = now
        if lag < 0 or now - self._apart_since >= _CLOCK_STEP_SECONDS:
            self._clock_offset = lag
