"""From the samples of marker streams to markers: the same rules for XDF files and live LSL."""

import math
import re
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from pbci.datatypes import Array, Marker, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.timestamps import is_unix_time

Rows = Array | Sequence[Sequence[str]]  # (samples, columns)

_ENTRY = re.compile(r"(.*?)\s*(?:\[([^\[\]]+)\])?", re.S)
_RDA_PREFIX = re.compile(r"^mk\d+=")  # the BrainVision RDA connector numbers its markers
_IDLE = ("0", "-1")
_LINE_STEP_SECONDS = 0.05  # numbers that come faster than this are a sampled trigger line
_BURST_SECONDS = 0.25  # between the bunched stamps of a line that declares its rate
_MOST_NAMES = 1000  # remembered of one stream
_PORT_STREAMS = re.compile(r"(BrainAmpSeries|LiveAmp|actiCHamp).*-(Markers|DeviceTriggers)")
_ECHO_SECONDS = 0.05  # between the arrivals of one event by two routes
_RECENT_MARKERS = 64  # by which one route may be ahead of another
_PULSE_SECONDS = 1.0
_PASSING_SAMPLES = 2


def _matches(name: str, pattern: str) -> bool:
    name, pattern = name.casefold(), pattern.casefold()
    return name.startswith(pattern[:-1]) if pattern.endswith("*") else name == pattern


@dataclass(frozen=True)
class MarkerChoice:
    """What `markers=` says: `Task,Keys` names streams, `Task[2]` a column, `-Blinks` excludes."""

    streams: tuple[str, ...] = ()  # a name may end in *
    excluded: tuple[str, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)  # a number from 1, or a label

    @classmethod
    def parse(cls, text: str) -> Self:
        streams, excluded, columns = [], [], {}
        for entry in filter(None, map(str.strip, text.split(","))):
            if entry.startswith("-"):
                excluded.append(entry[1:].strip())
            elif match := _ENTRY.fullmatch(entry):
                streams.append(match[1] or "*")
                if match[2]:
                    columns[streams[-1]] = match[2].strip()
        return cls(tuple(streams), tuple(excluded), columns)

    def names(self, stream: str) -> bool:
        return any(_matches(stream, pattern) for pattern in self.streams)

    def excludes(self, stream: str) -> bool:
        return any(_matches(stream, pattern) for pattern in self.excluded)

    def column_of(self, info: StreamInfo) -> int | None:
        """The chosen column, or one labelled as Emotiv's `MarkerValue` is."""
        labels = [channel.label.casefold() for channel in info.channels]
        chosen = next((c for name, c in self.columns.items() if _matches(info.name, name)), None)
        if chosen is None:
            return next((row for row, label in enumerate(labels) if "value" in label), None)
        if chosen.casefold() in labels:
            return labels.index(chosen.casefold())
        if chosen.isdecimal() and 1 <= int(chosen) <= len(labels):
            return int(chosen) - 1
        listed = (f"{n} {channel.label}".strip() for n, channel in enumerate(info.channels, 1))
        raise PbciError(
            f"The marker stream {info.name!r} has no column {chosen!r}. "
            f"Choose from {', '.join(listed)}."
        )


class MarkerDecoder:
    """One stream's markers. They are the same however its samples are chunked."""

    def __init__(self, info: StreamInfo, choice: MarkerChoice) -> None:
        self.name = info.name
        self.names: set[str] = set()  # of the markers so far
        self.warning: str | None = None
        self._rate = info.rate
        self._column = choice.column_of(info)
        self._previous: tuple[Array, float] | None = None

    def decode(self, rows: Rows, stamps: Array) -> list[Marker]:
        if not len(stamps):
            return []
        columns = slice(None) if self._column is None else slice(self._column, self._column + 1)
        if isinstance(rows, np.ndarray) and rows.dtype.kind in "iuf":
            texts = self._codes(rows[:, columns], stamps)
        else:
            cells = ([_RDA_PREFIX.sub("", cell).strip() for cell in row[columns]] for row in rows)
            texts = dict(enumerate(map(self._joined, cells)))
        idle = ("", *_IDLE) if _PORT_STREAMS.fullmatch(self.name) else ("",)
        markers = [Marker(float(stamps[row]), x) for row, x in texts.items() if x not in idle]
        if len(self.names) < _MOST_NAMES:
            self.names.update(marker.parse()[0] for marker in markers)
        return markers

    def _codes(self, rows: Array, stamps: Array) -> dict[int, str]:
        """By row. A sampled line idles at 0 or -1, and holds a code for several samples."""
        last_row, last_stamp = self._previous or (rows[0], -math.inf)
        self._previous = rows[-1], float(stamps[-1])
        longest = max(1.5 / self._rate, _BURST_SECONDS) if self._rate else _LINE_STEP_SECONDS
        follows = np.abs(np.diff(stamps, prepend=last_stamp)) < longest
        is_held = follows & (rows == np.vstack([last_row, rows[:-1]])).all(axis=1)
        texts = {}
        for row in np.flatnonzero(~is_held).tolist():
            cells = [_exact(value) for value in rows[row].tolist()]
            if not ((self._rate or follows[row]) and all(cell in _IDLE for cell in cells)):
                texts[row] = self._joined(cells)
        return texts

    def _joined(self, cells: list[str]) -> str:
        """Times and measurements beside a code would make every marker unique."""
        cells = list(filter(None, cells))
        names = [cell for cell in cells if not _is_measurement(cell)] or cells[:1]
        parts = names[:1] + [cell for cell in names[1:] if "=" not in cell]
        if len(parts) > 1 and not self.warning:
            self.warning = (
                f"The columns of the marker stream {self.name!r} are joined, as in "
                f"{'/'.join(parts)!r:.60}. To read one alone, give markers={self.name}[2] after "
                "a file's # or a source's ?."
            )
        return " ".join(["/".join(parts), *(cell for cell in names[1:] if "=" in cell)])


