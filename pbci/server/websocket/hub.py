"""Numbers the messages of all operators, and fans them out to clients."""

import asyncio
import json
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pbci.messages import Gap, Message, OperatorMessage, Score, State, max_age
from pbci.server.http.metrics import Metrics
from pbci.server.http.schemas import Subscription
from pbci.server.limits import RateLimit
from pbci.server.websocket.client_queue import ClientQueue
from pbci.server.websocket.history import ON_DEMAND, Entry, History

_DELIVERIES_PER_SECOND = 100
_LONGEST_HOLD_SECONDS = 0.04
_HEARTBEAT_SECONDS = 1.0
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)


class Hub:
    """`publish`, `withhold`, `forget` and `soon` may be called from any thread."""

    def __init__(self) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        self.metrics = Metrics()
        self.is_mock = False
        self.clients = 0  # of `/v1/stream`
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

    def encode(self, message: Message) -> str:
        """As it is sent. One that has no `time` yet gets the present."""
        if "time" not in message:
            message["time"] = round(time.time(), 4)
        if self.is_mock:
            message["simulated"] = True
        return _ENCODER.encode(message)

    def publish(self, messages: Sequence[OperatorMessage]) -> None:
        """Sets each message's `seq`, and its `time` if it has none."""
        with self._lock:
            entries: list[Entry] = []
            try:
                for message in messages:
                    if message["type"] == "score":
                        entries += self._serialise_score(message)
                    elif message["type"] != "state":
                        if message["type"] != "error" and "time" not in message:
                            self._date(message, messages)
                        entries.append(self._serialise(message))
            finally:
                if entries and self.loop:
                    self._enqueue(entries, self.loop)

    def withhold(self, operator: str) -> None:
        """A null score on behalf of an operator that cannot send its own."""
        self.publish([self._no_signal(operator)])

    def current(self, operator: str, update_rate: float) -> Score:
        """The newest score, or a null one if that is stale."""
        score = self.latest.get(operator)
        if score and time.time() - (score["time"] or 0.0) < max_age(1 / update_rate):
            return score
        return self._no_signal(operator)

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
        queue = ClientQueue(subscription, self.encode, self.metrics.dropped.inc)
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
        queue.put(Entry(self.seq, self.encode(message), message["type"]))

    def broadcast(self, topic: str, make: Callable[[], Message]) -> None:
        if listening := [each for each in self._queues if topic in each.subscription.topics]:
            entry = Entry(self.seq, self.encode(make()), topic)
            for queue in listening:
                queue.put(entry)

    async def beat(self) -> None:
        while True:
            await asyncio.sleep(_HEARTBEAT_SECONDS)
            self.broadcast("heartbeat", lambda: {"type": "heartbeat"})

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

    def _no_signal(self, operator: str) -> Score:
        latest = self.latest.get(operator)
        score: Score = {
            "type": "score",
            "operator": operator,
            "seq": self.seq,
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
        if self.is_mock:
            score["simulated"] = True
        return score

    def _date(self, message: OperatorMessage, batch: Sequence[OperatorMessage]) -> None:
        """The `time` of its `t`, going by the nearest score, which has both."""
        operator, t = message["operator"], message["t"]
        scores = [m for m in batch if m["type"] == "score" and m["operator"] == operator]
        near = min(scores, key=lambda m: abs(m["t"] - t), default=self.latest.get(operator))
        if near and near["time"] is not None:
            message["time"] = round(near["time"] + t - near["t"], 4)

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
            self._date(change, [score])
            entries.append(self._serialise(change))
        return entries

    def _serialise(self, message: OperatorMessage, *, urgent: bool = False) -> Entry:
        seq = message["seq"] = self._numbered = self._numbered + 1
        topic, operator, t = message["type"], message["operator"], message["t"]
        return Entry(seq, self.encode(message), topic, operator, t, time.monotonic(), urgent)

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
