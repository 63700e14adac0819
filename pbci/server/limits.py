"""How much a client may ask of the service."""

import time

MAX_BYTES = 64 * 1024  # in a request's body, or in a WebSocket message
MAX_CLIENTS = 256
MAX_PAGE_SOCKETS = 64  # WebSockets other than /v1/stream: traces and calibrations
MAX_OPERATORS = 128
MAX_MARKER_CHARACTERS = 1000
MAX_MARKER_AGE_SECONDS = 600  # by the time that it carries
MAX_MARKER_LEAD_SECONDS = 1  # two machines' clocks never quite agree
MESSAGES_PER_SECOND = 50  # from each WebSocket client
CHANGES_PER_SECOND = 100  # HTTP requests other than GET, from all clients together


class RateLimit:
    """A token bucket, which holds two seconds' worth and at least one token."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._tokens = self._capacity = max(1.0, 2 * per_second)
        self._filled = time.monotonic()

    def allows(self) -> bool:
        now = time.monotonic()
        self._tokens = min(self._capacity, self._tokens + (now - self._filled) * self._per_second)
        self._filled = now
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True
