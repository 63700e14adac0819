"""Recordings in a BIDS data set, whose tables hold their events and their channels' types."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pbci.datatypes import GAP_SECONDS, Channel, Marker, Recording
from pbci.errors import PbciError
from pbci.recordings.events import events_in
from pbci.recordings.named_table import NamedTable, Row
from pbci.recordings.pauses import is_break

OWN_MARKERS = "file"  # as `#markers=file`: the recording's markers, not the table's

_RECORDING = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_eeg(\.\w+)", re.I)
_MAIN_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".xdf", ".gdf")
_NOT_RAW = {"derivatives", "sourcedata", "code"}
_DEPTH = 4  # folders from eeg up to the data set's root, through session and subject
_MOST_LISTED = 3


def recordings_in(folder: Path) -> list[Path]:
    """In a data set, or in the folder of one person or session."""
    found = (path for depth in range(_DEPTH) for path in folder.glob("*/" * depth + "sub-*_eeg.*"))
    return sorted(
        path
        for path in found
        if path.suffix.casefold() in _MAIN_SUFFIXES
        and not _NOT_RAW & set(path.relative_to(folder).parts)
    )


def only_recording_in(folder: Path) -> Path:
    found = recordings_in(folder)
    if not found:
        raise PbciError(f"{folder} is a folder, and holds no BIDS recording. Name a file.")
    if len(found) > 1:
        raise PbciError(
            f"{folder} holds {len(found)} recordings, such as "
            f"{', '.join(map(str, found[:_MOST_LISTED]))}. Name the files that you want."
        )
    return found[0]


def find_table(path: Path, kind: str) -> Path | None:
    """The nearest `events` or `channels` table whose name fits, as BIDS's inheritance has it."""
    if not _RECORDING.fullmatch(path.name):
        return None
    entities = set(path.name.split("_")[:-1])
    for folder in path.absolute().parents[:_DEPTH]:
        found = (*folder.glob(f"*_{kind}.tsv"), *folder.glob(f"{kind}.tsv"))
        tables = {each: set(each.name.split("_")[:-1]) for each in found}
        if fitting := [each for each, own in tables.items() if own <= entities]:
            return max(fitting, key=lambda each: len(tables[each]))
        if not re.fullmatch(r"eeg|(sub|ses)-.+", folder.name):
            break
    return None


def with_tables(recording: Recording, path: Path, column: str) -> Recording:
    """With what the data set's tables say. One that cannot be read only costs a warning."""
    if table := find_table(path, "channels"):
        try:
            recording = _with_channel_types(recording, table)
        except PbciError as error:
            recording = _warned(recording, f"The channels' types were not read. {error}")
    if (table := find_table(path, "events")) and column.casefold() != OWN_MARKERS:
        try:
            recording = _with_events(recording, table, column)
        except PbciError as error:
            if column:
                raise
            recording = _warned(recording, f"The markers are the file's own. {error}")
    return recording


def _with_channel_types(recording: Recording, table: Path) -> Recording:
    rows = NamedTable(table, ["name"], ["type", "status"]).rows
    by_name = {row.text("name").casefold(): row for row in rows}
    channels = tuple(
        _typed(channel, by_name.get(" ".join(channel.label.casefold().split())))
        for channel in recording.info.channels
    )
    return replace(recording, info=replace(recording.info, channels=channels))


def _typed(channel: Channel, row: Row | None) -> Channel:
    if row is None or channel.role == "Trigger":
        return channel
    kind = "Bad" if row.text("status").casefold() == "bad" else row.text("type")
    if kind.upper() in ("", "EEG"):  # converters write EEG for whatever they do not know
        kind = channel.role or kind
    return Channel(channel.label, kind, channel.unit or row.text("units"))


def _with_events(recording: Recording, table: Path, column: str) -> Recording:
    """The table takes the place of the file's own markers and trigger codes, if it names events."""
    info, stamps = recording.info, recording.samples.stamps
    markers = events_in(table, float(stamps[0]), column)
    if all(map(is_break, markers)):
        own = recording.markers
        return (
            recording if any(map(is_break, own)) else replace(recording, markers=(*own, *markers))
        )
    if late := sum(marker.stamp > stamps[-1] + GAP_SECONDS for marker in markers):
        recording = _warned(
            recording, f"{late} onsets of {table.name} lie past the end. They must be in seconds."
        )
    triggers = [row for row, c in enumerate(info.channels) if c.role.casefold().startswith("trig")]
    has_codes = any(recording.samples.data[row].any() for row in triggers)
    if has_codes or _names(recording.markers) - _names(markers):
        recording = _warned(
            recording,
            f"The markers are those of {table.name}. For the file's own, name them with --label, "
            f"or add #markers={OWN_MARKERS} to its name.",
        )
    return replace(recording, markers=tuple(markers), plain_markers=recording.markers)


def _warned(recording: Recording, warning: str) -> Recording:
    info = recording.info
    return replace(recording, info=replace(info, warnings=(*info.warnings, warning)))


def _names(markers: Iterable[Marker]) -> set[str]:
    return {marker.parse()[0] for marker in markers if not is_break(marker)}
