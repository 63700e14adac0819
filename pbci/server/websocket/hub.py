"""Numbers the messages of all operators, and fans them out to clients."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from pbci.messages import Gap, Message, OperatorMessage, Score, State
from pbci.server.http.metrics import Metrics
from pbci.server.http.schemas import Subscription
from pbci.server.limits import RateLimit
from pbci.server.websocket.client_queue import ClientQueue, encode
from pbci.server.websocket.history import ON_DEMAND, Entry, History

_DELIVERIES_PER_SECOND = 100
_LONGEST_HOLD_SECONDS = 0.04


class Hub:
    """`publish`, `withhold`, `forget` and `soon` may be called from any thread."""

    def __init__(self) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        self.metrics = Metrics()
        self.latest: dict[str, Score] = {}
        self.on_demand: Callable[[], None] = lambda: None  # `demand` may have changed
        self.expects_more: Callable[[], bool] = lambda: False  # other operators are due
        # Counting on from the clock keeps `seq` rising across restarts, and below 2**53.
        self._first_seq = self._numbered = self.seq = time.time_ns() // 1000
        self._lock = threading.Lock()
        self._pending: list[Entry] = []  # published, and not yet in the clients' queues
        self._is_delivery_due = False
        self._deliveries = RateLimit(_DELIVERIES_PER_SECOND)
        self._history = History()
        self._queues: set[ClientQueue] = set()

    def publish(self, messages: Iterable[OperatorMessage]) -> None:
        """Sets each message's `seq`."""
        with self._lock:
            entries: list[Entry] = []
            try:
                for message in messages:
                    if message["type"] == "score":
                        entries += self._serialise_score(message)
                    elif message["type"] != "state":
                        entries.append(self._serialise(message))
            finally:
                if entries and self.loop:
                    self._enqueue(entries, self.loop)

    def withhold(self, operator: str) -> None:
        """A null score on behalf of an operator that cannot send its own."""
        latest = self.latest.get(operator)
        score: Score = {
            "type": "score",
            "operator": operator,
            "seq": 0,
            "t": latest["t"] if latest else 0.0,
            "lsl_time": None,
            "time": round(time.time(), 4),
            "workload": None,
            "state": "unknown",
            "quality": 0.0,
            "reason": "no_signal",
            "latency_ms": None,
            "sustained": None,
        }
        self.publish([score])

    def forget(self, operator: str) -> None:
        """Tell clients that the operator's last score no longer holds, and keep nothing."""
        self.withhold(operator)
        with self._lock:
            self.latest.pop(operator, None)
            self.metrics.forget(operator)
            self.soon(self._deliver)
            self.soon(self._history.forget, operator)

    def soon(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call on the event loop, if there is one."""
        if loop := self.loop:
            loop.call_soon_threadsafe(function, *arguments)

    @contextmanager
    def subscribed(self, subscription: Subscription, *first: Message) -> Iterator[ClientQueue]:
        queue = ClientQueue(subscription, self.metrics.dropped.inc)
        gaps, history = self._resume(subscription)
        queue.preload([*first, *gaps], history)
        self._queues.add(queue)
        self.on_demand()
        try:
            yield queue
        finally:
            self._queues.remove(queue)
            self.on_demand()

    def send(self, queue: ClientQueue, message: Message) -> None:
        queue.put(Entry(self.seq, encode(message), message["type"]))

    def broadcast(self, topic: str, make: Callable[[], Message]) -> None:
        if listening := [each for each in self._queues if topic in each.subscription.topics]:
            entry = Entry(self.seq, encode(make()), topic)
            for queue in listening:
                queue.put(entry)

    def demand(self, operators: Iterable[str]) -> dict[str, frozenset[str]]:
        """For each operator, the costly topics that someone listens to."""
        wanted = {
            queue.subscription for queue in self._queues if queue.subscription.topics & ON_DEMAND
        }
        return {
            operator: frozenset(
                topic for topic in ON_DEMAND if any(each.covers(operator, topic) for each in wanted)
            )
            for operator in operators
        }

    def _resume(self, subscription: Subscription) -> tuple[list[Gap], Iterable[Entry]]:
        since = subscription.since
        if since is None:
            return [], ()
        gaps: list[Gap] = []
        if since and not self._first_seq <= since <= self.seq:
            gaps.append({"type": "gap", "reason": "restart", "lost": None})
            since = 0
        if not self._history.is_complete(subscription, since):
            gaps.append({"type": "gap", "reason": "history", "lost": None})
        return gaps, self._history.after(subscription, since)

    def _serialise_score(self, score: Score) -> list[Entry]:
        # A change of state is read off the scores, so that the two agree whoever sent them:
        # an operator, a service over a broker that loses messages, or `withhold`.
        entries = [self._serialise(score, urgent=score["reason"] == "no_signal")]
        before = self.latest.get(score["operator"])
        previous = before["state"] if before else "unknown"
        self.latest[score["operator"]] = score
        self.metrics.note(score)
        if score["state"] != previous:
            change: State = {
                "type": "state",
                "operator": score["operator"],
                "seq": 0,
                "t": score["t"],
                "state": score["state"],
                "previous": previous,
                "workload": score["workload"],
                "reason": score["reason"],
            }
            entries.append(self._serialise(change))
        return entries

    def _serialise(self, message: OperatorMessage, *, urgent: bool = False) -> Entry:
        seq = message["seq"] = self._numbered = self._numbered + 1
        topic, operator, t = message["type"], message["operator"], message["t"]
        return Entry(seq, encode(message), topic, operator, t, time.monotonic(), urgent)

    def _enqueue(self, entries: list[Entry], loop: asyncio.AbstractEventLoop) -> None:
        """Sending takes the GIL from the operators, so scores that are due together go together."""
        if not (self._is_delivery_due or self.expects_more()):
            self._is_delivery_due = True
            self.soon(self._schedule_delivery)
        elif not self._pending:
            self.soon(loop.call_later, _LONGEST_HOLD_SECONDS, self._deliver)
        self._pending += entries

    def _schedule_delivery(self) -> None:
        """At once, unless messages come so fast that waking for each would slow the operators."""
        if self._deliveries.allows():
            self._deliver()
        else:
            asyncio.get_running_loop().call_later(1 / _DELIVERIES_PER_SECOND, self._deliver)

    def _deliver(self) -> None:
        with self._lock:
            entries, self._pending, self._is_delivery_due = self._pending, [], False
        for entry in entries:
            self.seq = entry.seq
            self._history.add(entry)
            for queue in self._queues:
                queue.offer(entry)
