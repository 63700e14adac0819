"""Reads EDF, EDF+, BDF and BDF+, a few records at a time.

Neither edfio nor MNE gives the times of an EDF+D file's records, so gaps would be lost; and
edfio 0.4 needs nearly six times the samples' memory for a BDF file.
"""

import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array, Channel, Chunk, Marker, Recording, StreamInfo
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.recordings.assembly import assemble
from pbci.recordings.auxiliary import auxiliary_role
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Format, emotiv
from pbci.recordings.limits import BLOCK_VALUES, MAX_FILE_BYTES, check_size
from pbci.recordings.pauses import JOIN, SKIP, annotation, pauses_before
from pbci.recordings.timestamps import make_monotonic, move_markers
from pbci.util.textfiles import decode, open_binary

# Bytes of each signal's label, transducer, unit, physical and digital range, filters and length.
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*)?)?\x14([^\0]*)")
_DATE_AND_SIZE = re.compile(rb"([ \d]\d[.:/-][ \d]\d[.:/-][ \d]\d){2}\d{3}[\d \0]{5}")
_TRIGGER = re.compile(r"status|trig.*|trg.*|sti ?\d+|stim|events?|(eeg\.)?marker.*", re.I)
_STATUS_BITS = 0xFFFF
_NEW_EPOCH_BIT = 16  # of BioSemi's status: on in the first record after a pause


@dataclass(frozen=True)
class _Signal:
    label: str
    transducer: str
    unit: str
    gain: float
    offset: float
    start: int  # in samples, within a record
    length: int

    @property
    def is_annotations(self) -> bool:
        return self.label.casefold().endswith("df annotations")

    @property
    def is_status(self) -> bool:
        return self.label.casefold() == "status"

    @property
    def is_trigger(self) -> bool:
        return bool(_TRIGGER.fullmatch(self.label))


@dataclass(frozen=True)
class _Header:
    width: int  # bytes a sample
    is_continuous: bool
    records: int  # -1 if the recorder never got to say
    record_seconds: float
    signals: list[_Signal]

    @property
    def record_bytes(self) -> int:
        return self.width * sum(signal.length for signal in self.signals)


def _is_edf(_: Path, start: bytes) -> bool:
    """Some Emotiv files have a date in place of the version, so the later fields count too."""
    has_version = re.match(rb"0[ \0]{7}", start) or _DATE_AND_SIZE.match(start, 168)
    return start.startswith(b"\xffBIOSEMI") or bool(has_version and b"\n" not in start[:256])


def _read_edf(path: Path, _: Choices) -> Recording:
    with open_binary(path, MAX_FILE_BYTES) as file:
        return _read(file, path)


def _read(file: BinaryIO, path: Path) -> Recording:
    header = _read_header(file, path)
    records, warnings = _count_records(file, header)
    signals = [signal for signal in header.signals if signal.length and not signal.is_annotations]
    if not signals:
        raise PbciError(f"{path} holds only annotations. Give the file with the signals.")
    length = _eeg_length(signals)
    kept = [s for s in signals if s.length == length or s.is_trigger or auxiliary_role(s.label)]
    if left_out := tuple(signal.label for signal in signals if signal not in kept):
        warnings.append(f"Left out, since their rate is not the EEG's: {', '.join(left_out)}.")
    check_size(path, len(kept), records * length)

    data, onsets, markers = _read_records(file, header, kept, records, length)
    rate = round(length / header.record_seconds, 6)
    channels = tuple(Channel(s.label, "Trigger" if s.is_trigger else "", s.unit) for s in kept)
    # Some recorders call a file continuous although its records' times show a pause.
    excess = np.diff(onsets) - header.record_seconds
    has_pause = np.any(excess > GAP_SECONDS) and np.all(excess > -header.record_seconds / 2)
    is_steady = header.is_continuous and not has_pause
    if is_steady:
        onsets = onsets[:1] + header.record_seconds * np.arange(records)
    stamps = (onsets[:, None] + np.arange(length) / rate).ravel()
    device = "biosemi" if _is_biosemi(signals) else None
    for row, signal in enumerate(kept):
        if device and signal.is_status and header.width == 3:
            markers += [
                annotation(stamp, JOIN) for stamp in stamps[_resumptions(data[row], length)]
            ]
        if signal.is_trigger:
            with np.errstate(over="ignore", invalid="ignore"):
                data[row] = _codes(data[row], signal, header.width)
    if is_steady and np.any(pauses := pauses_before(channels, data, rate)):
        markers = move_markers(markers, stamps, stamps + pauses)
        stamps += pauses
    stamps, jumps = make_monotonic(stamps)
    info = StreamInfo(path.name, rate, channels, device, left_out=left_out)
    if emotiv.is_export(channels):
        info, markers = emotiv.describe(info, path, 0.0, markers)
    warnings += jumps
    if not any(marker.text.startswith(SKIP) for marker in markers):  # as MNE marks its padding
        warnings += _padding(data, rate)
    return assemble(info, Chunk(data, stamps), markers, warnings)


