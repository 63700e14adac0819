"""Writes XDF, a whole chunk at a time, so that a crash costs only the last one."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element, tostring

import numpy as np

from pbci.files import write_atomically
from pbci.recordings.stream_xml import add_fields, description_of
from pbci.streams import Chunk, Marker, Recording, StreamInfo

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET = 1, 2, 3, 4


def _varint(value: int) -> bytes:
    return struct.pack("<BI", 4, value)


class XdfWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._streams = 0
        file.write(b"XDF:")
        self._chunk(_FILE_HEADER, tostring(add_fields(Element("info"), {"version": "1.0"})))

    def add_signal(self, info: StreamInfo, kind: str = "EEG") -> int:
        header = self._header(info.name, kind, len(info.channels), info.rate, "float32")
        header.append(description_of(info))
        return self._add(header)

    def add_text(self, name: str, kind: str = "Markers") -> int:
        return self._add(self._header(name, kind, 1, 0, "string"))

    def write_samples(self, stream: int, chunk: Chunk) -> None:
        layout = [("width", "u1"), ("stamp", "<f8"), ("values", "<f4", (len(chunk.data),))]
        rows = np.empty(len(chunk), layout)
        rows["width"], rows["stamp"], rows["values"] = 8, chunk.stamps, chunk.data.T
        self._chunk(_SAMPLES, struct.pack("<I", stream) + _varint(len(chunk)) + rows.tobytes())

    def write_text(self, stream: int, markers: Sequence[Marker]) -> None:
        parts = [struct.pack("<I", stream), _varint(len(markers))]
        for marker in markers:
            text = marker.text.encode(errors="replace")
            parts += [struct.pack("<Bd", 8, marker.stamp), _varint(len(text)), text]
        self._chunk(_SAMPLES, b"".join(parts))

    @staticmethod
    def _header(name: str, kind: str, count: int, rate: float, value_format: str) -> Element:
        fields = {
            "name": name,
            "type": kind,
            "channel_count": str(count),
            "nominal_srate": str(rate),
            "channel_format": value_format,
        }
        return add_fields(Element("info"), fields)

    def _add(self, header: Element) -> int:
        self._streams += 1
        self._chunk(_STREAM_HEADER, struct.pack("<I", self._streams) + tostring(header))
        # Stamps are on the recorder's clock already.
        self._chunk(_CLOCK_OFFSET, struct.pack("<Idd", self._streams, 0.0, 0.0))
        return self._streams

    def _chunk(self, tag: int, content: bytes) -> None:
        self._file.write(_varint(len(content) + 2) + struct.pack("<H", tag) + content)


def write_xdf(path: Path, recording: Recording) -> None:
    with write_atomically(path) as file:
        writer = XdfWriter(file)
        eeg, markers = writer.add_signal(recording.info), writer.add_text("Markers")
        for chunk in recording.samples.split(4096):
            writer.write_samples(eeg, chunk)
        if recording.markers:
            writer.write_text(markers, recording.markers)
