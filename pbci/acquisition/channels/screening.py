"""Finds counters, motion sensors and indicators among channels whose labels say nothing.

An electrode that is flat or railed must stay, so a channel is never dropped for being still.
Devices send their electrodes side by side, so its neighbours decide.

These are left out:

- Counters and clocks.
- Three neighbours that add up to gravity, and the sensors after them.
- Three channels after an even number of electrodes, if they differ from those fivefold in
  amplitude, lack their offset, or show gravity in other units.
- Other groups beyond a counter, unless they are as large as the electrodes' group.
- Slow or stepwise channels before or after the electrodes.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pbci.acquisition.channels.units import sample_seconds
from pbci.datatypes import Array

_LONGEST_PIECE = 2048  # samples
_GRAVITY = (1.0, 9.81)
_GRAVITY_IN_STEPS = (256, 1000, 2048, 4096, 8192, 9810, 16384)  # mg, mm/s² or a converter's counts
_OTHER_SCALE = 5.0  # times the electrodes' amplitude, or its inverse
_OTHER_OFFSET = 20.0  # the electrodes' offset over a gyroscope's, which rests at zero
_FEWEST_ELECTRODES = 4  # so many still channels before an accelerometer are a cap that is off
_RAIL_STEP = 20.0  # times the electrodes' amplitude
_MOST_MOTION_CHANNELS = 9  # after an accelerometer: gyroscope, magnetometer, indicators


def _pieces(data: Array, row: int, rate: float) -> Array:
    """(pieces, samples), with the piece's median in place of what is missing."""
    pieces = []
    for second in sample_seconds(data.shape[1], rate):
        piece = data[row, second][:_LONGEST_PIECE].astype(np.float64)
        known = np.isfinite(piece)
        pieces.append(np.where(known, piece, np.median(piece[known]) if known.any() else 0.0))
    return np.array(pieces)


def is_counter(data: Array, row: int, rate: float) -> bool:
    return _counts(_pieces(data, row, rate), rate)


def _counts(pieces: Array, rate: float) -> bool:
    """It rises in equal steps and wraps, or keeps time in seconds or milliseconds."""
    steps = np.diff(pieces)
    moves = steps[steps != 0]
    if len(moves) < 8 or np.mean(moves > 0) < 0.85:
        return False
    speed = np.median(steps.mean(axis=1)) * rate
    is_clock = any(0.8 < speed / unit < 1.25 for unit in (1, 1000))
    return is_clock or bool(np.mean(np.isclose(moves, np.median(moves), rtol=0.01)) > 0.8)


def _fluctuates(pieces: Array) -> bool:
    """Somewhere it changes at every sample, as nothing does that is updated more slowly."""
    moves = np.diff(pieces) != 0
    return bool((moves[:, :-2] & moves[:, 1:-1] & moves[:, 2:]).any())


def screen(data: Array, rows: Sequence[int], rate: float) -> dict[int, str]:
    """Of `rows`, those that are no electrodes, each with what it looks like."""
    if len(rows) < 2 or data.shape[1] < 32:
        return {}
    pieces = {row: _pieces(data, row, rate) for row in rows}
    found = {row: "counter or clock" for row in rows if _counts(pieces[row], rate)}
    sizes = {
        row: float(np.median(pieces[row].std(axis=1)))
        for row in rows
        if row not in found and _fluctuates(pieces[row])
    }
    accelerometer = _accelerometer(pieces, sizes)
    found |= dict.fromkeys(accelerometer, "accelerometer")
    groups = [list(group) for is_out, group in groupby(rows, found.__contains__) if not is_out]
    kept = _electrodes(groups, set(sizes), accelerometer)
    if not kept:
        return {}
    found |= {row: "apart from the electrodes" for row in rows if row not in (*kept, *found)}
    if live := [row for row in kept if row in sizes]:
        found |= dict.fromkeys(_motion_axes(pieces, sizes, kept), "motion sensor")
        rail = _RAIL_STEP * np.median([sizes[row] for row in live])
        outer = (row for row in kept if not live[0] <= row <= live[-1])
        found |= {row: "slow or stepwise" for row in outer if 0 < np.ptp(pieces[row]) < rail}
    return dict(sorted(found.items()))


def _electrodes(groups: list[list[int]], live: set[int], accelerometer: Sequence[int]) -> list[int]:
    """Of the groups between counters, the one with most live channels, and those of its size."""
    if accelerometer:
        before = [row for group in groups for row in group if row < accelerometer[0]]
        if len(before) >= _FEWEST_ELECTRODES or live.intersection(before):
            groups = [
                g for g in groups if g[0] in before or len(live & {*g}) > _MOST_MOTION_CHANNELS
            ]
    best = max(groups, key=lambda group: (len(live & {*group}), len(group)), default=[])
    return [row for group in groups if len(group) == len(best) for row in group]


def _motion_axes(pieces: dict[int, Array], sizes: dict[int, float], kept: list[int]) -> list[int]:
    """The last three or six live channels and what follows, if they are unlike the electrodes.

    Amplifiers have an even number of inputs, so three bad electrodes do not leave an even number.
    """
    count = max(place for place, row in enumerate(kept, 1) if row in sizes)
    first = max(0, count - (3 if count % 2 else 6))
    electrodes, axes = [row for row in kept[:first] if row in sizes], kept[first : first + 3]
    if len(electrodes) < _FEWEST_ELECTRODES or not sizes.keys() >= set(kept[first:count]):
        return []
    offsets = {row: abs(np.median(pieces[row])) for row in kept}
    size = np.median([sizes[row] for row in electrodes])
    usual, own = [offsets[row] for row in electrodes], [offsets[row] for row in axes]
    shows_gravity = max(usual) < size and any(
        abs(np.linalg.norm(own) / gravity - 1) < 0.1 for gravity in _GRAVITY_IN_STEPS
    )
    is_gyroscope = count % 2 and (
        all(_OTHER_SCALE * sizes[row] < size for row in axes)
        or all(_OTHER_SCALE * size < sizes[row] for row in axes)
        or _OTHER_OFFSET * max(size, *own) < np.median(usual)
    )
    return kept[first:] if shows_gravity or is_gyroscope else []


def _accelerometer(pieces: dict[int, Array], sizes: dict[int, float]) -> tuple[int, ...]:
    """Three neighbours that add up to gravity, and are not of the electrodes' amplitude."""
    for first in pieces:
        axes = (first, first + 1, first + 2)
        if not all(row in pieces for row in axes):
            continue
        length = np.sqrt(sum(pieces[row] ** 2 for row in axes))
        if not any(np.mean(np.abs(length / gravity - 1) < 0.2) > 0.8 for gravity in _GRAVITY):
            continue
        own = [float(np.median(pieces[row].std(axis=1))) for row in axes]
        others = [size for row, size in sizes.items() if row < first] or [
            size for row, size in sizes.items() if row > axes[-1]
        ]
        usual = float(np.median(others)) if others else np.inf
        if min(own) > 0 and (_OTHER_SCALE * max(own) < usual or _OTHER_SCALE * usual < min(own)):
            return axes
    return ()