def _text(field: bytes) -> str:
    return decode(field).replace("\0", " ").strip()


def _number(field: bytes) -> float:
    try:
        if math.isfinite(value := float(_text(field).replace(",", "."))):
            return value
    except ValueError:
        pass
    raise ValueError(f"{_text(field)!r} stands where a number should")


def _read_header(file: BinaryIO, path: Path) -> _Header:
    fixed = file.read(256)
    try:
        count = int(_number(fixed[252:])) if len(fixed) == 256 else 1
        check_size(path, count)
        table = io.BytesIO(file.read(256 * max(count, 0)))
        if count < 1 or len(table.getvalue()) < 256 * count:
            raise ValueError("it ends early")
        columns = [[table.read(size) for _ in range(count)] for size in _SIGNAL_FIELDS]
        signals: list[_Signal] = []
        for fields in zip(*columns, strict=True):
            signals.append(
                _signal(fields, signals[-1].start + signals[-1].length if signals else 0)
            )
        header = _Header(
            width=3 if fixed[0] == 0xFF else 2,
            is_continuous=fixed[193:197] != b"DF+D",
            records=int(_number(fixed[236:244])),
            record_seconds=_number(fixed[244:252]),
            signals=signals,
        )
        has_signals = not all(signal.is_annotations for signal in signals)
        if not header.record_bytes or (has_signals and not 1e-6 <= header.record_seconds < 1e8):
            raise ValueError("its records have no length")
    except ValueError as error:
        raise PbciError(
            f"The header of {path} is damaged: {error}. Copy or export the recording again."
        ) from error
    return header


def _signal(fields: tuple[bytes, ...], start: int) -> _Signal:
    label, transducer, unit = map(_text, fields[:3])
    if (length := int(_number(fields[8]))) < 0:
        raise ValueError(f"{label!r} has a negative length")
    gain, offset = 1.0, 0.0
    if all(map(_text, fields[3:7])):
        low, high, lowest_count, highest_count = map(_number, fields[3:7])
        if low != high and lowest_count != highest_count:
            gain = (high - low) / (highest_count - lowest_count)
            offset = low - lowest_count * gain
    return _Signal(label, transducer, unit, gain, offset, start, length)


def _count_records(file: BinaryIO, header: _Header) -> tuple[int, list[str]]:
    start = file.tell()
    found, spare = divmod(file.seek(0, io.SEEK_END) - start, header.record_bytes)
    file.seek(start)
    if 0 < header.records <= found and found - header.records <= 1:
        return header.records, []
    if header.records <= 0 and not spare:
        return found, []
    promised = f", where its header says {header.records}" if header.records > 0 else ""
    return found, [
        f"The file was cut short or not closed: it holds {found} whole records of "
        f"{header.record_seconds:g} s{promised}. Those were read, and the rest is lost."
    ]


def _eeg_length(signals: list[_Signal]) -> int:
    """Samples a record, of most of the signals that look like EEG."""
    eeg = [s for s in signals if s.label.upper().startswith("EEG") or standard_label(s.label)]
    counts = Counter(signal.length for signal in eeg or signals)
    return max(counts, key=lambda length: (counts[length], length))


