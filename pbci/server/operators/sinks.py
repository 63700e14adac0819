"""Consumers of an operator's signal: recorders, calibrations, traces, the LSL outlet."""

from collections.abc import Callable
from typing import Protocol

from pbci.datatypes import Chunk, Marker, StreamInfo
from pbci.messages import Score


class Sink(Protocol):
    """Called on the operators' thread, so it must not wait. One that raises is detached."""

    def start(self, info: StreamInfo) -> None: ...
    def samples(self, chunk: Chunk) -> None: ...
    def marker(self, marker: Marker) -> None: ...
    def score(self, score: Score) -> None: ...
    def close(self) -> None: ...


class Sinks:
    """No sink's failure reaches the caller, or another sink."""

    def __init__(self, report: Callable[[Exception], None]) -> None:
        self._sinks: tuple[Sink, ...] = ()
        self._report = report

    def add(self, sink: Sink) -> None:
        self._sinks += (sink,)

    def each(self, call: Callable[[Sink], None]) -> None:
        for sink in self._sinks:
            try:
                call(sink)
            except Exception as error:
                self._report(error)
                self.drop(sink)

    def drop(self, sink: Sink) -> None:
        if sink in self._sinks:
            self._sinks = tuple(each for each in self._sinks if each is not sink)
            try:
                sink.close()
            except Exception as error:
                self._report(error)

    def drop_all(self) -> None:
        for sink in self._sinks:
            self.drop(sink)
