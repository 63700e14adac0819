"""What flows from a source. Arrays are (channels, samples); EEG is in microvolts."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Reference = Literal["device", "average"]

ROLES = ("eeg", "eog", "ecg", "respiration", "eda")
GAP_SECONDS = 1.0  # stamps that jump further, either way, start a new segment
BASELINE_SECONDS = 30.0
LOWEST_RATE = 100.0  # Hz; a slower signal lacks the EEG's upper bands

_LAST_PAIR = re.compile(r"[ ,;]+([^ ,;=]+) ?= ?([^ ;=]+?)(?: ?(ms|s|secs?|seconds?|min))?[ ,;]*$")
_DECIMAL_COMMA = re.compile(r"(?<=^0),|,(?!\d{3}$)")  # 20,000 could be either
_SECONDS_IN = {"ms": 1e-3, "min": 60.0}


@dataclass(frozen=True)
class Channel:
    """As declared by a source until a layout is applied; from then on `role` is one of ROLES."""

    label: str
    role: str = ""
    unit: str = ""
    # Its name before a profile or reader placed it, such as Ch1. A model may know it by that.
    alias: str = field(default="", compare=False)


@dataclass(frozen=True)
class StreamInfo:
    name: str
    rate: float
    channels: tuple[Channel, ...]
    device: str | None = None  # the profile's name
    reference: Reference = "device"  # "average": the amplifier leaves referencing to us
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    left_out: tuple[str, ...] = field(default=(), compare=False)  # labels of unused channels
    # If a live stream's unit was judged again: each channel's factor for the samples sent before.
    correction: tuple[float, ...] = field(default=(), compare=False)

    def rows(self, role: str) -> tuple[int, ...]:
        return tuple(row for row, channel in enumerate(self.channels) if channel.role == role)

    @property
    def eeg_rows_by_name(self) -> dict[str, int]:
        """By label and by alias, case folded."""
        eeg = {row: self.channels[row] for row in self.rows("eeg")}
        aliases = {each.alias.casefold(): row for row, each in eeg.items() if each.alias}
        return aliases | {each.label.casefold(): row for row, each in eeg.items()}

    @property
    def eeg_labels(self) -> tuple[str, ...]:
        return tuple(self.channels[row].label for row in self.rows("eeg"))


@dataclass(frozen=True)
class Chunk:
    data: Array  # (channels, samples)
    stamps: Array  # (samples,), seconds; live, on this machine's LSL clock

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, span: slice) -> Self:
        return type(self)(self.data[:, span], self.stamps[span])

    def split(self, size: int) -> Iterator[Self]:
        return (self[start : start + size] for start in range(0, len(self), size))

    @classmethod
    def join(cls, chunks: list[Self]) -> Self:
        if len(chunks) == 1:
            return chunks[0]
        return cls(
            np.concatenate([chunk.data for chunk in chunks], axis=1),
            np.concatenate([chunk.stamps for chunk in chunks]),
        )


@dataclass(frozen=True)
class Marker:
    """An event on the EEG's clock. Its text may end in numbers: `end rating=7`."""

    stamp: float
    text: str

    def parse(self) -> tuple[str, dict[str, float]]:
        """The name (case folded, spacing evened) and the `key=number` pairs after it."""
        name, values = " ".join(self.text.casefold().split()), {}
        while "=" in name and (pair := _LAST_PAIR.search(name)):
            key, number, unit = pair.groups()
            try:
                value = float(_DECIMAL_COMMA.sub(".", number))
            except ValueError:
                break
            if math.isfinite(value):
                values[key] = value * (_SECONDS_IN.get(unit, 1.0) if key == "duration" else 1.0)
            name = name[: pair.start()]
        return name, values


@dataclass(frozen=True)
class Contact:
    """The device's own view of its electrodes, by standard label: 0 (off) to 1 (good)."""

    levels: Mapping[str, float]


@dataclass(frozen=True)
class Loss:
    """Samples that never arrived, or were dropped unread."""

    samples: int


@dataclass(frozen=True)
class Recording:
    info: StreamInfo
    samples: Chunk
    markers: tuple[Marker, ...] = ()  # in time order
    # The plainest reading, where `markers` is another: the file's own beside a BIDS table, whole
    # trigger words, or a table's `trial_type`. `--label` may name these instead.
    plain_markers: tuple[Marker, ...] | None = None
