"""Adds the ECG, respiration and skin conductance of a second live stream to the EEG's chunks."""

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pbci.acquisition.clock import local_clock
from pbci.acquisition.source import Source, SourceEvent, Trouble, explain
from pbci.datatypes import GAP_SECONDS, Array, Channel, Chunk, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.auxiliary import align, auxiliary_channels, sample_times

_KEPT_SECONDS = 10.0
_FIRST_WAIT_SECONDS = 3.0
_RETRY_SECONDS = 1.0
_SAME_CLOCK_SECONDS = 120.0


class WithPhysiology(Source):
    """The EEG flows with or without the second stream."""

    def __init__(self, main: Source, second: Source) -> None:
        self.laid_out, self.trigger_mask = main.laid_out, main.trigger_mask
        self._main = main
        self._second = second
        self._reader: _AuxiliaryReader | None = None

    def open(self) -> None:
        self._main.open()
        self._reader = _AuxiliaryReader(self._second, self._reader)
        self._reader.has_tried.wait(_FIRST_WAIT_SECONDS)
        self._info: StreamInfo | None = None
        self._added: tuple[Channel, ...] | None = None
        self._trouble: Trouble | None = None

    def read(self, timeout: float) -> Iterator[SourceEvent]:
        assert self._reader
        for event in self._main.read(timeout):
            if isinstance(event, StreamInfo):
                self._info, self._added, self._trouble = event, None, None
                self._stamps = np.empty(0)
            elif isinstance(event, Chunk) and self._info:
                if not len(event):
                    continue
                channels, values, trouble = self._reader.at(self._times(event, self._info.rate))
                yield from self._announce(self._info, channels)
                yield Chunk(np.concatenate([event.data, values]), event.stamps)
                if trouble != self._trouble:
                    self._trouble = trouble
                    yield trouble or Trouble("", needs_user=False)
            else:
                if self._info and self._added is None:
                    yield from self._announce(self._info, self._reader.channels)
                yield event

    def close(self) -> None:
        if self._reader:
            self._reader.stopping.set()
        self._main.close()

    def _times(self, chunk: Chunk, rate: float) -> Array:
        earlier = self._stamps[-round(GAP_SECONDS * rate) - 1 :]  # a burst may span chunks
        self._stamps = np.concatenate([earlier, chunk.stamps])
        return sample_times(self._stamps, rate)[len(earlier) :]

    def _announce(self, info: StreamInfo, added: tuple[Channel, ...]) -> Iterator[StreamInfo]:
        if added != self._added:
            self._added = added
            yield replace(info, channels=info.channels + added)


class _AuxiliaryReader:
    """Reads the second stream on its own thread, and keeps its last seconds."""

    def __init__(self, source: Source, earlier: "_AuxiliaryReader | None") -> None:
        self.channels: tuple[Channel, ...] = earlier.channels if earlier else ()
        self.has_tried = threading.Event()
        self.stopping = threading.Event()
        self._source = source
        self._lock = threading.Lock()
        self._recent: Chunk | None = None
        self._rate = self._lag = 0.0
        self._trouble: Trouble | None = None
        if earlier:
            earlier._thread.join()
        self._thread: threading.Thread = threading.Thread(
            target=self._run, name="pbci-physiology", daemon=True
        )
        self._thread.start()

    def at(self, times: Array) -> tuple[tuple[Channel, ...], Array, Trouble | None]:
        with self._lock:
            channels, recent, rate, trouble = self.channels, self._recent, self._rate, self._trouble
        if not recent:
            return channels, np.full((len(channels), len(times)), np.nan, np.float32), trouble
        if abs(times[-1] - local_clock() + self._lag) > _SAME_CLOCK_SECONDS:
            trouble = Trouble(
                "The EEG and the physiology stream are stamped on different clocks. "
                "Stamp both with LSL's local_clock().",
                needs_user=True,
            )
        return channels, align(recent.data, recent.stamps, rate, times), trouble

    def _run(self) -> None:
        while not self.stopping.is_set():
            try:
                self._read_until_stopped()
            except Exception as error:
                self._trouble = explain(error, "physiology stream", self._trouble)
            self.has_tried.set()
            self.stopping.wait(_RETRY_SECONDS)

    def _read_until_stopped(self) -> None:
        try:
            self._source.open()
            while not self.stopping.is_set():
                for event in self._source.read(0.25):
                    if isinstance(event, StreamInfo):
                        self._begin(event)
                    elif isinstance(event, Chunk):
                        self._keep(event)
                    elif isinstance(event, Trouble):
                        self._trouble = event
        finally:
            self._source.close()

    def _begin(self, info: StreamInfo) -> None:
        found = auxiliary_channels(info)
        if not found:
            raise PbciError(
                f"{info.name} has no ECG, respiration or skin-conductance channel. "
                "Give the stream, or its channels, the type ECG, Respiration or EDA."
            )
        self._rows = list(found)
        with self._lock:
            self.channels, self._recent, self._rate = tuple(found.values()), None, info.rate
        self.has_tried.set()

    def _keep(self, chunk: Chunk) -> None:
        recent, kept = Chunk(chunk.data[self._rows], chunk.stamps), self._recent
        if kept and recent.stamps[0] > kept.stamps[-1] - GAP_SECONDS:  # else the clock was reset
            start = int(np.searchsorted(kept.stamps, recent.stamps[-1] - _KEPT_SECONDS))
            recent = Chunk.join([kept[start:], recent])
        self._lag = local_clock() - float(recent.stamps[-1])
        self._recent, self._trouble = recent, None