def _exact(value: Any) -> str:
    if not math.isfinite(value):
        return ""
    if value == int(value):
        return str(int(value))
    single = np.float32(value)  # 0.1 from a float32 stream is not 0.10000000149
    return np.format_float_positional(single if float(single) == value else value)


def _is_measurement(cell: str) -> bool:
    try:
        value = float(cell)
    except ValueError:
        return False
    return not value.is_integer() or any(is_unix_time(value / per) for per in (1, 1e3, 1e6, 1e9))


def is_passing(words: Sequence[int], lengths: Sequence[float], index: int) -> bool:
    """Whether a port only passed through this word, since its bits do not all switch at once.

    `lengths` says for how many samples each word stayed.
    """
    if (length := lengths[index]) > _PASSING_SAMPLES:
        return False
    before = next((n for n in range(index)[::-1][:3] if lengths[n] > length), None)
    after = next((n for n in range(index + 1, len(words))[:3] if lengths[n] > length), None)
    if before is None or after is None:
        return False
    path = [0 if word == -1 else word for word in words[before : after + 1]]
    switched = sum(((old ^ new) & 0xFFFFFFFF).bit_count() for old, new in pairwise(path))
    return switched == ((path[0] ^ path[-1]) & 0xFFFFFFFF).bit_count()  # no bit switched twice


class Echoes:
    """Lets an event through once, though it comes by several routes."""

    def __init__(self) -> None:
        self._recent: deque[tuple[Marker, set[object]]] = deque(maxlen=_RECENT_MARKERS)

    def is_new(self, marker: Marker, route: object) -> bool:
        """A `0` after a code that came twice is the end of its pulse, and so not new either."""
        for earlier, routes in reversed(self._recent):
            apart = marker.stamp - earlier.stamp
            if earlier.text == marker.text and abs(apart) <= _ECHO_SECONDS and route not in routes:
                routes.add(route)
                return False
            is_pulse = len(routes) > 1 and earlier.text.isdecimal() and earlier.text != "0"
            if marker.text == "0" and is_pulse and 0 < apart < _PULSE_SECONDS:
                return False
        self._recent.append((marker, {route}))
        return True


def merge_routes(routes: Sequence[Sequence[Marker]]) -> list[Marker]:
    """In time order, with each event once."""
    echoes, is_alone = Echoes(), sum(map(bool, routes)) < 2
    arrivals = [(marker, route) for route, markers in enumerate(routes) for marker in markers]
    arrivals.sort(key=lambda arrival: arrival[0].stamp)
    return [marker for marker, route in arrivals if is_alone or echoes.is_new(marker, route)]


def shared_marker_warning(decoders: Iterable[MarkerDecoder]) -> str | None:
    """If two streams send the same marker, as a blink detector's `1` beside a task's."""
    senders: dict[str, str] = {}
    for decoder in decoders:
        for name in sorted(decoder.names):
            if (first := senders.setdefault(name, decoder.name)) != decoder.name:
                return (
                    f"The marker streams {first!r} and {decoder.name!r} both send {name!r:.40}, "
                    "so one may open or end the other's blocks. Leave one out, as in "
                    f"markers=-{decoder.name} after a file's # or a source's ?."
                )
    return None


class MarkerStream(NamedTuple):
    """As a file holds it, with the stamps on the EEG's clock."""

    info: StreamInfo
    rows: Rows
    stamps: Array


def read_markers(
    streams: Sequence[MarkerStream], wanted: str, path: Path
) -> tuple[list[Marker], list[str]]:
    """The markers of the streams that `wanted` names, or of all; and warnings."""
    choice, names = MarkerChoice.parse(wanted), [stream.info.name for stream in streams]
    for pattern in (*choice.streams, *choice.excluded):
        if not any(_matches(name, pattern) for name in names):
            raise PbciError(
                f"{path} holds no marker stream named {pattern!r}. "
                + (f"Choose from {', '.join(names)}." if names else "Remove #markers=.")
            )
    decoders, markers = [], []
    for info, rows, stamps in streams:
        if (choice.names(info.name) or not choice.streams) and not choice.excludes(info.name):
            decoders.append(MarkerDecoder(info, choice))
            markers += decoders[-1].decode(rows, stamps)
    warnings = [shared_marker_warning(decoders), *(decoder.warning for decoder in decoders)]
    return markers, list(filter(None, warnings))