def _is_biosemi(signals: list[_Signal]) -> bool:
    """Other makers write BDF too, and their signals are referenced already."""
    has_pins = {"A3", "A4"} <= {signal.label for signal in signals}
    is_active = signals[0].transducer.casefold().startswith("active electrode")
    return any(signal.is_status for signal in signals) and (has_pins or is_active)


def _read_records(
    file: BinaryIO, header: _Header, kept: list[_Signal], records: int, length: int
) -> tuple[Array, Array, list[Marker]]:
    """The samples, when each record starts, and the annotations."""
    data = np.empty((len(kept), records * length), np.float32)
    onsets = header.record_seconds * np.arange(records)
    markers: list[Marker] = []
    notes = [signal for signal in header.signals if signal.is_annotations]
    step = max(1, BLOCK_VALUES * header.width // header.record_bytes)
    for first in range(0, records, step):
        count = min(step, records - first)
        block = np.frombuffer(file.read(count * header.record_bytes), np.uint8)
        block = block.reshape(count, -1, header.width)
        for row, signal in enumerate(kept):
            values = _values(block[:, signal.start : signal.start + signal.length], signal)
            if signal.length != length:  # the newest value at each of the EEG's samples
                values = values[:, np.arange(length) * signal.length // length]
            with np.errstate(over="ignore"):
                data[row, first * length : (first + count) * length] = values.ravel()
        for record in range(count):
            raw = b"\0".join(block[record, s.start : s.start + s.length].tobytes() for s in notes)
            if lists := _ANNOTATION.findall(raw):
                if not header.is_continuous or lists[0][2].startswith(b"\x14"):  # it keeps the time
                    onsets[first + record] = float(lists[0][0])
                markers += [marker for each in lists for marker in _annotations(*each)]
    return data, onsets, markers


def _values(raw: Array, signal: _Signal) -> Array:
    """From (records, samples, bytes), little-endian and signed. Triggers are left as counts."""
    counts = raw[..., -1].view(np.int8).astype(np.int32)
    for byte in reversed(range(raw.shape[-1] - 1)):
        counts = counts << 8 | raw[..., byte]
    return counts if signal.is_trigger else counts * signal.gain + signal.offset


def _codes(counts: Array, signal: _Signal, width: int) -> Array:
    """A trigger channel's codes. Exporters scale it like any signal, and BioSemi does not."""
    levels = np.unique(counts).astype(float) * signal.gain + signal.offset
    whole = np.round(levels)
    error = np.abs(levels - whole).max(initial=0.0)
    is_scaled = error <= 1.01 * abs(signal.gain) and len(np.unique(whole)) == len(whole)
    is_symmetric = abs(signal.offset) < 2**16 * abs(signal.gain)
    # With finer steps, a word's codes could not pass for whole values by chance.
    is_word = width == 3 and is_symmetric and abs(signal.gain) > 2**-8
    if signal.is_status and (is_word or not is_scaled or abs(signal.gain) > 1.01):
        return counts.astype(np.int32) & _STATUS_BITS
    values: Array = counts.astype(float) * signal.gain + signal.offset
    return np.round(values) if is_scaled else values


def _resumptions(status: Array, record_length: int) -> Array:
    """The samples at which ActiView went on saving. A rescaled word flips the bit anywhere."""
    rises = np.flatnonzero(np.diff(status.astype(np.int32) >> _NEW_EPOCH_BIT & 1) > 0) + 1
    return rises if np.all(rises % record_length == 0) else rises[:0]


def _annotations(onset: bytes, duration: bytes, texts: bytes) -> list[Marker]:
    names = filter(None, map(_text, texts.split(b"\x14")))
    return [annotation(float(onset), name, float(duration or 0)) for name in names]


def _padding(data: Array, rate: float) -> list[str]:
    """Exporters fill up the last records by holding the last value, with zeros, or both."""
    tail = data[:, -round(30 * rate) :]
    has_changed = (tail[:, 1:] != tail[:, :-1]).any(axis=0)
    moving = np.flatnonzero(has_changed[1:] & has_changed[:-1])
    seconds = (tail.shape[1] - 3 - moving[-1]) / rate if len(moving) else 0.0
    return [f"The last {seconds:.1f} s are flat padding."] if seconds >= GAP_SECONDS else []


FORMAT = Format("EDF or BDF", _is_edf, _read_edf)
