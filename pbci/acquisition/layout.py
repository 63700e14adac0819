"""The edge: from what a source declares to microvolts, standard labels and known roles."""

from dataclasses import dataclass, replace

import numpy as np

from pbci.acquisition.source import ReadOptions
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.streams import ROLES, Array, Channel, Chunk, StreamInfo

_MICROVOLTS = {"v": 1e6, "volts": 1e6, "mv": 1e3, "uv": 1.0, "microvolts": 1.0}


@dataclass(frozen=True)
class Layout:
    info: StreamInfo
    rows: Array
    gains: Array  # (channels, 1)

    def apply(self, chunk: Chunk) -> Chunk:
        return Chunk((chunk.data[self.rows] * self.gains).astype(np.float32), chunk.stamps)


def seconds_to_sample(declared: StreamInfo) -> float:
    """How much of a live stream `find_layout` needs to see."""
    return 1.0


def find_layout(declared: StreamInfo, sample: Chunk, options: ReadOptions) -> Layout:
    wanted = {(standard_label(label) or label).casefold() for label in options.channels}
    rows, gains, channels = [], [], []
    for row, channel in enumerate(declared.channels):
        role = channel.role.casefold() or "eeg"
        label = standard_label(channel.label) or channel.label or f"Ch{row + 1}"
        if role not in ROLES or (role == "eeg" and wanted and label.casefold() not in wanted):
            continue
        rows.append(row)
        gains.append(_MICROVOLTS.get((options.unit or channel.unit).casefold(), 1.0))
        channels.append(Channel(label, role, "microvolts"))
    info = replace(declared, channels=tuple(channels))
    if not info.eeg_labels:
        raise PbciError(f"{declared.name} has no EEG channel. Check --channels and --device.")
    return Layout(info, np.array(rows), np.array(gains)[:, None])
