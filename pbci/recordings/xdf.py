"""Reads XDF."""

from pathlib import Path

import pyxdf

from pbci.errors import PbciError
from pbci.streams import Channel, Chunk, Marker, Recording, StreamInfo


def read_xdf(path: Path) -> Recording:
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    eeg = [s for s in streams if s["info"]["type"] == ["EEG"] and len(s["time_stamps"])]
    if not eeg:
        raise PbciError(f"{path} holds no EEG. Record again with the EEG stream selected.")
    header = eeg[0]["info"]
    channels = tuple(
        Channel(*(node[key][0] for key in ("label", "type", "unit")))
        for node in header["desc"][0]["channels"][0]["channel"]
    )
    markers = [
        Marker(float(stamp), sample[0])
        for stream in streams
        if stream["info"]["type"] == ["Markers"]
        for stamp, sample in zip(stream["time_stamps"], stream["time_series"], strict=True)
    ]
    return Recording(
        StreamInfo(path.name, float(header["nominal_srate"][0]), channels),
        Chunk(eeg[0]["time_series"].T, eeg[0]["time_stamps"]),
        tuple(sorted(markers, key=lambda marker: marker.stamp)),
    )
