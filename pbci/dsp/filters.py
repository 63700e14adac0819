"""IIR filters that keep their state between chunks."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from pbci.datatypes import Array
from pbci.dsp.graph import Process, Stage
from pbci.errors import PbciError

Band = tuple[float, float]

MAINS_HZ = (50.0, 60.0)
LONGEST_MATRIX_CHUNK = 128
_ALL_PASS = np.array([[1.0, 0, 0, 1, 0, 0]])


class Filter(Stage):
    """Starts as if the first sample had always been there, so that DC does not ring."""

    @abstractmethod
    def design(self, rate: float) -> Array:
        """Second-order sections: (sections, 6), or (bands, sections, 6) for a bank."""

    def start(self, rate: float) -> Process:
        return _RunningFilter(self, rate)


@dataclass(frozen=True)
class HighPass(Filter):
    """A causal Butterworth high-pass filter.

    Parameters
    ----------
    cutoff : float
        In Hz.
    order : int
        The filter's order.

    Examples
    --------
    >>> toolkit.HighPass(1.0).start(128)(np.ones((4, 256))).shape
    (4, 256)
    """

    cutoff: float
    order: int = 2

    def design(self, rate: float) -> Array:
        return np.asarray(signal.butter(self.order, self.cutoff, "highpass", fs=rate, output="sos"))


@dataclass(frozen=True)
class BandPass(Filter):
    """A causal Butterworth band-pass filter.

    Parameters
    ----------
    band : tuple of float
        The lower and the upper edge, in Hz. The cleaned EEG is flat from 1 to 48 Hz.
    order : int
        The order of each edge.

    Examples
    --------
    >>> toolkit.BandPass((8, 13)).start(128)(np.ones((4, 256))).shape
    (4, 256)
    """

    band: Band
    order: int = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "band", tuple(self.band))  # a list cannot be hashed

    def design(self, rate: float) -> Array:
        return np.asarray(signal.butter(self.order, self.band, "bandpass", fs=rate, output="sos"))


@dataclass(frozen=True)
class Notch(Filter):
    """Stops both mains frequencies, so that nobody has to say where the lab is."""

    frequencies: tuple[float, ...] = MAINS_HZ
    width: float = 2.0

    def design(self, rate: float) -> Array:
        below_nyquist = [hz for hz in self.frequencies if hz < rate / 2]
        stops = [np.r_[signal.iirnotch(hz, hz / self.width, fs=rate)] for hz in below_nyquist]
        return np.array(stops * 2 or _ALL_PASS)  # twice, for mains that wanders


@dataclass(frozen=True)
class FilterBank(Filter):
    """Band-pass filters side by side: (channels, samples) to (bands, channels, samples).

    Parameters
    ----------
    bands : tuple of tuple
        The edges of each band, in Hz.
    order : int
        The order of each edge.

    Examples
    --------
    >>> toolkit.FilterBank(((4, 7), (8, 13))).start(128)(np.ones((4, 256))).shape
    (2, 4, 256)
    """

    bands: tuple[Band, ...]
    order: int = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "bands", tuple(map(tuple, self.bands)))

    def design(self, rate: float) -> Array:
        return np.stack([BandPass(band, self.order).design(rate) for band in self.bands])


@dataclass(frozen=True)
class Cascade(Filter):
    """Filters in turn, at the cost of one."""

    filters: tuple[Filter, ...]

    def design(self, rate: float) -> Array:
        return np.concatenate([each.design(rate) for each in self.filters] or [_ALL_PASS])


class _RunningFilter:
    def __init__(self, stage: Filter, rate: float) -> None:
        self._stage = stage
        self._rate = rate
        self._sos = _design(stage, rate)
        self._matrices = lru_cache(8)(lambda count: chunk_matrices(stage, rate, count))
        self._state: Array | None = None  # (..., channels, 2 × sections)

    def __call__(self, data: Array) -> Array:
        if self._state is None:
            self._state = steady_state(self._stage, self._rate)[..., None, :] * data[:, :1]
        count = data.shape[-1]
        if count > LONGEST_MATRIX_CHUNK:
            output, self._state = _sosfilt(self._sos, data, self._state)
            return output
        from_data, from_state = self._matrices(count)
        both = data @ from_data
        both += self._state @ from_state
        self._state = both[..., count:]
        return both[..., :count]


@lru_cache(maxsize=128)
def _design(stage: Filter, rate: float) -> Array:
    try:
        return stage.design(rate)
    except ValueError as error:
        raise PbciError(
            f"{stage} cannot run at {rate:g} Hz. Give rising edges between 0 and {rate / 2:g} Hz."
        ) from error


@lru_cache(maxsize=128)
def steady_state(stage: Filter, rate: float) -> Array:
    """After an input of 1 for ever."""
    sos = _design(stage, rate)
    states = [signal.sosfilt_zi(band) for band in sos.reshape(-1, *sos.shape[-2:])]
    return np.reshape(states, (*sos.shape[:-2], -1))


def _sosfilt(sos: Array, data: Array, state: Array) -> tuple[Array, Array]:
    if sos.ndim == 3:
        bands = [_sosfilt(band, data, start) for band, start in zip(sos, state, strict=True)]
        return np.stack([band[0] for band in bands]), np.stack([band[1] for band in bands])
    output, final = signal.sosfilt(sos, data, zi=state.reshape(len(data), -1, 2).swapaxes(0, 1))
    return output, final.swapaxes(0, 1).reshape(len(data), -1)


@lru_cache(maxsize=256)
def chunk_matrices(stage: Filter, rate: float, count: int) -> tuple[Array, Array]:
    """The filter is linear, so a short chunk is two matrix products: far cheaper than sosfilt.

    Each row is the output and final state that one unit sample, or one unit of state, causes.
    """
    sos = _design(stage, rate)
    size = 2 * sos.shape[-2]
    units = np.eye(count + size)
    states = np.broadcast_to(units[:, count:], (*sos.shape[:-2], count + size, size))
    response = np.concatenate(_sosfilt(sos, units[:, :count], states), axis=-1)
    return response[..., :count, :].copy(), response[..., count:, :].copy()
