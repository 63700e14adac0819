"""One person being monitored: a source and a monitor, run on their own thread."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

from pylsl import local_clock

from pbci.acquisition.reader import Reader, Trouble
from pbci.acquisition.simulator import SimulatedOperator, SimulatorSource
from pbci.acquisition.source import ReadOptions, Source, SourceEvent
from pbci.errors import PbciError
from pbci.messages import OperatorMessage, Score
from pbci.monitor import Monitor
from pbci.pipelines.model import Model
from pbci.server.freshness import Freshness
from pbci.streams import Chunk, Contact, Loss, Marker, StreamInfo

logger = logging.getLogger(__name__)
T = TypeVar("T")

_SILENCE_SECONDS = 1.2
_HEARTBEAT_SECONDS = 0.5


class Sink(Protocol):
    """Sees all that an operator's thread sees, on that thread. One that raises is detached."""

    def start(self, info: StreamInfo) -> None: ...
    def samples(self, chunk: Chunk) -> None: ...
    def marker(self, marker: Marker) -> None: ...
    def score(self, score: Score) -> None: ...
    def close(self) -> None: ...


class Operator:
    """Public methods may be called from any thread; the work happens on the operator's own."""

    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        monitor: Monitor,
        publish: Callable[[list[OperatorMessage]], None],
    ) -> None:
        self.name = monitor.operator
        self.monitor = monitor
        self.simulation: SimulatedOperator | None = (
            source.operator if isinstance(source, SimulatorSource) else None
        )
        self.info: StreamInfo | None = None
        self.latest: Score | None = None
        self.problem: str | None = None
        self.samples_received = 0
        self.samples_lost = 0
        self._reader = Reader(source, options)
        self._publish = publish
        self._sinks: list[Sink] = []
        self._requests: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._freshness = Freshness()
        self._last_current = self._last_score = time.monotonic()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pbci-operator", daemon=True)

    def start(self) -> None:
        self._reader.start()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._reader.stop()
        self._thread.join(timeout=5)

    def describe(self) -> dict[str, Any]:
        info, model = self.info, self.monitor.model
        stream = info and {
            "name": info.name,
            "rate": info.rate,
            "channels": list(info.eeg_labels),
            "device": info.device,
            "simulated": info.simulated,
            "warnings": list(info.warnings),
        }
        return {
            "id": self.name,
            "stream": stream,
            "model": model and model.describe(),
            "verdict": model and model.validation.verdict,
            "state": self.monitor.tracker.state,
            "problem": self.problem,
        }

    def mark(self, text: str, at: float | None = None) -> Future[Marker]:
        """Add a marker now, or at a time on the local LSL clock."""
        local = local_clock() if at is None else at

        def add() -> Marker:
            marker = Marker(self._freshness.stream_time(local), text)
            self._handle(marker)
            return marker

        return self.call(add)

    def use_model(self, model: Model | None) -> Future[None]:
        return self.call(lambda: self.monitor.use_model(model))

    def attach(self, sink: Sink) -> Future[None]:
        def add() -> None:
            if self.info:
                sink.start(self.info)
            self._sinks.append(sink)

        return self.call(add)

    def detach(self, sink: Sink) -> Future[None]:
        """Also closes the sink."""
        return self.call(lambda: self._drop(sink))

    def call(self, function: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)

        self._requests.put(run)
        self._reader.interrupt()
        return future

    def _run(self) -> None:
        while not self._stopping.is_set():
            frontend = self.monitor.frontend
            events = self._reader.take(0.25, frontend.samples_to_tick if frontend else 1)
            while not self._requests.empty():
                self._requests.get()()
            for event in events:
                try:
                    self._handle(event)
                except Exception as error:
                    self._fail(error)
            self._keep_heartbeat()
        for sink in list(self._sinks):
            self._drop(sink)

    def _handle(self, event: SourceEvent | Trouble) -> None:
        match event:
            case Chunk():
                self._score(event)
            case StreamInfo():
                self.info, self.problem, self._freshness = event, None, Freshness()
                logger.info("%s: reading %s", self.name, event.name)
                for warning in event.warnings:
                    logger.warning("%s: %s", self.name, warning)
                self._tell_sinks(lambda sink: sink.start(event))
                self.monitor.start(event)
            case Marker():
                self.monitor.mark(event)
                self._tell_sinks(lambda sink: sink.marker(event))
            case Contact():
                self.monitor.note_contact(event)
            case Loss():
                self.samples_lost += event.samples
            case Trouble(needs_user=True):
                raise PbciError(event.message)
            case Trouble():
                self.problem = event.message
                logger.info("%s: %s", self.name, event.message)

    def _score(self, chunk: Chunk) -> None:
        arrival = local_clock()
        self.samples_received += len(chunk)
        self._freshness.arrived(float(chunk.stamps[-1]), arrival)
        try:
            messages = list(self.monitor.push(chunk, self._is_current))
            if self._is_current(float(chunk.stamps[-1])):
                self._last_current = time.monotonic()
            self._send(messages, arrival)
        finally:
            self._tell_sinks(lambda sink: sink.samples(chunk))

    def _is_current(self, stamp: float) -> bool:
        return self._freshness.is_current(stamp, local_clock())

    def _keep_heartbeat(self) -> None:
        now = time.monotonic()
        silence = now - self._last_current
        is_live = self.latest is not None and self.latest["reason"] != "no_signal"
        if silence > _SILENCE_SECONDS if is_live else now - self._last_score >= _HEARTBEAT_SECONDS:
            self._send(self.monitor.withhold("no_signal", silence))

    def _send(self, messages: Iterable[OperatorMessage], arrival: float | None = None) -> None:
        batch = list(messages)
        scores = [message for message in batch if message["type"] == "score"]
        now, unix_now = local_clock(), time.time()
        for score in scores:
            stamp = score["lsl_time"] = score["lsl_time"] or now
            score["time"] = round(unix_now + stamp - now, 4)
            if arrival:
                score["latency_ms"] = round(1000 * (now - arrival), 2)
            self.latest, self._last_score = score, time.monotonic()
        if batch:
            self._publish(batch)
        for score in scores:
            self._tell_sinks(lambda sink: sink.score(score))  # noqa: B023

    def _tell_sinks(self, tell: Callable[[Sink], None]) -> None:
        for sink in list(self._sinks):
            try:
                tell(sink)
            except Exception as error:
                self._drop(sink)
                self._fail(error)

    def _drop(self, sink: Sink) -> None:
        if sink in self._sinks:
            self._sinks.remove(sink)
            sink.close()

    def _fail(self, error: Exception) -> None:
        expected = isinstance(error, PbciError)
        message = str(error) if expected else f"Internal error: {error!r}"
        if message != self.problem:
            self.problem = message
            logger.error("%s: %s", self.name, message, exc_info=not expected)
            self._publish([self.monitor.fault(message)])
