"""Reads BrainVision: a header (.vhdr), the samples (.eeg) and the markers (.vmrk).

MNE's reader is not used: it drops the clock times of `New Segment` markers, which give the length
of a pause.
"""

import io
import math
import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath

import numpy as np

from pbci.datatypes import Array, Channel, Chunk, Marker, Recording, StreamInfo
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.recordings.assembly import assemble
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Format
from pbci.recordings.limits import BLOCK_VALUES, MAX_FILE_BYTES, check_size
from pbci.recordings.pauses import JOIN, annotation
from pbci.util.textfiles import find_beside, open_binary, open_text

_VALUE_TYPES = {"int_16": "i2", "uint_16": "u2", "int_32": "i4", "ieee_float_32": "f4"}
_OTHER_SUFFIXES = (".eeg", ".dat", ".vmrk")
_MOST_TEXT_BYTES = 64 * 2**20


class _Settings:
    """The `key=value` lines of a header or a marker file, with the keys case folded."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.values: dict[str, str] = {}
        self.entries: list[tuple[str, str]] = []  # in order: hand-edited files repeat numbers
        with open_text(path, _MOST_TEXT_BYTES) as file:
            self.text = file.read()
        section = ""
        for line in map(str.strip, self.text.split("\n")):
            key, equals, value = (part.strip() for part in line.partition("="))
            if line.startswith("["):
                section = line.casefold()
            elif equals and not line.startswith(";") and not re.search("comment|coord", section):
                self.values.setdefault(key.casefold(), value)
                self.entries.append((key.casefold(), value))

    def word(self, key: str, default: str) -> str:
        return (self.values.get(key.casefold()) or default).casefold()

    def number(self, text: str, what: str) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(text.replace(",", "."))):
                return value
        raise self.refusal(f"{what} should be a number, not {text!r}")

    def positive(self, key: str) -> float:
        if key.casefold() not in self.values:
            raise self.refusal(f"{key} is missing")
        if (value := self.number(self.word(key, ""), key)) <= 0:
            raise self.refusal(f"{key} should be above 0")
        return value

    def refusal(self, cause: str) -> PbciError:
        return PbciError(f"{self.path}: {cause}. Correct that, or export the recording again.")

    def sibling(self, key: str, suffixes: tuple[str, ...]) -> Path | None:
        """People rename the three files, and leave the names inside them as they were."""
        named = PureWindowsPath(self.values.get(key.casefold(), "")).name
        names = [named.replace("$b", self.path.stem), *(self.path.stem + s for s in suffixes)]
        return find_beside(self.path, names)


def _is_brainvision(path: Path, start: bytes) -> bool:
    """Any of a recording's three files. A V-Amp's (.ahdr) are left to MNE."""
    suffix = path.suffix.casefold()
    if suffix in _OTHER_SUFFIXES:
        return suffix == ".vmrk" or find_beside(path, [f"{path.stem}.vhdr"]) is not None
    return suffix == ".vhdr" or (suffix != ".ahdr" and b"Data Exchange Header File" in start[:100])


def _fields(entry: str, count: int) -> list[str]:
    fields = [field.replace("\\1", ",").strip() for field in entry.split(",")]
    return (fields + [""] * count)[:count]


def _read_brainvision(path: Path, _: Choices) -> Recording:
    if path.suffix.casefold() in _OTHER_SUFFIXES:
        if not (beside := find_beside(path, [f"{path.stem}.vhdr"])):
            raise PbciError(f"{path} has no BrainVision header beside it. Give the .vhdr file.")
        path = beside
    header = _Settings(path)
    count = math.ceil(header.positive("NumberOfChannels"))
    check_size(path, count)
    rate = round(1e6 / header.positive("SamplingInterval"), 6)
    if header.word("DataType", "timedomain") != "timedomain" or not 0 < rate < math.inf:
        raise header.refusal("it describes no signal over time")
    channels, gains = [], np.empty((count, 1))
    for row in range(count):
        label, _reference, resolution, unit = _fields(header.values.get(f"ch{row + 1}", ""), 4)
        gains[row] = header.number(resolution or "1", f"the resolution of Ch{row + 1}")
        is_voltage = not unit or "v" in unit.casefold()
        channels.append(Channel(label, "" if is_voltage else "Misc", unit or "µV"))

    data_path = header.sibling("DataFile", (".eeg", ".dat"))
    if data_path is None:
        name = header.values.get("datafile", f"{path.stem}.eeg")
        raise PbciError(f"The samples of {path} are missing. Put {name} in the same folder.")
    read = _read_ascii if header.word("DataFormat", "binary") == "ascii" else _read_binary
    data, warnings = read(data_path, header, count)
    with np.errstate(over="ignore", invalid="ignore"):
        data *= gains
    if odd := [f"{c.label} ({c.unit})" for c in channels if c.role and standard_label(c.label)]:
        warnings.append(f"Left out, since their unit is no voltage: {', '.join(odd)}.")

    stamps = np.arange(data.shape[1]) / rate
    markers = [annotation(stamp, JOIN) for stamp in _epoch_starts(header, stamps)]
    if marker_path := header.sibling("MarkerFile", (".vmrk",)):
        markers += _read_markers(_Settings(marker_path), rate)
    elif name := header.values.get("markerfile", ""):
        warnings.append(f"There are no markers, since {name} is missing.")
    device = "brainamp" if "brainamp" in header.text.casefold() else None
    info = StreamInfo(path.name, rate, tuple(channels), device)
    return assemble(info, Chunk(data, stamps), markers, warnings)


def _epoch_starts(header: _Settings, stamps: Array) -> Array:
    is_cut = header.word("SegmentationType", "notsegmented") != "notsegmented"
    length = int(header.number(header.word("SegmentDataPoints", "0"), "SegmentDataPoints"))
    return stamps[::length] if is_cut and length > 0 else stamps[:0]


def _is_vectorized(header: _Settings) -> bool:
    return header.word("DataOrientation", "multiplexed") == "vectorized"


def _read_binary(path: Path, header: _Settings, channels: int) -> tuple[Array, list[str]]:
    value_format = header.word("BinaryFormat", "int_16")
    if value_format not in _VALUE_TYPES:
        raise header.refusal(f"BinaryFormat should be one of {', '.join(_VALUE_TYPES).upper()}")
    order = ">" if header.word("UseBigEndianOrder", "no") == "yes" else "<"
    value_type = np.dtype(order + _VALUE_TYPES[value_format])
    with open_binary(path, MAX_FILE_BYTES) as file:
        samples, spare = divmod(file.seek(0, io.SEEK_END), channels * value_type.itemsize)
        is_cut = spare or samples < header.number(header.word("DataPoints", "0"), "DataPoints")
        if is_cut and _is_vectorized(header):
            raise PbciError(f"{path} is cut short, which shifts its channels. Copy it again.")
        check_size(path, channels, samples)
        file.seek(0)
        values = np.empty(channels * samples, np.float32)
        for start in range(0, len(values), BLOCK_VALUES):
            block = values[start : start + BLOCK_VALUES]
            block[:] = np.frombuffer(file.read(len(block) * value_type.itemsize), value_type)
    warnings = [f"{path.name} is cut short. Every whole sample was read."] if is_cut else []
    return _oriented(values, header, channels), warnings


def _read_ascii(path: Path, header: _Settings, channels: int) -> tuple[Array, list[str]]:
    skipped_lines, skipped_columns = (
        int(header.number(header.word(key, "0"), key)) for key in ("SkipLines", "SkipColumns")
    )
    has_commas = header.word("DecimalSymbol", ".") == ","
    values = bytearray()
    with open_text(path, MAX_FILE_BYTES) as file:
        for number, line in enumerate(file, 1):
            if number > skipped_lines:
                cells = line.replace(",", "." if has_commas else " ").split()[skipped_columns:]
                try:
                    values += np.array(cells, np.float32).tobytes()
                except ValueError as error:
                    raise header.refusal(f"line {number} of {path.name}: {error}") from error
                check_size(path, channels, len(values) // 4 // channels)
    if len(values) % (4 * channels):
        raise header.refusal(f"the values in {path.name} do not divide into {channels} channels")
    return _oriented(np.frombuffer(values, np.float32), header, channels), []


def _oriented(values: Array, header: _Settings, channels: int) -> Array:
    samples = len(values) // channels
    if _is_vectorized(header):
        return values.reshape(channels, samples)
    return values.reshape(samples, channels).T


def _read_markers(settings: _Settings, rate: float) -> list[Marker]:
    """Timed by their samples. A new segment is a join, unless by its date no time passed."""
    markers, segments = [], []
    for key, entry in settings.entries:
        if not re.fullmatch(r"mk\d+", key):
            continue
        kind, description, position, size, _, date = _fields(entry, 6)
        onset = (int(settings.number(position, f"the position of {key.title()}")) - 1) / rate
        if kind.casefold() == "new segment":
            segments.append((onset, date))
        else:
            points = settings.number(size or "1", f"the size of {key.title()}")
            text = "/".join(filter(None, (kind, description)))
            markers.append(annotation(onset, text, points / rate))
    for (start, started), (onset, resumed) in pairwise([(0.0, ""), *sorted(segments)]):
        pause = math.nan
        with suppress(ValueError):
            first, second = (datetime.strptime(d, "%Y%m%d%H%M%S%f") for d in (started, resumed))
            pause = (second - first).total_seconds() - (onset - start)
        if not abs(pause) < 2 / rate:
            markers.append(annotation(onset, JOIN, pause))
    return markers


FORMAT = Format("BrainVision", _is_brainvision, _read_brainvision)
