"""Tells current samples from a backlog, although stamps may run at any speed, or on any clock."""

_STALE_SECONDS = 2.0
_CLOCK_STEP_SECONDS = 3.0
_SAME_CLOCK_SECONDS = 1.0


class Freshness:
    def __init__(self) -> None:
        self._newest = 0.0
        self._lag = 0.0  # of the newest sample, when it arrived
        self._usual_lag: float | None = None
        self._late_since: float | None = None

    def arrived(self, newest: float, now: float) -> None:
        self._newest, self._lag = newest, now - newest
        if self._usual_lag is not None and self._lag > max(0.0, self._usual_lag) + _STALE_SECONDS:
            # A backlog drains in moments. A lag that stays is the sender's clock.
            self._late_since = self._late_since or now
            if now - self._late_since < _CLOCK_STEP_SECONDS:
                return
        self._usual_lag, self._late_since = self._lag, None

    def is_current(self, stamp: float, now: float) -> bool:
        overtaken = min(self._newest, now) - stamp > _STALE_SECONDS
        return self._late_since is None and not overtaken

    def stream_time(self, local: float) -> float:
        """The stamp that a sample taken at `local` gets."""
        return local if abs(self._lag) < _SAME_CLOCK_SECONDS else local - self._lag
