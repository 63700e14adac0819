"""The marker streams beside an LSL stream, which may come and go while its EEG flows."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from pbci.acquisition.clock import local_clock
from pbci.acquisition.devices.lsl.inlet import CONNECT_SECONDS, GONE, Found, Inlet
from pbci.acquisition.source import Trouble
from pbci.datatypes import Array, Channel, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.formats.xdf.stream_xml import parse_stream_xml
from pbci.recordings.markers import MarkerChoice, MarkerDecoder, shared_marker_warning
from pbci.recordings.timestamps import SHORTEST_LEAP_SECONDS, is_unix_time
from pbci.util.textfiles import decode

logger = logging.getLogger(__name__)

_MOST_MARKERS = 64
_PROBE_SECONDS = 1.0
_RETRY_SECONDS = 2.0
_SAME_CLOCK_SECONDS = 120.0
_MOST_LEEWAY = 600.0


class MarkerStreams:
    def __init__(self, is_wanted: Callable[[Found], bool], choice: MarkerChoice) -> None:
        self._is_wanted, self._choice = is_wanted, choice
        self._reported: set[str | None] = {None}
        self._listeners: dict[str, _Listener] = {}
        self._streams: list[Found] = []
        self._wanted: list[Found] = []
        self._first_lag: float | None = None
        self._lag = 0.0
        self._newest = math.nan  # of the EEG's stamps
        self._leap = 0.0  # by how much those have leapt ahead in all

    def connect(self, streams: list[Found]) -> None:
        """In the background, to those that are wanted and new."""
        self._listeners = {uid: each for uid, each in self._listeners.items() if each.is_alive}
        if streams is not self._streams:  # a classroom has hundreds, and they seldom change
            wanted = filter(self._is_wanted, streams)
            self._streams = streams
            self._wanted = [found for found in wanted if not self._choice.excludes(found.name)]
        for found in self._wanted:
            if found.uid not in self._listeners:
                self._listeners[found.uid] = _Listener(found, self._choice)

    def wait(self) -> None:
        for listener in self._listeners.values():
            listener.connecting.join(CONNECT_SECONDS)

    def follow(self, eeg_stamps: Array) -> None:
        before, self._newest = self._newest, float(eeg_stamps[-1])
        self._lag = local_clock() - self._newest
        if self._first_lag is None:
            self._first_lag = self._lag
        if abs(self._newest - before) > SHORTEST_LEAP_SECONDS:
            steps = np.diff(eeg_stamps, prepend=before)
            jump = float(steps[np.abs(steps) > SHORTEST_LEAP_SECONDS].sum())
            gained = self._first_lag - self._lag - self._leap  # on this machine's clock
            if abs(gained - jump) < abs(gained):  # after a pause, the stamps have gained nothing
                self._leap += jump
                logger.warning("The EEG's stamps leapt by %+.1f s. Markers follow them.", jump)

    def _after_leaps(self, marker: Marker, eeg_now: float) -> Marker:
        """A marker whose own clock did not leap is moved along, so that it keeps its sample."""
        moved = marker.stamp + self._leap
        is_on_time = abs(marker.stamp - local_clock()) < SHORTEST_LEAP_SECONDS
        is_left_behind = is_on_time and abs(moved - eeg_now) < abs(marker.stamp - eeg_now)
        return Marker(moved, marker.text) if is_left_behind else marker

    def pull(self) -> Iterator[Marker | Trouble]:
        """On the EEG's clock; markers wait until that has been seen."""
        if self._first_lag is None:
            return
        # A fast replay runs ahead of the clock.
        leeway = _SAME_CLOCK_SECONDS + min(max(0.0, self._first_lag - self._lag), _MOST_LEEWAY)
        for listener in self._listeners.values():
            known = len(listener.decoder.names) if listener.decoder else 0
            for marker in listener.pull():
                eeg_now = local_clock() - self._lag
                marker = self._after_leaps(marker, eeg_now)
                if abs(marker.stamp - eeg_now) < leeway:
                    yield marker
                    continue
                yield Marker(eeg_now, marker.text)
                yield Trouble(
                    f"The EEG is stamped on {_clock_of(eeg_now)}, but {listener.name} on "
                    f"{_clock_of(marker.stamp)}, so markers are placed only by when they arrive. "
                    "Stamp both with LSL's local_clock().",
                    needs_user=True,
                )
            if self._is_unreported(listener.refusal):
                yield Trouble(str(listener.refusal), needs_user=True)
            if listener.decoder and len(listener.decoder.names) > known:
                yield from self._check(listener.decoder)

    def _check(self, decoder: MarkerDecoder) -> Iterator[Trouble]:
        if self._is_unreported(decoder.warning):
            logger.warning("%s", decoder.warning)
        decoders = (each.decoder for each in self._listeners.values() if each.decoder)
        if self._is_unreported(warning := shared_marker_warning(decoders)):
            yield Trouble(str(warning), needs_user=True)

    def _is_unreported(self, message: str | None) -> bool:
        is_unreported = message not in self._reported
        self._reported.add(message)
        return is_unreported


def _clock_of(stamp: float) -> str:
    if abs(stamp - local_clock()) < _SAME_CLOCK_SECONDS:
        return "the LSL clock"
    if is_unix_time(stamp):
        return "a Unix clock that differs from this machine's"
    return "a clock of its own"


class _Listener:
    def __init__(self, found: Found, choice: MarkerChoice) -> None:
        self.name = found.name
        self.decoder: MarkerDecoder | None = None
        self.refusal: str | None = None
        self._found, self._choice = found, choice
        self._inlet: Inlet | None = None
        self._lost_at: float | None = None
        self._next_probe = 0.0
        self.connecting = threading.Thread(target=self._connect, name="pbci-markers", daemon=True)
        self.connecting.start()

    @property
    def is_alive(self) -> bool:
        return self._lost_at is None or time.monotonic() - self._lost_at < _RETRY_SECONDS

    def pull(self) -> Iterator[Marker]:
        # Asking is cheaper than an empty pull, but only a pull shows that the stream has gone.
        if self._inlet and time.monotonic() < self._next_probe and not self._inlet.backlog():
            return
        self._next_probe = time.monotonic() + _PROBE_SECONDS
        while self._inlet and self.decoder:
            try:
                samples, stamps = self._inlet.pull(0.0, _MOST_MARKERS)
            except GONE:
                self._inlet, self._lost_at = None, time.monotonic()
                return
            texts = [list(map(decode, row)) for row in samples] if self._found.is_text else None
            yield from self.decoder.decode(texts or samples, stamps)
            if len(stamps) < _MOST_MARKERS:
                return

    def _connect(self) -> None:
        found = self._found
        try:
            inlet = Inlet(found)
            inlet.subscribe()  # first, so that markers queue up while the clocks are compared
            inlet.synchronise()
            info = StreamInfo(found.name, found.rate, (Channel(""),) * found.channels)
            if found.channels > 1:
                with suppress(PbciError):
                    info = parse_stream_xml(inlet.xml())
            self.decoder, self._inlet = MarkerDecoder(info, self._choice), inlet
        except PbciError as error:
            self.refusal = str(error)
        except GONE:
            self._lost_at = time.monotonic()
