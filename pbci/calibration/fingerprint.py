"""Recognises the signal that a model was fitted to, whatever its file is called.

A probe is a time in a block, a channel, and whether each of the next samples rises: the first steps
as a number to search for, and all of them as a hash to confirm it. No EEG can be recovered from it.
It survives a change of unit or format, cropping and joining, but not filtering or resampling.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import expit

from pbci.blocks import Block
from pbci.datatypes import Array, Recording
from pbci.pipelines.base import Windows
from pbci.pipelines.model import Stretch

_KEY_STEPS, _STEPS = 32, 256
_PROBES = 8  # in each block; one is enough to place it
_MOST_CHANNELS = 3  # each costs a pass over a recording that is searched


def fingerprint(
    recordings: Sequence[Recording],
    blocks: Sequence[Block],
    windows: Windows,
    held_out: Array,
    channels: Sequence[str],
) -> tuple[Stretch, ...]:
    """`blocks` are those of all recordings, as `windows` numbers them."""
    stretches = []
    for number in np.unique(windows.block[~windows.is_baseline]):
        block, inside = blocks[number], windows.block == number
        recording = recordings[windows.recording[inside][0]]
        scored = inside & np.isfinite(held_out)
        times = windows.t[scored] + recording.samples.stamps[0] - block.start
        stretches.append(
            Stretch(
                seconds=block.stop - block.start,
                load=windows.load[inside][0],
                probes=tuple(_probes(recording, block, channels)),
                held_out=np.column_stack([times, expit(held_out[scored])]).round(3).tolist(),
            )
        )
    return tuple(stretches)


def find_stretches(
    stretches: Sequence[Stretch], recording: Recording
) -> list[tuple[float, Stretch]]:
    """Those that the recording holds, each with the stamp at which it starts."""
    wanted: defaultdict[str, dict[tuple[int, str], tuple[float, int]]] = defaultdict(dict)
    for number, stretch in enumerate(stretches):
        for seconds, channel, key, digest in stretch.probes:
            wanted[channel.casefold()][key, digest] = seconds, number
    starts: dict[int, float] = {}
    rows = recording.info.eeg_rows_by_name
    for channel in sorted(wanted.keys() & rows.keys()):
        rises, probes = _rises(recording.samples.data[rows[channel]]), wanted[channel]
        keys = _keys(rises)
        for place in np.flatnonzero(np.isin(keys, [key for key, _ in probes])):
            if found := probes.get((int(keys[place]), _digest(rises[place : place + _STEPS]))):
                starts.setdefault(found[1], float(recording.samples.stamps[place]) - found[0])
    return [(start, stretches[number]) for number, start in starts.items()]


def _probes(
    recording: Recording, block: Block, channels: Sequence[str]
) -> Iterator[tuple[float, str, int, str]]:
    stamps, data = recording.samples.stamps, recording.samples.data
    rows = recording.info.eeg_rows_by_name
    first, last = np.searchsorted(stamps, [block.start, block.stop])
    places = np.unique(np.linspace(first, max(first, last - _STEPS - 1), _PROBES).astype(int))
    for place in places:
        pieces = {
            name: data[rows[name.casefold()], place : place + _STEPS + 1] for name in channels
        }
        # A flat or a periodic channel looks the same in any recording.
        varied = [name for name, piece in pieces.items() if _is_varied(_rises(piece))]
        if varied := varied[:_MOST_CHANNELS]:
            channel = varied[place % len(varied)]
            rises = _rises(pieces[channel])
            seconds = round(float(stamps[place]) - block.start, 4)
            yield seconds, channel, int(_keys(rises)[0]), _digest(rises)


def _rises(samples: Array) -> Array:
    return np.asarray(samples[1:] > samples[:-1])


def _keys(rises: Array) -> Array:
    """For each place, its next steps as one number."""
    keys: Array = rises.astype(np.uint32)
    width = 1
    while width < _KEY_STEPS:
        keys, width = keys[:-width] << width | keys[width:], 2 * width
    return keys


def _is_varied(rises: Array) -> bool:
    return len(rises) == _STEPS and len(np.unique(_keys(rises))) > _STEPS / 2


def _digest(rises: Array) -> str:
    return hashlib.sha256(np.packbits(rises).tobytes()).hexdigest()[:12]
