"""MNE's `Raw`, in both directions."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pbci.datatypes import GAP_SECONDS, Channel, Chunk, Marker, Recording, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.assembly import assemble
from pbci.recordings.limits import BLOCK_VALUES, check_size
from pbci.recordings.pauses import SKIP, annotation, with_gaps

if TYPE_CHECKING:
    from mne.io import BaseRaw

_ROLES = {
    "eeg": "EEG", "eog": "EOG", "ecg": "ECG", "resp": "Respiration", "gsr": "EDA",
    "stim": "Trigger", "misc": "Misc", "bio": "Misc",
}  # fmt: skip
_TYPES = {role.casefold(): kind for kind, role in reversed(_ROLES.items())}
_VOLTAGES = ("eeg", "eog", "ecg")
_SUM_CHANNELS = ("STI101", "STI 014")  # these hold the code of all the single trigger lines
_OWN_PREFIX = "pbci "  # of a description that holds what `Info` has no field for
_OWN_FIELDS = ("device", "reference", "simulated")


def from_raw(raw: "BaseRaw") -> Recording:
    """A copy, in volts like `raw`. Annotations become markers, and bad channels are left out."""
    return with_gaps(as_stored(raw))


def as_stored(raw: "BaseRaw", name: str = "", microvolts: float | None = None) -> Recording:
    """Before its gaps are opened. `microvolts` converts: how many make one of `raw`'s units."""
    name = name or next((Path(each).name for each in raw.filenames if each), "Raw")
    rate, kinds = float(raw.info["sfreq"]), raw.get_channel_types()
    rows = _rows_to_read(raw, kinds)
    if not rows:
        raise PbciError(
            f"{name} has no EEG channel that is not marked as bad. Check its channels' types "
            "and its list of bad channels."
        )
    check_size(name, len(rows), int(raw.n_times))
    is_voltage = np.isin(kinds, _VOLTAGES)[rows]
    gains = np.where(is_voltage, microvolts or 1.0, 1.0)[:, None]
    units = np.where(is_voltage, "uV" if microvolts else "V", "").tolist()

    data = np.empty((len(rows), raw.n_times), np.float32)
    step = 1000 * max(1, BLOCK_VALUES // len(rows) // 1000)  # NEDF is read in fives only
    for start in range(0, raw.n_times, step):
        block = raw.get_data(rows, start, min(start + step, raw.n_times), verbose="error")
        with np.errstate(over="ignore"):
            data[:, start : start + step] = block * gains

    info = StreamInfo(
        name,
        rate,
        tuple(
            Channel(raw.ch_names[row], _ROLES[kinds[row]], unit)
            for row, unit in zip(rows, units, strict=True)
        ),
        left_out=tuple(label for row, label in enumerate(raw.ch_names) if row not in rows),
        **_own_fields(raw.info["description"] or ""),
    )
    return assemble(info, Chunk(data, np.arange(raw.n_times) / rate), _markers(raw))


def _rows_to_read(raw: "BaseRaw", kinds: list[str]) -> list[int]:
    total = next((label for label in _SUM_CHANNELS if label in raw.ch_names), None)
    return [
        row
        for row, (label, kind) in enumerate(zip(raw.ch_names, kinds, strict=True))
        if kind in _ROLES
        and label not in raw.info["bads"]
        and not (kind == "stim" and (_is_egi(raw) or (total and label != total)))
    ]


def _markers(raw: "BaseRaw") -> list[Marker]:
    markers, latest, rate = [], dict[str, float](), raw.info["sfreq"]
    for note in raw.annotations:
        onset, duration = float(note["onset"] - raw.first_time), float(note["duration"])
        text = re.sub(r"^(-?\d+)\.0$", r"\1", str(note["description"]).strip())  # MATLAB's floats
        is_held = not duration and onset - latest.get(text, -np.inf) < 1.5 / rate
        latest[text] = onset
        if not (is_held and _is_egi(raw)):  # which gives an annotation for each sample of an event
            markers.append(annotation(onset, text, duration))
    return markers


def _is_egi(raw: "BaseRaw") -> bool:
    """With its events as annotations. Each has a stim channel too, whose values mean nothing."""
    return getattr(raw, "event_id", {}) is None


def _own_fields(description: str) -> dict[str, Any]:
    try:
        fields = json.loads(description.removeprefix(_OWN_PREFIX))
        return {key: fields[key] for key in _OWN_FIELDS}
    except (ValueError, KeyError, TypeError):
        return {}


def to_raw(recording: Recording) -> "BaseRaw":
    """Of a laid-out recording. A gap is filled with zeros and annotated, as MNE itself does."""
    import mne

    info, stamps = recording.info, recording.samples.stamps
    steps = np.diff(stamps, prepend=stamps[0])
    missing = np.where(steps > GAP_SECONDS, np.round(steps * info.rate) - 1, 0).astype(np.int64)
    places = np.arange(len(stamps)) + np.cumsum(missing)
    check_size(f"With its gaps filled, {info.name}", len(info.channels), int(places[-1]) + 1)
    data = np.zeros((len(info.channels), places[-1] + 1))
    kinds = [_TYPES[channel.role] for channel in info.channels]
    for row, values in enumerate(recording.samples.data):
        data[row, places] = values
        data[row] *= 1e-6 if kinds[row] in _VOLTAGES else 1.0

    described = mne.create_info([channel.label for channel in info.channels], info.rate, kinds)
    own = {key: getattr(info, key) for key in _OWN_FIELDS}
    described["description"] = _OWN_PREFIX + json.dumps(own)
    raw = mne.io.RawArray(data, described, verbose="error")
    # MNE has no stamps, so a marker keeps its place among the samples.
    onsets = np.interp([marker.stamp for marker in recording.markers], stamps, places / info.rate)
    spans = [_annotation_of(marker) for marker in recording.markers]
    notes = mne.Annotations(onsets, [seconds for _, seconds in spans], [text for text, _ in spans])
    after = np.flatnonzero(missing)
    notes.append(
        (places[after] - missing[after]) / info.rate,
        missing[after] / info.rate,
        [SKIP] * len(after),
    )
    return raw.set_annotations(notes, verbose="error")


def _annotation_of(marker: Marker) -> tuple[str, float]:
    """Its text and duration. That of a `was` points back, as no annotation's can, so it stays."""
    name, values = marker.parse()
    if name.startswith("was "):
        return marker.text, 0.0
    return re.sub(r"(?i)\s+duration=\S+", "", marker.text), max(values.get("duration", 0.0), 0.0)
