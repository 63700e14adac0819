"""The place where people are monitored: a source and a monitor, run a step at a time."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, TypeVar

from pbci.acquisition.clock import local_clock
from pbci.acquisition.devices.simulator import SimulatedOperator, SimulatorSource
from pbci.acquisition.reader import Reader
from pbci.acquisition.source import ReadOptions, Source, SourceEvent, Trouble
from pbci.datatypes import Chunk, Contact, Loss, Marker, StreamInfo
from pbci.dsp.frontend import Frontend
from pbci.errors import PbciError
from pbci.messages import OperatorMessage, OperatorSummary, Reason, Score, StreamSummary
from pbci.monitor import Monitor
from pbci.pipelines.model import Model
from pbci.server.operators.call_queue import CallQueue
from pbci.server.operators.freshness import SILENCE_SECONDS, Bursts, Freshness
from pbci.server.operators.problems import Problems
from pbci.server.operators.scheduler import SCHEDULER
from pbci.server.operators.sinks import Sink, Sinks
from pbci.server.operators.sitting import Origin, Sitting
from pbci.state import Thresholds

logger = logging.getLogger(__name__)
T = TypeVar("T")

CALL_TIMEOUT_SECONDS = 30.0
_HEARTBEAT_SECONDS = 0.5
_STUCK_SECONDS = 2.0


class NoAnswer(PbciError):
    def __init__(self, name: str) -> None:
        super().__init__(f"Operator {name!r} does not answer. Remove it and add it again.")


class Operator:
    """Public methods may be called from any thread; the work happens on the scheduler's.

    `changed` is called whenever `describe` has news other than the state.
    """

    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        monitor: Monitor,
        publish: Callable[[list[OperatorMessage]], None],
        changed: Callable[[], None] = lambda: None,
        origin: Origin | None = None,
    ) -> None:
        self.name = monitor.operator
        self.monitor = monitor
        monitor.before_fitting = SCHEDULER.step_aside
        thresholds = monitor.tracker.thresholds
        self.sitting = Sitting(
            None, monitor.model, origin or Origin(), monitor.adaptation, thresholds
        )
        self.simulation: SimulatedOperator | None = (
            source.operator if isinstance(source, SimulatorSource) else None
        )
        self.info: StreamInfo | None = None
        self.latest: Score | None = None
        self.problems = Problems(
            self.name, changed, lambda error: self._publish([monitor.fault(error)])
        )
        self.samples_received = self.samples_lost = 0
        self._reader = Reader(source, options, self._wake)
        self._events: deque[SourceEvent] = deque()  # taken from the reader, and not yet handled
        self._seconds: deque[Chunk] = deque()  # likewise, of the chunk that was handled last
        self._publish, self._changed = publish, changed
        self._sinks = Sinks(self.problems.fail)
        self._calls = CallQueue(self.name, self._wake)
        self._freshness, self._bursts = Freshness(), Bursts()
        self._last_current = self._last_score = self._last_progress = time.monotonic()
        self._has_started = self._is_stopping = False
        self._stopped = threading.Event()

    def start(self) -> None:
        self._last_current = self._last_progress = time.monotonic()
        self._has_started = True
        SCHEDULER.add(self._step)
        self._reader.start()

    def stop(self) -> None:
        self._reader.stop()
        if self._has_started:
            self._is_stopping = True
            self._wake()
            self._stopped.wait(timeout=3)
        self._publish = lambda messages: None  # a stuck step may yet go on

    @property
    def is_stuck(self) -> bool:
        return time.monotonic() - self._last_progress > _STUCK_SECONDS

    def describe(self) -> OperatorSummary:
        sitting, latest = self.sitting, self.latest
        model, thresholds = sitting.model, sitting.thresholds
        return {
            "id": self.name,
            "stream": _summarize(self.info) if self.info else None,
            "model": sitting.model_summary,
            "verdict": model.validation.verdict if model else None,
            "state": latest["state"] if latest and not self.is_stuck else "unknown",
            "problem": self.problems.current,
            "update_rate": self.monitor.update_rate,
            "thresholds": thresholds.model_dump(exclude={"follow"}),  # released as numbers only
            "follow": thresholds.follow,
            "agreement": sitting.adaptation.agreement,
            "learnt": len(sitting.adaptation.blocks),
            "sitting": sitting.summary,
            "anchor": sitting.anchor,
        }

    def mark(self, text: str, at: float | None = None) -> Future[Marker]:
        """Add a marker now, or at a time on the local LSL clock."""
        local = local_clock() if at is None else at

        def add() -> Marker:
            marker = Marker(self._freshness.stream_time(local), text)
            self._handle(marker)
            return marker

        return self.call(add)

    def use_model(
        self, model: Model | None, origin: Origin | None = None, sitting: str | None = None
    ) -> Future[None]:
        """With a sitting's id, only if that is still under way."""

        def use() -> None:
            if sitting in (None, self.sitting.id):
                self.monitor.use_model(model)
                self._change(model=model, origin=origin or Origin())
                if self._frontend:
                    self.problems.resume_scoring()

        return self.call(use)

    def restore(self, sitting: Sitting) -> None:
        """Before the start, or on the operators' thread."""
        self.monitor.begin(sitting.model, sitting.adaptation, sitting.thresholds)
        self.sitting = replace(sitting, adaptation=self.monitor.adaptation)

    def begin(self, sitting: Sitting, ending: Iterable[Sink], beginning: Sink) -> Future[None]:
        """In one step, so that no sample or score falls to the wrong person."""

        def begin() -> None:
            self.restore(sitting)
            for sink in ending:
                self._sinks.drop(sink)
            self._attach(beginning)
            self.problems.end("recording_stopped")
            if self._frontend:
                self.problems.resume_scoring()
                if self.latest and self.latest["reason"] != "no_signal":
                    reason: Reason = "warming_up" if sitting.model else "no_model"
                    withheld = self.monitor.withhold(reason)
                    withheld["quality"] = self.latest["quality"]
                    self._note(self._publish_current([withheld], None))
            self._changed()

        return self.call(begin)

    def set_thresholds(self, thresholds: Thresholds) -> Future[None]:
        def use() -> None:
            self.monitor.tracker.thresholds = thresholds
            self._change(thresholds=thresholds)

        return self.call(use)

    def attach(self, sink: Sink) -> Future[None]:
        return self.call(lambda: self._attach(sink))

    def detach(self, sink: Sink) -> Future[None]:
        """Also closes the sink."""
        return self.call(lambda: self._sinks.drop(sink))

    def call(self, function: Callable[[], T]) -> Future[T]:
        return self._calls.submit(function)

    def result_of(self, call: Future[T]) -> T:
        try:
            return call.result(CALL_TIMEOUT_SECONDS)
        except TimeoutError:
            call.cancel()  # or it would happen unannounced, whenever the thread wakes
            raise NoAnswer(self.name) from None

    @property
    def _frontend(self) -> Frontend | None:
        """None if the monitor has refused the present stream, as it does one that is too slow."""
        frontend = self.monitor.frontend
        return frontend if frontend and frontend.info is self.info else None

    @property
    def _is_behind(self) -> bool:
        return bool(self._events or self._seconds)

    def _attach(self, sink: Sink) -> None:
        self._sinks.add(sink)
        try:
            if self.info:
                sink.start(self.info)
        except Exception as error:
            self._sinks.drop(sink)
            self.problems.fail(error)
            raise

    def _wake(self) -> None:
        SCHEDULER.wake(self._step)

    def _step(self) -> None:
        was_behind = self._is_behind  # then nothing new is taken in this step
        is_last = self._is_stopping and not was_behind
        self._work()
        if is_last:
            while self._is_behind:  # the last samples belong in the recording too
                self._work()
            SCHEDULER.remove(self._step)
            threading.Thread(target=self._close, name="pbci-closing", daemon=True).start()
        elif was_behind or self._is_behind:
            self._wake()
        elif frontend := self._frontend:
            period = max(1, math.floor(frontend.step * frontend.info.rate))
            self._reader.expect(frontend.samples_to_tick, period)

    def _close(self) -> None:
        """Sinks wait for the disk as they close, which no other operator should."""
        self._sinks.drop_all()
        self._calls.close()
        self._stopped.set()

    def _work(self) -> None:
        """A second of signal at most, so that a backlog holds up no other operator."""
        if not self._is_behind:
            self._events.extend(self._reader.take())
        self._last_progress = time.monotonic()
        self._calls.run_pending()
        try:
            while self._events and not self._seconds:
                self._handle(self._events.popleft())
            if self._seconds:
                self._process(self._seconds.popleft())
            if not self._is_behind:
                self._send_heartbeat()
        except Exception as error:
            self.problems.fail(error)
        self._follow_adaptation()

    def _follow_adaptation(self) -> None:
        if self.sitting.adaptation is not self.monitor.adaptation:
            self._change()

    def _change(self, **changes: Any) -> None:
        self.sitting = replace(self.sitting, adaptation=self.monitor.adaptation, **changes)
        self._changed()

    def _handle(self, event: SourceEvent) -> None:
        match event:
            case Chunk():
                self._receive(event)
            case StreamInfo():
                self._begin(event)
            case Marker():
                self.monitor.mark(event)
                self._sinks.each(lambda sink: sink.marker(event))
            case Contact():
                self.monitor.note_contact(event)
            case Loss():
                self.samples_lost += event.samples
            case Trouble(message=""):  # it is over
                self.problems.end_trouble()
            case Trouble(needs_user=True):
                raise PbciError(event.message)
            case Trouble():
                self.problems.note(event.message)

    def _begin(self, info: StreamInfo) -> None:
        self.info, self._freshness, self._bursts = info, Freshness(), Bursts()
        logger.info("%s: reading %s", self.name, info.name)
        if info.left_out:
            logger.info("%s: not used: %s", self.name, ", ".join(info.left_out))
        for warning in info.warnings:
            logger.warning("%s: %s", self.name, warning)
        self.problems.clear()
        self._sinks.each(lambda sink: sink.start(info))
        try:
            self.monitor.start(info)
        except Exception as error:
            self.problems.fail_scoring(error)

    def _receive(self, chunk: Chunk) -> None:
        assert self.info
        self._seconds.extend(chunk.split(math.ceil(self.info.rate)))
        self.samples_received += len(chunk)
        self._freshness.arrived(float(chunk.stamps[-1]), self._reader.arrival)
        self._check_bursts(self._reader.arrival)

    def _process(self, chunk: Chunk) -> None:
        try:
            if frontend := self._frontend:
                self._score(chunk, frontend.info)
        finally:
            self._sinks.each(lambda sink: sink.samples(chunk))

    def _score(self, chunk: Chunk, info: StreamInfo) -> None:
        try:
            messages = list(self.monitor.push(chunk, self._is_current))
            self._follow_adaptation()  # first, so that whoever sees a marker sees its effect
            self._note(self._publish_current(messages, self._reader.arrival))
            if self._is_current(float(chunk.stamps[-1])):
                self._last_current = time.monotonic()
        except Exception as error:
            self.problems.fail_scoring(error)
            self._withhold()
            self.monitor.start(info)  # the stages may have been left half way

    def _check_bursts(self, arrival: float) -> None:
        before = self._bursts.interval
        self._bursts.arrived(arrival)
        if self._bursts.interval and not before:
            message = (
                f"Samples arrive only every {self._bursts.interval:.1f} s, so there is no score in "
                "between. Make the sender push at least twice a second: in EmotivPRO, lower the "
                "LSL outlet's chunk size to 32 or less."
            )
            self.problems.fail(PbciError(message))
        elif before and not self._bursts.interval:
            self.problems.end_trouble()

    def _is_current(self, stamp: float) -> bool:
        return self._freshness.is_current(stamp, local_clock())

    def _send_heartbeat(self) -> None:
        now = time.monotonic()
        silence = now - self._last_current
        is_live = self.latest is not None and self.latest["reason"] != "no_signal"
        if silence > SILENCE_SECONDS if is_live else now - self._last_score >= _HEARTBEAT_SECONDS:
            if is_live:
                logger.warning("%s: no signal", self.name)
            self._withhold(local_clock() - self._reader.arrival)

    def _withhold(self, seconds: float = 0.0) -> None:
        self._note(self._publish_current([self.monitor.withhold("no_signal", seconds)], None))

    def _publish_current(
        self, messages: list[OperatorMessage], arrival: float | None
    ) -> list[Score]:
        batch: list[OperatorMessage] = []
        scores: list[Score] = []
        for message in messages:
            if message["type"] == "score":
                if not self._stamp(message, arrival):
                    continue
                scores.append(message)
            batch.append(message)
        if batch:
            self._publish(batch)
        return scores

    def _note(self, scores: list[Score]) -> None:
        for score in scores:
            self.latest, self._last_score = score, time.monotonic()
            if self.problems.of_scoring and not score["reason"]:
                self.problems.resume_scoring()
            self._sinks.each(lambda sink: sink.score(score))  # noqa: B023

    def _stamp(self, score: Score, arrival: float | None) -> bool:
        """Fills in the times. False if the score has grown old while it was computed."""
        now, stamp = local_clock(), score["lsl_time"]
        if stamp is None or arrival is None:
            score["lsl_time"], score["time"] = now, round(time.time(), 4)
            return True
        score["time"] = round(time.time() + self._freshness.local_time(stamp) - now, 4)
        score["latency_ms"] = round(1000 * (now - arrival), 2)
        return self._freshness.is_current(stamp, now)


def _summarize(info: StreamInfo) -> StreamSummary:
    return {
        "name": info.name,
        "rate": info.rate,
        "channels": list(info.eeg_labels),
        "device": info.device,
        "simulated": info.simulated,
        "warnings": list(info.warnings),
        "left_out": list(info.left_out),
    }
