"""Puts a recording on one clock that never runs backwards.

Two hours of stamps take 30 MB, and each temporary copy adds to the peak: hence the in-place steps.
"""

import re
from collections.abc import Iterable

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array, Marker

SHORTEST_GAP_SECONDS = GAP_SECONDS + 0.01  # stands for a gap of unknown length
SHORTEST_LEAP_SECONDS = 3.0  # a smaller leap of the stamps cannot be told from a pause


def is_unix_time(seconds: float) -> bool:
    """From the year 2001 to 2096; no computer has been up for that long."""
    return 1e9 < seconds < 4e9


def in_unix_time(stamps: Array) -> bool:
    """Whether most are, judged from a thousand or so."""
    return is_unix_time(np.median(stamps[:: len(stamps) // 1000 + 1]))


def repair_stamps(stamps: Array) -> Array:
    """Interpolates, in place, each stamp that is missing or an outlier between two valid ones."""
    is_bad = ~(np.abs(stamps) < 1e15)
    stamps[is_bad] = np.nan
    steps = np.diff(stamps)
    is_far = np.abs(steps, out=steps) > GAP_SECONDS
    lone = np.flatnonzero(is_far[:-1] & is_far[1:]) + 1
    is_bad[lone] |= np.abs(stamps[lone + 1] - stamps[lone - 1]) <= GAP_SECONDS
    if len(stamps) > 2:  # a closing outlet can leave one last sample with a random stamp
        is_bad[-1] |= is_far[-1] and not is_far[-2]
        is_bad[0] |= is_far[0] and not is_far[1]
    if is_bad.all():
        return np.zeros(len(stamps))
    if is_bad.any():
        good = np.flatnonzero(~is_bad)
        stamps[is_bad] = np.interp(np.flatnonzero(is_bad), good, stamps[good])
    return stamps


def resets(stamps: Array) -> tuple[Array, Array]:
    """Where each run between jumps back starts, and the shift that puts it after the last."""
    starts = np.flatnonzero(np.diff(stamps) < -GAP_SECONDS) + 1
    jumps = stamps[starts - 1] - stamps[starts] + SHORTEST_GAP_SECONDS
    return np.r_[0, starts], np.r_[0.0, np.cumsum(jumps)]


def make_monotonic(stamps: Array) -> tuple[Array, list[str]]:
    """A jump back becomes a gap just long enough to restart the filters. With a warning."""
    starts, shifts = resets(stamps)
    forward = np.repeat(shifts, np.diff(starts, append=len(stamps)))
    forward += stamps
    np.maximum.accumulate(forward, out=forward)
    if len(starts) == 1:
        return forward, []
    return forward, [
        f"The clock jumps back {in_words(len(starts) - 1)}, first after "
        f"{forward[starts[1] - 1] - forward[0]:.1f} s. Each jump counts as a gap of 1 s."
    ]


def move_markers(markers: Iterable[Marker], old: Array, new: Array) -> list[Marker]:
    """Each keeps its sample, and its duration its last sample, when the samples get new stamps."""
    half_step = float(old[1] - old[0]) / 2 if len(old) > 1 else 0.0

    def shift_at(stamp: float) -> float:
        sample = min(int(np.searchsorted(old, stamp - half_step)), len(old) - 1)
        return float(new[sample] - old[sample])

    moved = []
    for marker in markers:
        shift, text = shift_at(marker.stamp), marker.text
        if (duration := marker.parse()[1].get("duration", 0.0)) > 0:
            duration += shift_at(marker.stamp + duration - 2 * half_step) - shift
            text = re.sub(r"duration=\S+", f"duration={round(duration, 6):.12g}", text)
        moved.append(Marker(marker.stamp + shift, text))
    return moved


def in_words(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
