"""Turns every pause, skip, join and leap of a recording into a gap.

A gap is a step of over GAP_SECONDS between two stamps, in a file as in a live stream. A reader
that knows the samples' times gives them as stamps. Any other break it reports as a JOIN or SKIP
marker among evenly stamped samples, and `with_gaps` opens it.

What shows a pause in each format:

- XDF, and tables with times: the stamps. A time of day may run past midnight.
- EDF+ and BDF+: the records' own times, also in a file that calls itself continuous.
- BioSemi: bit 16 of `Status`.
- EDF, BDF and tables without times: a channel that keeps time or counts samples (`_CLOCKS`).
- BrainVision: each epoch's start, and each `New Segment` unless its date shows that no time passed.
- ANT Neuro: the .seg file. Neuroscan: a pause event. GDF: the event 32766.
- Annotations and BIDS events: the names in `_JOINS` and `_SKIPS`.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array, Channel, Chunk, Marker, Recording
from pbci.errors import PbciError
from pbci.recordings.assembly import INSTANT_SECONDS, with_duration
from pbci.recordings.timestamps import SHORTEST_GAP_SECONDS, in_words, move_markers

# MNE's names, which its exporters and BIDS tables keep.
JOIN = "EDGE boundary"  # time passed before this sample: the marker's duration, if that is known
SKIP = "BAD_ACQ_SKIP"  # the samples of this duration are filling

# EEGLAB's, ERPLAB's and BrainVision's names too. BrainVision puts a type before each.
_JOINS = re.compile(r"(\w+/)?((edge |bad )?boundary|new segment(/.*)?|-99)", re.I)
_SKIPS = re.compile(rf"(\w+/)?{SKIP}", re.I)

# The channels that add up to a clock, each with its step in seconds; None is one sample.
_CLOCKS: tuple[dict[str, float | None], ...] = (
    {"timestamps": 1.0, "timestampms": 1e-3},  # Emotiv
    {"counter": None},
    {"cnt": None},
    {"samplecounter": None},
)
_SHORTEST_PAUSE_SECONDS = 1.1 * GAP_SECONDS  # seconds and milliseconds may tick a sample apart
_MOST_JUMPS = 0.01  # as a share of the samples
_MOST_DRIFT = 0.1


def annotation(onset: float, text: str, seconds: float = 0.0) -> Marker:
    """A file's annotation as a marker, with one name for each kind of break."""
    name = JOIN if _JOINS.fullmatch(text) else SKIP if _SKIPS.fullmatch(text) else text
    return Marker(onset, with_duration(name, seconds))


def is_break(marker: Marker) -> bool:
    return marker.text.startswith((JOIN, SKIP, "BAD boundary"))  # MNE adds the last to each join


def with_gaps(recording: Recording) -> Recording:
    """With a gap for each JOIN and SKIP, and a report of all gaps. Markers keep their samples.

    It may overwrite the samples.
    """
    info, samples, plain = recording.info, recording.samples, recording.plain_markers
    # A BIDS table repeats the file's breaks, or is alone in knowing them.
    joins, skips = (
        _spans(plain or (), name) or _spans(recording.markers, name) for name in (JOIN, SKIP)
    )
    counted, warnings = samples.stamps, []
    if added := _added_seconds(joins, counted, info.rate):
        pauses = np.zeros(len(counted))
        pauses[list(added)] = list(added.values())
        samples = Chunk(samples.data, counted + np.cumsum(pauses))
        warnings.append(
            f"It is joined from {len(added) + 1} parts. Each join counts as a gap of 1 s or more."
        )

    def placed(markers: Iterable[Marker]) -> tuple[Marker, ...]:
        events = [marker for marker in markers if not is_break(marker)]
        return tuple(move_markers(events, counted, samples.stamps) if added else events)

    markers, plain = placed(recording.markers), None if plain is None else placed(plain)
    if skips and not len(samples := _without_skips(samples, skips, counted, info.rate)):
        raise PbciError(f"All of {info.name} is marked {SKIP}. Remove that annotation.")
    warnings += _gap_warnings(samples.stamps, markers)
    return Recording(replace(info, warnings=(*info.warnings, *warnings)), samples, markers, plain)


def _spans(markers: Iterable[Marker], name: str) -> list[tuple[float, float]]:
    found = (marker for marker in markers if marker.text.startswith(name))
    return [(marker.stamp, marker.parse()[1].get("duration", 0.0)) for marker in found]


