"""Brings the streams of an XDF file onto one clock.

Where a clock was reset, one stamp can mean two moments. The place in the file then decides,
since recorders write chunks as they arrive.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array
from pbci.recordings.formats.xdf.container import Stream
from pbci.recordings.timestamps import SHORTEST_LEAP_SECONDS, in_unix_time, is_unix_time, resets

_OFFSET_SECONDS = 10.0  # the most that passes between two measurements of a clock's offset
_FEWEST_OFFSETS = 3
_MOST_UNCERTAINTY_SECONDS = 1.0


class Leaps(NamedTuple):
    """The parts of a stream between the leaps of its stamps."""

    starts: Array  # the first sample of each
    errors: Array  # by how much its stamps are ahead


def synchronise(stream: Stream, stamps: Array) -> Array:
    """The stamps on the recorder's clock, by the offsets that it measured."""
    offsets = _offsets(stream)
    if not len(offsets) or is_unix_time(offsets[0, 1]) != in_unix_time(stamps):
        return stamps  # the offsets are those of a clock that the sender did not stamp with
    steps = np.diff(offsets, axis=0)
    is_reset = (steps[:, 1] < 0) | (np.abs(steps[:, 2]) > GAP_SECONDS)
    runs = np.split(offsets, np.flatnonzero(is_reset) + 1)
    runs = [run for run in runs if len(run) > 1] or runs  # a lone measurement is a faulty one
    spans = np.array([[*run[[0, -1], 1], *run[[0, -1], 0]] for run in runs])
    spans[:, :2] += -_OFFSET_SECONDS, _OFFSET_SECONDS
    run_of = _span_of(stream, stamps, spans)
    slopes, middles, levels = np.array([_fit_line(run[:, 1], run[:, 2]) for run in runs]).T
    synchronised: Array = stamps - middles[run_of]
    synchronised *= slopes[run_of]
    synchronised += levels[run_of]
    synchronised += stamps
    return synchronised


def follow_resets(stream: Stream, stamps: Array, eeg: Stream, eeg_stamps: Array) -> Array:
    """The stamps, moved along with the EEG's wherever those jump back."""
    starts, shifts = resets(eeg_stamps)
    ends = np.column_stack([starts, np.r_[starts[1:], len(eeg_stamps)] - 1])
    spans = np.column_stack([eeg_stamps[ends], _positions(eeg, ends)])
    spans[:, :2] += -GAP_SECONDS, GAP_SECONDS
    moved: Array = stamps + shifts[_span_of(stream, stamps, spans)]
    return moved


def estimate_offset(stream: Stream, stamps: Array, streams: Iterable[Stream]) -> float | None:
    """How far the stamps run ahead of the recorder's clock; None where the file does not show it.

    Each clock offset tells the recorder's time, and was written between two chunks of samples.
    """
    positions, times = _recorder_times(streams)
    if len(times) and in_unix_time(times) == in_unix_time(stamps):
        return 0.0
    before, after, times = _between_chunks(stream, positions, times)
    if len(np.unique(after)) < _FEWEST_OFFSETS:
        return None
    least, most = np.max(stamps[before] - times), np.min(stamps[after] - times)
    return float(least + most) / 2 if abs(most - least) <= _MOST_UNCERTAINTY_SECONDS else None


def find_leaps(stream: Stream, stamps: Array, streams: Iterable[Stream]) -> Leaps:
    """Where the stamps jump, and the recorder's clock shows that no such time passed."""
    jumps = np.flatnonzero(np.abs(np.diff(stamps)) > SHORTEST_LEAP_SECONDS) + 1
    before, after, times = _between_chunks(stream, *_recorder_times(streams))
    is_prompt = np.abs(stamps[after] - stamps[before]) <= 2 * _MOST_UNCERTAINTY_SECONDS
    leads = ((stamps[before] + stamps[after]) / 2 - times)[is_prompt]
    runs = np.split(leads, np.searchsorted(after[is_prompt], jumps))
    starts, errors, kept_leads = [0], [0.0], [runs[0]]
    for jump, (earlier, later) in zip(jumps.tolist(), pairwise(runs), strict=True):
        size = stamps[jump] - stamps[jump - 1] - 1 / (stream.info.rate or np.inf)
        if len(earlier) and len(later):
            gained = np.median(later[:_FEWEST_OFFSETS]) - np.median(earlier[-_FEWEST_OFFSETS:])
            if abs(gained - size) < _MOST_UNCERTAINTY_SECONDS:
                starts.append(jump)
                errors.append(errors[-1] + size)
                kept_leads[-1:] = earlier, later
    # A leap may also put a wrong clock right, so the part that agrees with the recorder stays.
    right = np.argmin([abs(np.median(each)) for each in kept_leads]) if len(starts) > 1 else 0
    return Leaps(np.array(starts), np.array(errors) - errors[right])


