"""Reads XDF: picks the EEG, and joins markers and physiology from the other streams to it.

pyxdf is not used: it holds the samples twice while it joins chunks, and does not tell where in
the file a chunk lay, which `clocks` needs to align streams across clock resets.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pbci.datatypes import Array, Channel, Chunk, Marker, Recording
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.recordings.assembly import assemble
from pbci.recordings.auxiliary import align, auxiliary_channels, sample_times
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Format
from pbci.recordings.formats.xdf.clocks import (
    estimate_offset,
    find_leaps,
    follow_leaps,
    follow_resets,
    synchronise,
)
from pbci.recordings.formats.xdf.container import Stream, XdfFile
from pbci.recordings.formats.xdf.spec import MAGIC, SCORES_TYPE
from pbci.recordings.limits import MAX_FILE_BYTES
from pbci.recordings.markers import MarkerChoice, MarkerStream, Rows, read_markers
from pbci.recordings.pauses import JOIN
from pbci.recordings.timestamps import in_unix_time, make_monotonic, repair_stamps
from pbci.util.textfiles import open_binary

_MARKER_TYPES = re.compile(r"marker|trigger|event|stim", re.I)
_EEG_LIKE_TYPES = ("exg", "signal", "")
_VAGUE_TYPES = (*_EEG_LIKE_TYPES, "data", "raw", "signals")  # unlike Impedance, or a spectrum
_LOWEST_EEG_RATE = 100.0


def _read_xdf(path: Path, choices: Choices) -> Recording:
    with open_binary(path, MAX_FILE_BYTES) as file:
        return _read(XdfFile(file, str(path)), path, choices)


def _read(xdf: XdfFile, path: Path, choices: Choices) -> Recording:
    eeg = _choose_eeg(xdf, path, choices.stream)
    others = [s for s in xdf.streams.values() if s.samples and s is not eeg]
    auxiliary = [(s, found) for s in others if (found := _auxiliary_channels(s))]
    data, stamps = xdf.numbers(eeg, sum(len(found) for _, found in auxiliary))
    if not len(stamps):
        raise PbciError(f"The EEG in {path} is damaged throughout. Copy the file again.")
    stamps = synchronise(eeg, repair_stamps(stamps))
    clock = _EegClock(xdf, eeg, stamps)

    channels = list(eeg.info.channels)
    for stream, found in auxiliary:
        values, own_stamps = xdf.numbers(stream)
        if (aligned := clock.align(stream, own_stamps)) is not None:
            eeg_times = sample_times(clock.stamps, eeg.info.rate)
            for row, channel in found.items():
                data[len(channels)] = align(values[row], aligned, stream.info.rate, eeg_times)
                channels.append(channel)

    rest = [stream for stream in xdf.streams.values() if stream is not eeg]
    streams = list(_marker_streams(xdf, rest, clock, MarkerChoice.parse(choices.markers)))
    markers, warnings = read_markers(streams, choices.markers, path)
    if not (choices.stream or eeg.kind.casefold() == "eeg" or _resembles_eeg(eeg)):
        warnings.append(f"No stream is typed as EEG, so {eeg.info.name!r} was taken for it.")
    return assemble(
        replace(eeg.info, name=eeg.info.name or path.name, channels=tuple(channels)),
        Chunk(data[: len(channels)], clock.stamps),
        [*markers, *clock.joins],
        [*xdf.warnings, *clock.warnings, *warnings],
    )


def _choose_eeg(xdf: XdfFile, path: Path, wanted: str) -> Stream:
    signals = [s for s in xdf.streams.values() if s.samples and not s.is_text]
    if wanted:
        found = [s for s in signals if wanted.casefold() in _names_of(s)]
    else:
        found = (
            [s for s in signals if s.kind.casefold() == "eeg"]
            or [s for s in signals if _resembles_eeg(s)]
            or [s for s in signals if _could_be_eeg(s)]
        )
    if len(found) > 1:
        found = [s for s in found if s.kind.casefold() == "eeg"] or found
    if len(found) == 1:
        return found[0]
    if found:
        cause = f"holds {len(found)} EEG streams: {_listed(found)}"
    elif xdf.streams:
        lacking = f"signal named {wanted!r}" if wanted else "EEG"
        cause = f"holds no {lacking}. Its streams are: {_listed(list(xdf.streams.values()))}"
    else:
        cause = "holds no stream that can be read"
    if not signals:
        remedy = "Record again, with the EEG stream selected."
    else:
        remedy = f"Choose by number, name or host: '{path}#stream={(found or signals)[0].number}'."
    raise PbciError(" ".join([f"{path} {cause}.", *xdf.warnings, remedy]))


def _names_of(stream: Stream) -> set[str]:
    name, host = stream.info.name.casefold(), stream.host.casefold()
    return {str(stream.number), name, host, f"{name}@{host}"}


def _resembles_eeg(stream: Stream) -> bool:
    if any(channel.role.casefold() == "eeg" for channel in stream.info.channels):
        return True
    sites = [standard_label(channel.label) for channel in stream.info.channels]
    if stream.kind.casefold() in _VAGUE_TYPES and 2 * sum(map(bool, sites)) > len(sites):
        return True
    is_named_so = stream.kind or "eeg" in stream.info.name.casefold()
    return stream.kind.casefold() in _EEG_LIKE_TYPES and bool(is_named_so)


def _could_be_eeg(stream: Stream) -> bool:
    """Nothing speaks against it. The Unicorn's program, for one, types its stream as `Data`."""
    labels = [channel.label for channel in stream.info.channels]
    is_described = any(labels) and not any(re.match(r"eeg|ch|\d", x, re.I) for x in labels)
    is_vague = stream.kind.casefold() in _VAGUE_TYPES and not is_described
    return is_vague and stream.info.rate >= _LOWEST_EEG_RATE and not _auxiliary_channels(stream)


