"""An LSL stream, and its markers, as a source."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from pbci.acquisition.source import Source, SourceEvent, SourceUnavailable
from pbci.errors import PbciError
from pbci.recordings.stream_xml import parse_stream_xml
from pbci.streams import Chunk, Marker, StreamInfo

_SEARCH_SECONDS = 0.5
_CONNECT_SECONDS = 3.0
_MOST_SAMPLES = 1024


def _name_is(name: str) -> str:
    """An XPath test; XPath has no escapes, so quotes are spliced in."""
    return "name=concat('', '" + name.replace("'", "', \"'\", '") + "')"


def _connect(found: Any) -> Any:
    # liblsl's own recovery would hide a loss, and a change of rate, from us.
    inlet = pylsl.StreamInlet(
        found, max_buflen=60, recover=False, processing_flags=pylsl.proc_clocksync
    )
    inlet.time_correction(_CONNECT_SECONDS)
    inlet.open_stream(_CONNECT_SECONDS)
    return inlet


class LslSource(Source):
    def __init__(self, name: str) -> None:
        self._name = name
        self._inlet: Any = None
        self._info: StreamInfo | None = None
        self._markers: _MarkerListener | None = None

    def open(self) -> None:
        # Asking for two makes the search last its whole time, so that a tie shows.
        found = pylsl.resolve_bypred(_name_is(self._name), minimum=2, timeout=_SEARCH_SECONDS)
        if not found:
            raise SourceUnavailable(f"Waiting for an LSL stream named {self._name!r}.")
        if len(found) > 1:
            hosts = ", ".join(f"{each.source_id()} on {each.hostname()}" for each in found)
            raise PbciError(f"Several LSL streams are named {self._name!r}: {hosts}. Rename one.")
        self._markers = _MarkerListener(f"{self._name}-Markers")
        try:
            self._inlet = _connect(found[0])
            self._info = parse_stream_xml(self._inlet.info(_CONNECT_SECONDS).as_xml())
        except (LostError, LslTimeoutError) as error:
            raise SourceUnavailable(f"The LSL stream {self._name!r} does not answer.") from error

    def read(self, timeout: float) -> Iterator[SourceEvent]:
        if self._info:
            yield self._info
            self._info = None
        while True:
            try:
                data, stamps = self._inlet.pull_chunk(
                    timeout, _MOST_SAMPLES, min_samples=1, as_numpy=True
                )
            except LostError as error:
                raise SourceUnavailable(f"The LSL stream {self._name!r} has ended.") from error
            while self._markers and self._markers.heard:
                yield self._markers.heard.popleft()
            if len(stamps):
                yield Chunk(data.T, stamps)
            if len(stamps) < _MOST_SAMPLES:
                return
            timeout = 0.0

    def close(self) -> None:
        if self._markers:
            self._markers.stop()
        self._inlet = self._markers = None


class _MarkerListener:
    """On its own thread, since a marker stream may come and go while the EEG flows."""

    def __init__(self, name: str) -> None:
        self.heard: deque[Marker] = deque(maxlen=10_000)
        self._name = name
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pbci-markers", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            found = pylsl.resolve_bypred(_name_is(self._name), timeout=_SEARCH_SECONDS)
            if not found:
                self._stopping.wait(1.0)
                continue
            try:
                inlet = _connect(found[0])
                while not self._stopping.is_set():
                    sample, stamp = inlet.pull_sample(0.25)
                    if sample:
                        self.heard.append(Marker(stamp, str(sample[0])))
            except (LostError, LslTimeoutError):
                continue
