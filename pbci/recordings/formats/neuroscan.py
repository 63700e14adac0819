"""Reads Neuroscan's .cnt through MNE, which has to be told the size and number of its samples."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pbci.datatypes import Recording
from pbci.errors import PbciError
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Evidence, Format
from pbci.recordings.formats.mne_readers import Reader, read_with_mne
from pbci.recordings.limits import MAX_FILE_BYTES
from pbci.recordings.pauses import JOIN, annotation
from pbci.util.textfiles import open_binary, text_encoding

_HEADER = struct.Struct("<370xH492xi18xI10x")  # channels, samples, and where the events begin
_CHANNEL_BYTES = 75
_JUDGED_SAMPLES = 2000
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}  # by the table's type
_PAUSE = 0xE  # in the upper half of an event's fourth byte


def _read_neuroscan(path: Path, _: Choices) -> Recording:
    with open_binary(path, MAX_FILE_BYTES) as file:
        channels, stated, events_at = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size))
        first, size = _HEADER.size + _CHANNEL_BYTES * channels, path.stat().st_size
        if not channels or not first < events_at < size:
            raise PbciError(
                f"{path} is cut short, or is no .cnt file of Neuroscan or ANT Neuro. "
                "Copy it again, or export it as EDF."
            )
        values = (events_at - first) // channels  # bytes of each channel
        file.seek(first + values // 8 * 4 * channels)
        width = _width(file.read(4 * channels * min(_JUDGED_SAMPLES, values // 8)), channels)
        width = width or (4 if 0 < 4 * stated <= values else 2)
        pauses = _pauses(file, events_at, first, width * channels)
    # Other bytes may follow the samples, so a count that fits is believed.
    is_counted = values / 2 < stated * width <= values or size >= 2e9
    options = {"data_format": f"int{8 * width}", "recompute_n_samples": not is_counted}
    recording = read_with_mne(path, Reader("read_raw_cnt", options))
    markers = [annotation(sample / recording.info.rate, JOIN) for sample in pauses]
    markers += [marker for marker in recording.markers if marker.text != "0"]  # MNE's for a pause
    return replace(recording, markers=tuple(markers))


def _width(samples: bytes, channels: int) -> int | None:
    """Bytes a value; None if the signal is flat. The upper half of 32 bits hardly changes."""
    halves = np.frombuffer(samples, "<i2").reshape(-1, channels, 2).astype(int)
    lower, upper = np.count_nonzero(np.abs(np.diff(halves, axis=0)) > 1, axis=(0, 1))
    return None if not lower else 4 if 10 * upper < lower else 2


def _pauses(file: BinaryIO, events_at: int, first: int, sample_bytes: int) -> list[int]:
    """The samples at which recording went on."""
    file.seek(events_at)
    kind, length = struct.unpack("<BI4x", file.read(9).ljust(9, b"\0"))
    if not (size := _EVENT_BYTES.get(kind)):
        return []
    table = file.read(min(length, 2**26))
    events = struct.iter_unpack(f"<3xBI{size - 8}x", table[: len(table) // size * size])
    places = (place for flags, place in events if flags >> 4 == _PAUSE)
    return [place if kind == 3 else (place - first) // sample_bytes for place in places]


def _is_neuroscan(path: Path, start: bytes) -> bool:
    """Most begin with `Version 3.0`. ANT's files have the same ending, and are asked first."""
    is_binary = start.startswith(b"Version ") or not text_encoding(start)
    return path.suffix.casefold() == ".cnt" and is_binary


FORMAT = Format("Neuroscan", _is_neuroscan, _read_neuroscan, Evidence.FILE_NAME)
