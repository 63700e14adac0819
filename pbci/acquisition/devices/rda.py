"""Brain Products amplifiers, through the Remote Data Access server of BrainVision Recorder."""

import struct
from collections.abc import Iterator

import numpy as np

from pbci.acquisition.channels.profiles import Profile
from pbci.acquisition.registry import HOST_AND_PORT, Address, Device, SourceOptions
from pbci.acquisition.sample_clock import SampleClock
from pbci.acquisition.source import Source, SourceEvent, SourceUnavailable
from pbci.acquisition.transport import Decoder, LinkSource, TcpLink
from pbci.datatypes import Channel, Chunk, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.util.textfiles import decode

PORT = 51244
GUID = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
HEADER = struct.Struct("<16sII")  # GUID, size with the header, type
SETUP = struct.Struct("<Id")  # channels, microseconds between samples
BLOCK = struct.Struct("<III")  # number, samples, markers
MARKER = struct.Struct("<IIIi")  # size, position, length, channel
START, DATA_16, STOP, DATA_32 = 1, 2, 3, 4
SAMPLE_TYPES = {DATA_16: "<i2", DATA_32: "<f4"}

_LARGEST_MESSAGE = 1 << 24
_MOST_CHANNELS = 4096
_LONGEST_LOSS_SECONDS = 600.0


def make(address: Address, profile: Profile | None) -> Source:
    address.options(SourceOptions)
    advice = "In Recorder, enable Remote Data Access and start monitoring."
    return LinkSource(TcpLink(*address.host_and_port(PORT)), RdaDecoder, advice)


DEVICE = Device("rda", "rda://HOST:PORT", make, safe_target=HOST_AND_PORT)


class RdaDecoder(Decoder):
    def __init__(self) -> None:
        self._buffer = bytearray()
        self._clock: SampleClock | None = None  # None while Recorder is stopped

    def feed(self, data: bytes, arrival: float) -> Iterator[SourceEvent]:
        self._buffer += data
        while len(self._buffer) >= HEADER.size:
            guid, size, kind = HEADER.unpack_from(self._buffer)
            if guid != GUID or not HEADER.size <= size <= _LARGEST_MESSAGE:
                raise PbciError(
                    "What the source sends is not Recorder's RDA. Check the port: 51244 for "
                    "32-bit samples, 51234 for 16-bit."
                )
            if len(self._buffer) < size:
                return
            body = bytes(self._buffer[HEADER.size : size])
            del self._buffer[:size]
            try:
                if kind == START:
                    yield self._start(body)
                elif kind == STOP:
                    self._clock = None
                elif kind in SAMPLE_TYPES and self._clock:
                    yield from self._block(body, kind, self._clock, arrival)
            except (struct.error, ValueError) as error:
                raise SourceUnavailable("Recorder sent a damaged message; reconnecting.") from error

    def _start(self, body: bytes) -> StreamInfo:
        count, interval = SETUP.unpack_from(body)
        if not (0 < count <= _MOST_CHANNELS and 1 <= interval <= 1e6):
            raise ValueError
        self._resolutions = np.frombuffer(body, "<f8", count, SETUP.size)[:, None]
        names = body[SETUP.size + 8 * count :].split(b"\0")[:count]
        names += [b""] * (count - len(names))
        self._rate = round(1e6 / interval, 6)
        self._clock = SampleClock(self._rate)
        self._next_block: int | None = None
        channels = tuple(Channel(decode(name), unit="µV") for name in names)
        return StreamInfo("BrainAmp", self._rate, channels, device="brainamp")

    def _block(
        self, body: bytes, kind: int, clock: SampleClock, arrival: float
    ) -> Iterator[SourceEvent]:
        number, count, marker_count = BLOCK.unpack_from(body)
        channels = len(self._resolutions)
        values = np.frombuffer(body, SAMPLE_TYPES[kind], count * channels, BLOCK.size)
        marks = list(_markers(body, BLOCK.size + values.nbytes, marker_count))
        missed = 0 if self._next_block is None else (number - self._next_block) % 2**32
        self._next_block = number + 1
        if missed * count < _LONGEST_LOSS_SECONDS * self._rate:  # else the count has restarted
            clock.skip(missed * count)
        if not count:
            yield from (Marker(arrival, text) for _, text in marks)
            return
        blocks_behind = len(self._buffer) // (HEADER.size + len(body))
        stamps = clock.stamps(count, arrival, following=blocks_behind * count)
        yield from clock.losses()
        yield from (Marker(float(stamps[min(at, count - 1)]), text) for at, text in marks)
        with np.errstate(all="ignore"):
            data = (values.reshape(count, channels).T * self._resolutions).astype(np.float32)
        yield Chunk(data, stamps)


def _markers(body: bytes, offset: int, count: int) -> Iterator[tuple[int, str]]:
    """Each one's position, and its description, or else its type."""
    for _ in range(count):
        size, position, _, _ = MARKER.unpack_from(body, offset)
        if size < MARKER.size:
            raise ValueError
        kind, _, rest = body[offset + MARKER.size : offset + size].partition(b"\0")
        offset += size
        yield position, decode(rest.partition(b"\0")[0] or kind)
