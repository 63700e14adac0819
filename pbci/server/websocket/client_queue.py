"""One client's bounded queue. All of it runs on the event loop."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from pbci.messages import Gap, Message
from pbci.server.http.schemas import Subscription
from pbci.server.operators.freshness import STALE_SECONDS
from pbci.server.websocket.history import Entry

CAPACITY = 1000  # for the periodic messages, and as much again for the others
_PERIODIC = frozenset(("score", "features", "quality"))
_JITTER_SECONDS = 0.01
_MESSAGES_BEFORE_YIELD = 4  # more, and asyncio logs each write to a client that has just vanished


class ClientQueue:
    """Periodic messages are dropped when too many or too old. No other ever is.

    If the others pile up too, `overflowed` is set and the client must be closed.
    """

    def __init__(
        self,
        subscription: Subscription,
        encode: Callable[[Message], str],
        count_lost: Callable[[int], None],
    ) -> None:
        self.subscription = subscription
        self.overflowed = asyncio.Event()
        self._encode, self._count_lost = encode, count_lost
        self._backlog: Iterator[Entry] = iter(())
        self._periodic: deque[Entry] = deque()
        self._others: deque[Entry] = deque()
        self._lost = 0
        self._due: dict[tuple[str, str], float] = {}
        self._filled = asyncio.Event()
        self._sent_in_a_row = 0

    def preload(self, notices: Iterable[Message], history: Iterable[Entry]) -> None:
        def backlog() -> Iterator[Entry]:
            due: dict[tuple[str, str], float] = {}
            yield from (Entry(0, self._encode(notice), notice["type"]) for notice in notices)
            yield from (entry for entry in history if self._is_due(entry, due))

        self._backlog = backlog()

    def offer(self, entry: Entry) -> None:
        if self.subscription.covers(entry.operator, entry.topic) and self._is_due(entry, self._due):
            self.put(entry)

    def put(self, entry: Entry) -> None:
        if entry.topic in _PERIODIC:
            self._periodic.append(entry)
            if len(self._periodic) > CAPACITY:
                self._drop_oldest()
        elif len(self._others) < CAPACITY and not self.overflowed.is_set():
            self._others.append(entry)
        else:
            self.overflowed.set()
        self._filled.set()

    async def get(self) -> Entry:
        self._sent_in_a_row += 1
        if self._sent_in_a_row % _MESSAGES_BEFORE_YIELD == 0:
            await asyncio.sleep(0)  # a long backlog must not hold up the other clients
        while not (entry := self._next()):
            self._sent_in_a_row = 0
            self._filled.clear()
            await self._filled.wait()
        return entry

    def _next(self) -> Entry | None:
        if entry := next(self._backlog, None):
            return entry
        periodic, others = self._periodic, self._others
        while periodic and time.monotonic() - periodic[0].published > STALE_SECONDS:
            self._drop_oldest()
        if self._lost:
            gap: Gap = {"type": "gap", "reason": "slow", "lost": self._lost}
            self._lost = 0
            return Entry(0, self._encode(gap), "gap")
        if periodic and (not others or periodic[0].seq <= others[0].seq):
            return periodic.popleft()
        return others.popleft() if others else None

    def _drop_oldest(self) -> None:
        self._periodic.popleft()
        self._lost += 1
        self._count_lost(1)

    def _is_due(self, entry: Entry, due: dict[tuple[str, str], float]) -> bool:
        rate = self.subscription.rate
        if rate is None or entry.urgent or entry.topic not in _PERIODIC:
            return True
        key, period = (entry.operator, entry.topic), 1 / rate
        early = due.get(key, entry.t) - entry.t
        if _JITTER_SECONDS < early < period + 2 * _JITTER_SECONDS:
            return False
        # Keep the phase, unless `t` has jumped.
        due[key] = entry.t + period + (early if abs(early) < period else 0)
        return True
