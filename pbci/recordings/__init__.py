"""Recordings on disk. Readers give channels and units as the file declares them."""

from dataclasses import replace
from pathlib import Path

from pbci.datatypes import Recording
from pbci.errors import PbciError
from pbci.recordings import bids
from pbci.recordings.choices import split_choices
from pbci.recordings.formats import Format, all_formats
from pbci.recordings.limits import MAX_FILE_BYTES
from pbci.recordings.pauses import with_gaps
from pbci.util.textfiles import open_binary

_HINTS = {
    b"PK": "It is a zip archive, a workbook or a model: unpack it, or save the sheet as CSV.",
    b"MATLAB": "It is a MATLAB file: export it as EDF, BrainVision or CSV.",
    b"\x1f\x8b": "It is compressed: unpack it first.",
}


def read_recording(path: Path, usual_rate: float = 0.0) -> Recording:
    """`usual_rate` serves a table that shows no rate."""
    path, choices = split_choices(path)
    if path.is_dir() and not _recognise(path, b""):
        path = bids.only_recording_in(path)
    file_format = _format_of(path)
    own = replace(choices, usual_rate=usual_rate)
    if bids.find_table(path, "events") or choices.markers.casefold() == bids.OWN_MARKERS:
        own = replace(own, markers="")  # `#markers=` then speaks of the table
    own.allow(path, *file_format.choices)
    try:
        # BIDS counts stored samples, so its events are placed before the gaps are opened.
        return with_gaps(bids.with_tables(file_format.read(path, own), path, choices.markers))
    except MemoryError:
        raise PbciError(f"{path} does not fit in memory. Split the recording.") from None


def _recognise(path: Path, start: bytes) -> Format | None:
    return next((each for each in all_formats() if each.recognises(path, start)), None)


def _format_of(path: Path) -> Format:
    if path.is_dir() and (found := _recognise(path, b"")):
        return found
    with open_binary(path, MAX_FILE_BYTES) as file:
        start = file.read(4096)
    if not start.strip():
        raise PbciError(f"{path} is empty. Check that the recording was saved.")
    if found := _recognise(path, start):
        return found
    hints = (hint for magic, hint in _HINTS.items() if start.startswith(magic))
    hint = next(hints, f"Give one of: {'; '.join(each.name for each in all_formats())}.")
    raise PbciError(f"{path} is not a recording that pbci reads. {hint}")
