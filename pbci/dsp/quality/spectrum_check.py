"""Tells an amplifier's test signal, and plain noise, from EEG by the shape of the spectrum."""

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.windows import Recent, welch
from pbci.messages import ChannelStatus

_SECONDS = 4.0
_LOWEST_HZ, _HIGHEST_HZ = 0.75, 45.0
_LINE_SHARE = 0.25  # of the power, in the strongest line
_LINE_CONTRAST = 2000.0  # over its flanks; strong alpha reaches a few hundred
_LINE_RISE = 10.0  # within half a hertz
_FLANK_HZ = 2.0
_NOISE_EDGES_HZ = (1.0, 7.0, 14.0, 24.0, 34.0, 45.0)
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
            self._due, window = self._length, self._window.read()
            density = welch(window, self._rate, window.shape[1])
            alive = density.max(axis=1) > _SILENT_DENSITY
            lines, noise = _has_line(density) & alive, self._is_flat(density) & alive
            if noise.sum() > 1 and _is_correlated(window[noise]):
                noise[:] = False
            rows = np.flatnonzero(lines | noise).tolist()
            is_most = 2 * len(rows) >= alive.sum()
            self.found = {r: "test_signal" if lines[r] else "white_noise" for r in rows if is_most}

    def _is_flat(self, density: Array) -> Array:
        edges = (np.array(_NOISE_EDGES_HZ) * _SECONDS).astype(int)
        bands = np.add.reduceat(density, edges, axis=1)[:, :-1] / np.diff(edges)
        bands /= bands.mean(axis=1, keepdims=True) + 1e-30
        self._bands = bands if self._bands is None else (self._bands + bands) / 2
        return np.asarray(self._bands.max(axis=1) < _NOISE_RANGE * self._bands.min(axis=1))


def _is_correlated(eeg: Array) -> bool:
    """Cleaned EEG can have a flat spectrum too, but its channels share their sources."""
    squares = np.corrcoef(eeg) ** 2
    return bool((squares.sum() - len(eeg)) / (squares.size - len(eeg)) > _NOISE_CORRELATION**2)


def _has_line(density: Array) -> Array:
    low, high, reach = (round(hz * _SECONDS) for hz in (_LOWEST_HZ, _HIGHEST_HZ, _FLANK_HZ))
    peak = low + density[:, low:high].argmax(axis=1)
    around = np.take_along_axis(density, np.abs(peak[:, None] + np.arange(-reach, reach + 1)), 1)
    share = around[:, reach - 1 : reach + 2].sum(axis=1) / (
        density[:, low:high].sum(axis=1) + 1e-30
    )
    flanks = np.sort(around)[:, reach - 2]
    is_peak = around[:, reach] > _LINE_RISE * around[:, reach - 2]  # not the slope that a step has
    return np.asarray(
        is_peak & (share > _LINE_SHARE) & (around[:, reach] > _LINE_CONTRAST * flanks)
    )