def _sample_at(stamps: Array, stamp: float, rate: float) -> int:
    """EEGLAB and EGI put a break halfway between two samples; it belongs to the later."""
    return int(np.searchsorted(stamps, stamp - 0.25 / (rate or np.inf)))


def _added_seconds(
    joins: list[tuple[float, float]], stamps: Array, rate: float
) -> dict[int, float]:
    """By the sample that follows each join."""
    added: dict[int, float] = {}
    for stamp, seconds in joins:
        sample = _sample_at(stamps, stamp, rate)
        step = float(stamps[sample] - stamps[sample - 1]) if 0 < sample < len(stamps) else np.inf
        if step <= GAP_SECONDS:
            added[sample] = max(added.get(sample, 0.0), seconds, SHORTEST_GAP_SECONDS - step)
    return added


def _without_skips(
    samples: Chunk, skips: list[tuple[float, float]], counted: Array, rate: float
) -> Chunk:
    data, is_kept = samples.data, np.ones(len(samples), bool)
    reach = round(INSTANT_SECONDS * rate) + 1
    for stamp, seconds in skips:
        start, stop = (_sample_at(counted, each, rate) for each in (stamp, stamp + seconds))
        is_kept[start:stop] = False
        if stop < len(samples):  # exporters round the ends, and would leave filling behind
            filling = data[:, (start + stop) // 2, None]
            for near in (slice(max(edge - reach, 0), edge + reach) for edge in (start, stop)):
                is_kept[near] &= (data[:, near] != filling).any(axis=0)
    count = np.count_nonzero(is_kept)
    for row in data:
        row[:count] = row[is_kept]
    return Chunk(data[:, :count], samples.stamps[is_kept])


def _gap_warnings(stamps: Array, markers: Sequence[Marker]) -> list[str]:
    """Of the gaps whose length is known."""
    steps = np.diff(stamps)
    before = np.flatnonzero(steps > GAP_SECONDS)
    before = before[np.abs(steps[before] - SHORTEST_GAP_SECONDS) > 1e-5]
    if not len(before):
        return []
    warnings = [
        f"The signal breaks off {in_words(len(before))}, for {steps[before].sum():.1f} s in all. "
        "Gaps count as time, also for the onsets of an events table."
    ]
    times = np.sort([marker.stamp for marker in markers])
    first = np.searchsorted(times, stamps[before] + GAP_SECONDS / 2)
    if inside := np.sum(np.searchsorted(times, stamps[before + 1] - GAP_SECONDS / 2) - first):
        warnings.append(
            f"Markers fall in a gap ({inside} of {len(times)}). If the EEG did not pause there, "
            "its clock leapt and the later markers are early: give the blocks with --events."
        )
    return warnings


def clock_rows(labels: Sequence[str]) -> dict[int, float | None]:
    """The channels of the best clock among these, with their steps."""
    names = [re.sub(r"[\W_]", "", label.casefold()) for label in labels]
    clock = next((each for each in _CLOCKS if each.keys() <= set(names)), {})
    return {names.index(name): step for name, step in clock.items()}


def pauses_before(channels: Sequence[Channel], data: Array, rate: float) -> Array | float:
    """For each sample, the seconds of pause so far. 0 unless a clock keeps pace with the rate."""
    rows = clock_rows([channel.label for channel in channels])
    if not rows or data.shape[1] < 2:
        return 0.0
    with np.errstate(invalid="ignore"):
        steps = (
            np.diff(data[row].astype(float)) * (step or 1 / rate) for row, step in rows.items()
        )
        excess = np.nan_to_num(sum(steps) - 1 / rate, posinf=0.0, neginf=0.0)
    is_jump = np.abs(excess) > _SHORTEST_PAUSE_SECONDS
    if is_jump.mean() > _MOST_JUMPS or abs(excess[~is_jump].mean()) * rate > _MOST_DRIFT:
        return 0.0
    # A counter that wraps jumps back; one wrong value jumps both ways.
    is_back = np.pad(is_jump & (excess < 0), 1)
    is_pause = is_jump & (excess > 0) & ~is_back[:-2] & ~is_back[2:]
    return np.cumsum(np.r_[0.0, np.where(is_pause, excess, 0.0)])
