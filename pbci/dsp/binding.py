"""Where a stream's channels meet a model: which feed it, and which are interpolated."""

from dataclasses import dataclass
from typing import Self

from pbci.datatypes import Reference, StreamInfo
from pbci.dsp.quality.control import MOST_BAD_SHARE
from pbci.errors import PbciError


@dataclass(frozen=True)
class Montage:
    """The EEG channels that a model reads, in its order."""

    channels: tuple[str, ...]
    reference: Reference = "device"

    @classmethod
    def of(cls, info: StreamInfo) -> Self:
        return cls(info.eeg_labels, info.reference)


@dataclass(frozen=True)
class Binding:
    """A channel that is absent, or marked as bad, is treated like a flat electrode."""

    rows: tuple[int | None, ...]  # of the stream, for each of the montage's channels
    interpolated: tuple[str, ...]

    @classmethod
    def of(cls, montage: Montage, info: StreamInfo) -> Self:
        by_name = info.eeg_rows_by_name
        rows = tuple(by_name.get(label.casefold()) for label in montage.channels)
        absent = tuple(label for label in montage.channels if label.casefold() not in by_name)
        if len(absent) / len(rows) > MOST_BAD_SHARE:
            raise PbciError(
                f"The model needs channels that {info.name} lacks: {', '.join(absent)}. "
                f"It has {', '.join(info.eeg_labels)}. Use the headset of the calibration, "
                "name its profile with --device, or calibrate again with --channels.",
                code="channels_lacking",
            )
        return cls(rows, absent)

    @property
    def warning(self) -> PbciError | None:
        if not self.interpolated:
            return None
        return PbciError(
            "These channels of the model are absent, marked as bad or left out, and so are "
            f"interpolated: {', '.join(self.interpolated)}. If that is wrong, check --device.",
            code="channels_interpolated",
        )