def follow_leaps(
    stream: Stream, stamps: Array, eeg: Stream, eeg_stamps: Array, leaps: Leaps
) -> Array:
    """The stamps, corrected as the EEG's have been wherever they had the same error."""
    if len(leaps.starts) == 1:
        return stamps
    ends = np.cumsum([chunk.samples for chunk in eeg.chunks]) - 1
    written = _positions(stream, np.arange(len(stamps)))
    chunks = np.searchsorted([chunk.position for chunk in eeg.chunks], written)
    ahead = stamps - eeg_stamps[ends[np.maximum(chunks - 1, 0)]]
    corrected = stamps.copy()
    for error in leaps.errors[leaps.errors != 0]:
        is_shared = np.abs(ahead - error) < SHORTEST_LEAP_SECONDS / 2
        corrected[is_shared] = stamps[is_shared] - error
    return corrected


def _recorder_times(streams: Iterable[Stream]) -> tuple[Array, Array]:
    """The places in the file, in order, at which the recorder's time is known; and those times."""
    offsets = np.concatenate([_offsets(each) for each in streams])
    offsets = offsets[np.argsort(offsets[:, 0])]
    return offsets[:, 0], offsets[:, 1] + offsets[:, 2]


def _between_chunks(stream: Stream, positions: Array, times: Array) -> tuple[Array, Array, Array]:
    """The last samples of the chunks before and after each of these times; and the times."""
    ends = np.cumsum([chunk.samples for chunk in stream.chunks]) - 1
    after = np.searchsorted([chunk.position for chunk in stream.chunks], positions)
    is_between = (after > 0) & (after < len(ends))
    return ends[after[is_between] - 1], ends[after[is_between]], times[is_between]


def _offsets(stream: Stream) -> Array:
    """Rows of place in the file, time on the sender's clock, and offset."""
    offsets = np.array(stream.offsets).reshape(-1, 3)
    valid: Array = offsets[(np.abs(offsets) < 1e15).all(axis=1)]
    return valid


def _fit_line(times: Array, values: Array) -> tuple[float, float, float]:
    """Slope, and a point on the line. Medians keep a slow round trip from bending it."""
    half = len(times) // 2
    rises, spans = values[-half:][:half] - values[:half], times[-half:][:half] - times[:half]
    slope = float(np.median(rises / np.maximum(spans, 1e-3))) if half else 0.0
    middle = float(np.median(times))
    return slope, middle, float(np.median(values - slope * (times - middle)))


def _positions(stream: Stream, samples: Array) -> Array:
    """Where in the file the chunks with these samples lie."""
    ends = np.cumsum([chunk.samples for chunk in stream.chunks])
    positions = np.array([chunk.position for chunk in stream.chunks])
    return positions[np.searchsorted(ends, samples, side="right")]


def _span_of(stream: Stream, stamps: Array, spans: Array) -> Array:
    """For each stamp, its row of `spans`: first and last time, first and last place in the file."""
    if len(spans) == 1:
        return np.zeros(1, int)
    steps = np.diff(stamps, prepend=stamps[0])
    chunk_starts = np.cumsum([0] + [chunk.samples for chunk in stream.chunks[:-1]])
    starts = np.union1d(chunk_starts, np.flatnonzero(np.abs(steps) > GAP_SECONDS))
    positions = _positions(stream, starts)
    is_interleaved = np.any((positions > spans[0, 2]) & (positions < spans[-1, 3]))
    chosen, span = [], 0
    for start, position in zip(starts, positions, strict=True):
        apart = np.maximum(0, np.maximum(spans[:, 0] - stamps[start], stamps[start] - spans[:, 1]))
        fitting = np.flatnonzero(apart == apart.min())
        if is_interleaved:
            span = max(int(np.searchsorted(spans[:, 2], position)) - 1, 0)  # the last to begin
            if position > spans[span, 3] and span + 1 < len(spans):
                ends = np.array([spans[span, 1], spans[span + 1, 0]])
                span += int(np.argmin(np.abs(ends - stamps[start])))
            span = fitting[np.argmin(np.abs(fitting - span))]
        else:
            later = fitting[fitting >= span + (steps[start] < -GAP_SECONDS)]
            span = later[0] if len(later) else fitting[-1]
        chosen.append(span)
    return np.repeat(chosen, np.diff(starts, append=len(stamps)))
