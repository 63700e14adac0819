"""Sliding windows, and the measures that are taken over them."""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import signal

from pbci.datatypes import Array
from pbci.dsp.graph import Process, Stage

FRAME = 16  # samples: an eighth of a second at the working rate


@dataclass(frozen=True)
class Window(Stage):
    """The last seconds of its input, (..., samples); shorter until that much has come.

    Parameters
    ----------
    seconds : float
        The window's length.

    Examples
    --------
    >>> toolkit.Window(2.0).start(128)(np.ones((4, 1000))).shape
    (4, 256)
    """

    seconds: float

    def start(self, rate: float) -> Process:
        return SlidingBuffer(round(self.seconds * rate))


@dataclass(frozen=True)
class WholeFrames(Stage):
    """Holds samples back until they fill a FRAME, so that later stages run only when one does."""

    def start(self, rate: float) -> Process:
        left: Array | None = None

        def cut(data: Array) -> Array:
            nonlocal left
            if left is not None:
                data = np.concatenate([left, data], axis=-1)
            whole = data.shape[-1] // FRAME * FRAME
            left = data[..., whole:] if whole < data.shape[-1] else None
            return data[..., :whole]

        return cut


@dataclass(frozen=True)
class FrameCovariances(Stage):
    """After WholeFrames: of each frame in the last `seconds`, (frames, bands, n, n).

    The input is (bands, n, samples), with zero mean. A window's covariance is a mean over its
    frames, so no sample is multiplied twice.
    """

    seconds: float

    def start(self, rate: float) -> Process:
        # Frames come first in memory, so that each is written, and read, in one piece.
        window = SlidingBuffer(round(self.seconds * rate / FRAME), order="F")

        def covariances(data: Array) -> Array:
            frames = data.reshape(*data.shape[:2], -1, FRAME).transpose(2, 0, 1, 3)
            return window((frames @ (frames.mT / FRAME)).T).T

        return covariances


@dataclass(frozen=True)
class Welch(Stage):
    """After a `Window`: its power density in µV²/Hz, (..., frequencies), from 0 Hz upwards.

    Parameters
    ----------
    segment : float
        Seconds in each half-overlapping Hann segment. Frequencies are 1 / `segment` apart.

    Examples
    --------
    >>> alpha = np.sin(2 * np.pi * 10 * np.arange(256) / 128)
    >>> int(toolkit.Welch().start(128)(alpha).argmax())
    10
    """

    segment: float = 1.0

    def frequencies(self, rate: float) -> Array:
        return np.fft.rfftfreq(round(self.segment * rate), 1 / rate)

    def start(self, rate: float) -> Process:
        return lambda window: welch(window, rate, round(self.segment * rate))


class SlidingBuffer:
    """Returns views into twice the room, so that old samples move once a window, not a chunk."""

    def __init__(self, length: int, order: Literal["C", "F"] = "C") -> None:
        self._length, self._order = length, order
        self._store: Array | None = None
        self._end = 0

    def __call__(self, data: Array) -> Array:
        length = self._length
        if self._store is None:
            self._store = np.empty((*data.shape[:-1], 2 * length), order=self._order)
        data = data[..., -length:]
        count = data.shape[-1]
        if self._end + count > 2 * length:
            self._store[..., :length] = self._store[..., self._end - length : self._end]
            self._end = length
        self._store[..., self._end : self._end + count] = data
        self._end += count
        return self._store[..., max(0, self._end - length) : self._end]


class Recent:
    """The last `length` samples, for a window that is seldom read: only reading copies them."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._chunks: deque[Array] = deque()
        self._count = 0

    def add(self, data: Array) -> None:
        """Keeps `data` itself, which must not be written to afterwards."""
        self._chunks.append(data)
        self._count += data.shape[1]
        while self._count - self._chunks[0].shape[1] >= self._length:
            self._count -= self._chunks.popleft().shape[1]

    def read(self) -> Array:
        return np.concatenate(self._chunks, axis=1)[:, -self._length :]


def welch(data: Array, rate: float, segment: int) -> Array:
    """The mean periodogram of half-overlapping segments."""
    if data.shape[-1] < segment:
        return np.zeros((*data.shape[:-1], segment // 2 + 1))
    pieces = np.lib.stride_tricks.sliding_window_view(data, segment, axis=-1)
    return np.asarray(periodogram(pieces[..., :: segment - segment // 2, :], rate).mean(axis=-2))


def periodogram(data: Array, rate: float) -> Array:
    """One-sided density, less the mean and under a Hann taper: SciPy's, without its overhead."""
    count = data.shape[-1]
    taper, scale = _hann(count)
    tapered = data - data.sum(axis=-1, keepdims=True) / count
    tapered *= taper
    spectra = np.fft.rfft(tapered)
    return np.asarray((spectra.real**2 + spectra.imag**2) * (scale / rate))


@lru_cache(maxsize=16)
def _hann(length: int) -> tuple[Array, Array]:
    """The taper, and each frequency's factor from power to one-sided density at a rate of 1."""
    taper = signal.get_window("hann", length)
    scale = np.full(length // 2 + 1, 1 / (taper @ taper))
    scale[1 : (length + 1) // 2] *= 2
    return taper, scale
