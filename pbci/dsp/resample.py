"""Anti-alias and decimate, from any rate to any other."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from scipy import signal

from pbci.datatypes import Array
from pbci.dsp.filters import LONGEST_MATRIX_CHUNK, Cascade, Filter, chunk_matrices, steady_state
from pbci.dsp.graph import Process, Stage

_SPAN = 20  # the kernel's length, in samples of the slower side


@dataclass(frozen=True)
class Resample(Stage):
    """A causal polyphase FIR: flat to 3/8 of the slower rate, 80 dB down from 5/8 of it.

    The delay is ten samples of the slower rate. It starts from zero, so put a high-pass in `first`:
    filters that run before it, at the input's rate. They share the resampler's matrix product.
    """

    rate: float
    first: tuple[Filter, ...] = ()

    def output_rate(self, rate: float) -> float:
        return self.rate

    def ratio(self, rate: float) -> tuple[int, int]:
        """Up, down."""
        return Fraction(self.rate / rate).limit_denominator(4096).as_integer_ratio()

    def start(self, rate: float) -> Process:
        return _RunningResampler(Cascade(self.first), rate, *self.ratio(rate))


@lru_cache(maxsize=16)
def kernel(up: int, down: int) -> Array:
    if up == down:  # a pure delay keeps every rate in step
        return np.eye(_SPAN + 1)[_SPAN // 2]  # type: ignore[no-any-return]
    slower = max(up, down)
    return np.asarray(up * signal.firwin(_SPAN * slower + 1, 1 / slower, window=("kaiser", 8.0)))


class _RunningResampler:
    """Its state is what past samples add to the coming outputs, and then the filter's own."""

    def __init__(self, first: Filter, rate: float, up: int, down: int) -> None:
        self._up, self._down = up, down
        self._matrix = lru_cache(16)(partial(_matrix, first, rate, up, down))
        self._steady = np.r_[np.zeros(_pending(up, down)), steady_state(first, rate)]
        self._phase = 0  # of the next output, in upsampled steps after the next input
        self._state: Array | None = None

    def __call__(self, data: Array) -> Array:
        count = data.shape[1]
        if count > LONGEST_MATRIX_CHUNK:
            starts = range(0, count, LONGEST_MATRIX_CHUNK)
            return np.hstack([self(data[:, n : n + LONGEST_MATRIX_CHUNK]) for n in starts])
        if self._state is None:
            self._state = self._steady * data[:, :1]
        both: Array = np.concatenate([data, self._state], axis=1) @ self._matrix(self._phase, count)
        outputs = both.shape[1] - len(self._steady)
        self._phase += outputs * self._down - count * self._up
        self._state = both[:, outputs:]
        return both[:, :outputs]


def _pending(up: int, down: int) -> int:
    """How many later outputs a sample can reach."""
    return len(kernel(up, down)) // down + 1


@lru_cache(maxsize=256)
def _matrix(first: Filter, rate: float, up: int, down: int, phase: int, count: int) -> Array:
    """From [samples, state] to [outputs, next state]."""
    taps, pending = kernel(up, down), _pending(up, down)
    places = np.arange(phase, count * up + pending * down, down)
    lags = places - up * np.arange(count)[:, None]
    weights = np.where((lags >= 0) & (lags < len(taps)), taps.take(lags, mode="clip"), 0.0)
    from_data, from_state = (
        np.hstack([part[:, :count] @ weights, part[:, count:]])
        for part in chunk_matrices(first, rate, count)
    )
    return np.vstack([from_data, np.eye(pending, from_data.shape[1]), from_state])
