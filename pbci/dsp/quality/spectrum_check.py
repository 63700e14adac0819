"""Tells an amplifier's test signal, and plain noise, from EEG by the shape of the spectrum."""

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.windows import Recent, periodogram
from pbci.messages import ChannelStatus

_SECONDS = 4.0
_LOWEST_HZ, _HIGHEST_HZ = 0.75, 45.0
_LINE_SHARE = 0.25  # of the power, in the strongest line
_LINE_CONTRAST = 2000.0  # over its flanks; strong alpha reaches a few hundred
_LINE_RISE = 10.0  # within half a hertz
_FLANK_HZ = 2.0
_NOISE_EDGES_HZ = (1.0, 7.0, 14.0, 24.0, 34.0, 45.0)
_NOISE_BINS = (np.array(_NOISE_EDGES_HZ) * _SECONDS).astype(int)
_NOISE_WIDTHS = np.diff(_NOISE_BINS)
_NOISE_RANGE = 2.0  # between the strongest of those bands and the weakest
_NOISE_CORRELATION = 0.12  # between channels; chance gives 0.05
_SILENT_DENSITY = 1e-6  # µV²/Hz


class SpectrumCheck:
    """`found` names the channels, and only while at least half of them are not EEG.

    One odd channel is a matter for the check of electrodes.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._length = rate, round(_SECONDS * rate)
        self._window = Recent(self._length)
        self._due = self._length - 1  # samples; a resampler may give one fewer
        self._bands: Array | None = None
        self.found: dict[int, ChannelStatus] = {}

    def push(self, eeg: Array) -> None:
        self._window.add(eeg)
        self._due -= eeg.shape[1]
        if self._due <= 0:
            self._due = self._length
            self.found = self._find(self._window.read())

    def _find(self, window: Array) -> dict[int, ChannelStatus]:
        density = periodogram(window, self._rate)
        lines, noise = _has_line(density), self._is_flat(density)
        if not np.count_nonzero(lines | noise):
            return {}
        alive = density.max(axis=1) > _SILENT_DENSITY
        lines, noise = lines & alive, noise & alive
        if noise.sum() > 1 and _is_correlated(window[noise]):
            noise[:] = False
        rows = np.flatnonzero(lines | noise).tolist()
        is_most = 2 * len(rows) >= alive.sum()
        return {row: "test_signal" if lines[row] else "white_noise" for row in rows if is_most}

    def _is_flat(self, density: Array) -> Array:
        bands = np.add.reduceat(density, _NOISE_BINS, axis=1)[:, :-1] / _NOISE_WIDTHS
        bands /= bands.sum(axis=1, keepdims=True) + 1e-30
        self._bands = bands if self._bands is None else (self._bands + bands) / 2
        ordered = np.sort(self._bands)
        return np.asarray(ordered[:, -1] < _NOISE_RANGE * ordered[:, 0])


def _is_correlated(eeg: Array) -> bool:
    """Cleaned EEG can have a flat spectrum too, but its channels share their sources."""
    squares = np.corrcoef(eeg) ** 2
    return bool((squares.sum() - len(eeg)) / (squares.size - len(eeg)) > _NOISE_CORRELATION**2)


def _has_line(density: Array) -> Array:
    low, high, reach = (round(hz * _SECONDS) for hz in (_LOWEST_HZ, _HIGHEST_HZ, _FLANK_HZ))
    inside = density[:, low:high]
    bins = np.abs(inside.argmax(axis=1)[:, None] + np.arange(low - reach, low + reach + 1))
    around = density[np.arange(len(density))[:, None], bins]
    peak, flanks = around[:, reach], np.sort(around)[:, reach - 2]
    is_line = peak > _LINE_CONTRAST * flanks
    if np.count_nonzero(is_line):
        is_line &= peak > _LINE_RISE * around[:, reach - 2]  # not the slope that a step has
        is_line &= around[:, reach - 1 : reach + 2].sum(axis=1) > _LINE_SHARE * inside.sum(axis=1)
    return np.asarray(is_line)
