"""Runs a source on its own thread: reconnects, buffers, and applies the layout."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from pbci.acquisition.channels.layout import HIGHEST_RATE
from pbci.acquisition.channels.live_layout import LiveLayout
from pbci.acquisition.clock import local_clock
from pbci.acquisition.ring import RingBuffer
from pbci.acquisition.source import ReadOptions, Source, SourceEvent, Trouble, explain
from pbci.datatypes import LOWEST_RATE, Chunk, Loss, StreamInfo

logger = logging.getLogger(__name__)

_BUFFER_SECONDS = 90  # more than an LSL inlet holds, since after a stall all that comes at once
_ASSUMED_RATE = 1000.0  # until it is measured, where the declared one is none that EEG has
_READ_SECONDS = 0.3
_FIRST_PERIOD_SECONDS = 0.25  # until the consumer says what it expects
_WORKING_SECONDS = 0.5  # a connection that gave samples for so long is retried at once
_FIRST_RETRY_SECONDS = 0.1
_LONGEST_RETRY_SECONDS = 2.0


class Reader:
    """Its thread only reads, and so seldom needs the GIL; the layout is applied in `take`.

    `on_news` says that there is something to take: samples, as `expect` asks, or any other event.
    """

    def __init__(
        self, source: Source, options: ReadOptions, on_news: Callable[[], None] = lambda: None
    ) -> None:
        self.source = source
        mask = source.trigger_mask
        options = options if mask is None else replace(options, mask=mask)
        self.arrival = self._written_at = local_clock()  # of the newest samples that were taken
        self._on_news = on_news
        self._live = LiveLayout(options, laid_out=source.laid_out)
        self._thread = threading.Thread(target=self._run, name="pbci-reader", daemon=True)
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._events: list[SourceEvent | None] = []  # as declared; None ends a connection
        self._ring = RingBuffer(0, 0)
        self._wake_at = self._period = 1
        self._trouble: Trouble | None = None  # the last that was taken
        self._failure: Trouble | None = None  # the last error, which is not logged again

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(timeout=3)

    def expect(self, samples: int, period: int) -> None:
        """The consumer needs so many more samples, and then some only every `period`.

        The source may sleep in between.
        """
        with self._lock:
            self._wake_at, self._period = samples, period
            is_due = len(self._ring) >= samples
        if is_due:
            self._on_news()

    def take(self) -> list[SourceEvent]:
        """All that has come, in pbci's conventions."""
        with self._lock:
            self._empty_ring()
            declared, self._events, self.arrival = self._events, [], self._written_at
        events = [out for event in declared for out in self._lay_out(event) if self._is_new(out)]
        if layout := self._live.layout:  # the rate may be far above the declared one
            self._ring.capacity = max(self._ring.capacity, int(_BUFFER_SECONDS * layout.info.rate))
        return events

    def _lay_out(self, event: SourceEvent | None) -> Iterator[SourceEvent]:
        try:
            if event is None:
                self._live.restart()
            else:
                yield from self._live.accept(event)
        except Exception as error:
            self._live.restart()
            yield self._explain(error)

    def _is_new(self, event: SourceEvent) -> bool:
        if isinstance(event, StreamInfo):
            self._trouble = self._failure = None
        elif isinstance(event, Trouble):
            before, self._trouble = self._trouble, event
            return event != before
        return True

    def _explain(self, error: Exception) -> Trouble:
        failure = self._failure = explain(error, "source", self._failure)
        return failure

    def _run(self) -> None:
        delay = _FIRST_RETRY_SECONDS
        while not self._stopping.is_set():
            opened = math.inf
            try:
                self.source.open()
                opened = local_clock()
                self._read_until_stopped()
            except Exception as error:
                self._deliver(None)
                self._deliver(self._explain(error))
            finally:
                self.source.close()
            has_worked = self._written_at - opened > _WORKING_SECONDS
            delay = _FIRST_RETRY_SECONDS if has_worked else min(2 * delay, _LONGEST_RETRY_SECONDS)
            self._stopping.wait(delay)

    def _read_until_stopped(self) -> None:
        while not self._stopping.is_set():
            with self._lock:
                self.source.samples_awaited = self._awaited()
            for event in self.source.read(_READ_SECONDS):
                self._deliver(event)

    def _awaited(self) -> int:
        """Keeps the period while the consumer is behind: waking for each chunk would slow it."""
        short = self._wake_at - len(self._ring)
        return short if short > 0 else short % self._period or self._period

    def _deliver(self, event: SourceEvent | None) -> None:
        with self._lock:
            if isinstance(event, Chunk):
                self._ring.write(event)
                self._written_at = local_clock()
                if len(self._ring) < self._wake_at:
                    return
            else:
                if event is None or isinstance(event, StreamInfo | Trouble):
                    self._empty_ring()  # these keep their place among the samples; markers go ahead
                if isinstance(event, StreamInfo):
                    self._begin(event)
                self._events.append(event)
        self._on_news()

    def _begin(self, info: StreamInfo) -> None:
        is_declared = LOWEST_RATE <= info.rate <= HIGHEST_RATE
        rate = info.rate if is_declared else _ASSUMED_RATE
        self._ring = RingBuffer(len(info.channels), math.ceil(_BUFFER_SECONDS * rate))
        self._wake_at = self._period = math.ceil(_FIRST_PERIOD_SECONDS * rate) if is_declared else 1

    def _empty_ring(self) -> None:
        if self._ring.dropped:
            logger.warning("%d samples were lost: they waited too long.", self._ring.dropped)
            self._events.append(Loss(self._ring.dropped))
            self._ring.dropped = 0
        if len(self._ring):
            self._wake_at = self._awaited()
            self._events.append(self._ring.read())