def _listed(streams: list[Stream]) -> str:
    return "; ".join(
        f"{s.number} = {s.info.name!r} on {s.host or 'an unnamed host'} (type {s.kind or 'none'}, "
        f"{len(s.info.channels)} × {s.samples:,} samples, {s.info.rate:g} Hz)"
        for s in streams
    )


def _auxiliary_channels(stream: Stream) -> dict[int, Channel]:
    """By row. Another EEG stream is another person's, and so is the ECG inside it."""
    if stream.is_text or stream.kind.casefold() == "eeg" or _MARKER_TYPES.search(stream.kind):
        return {}
    return auxiliary_channels(stream.info, stream.kind)


class _EegClock:
    def __init__(self, xdf: XdfFile, eeg: Stream, stamps: Array) -> None:
        self._streams, self._eeg = xdf.streams.values(), eeg
        self._leaps = find_leaps(eeg, stamps, self._streams)
        starts, errors = self._leaps
        if errors.any():
            stamps -= np.repeat(errors, np.diff(starts, append=len(stamps)))
        self._as_recorded = stamps
        self._is_unix = in_unix_time(self._as_recorded)
        self.stamps, self.warnings = make_monotonic(self._as_recorded)
        self.joins = [Marker(float(self.stamps[start]), JOIN) for start in starts[1:]]
        if self.joins:
            self.warnings.append(
                f"The EEG's stamps leap by {errors[1] - errors[0]:+.1f} s after "
                f"{self.joins[0].stamp - self.stamps[0]:.1f} s, and the recorder's clock does not. "
                "Markers that would fall in the gap, or after it, were kept on their samples."
            )

    def align(self, stream: Stream, stamps: Array) -> Array | None:
        """Another stream's stamps on this clock; None, and a warning, if that is not safe."""
        if not len(stamps):
            return None
        stamps = synchronise(stream, stamps)
        if in_unix_time(stamps) != self._is_unix:
            clocks = ("Unix", "LSL") if self._is_unix else ("LSL", "Unix")
            finding = (
                f"The EEG is stamped in {clocks[0]} time and {stream.info.name!r} in "
                f"{clocks[1]} time."
            )
            ours = estimate_offset(self._eeg, self._as_recorded, self._streams)
            theirs = estimate_offset(stream, stamps, self._streams)
            if ours is None or theirs is None:
                self.warnings.append(
                    f"{finding} The file does not show how the two clocks relate, so that stream "
                    "is left out. Give the blocks with --events."
                )
                return None
            self.warnings.append(f"{finding} They were aligned to about half a second.")
            stamps = stamps + (ours - theirs)
        stamps = follow_leaps(stream, stamps, self._eeg, self._as_recorded, self._leaps)
        return follow_resets(stream, stamps, self._eeg, self._as_recorded)


def _marker_streams(
    xdf: XdfFile, streams: list[Stream], clock: _EegClock, choice: MarkerChoice
) -> Iterator[MarkerStream]:
    """Those of text or of a marker type, and any other that the user names."""
    for stream in streams:
        rows: Rows
        if stream.is_text and stream.kind != SCORES_TYPE:
            rows, stamps = xdf.texts(stream)
        elif not stream.is_text and (
            _MARKER_TYPES.search(stream.kind)
            or stream.info.name.casefold() in map(str.casefold, choice.streams)
        ):
            values, stamps = xdf.numbers(stream, exact=True)
            rows = values.T
        else:
            continue
        aligned = clock.align(stream, stamps)
        yield MarkerStream(stream.info, rows, stamps[:0] if aligned is None else aligned)


FORMAT = Format(
    "XDF", lambda _, start: start.startswith(MAGIC), _read_xdf, choices=("stream", "markers")
)
