"""Finds the electrodes that are not recording EEG."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.filters import MAINS_HZ
from pbci.messages import ChannelStatus

_FLAT_MICROVOLTS = 0.2  # peak to peak
_RAIL_MICROVOLTS = 150_000.0  # a constant this large is the end of an amplifier's range
_CLIPPED_SHARE = 0.2
_CLIPPED_SWING_MICROVOLTS = 100.0
_NOISY_RATIO = 5.0  # times the median channel's amplitude
_NOISY_FLOOR_MICROVOLTS = np.array([[40.0], [15.0]])  # of the signal, and of its steps: hiss
_NOISY_CEILING_MICROVOLTS = 250.0
_NOISY_CHECKS = 4  # in a row, so that blinks and clenches are not blamed on an electrode
_BRIDGED_SHARE = 1e-4  # of a channel's power that its twin does not share
_MAINS_MICROVOLTS = 25.0
_POOR_CONTACT = 0.2


class ChannelCheck:
    def __init__(self, rate: float, has_common_mode: bool) -> None:
        self._rate = rate
        self._has_common_mode = has_common_mode
        self._amplitudes: deque[Array] = deque(maxlen=_NOISY_CHECKS)

    def __call__(
        self, raw: Array, clean: Array, contact: Sequence[float]
    ) -> dict[int, ChannelStatus]:
        """The faults by row, in one short stretch: as the amplifier gave it, and once filtered."""
        top, bottom = raw.max(axis=1), raw.min(axis=1)
        swing = top - bottom
        flat = _rows(swing < _FLAT_MICROVOLTS)
        mains = raw @ _mains_waves(self._rate, raw.shape[1])
        if self._has_common_mode and len(raw) > 2:
            clean, mains = clean - np.median(clean, axis=0), mains - np.median(mains, axis=0)
        products = clean.dot(clean.T) / clean.shape[1]
        changes = clean[:, 1:] - clean[:, :-1]
        steps = np.vecdot(changes, changes) / changes.shape[1]
        faults: dict[ChannelStatus, list[int]] = {  # the last that applies is the one named
            "mains": _rows(np.vecdot(mains, mains) > _MAINS_MICROVOLTS**2),
            "bridged": _bridged(products, flat),
            "noisy": self._noisy(np.sqrt([products.diagonal(), steps]), flat),
            "contact": [row for row, level in enumerate(contact) if level < _POOR_CONTACT],
            "flat": flat,
            "railed": [row for row in flat if abs(top[row]) > _RAIL_MICROVOLTS]
            + _clipped(raw, top, bottom, (swing > _CLIPPED_SWING_MICROVOLTS).nonzero()[0]),
        }
        return {row: status for status, rows in faults.items() for row in rows}

    def _noisy(self, amplitudes: Array, flat: list[int]) -> list[int]:
        self._amplitudes.append(amplitudes)
        if len(self._amplitudes) < _NOISY_CHECKS or len(flat) == amplitudes.shape[1]:
            return []
        lasting = np.minimum.reduce(self._amplitudes)
        if not np.count_nonzero(lasting > _NOISY_FLOOR_MICROVOLTS):
            return []
        alive = np.delete(lasting, flat, axis=1)
        typical = np.sort(alive)[:, (alive.shape[1] - 1) // 2, None]
        limits = (_NOISY_RATIO * typical).clip(_NOISY_FLOOR_MICROVOLTS, _NOISY_CEILING_MICROVOLTS)
        return _rows((lasting > limits).any(axis=0))


def _rows(mask: Array) -> list[int]:
    rows: list[int] = mask.nonzero()[0].tolist()
    return rows


def _clipped(raw: Array, top: Array, bottom: Array, rows: Array) -> list[int]:
    """Of these rows, those that dwell at their extremes."""
    if not len(rows):
        return []
    samples = raw.take(rows, axis=0).T
    at_ends = (samples == top[rows]) | (samples == bottom[rows])
    clipped: list[int] = rows[at_ends.sum(axis=0) > _CLIPPED_SHARE * len(samples)].tolist()
    return clipped


def _bridged(products: Array, flat: list[int]) -> list[int]:
    power = products.diagonal()
    beyond = power - products
    unshared = beyond + beyond.T  # the power of each pair's difference
    # A large common artifact makes any two channels look alike, so the limit has a ceiling.
    twins = unshared < np.minimum(_BRIDGED_SHARE * power, _FLAT_MICROVOLTS**2)
    if flat:
        twins[:, flat] = False
    elif np.count_nonzero(twins) <= len(twins):  # each is its own twin
        return []
    return _rows(twins.sum(axis=1) > 1)


@lru_cache(maxsize=16)
def _mains_waves(rate: float, count: int) -> Array:
    """(count, 4): a product with these gives sine and cosine parts whose norm is the mains' RMS."""
    phases = 2 * np.pi * np.outer(np.arange(count) / rate, MAINS_HZ)
    taper = np.hanning(count + 2)[1:-1, None]
    waves = np.hstack([np.sin(phases), np.cos(phases)]) * taper * np.sqrt(2) / taper.sum()
    return np.asarray(waves - waves.mean(axis=0))  # blind to DC, however large
