"""NeuroSky headsets: ThinkGear packets on a serial port, or ThinkGear Connector's socket."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from pbci.acquisition.address import Address, Options
from pbci.acquisition.profiles import Profile
from pbci.acquisition.sample_clock import SampleClock
from pbci.acquisition.source import Source, SourceEvent
from pbci.acquisition.wire import Decoder, SerialLink, TcpLink, WireSource
from pbci.errors import PbciError
from pbci.streams import Channel, Chunk, Contact, StreamInfo

PORT = 13854
RATE = 512.0
MICROVOLTS_PER_STEP = 1.8 / 4096 / 2000 * 1e6
SYNC = b"\xaa\xaa"
POOR_SIGNAL, RAW = 0x02, 0x80

_INFO = StreamInfo("NeuroSky", RATE, (Channel("Fp1", unit="µV"),), device="neurosky")
_LONGEST_PAYLOAD = 169
_RAW_PACKET_BYTES = 8
_EXTENDED = 0x55
_STANDBY = (0xD4, b"\0")
_AUTO_CONNECT = b"\xc2"
_OFF_SKIN = 200
_LONGEST_LINE = 4096


class SerialOptions(Options):
    baud: int = Field(default=57600, ge=1200, le=1_000_000)


def make(address: Address, profile: Profile | None) -> Source:
    if address.target.startswith("//"):
        address.options(Options)
        advice = "Start ThinkGear Connector, and switch the headset on."
        return WireSource(TcpLink(*address.host_and_port(PORT)), ConnectorDecoder, advice)
    if not address.target:
        raise PbciError(
            "Name the serial port, as in thinkgear:COM5 or thinkgear:/dev/rfcomm0. "
            "`pbci devices` lists the ports."
        )
    link = SerialLink(address.target, address.options(SerialOptions).baud)
    advice = "Pair the headset and switch it on; for the USB dongle, add ?baud=115200."
    return WireSource(link, PacketDecoder, advice)


def checksum(payload: bytes) -> int:
    return ~sum(payload) & 0xFF


class _Headset(Decoder):
    def __init__(self) -> None:
        self._buffer = b""
        self._clock = SampleClock(RATE)
        self._started = False

    def _events(self, raw: list[int], poor: float | None, arrival: float) -> Iterator[SourceEvent]:
        if not self._started and (raw or poor is not None):
            self._started = True
            yield _INFO
        if poor is not None:
            yield Contact({"Fp1": 1 - min(max(poor, 0), _OFF_SKIN) / _OFF_SKIN})
        if raw:
            stamps = self._clock.stamps(len(raw), arrival)
            yield from self._clock.losses()
            yield Chunk(np.array([raw], np.float32) * np.float32(MICROVOLTS_PER_STEP), stamps)


class PacketDecoder(_Headset):
    def __init__(self) -> None:
        super().__init__()
        self._skipped: int | None = None  # bytes since the last good packet

    def feed(self, data: bytes, arrival: float) -> Iterator[SourceEvent]:
        raw, poor = [], None
        for payload in self._payloads(self._buffer + data):
            for code, value in _rows(payload):
                if code == RAW and len(value) == 2:
                    raw.append(int.from_bytes(value, "big", signed=True))
                elif code == POOR_SIGNAL:
                    poor = value[0]
                elif (code, value) == _STANDBY:
                    self.outgoing = _AUTO_CONNECT
        return self._events(raw, poor, arrival)

    def _payloads(self, data: bytes) -> Iterator[bytes]:
        at = used = 0
        while (found := data.find(SYNC, at)) >= 0 and found + 2 < len(data):
            length = data[found + 2]
            end = found + 3 + length
            if length <= _LONGEST_PAYLOAD and end >= len(data):
                break
            payload = data[found + 3 : end]
            if length > _LONGEST_PAYLOAD or checksum(payload) != data[end]:
                at = found + 1  # good packets may lie inside what a damaged length claims
                continue
            if self._skipped is not None:
                self._clock.skip(round((self._skipped + found - used) / _RAW_PACKET_BYTES))
            self._skipped = 0
            at = used = end + 1
            yield payload
        keep = found if found >= 0 else max(used, len(data) - 1)
        if self._skipped is not None:
            self._skipped += keep - used
        self._buffer = data[keep:]


def _rows(payload: bytes) -> Iterator[tuple[int, bytes]]:
    at, extended = 0, False
    while at + 1 < len(payload):
        code = payload[at]
        if code == _EXTENDED:
            at, extended = at + 1, True
            continue
        start, length = (at + 2, payload[at + 1]) if code >= RAW else (at + 1, 1)
        at = start + length
        if not extended and at <= len(payload):
            yield code, payload[start:at]
        extended = False


class ConnectorDecoder(_Headset):
    outgoing = b'{"enableRawOutput":true,"format":"Json"}'

    def feed(self, data: bytes, arrival: float) -> Iterator[SourceEvent]:
        *lines, rest = re.split(rb"[\r\n]", self._buffer + data)
        self._buffer = rest[-_LONGEST_LINE:]
        raw, poor = [], None
        for message in map(_message, lines):
            if isinstance(value := message.get("rawEeg"), int | float) and abs(value) <= 2**15:
                raw.append(round(value))
            if isinstance(value := message.get("poorSignalLevel"), int):
                poor = value
        return self._events(raw, poor, arrival)


def _message(line: bytes) -> dict[str, Any]:
    """Binary packets come until the Connector has switched to JSON."""
    start = line.find(b'{"')
    try:
        return dict(json.loads(line[start:] if start > 0 else line))
    except (ValueError, TypeError, RecursionError):
        return {}
