"""Finds LSL streams and opens them, with their stamps on this machine's LSL clock."""

import ctypes
import math
import socket
import threading
import time
import weakref
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pbci.acquisition.clock import local_clock
from pbci.acquisition.liblsl import holding_gil, pylsl, require_pylsl
from pbci.datatypes import Array
from pbci.recordings.timestamps import is_unix_time

GONE: tuple[type[Exception], ...] = (pylsl.util.LostError, pylsl.util.TimeoutError) if pylsl else ()
CONNECT_SECONDS = 3.0

_BUFFER_SECONDS = 60
_UNDECLARED_RATE = 1000  # that a buffer is sized for; liblsl itself assumes 100 Hz
_CORRECTION_SECONDS = 1.0  # liblsl measures the clock offset anew only every 2 s
_SAME_CLOCK_SECONDS = 0.01
_LIST_SECONDS = 0.25
_LIST_SECONDS_PER_STREAM = 0.01
_UNIX_AGREEMENT_SECONDS = 2.0
_samples_available = pylsl and holding_gil("lsl_samples_available", ctypes.c_uint, ctypes.c_void_p)


@dataclass(frozen=True)
class Found:
    name: str
    kind: str
    host: str
    source_id: str
    uid: str
    channels: int
    rate: float
    is_text: bool
    handle: Any = field(compare=False, repr=False)

    @classmethod
    def of(cls, info: Any) -> "Found":
        names = info.name(), info.type(), info.hostname(), info.source_id(), info.uid()
        is_text = info.channel_format() == pylsl.cf_string
        return cls(*names, info.channel_count(), info.nominal_srate(), is_text, info)


def is_named(found: Found, name: str) -> bool:
    return found.name.startswith(name[:-1]) if name.endswith("*") else found.name == name


def search(seconds: float, *starts: str) -> list[Found]:
    """The streams whose name starts with one of `starts`. Takes its whole time, so ties show."""
    # XPath has no escapes, so quotes are spliced in.
    quoted = (start.rstrip("*").replace("'", "', \"'\", '") for start in starts or [""])
    query = " or ".join(f"starts-with(name, concat('', '{start}'))" for start in quoted)
    found = require_pylsl().resolve_bypred(query, minimum=0, timeout=seconds)
    return sorted(map(Found.of, found), key=lambda each: (each.name, each.host, each.source_id))


class Directory:
    """The streams now in sight. All sources share one, since searching loads the network."""

    _lock = threading.Lock()
    _shared: ClassVar["weakref.ref[Directory] | None"] = None

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver()
        self._streams: list[Found] = []
        # Listing takes two calls to liblsl for each stream: too long for a source to wait.
        threading.Thread(
            target=_keep_listing, args=(weakref.ref(self),), name="pbci-directory", daemon=True
        ).start()

    @classmethod
    def shared(cls) -> "Directory":
        with cls._lock:
            directory = (cls._shared and cls._shared()) or cls()
            cls._shared = weakref.ref(directory)
            return directory

    def streams(self) -> list[Found]:
        """The same list, until a stream comes or goes. Do not change it."""
        return self._streams

    def refresh(self) -> None:
        seen = {info.uid(): info for info in self._resolver.results()}
        known = {found.uid: found for found in self._streams}
        if seen.keys() != known.keys():
            self._streams = [known.get(uid) or Found.of(info) for uid, info in seen.items()]


def _keep_listing(reference: "weakref.ref[Directory]") -> None:
    while directory := reference():
        directory.refresh()
        pause = max(_LIST_SECONDS, _LIST_SECONDS_PER_STREAM * len(directory.streams()))
        del directory  # so that it ends with its last source
        time.sleep(pause)


class Inlet:
    """Every method may raise one of GONE."""

    def __init__(self, found: Found) -> None:
        self.found = found
        self.on_unix_clock = False
        self._newest = self._corrected_at = -math.inf
        self._correction = 0.0
        self._period = math.inf  # between the stamps of the last pull
        self._shares_our_clock = False
        is_sized = found.rate > 0 or found.is_text
        seconds = _BUFFER_SECONDS if is_sized else _BUFFER_SECONDS * _UNDECLARED_RATE // 100
        # liblsl's own recovery would hide a loss, and a change of rate, from us.
        self._inlet = pylsl.StreamInlet(found.handle, max_buflen=seconds, recover=False)

    def synchronise(self) -> None:
        """An inlet that has measured the clocks' offset goes on probing, eight times in 2 s.

        A stream of this machine has none to follow, so an inlet of its own measures it, once.
        """
        if self.found.host == socket.gethostname():  # which does not prove it: names are cloned
            probe = pylsl.StreamInlet(self.found.handle, max_buflen=1, recover=False)
            offset = probe.time_correction(CONNECT_SECONDS)
            self._shares_our_clock = abs(offset) < _SAME_CLOCK_SECONDS
        if not self._shares_our_clock:
            self._inlet.time_correction(CONNECT_SECONDS)

    def subscribe(self) -> None:
        self._inlet.open_stream(CONNECT_SECONDS)

    def xml(self) -> str:
        return str(self._inlet.info(CONNECT_SECONDS).as_xml())

    def backlog(self) -> int:
        """The samples that have come and are not yet pulled."""
        return int(_samples_available(self._inlet.obj))

    def pull(self, timeout: float, most: int, least: int = 1) -> tuple[Array, Array]:
        """(samples, channels) and stamps. They are never dejittered: that would hide gaps."""
        least = min(least, most)
        if slept := self._sleep_until_due(least, timeout):
            timeout -= slept
            least = most = min(max(least, self.backlog()), most)  # so that one call will do
        data, stamps = self._inlet.pull_chunk(timeout, most, min_samples=least, as_numpy=True)
        if len(stamps):
            stamps += self._offset(float(stamps[-1]))
            before, self._newest = self._newest, float(stamps[-1])
            self._period = (self._newest - before) / len(stamps)
        return data, stamps

    def _sleep_until_due(self, samples: int, timeout: float) -> float:
        """liblsl would wake us for each sample. Gives the seconds slept."""
        if samples < 2 or self.found.rate <= 0:
            return 0.0
        span = samples * min(1 / self.found.rate, self._period)  # the declared rate may be too low
        wait = self._newest + span - local_clock()
        if not 0 < wait <= span:  # a backlog; or stamps ahead of the clock, as in a fast replay
            return 0.0
        time.sleep(wait := min(wait, timeout))
        return wait

    def _offset(self, stamp: float) -> float:
        unix_now = time.time()
        agrees = abs(stamp - unix_now) < _UNIX_AGREEMENT_SECONDS
        self.on_unix_clock = agrees or (self.on_unix_clock and is_unix_time(stamp))
        if self.on_unix_clock:
            return local_clock() - unix_now
        if self._shares_our_clock:
            return 0.0
        if time.monotonic() - self._corrected_at > _CORRECTION_SECONDS:
            self._correction = float(self._inlet.time_correction(CONNECT_SECONDS))
            self._corrected_at = time.monotonic()
        return self._correction
