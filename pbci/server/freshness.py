"""Tells current samples from a backlog, although stamps may run at any speed, or on any clock."""

STALE_SECONDS = 2.0
_CLOCK_STEP_SECONDS = 3.0
_SAME_CLOCK_SECONDS = 1.0


class Freshness:
    """Learns how far stamps usually lag behind their arrival. What lags much more is old."""

    def __init__(self) -> None:
        self.lag: float | None = None
        self._allowed_lag = 0.0
        self._late_since: float | None = None
        self._last_arrival = 0.0

    def arrived(self, newest: float, now: float) -> None:
        lag, pause = now - newest, now - self._last_arrival
        self._last_arrival = now
        if self.lag is not None and lag > self.lag + STALE_SECONDS:
            # A backlog drains in moments. A lag that stays as samples flow is the sender's clock.
            if self._late_since is None or pause > STALE_SECONDS:
                self._late_since = now
            if now - self._late_since < _CLOCK_STEP_SECONDS:
                self._allowed_lag = self.lag
                return
        # Stamps that run fast make a chunk's first samples look older than they are.
        self._allowed_lag = max(lag, 0.0 if self.lag is None else self.lag)
        self.lag, self._late_since = lag, None

    def is_current(self, stamp: float, now: float) -> bool:
        return now - stamp <= self._allowed_lag + STALE_SECONDS

    def stream_time(self, local: float) -> float:
        """The stamp that a sample taken at `local` gets."""
        return local - self._clock_offset

    def local_time(self, stamp: float) -> float:
        return stamp + self._clock_offset

    @property
    def _clock_offset(self) -> float:
        return self.lag if self.lag and abs(self.lag) >= _SAME_CLOCK_SECONDS else 0.0
