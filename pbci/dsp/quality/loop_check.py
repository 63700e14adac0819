"""Finds a driver that is stuck, and sends the same samples again and again."""

import numpy as np

from pbci.datatypes import Array

_LONGEST_LOOP_SECONDS = 10.0  # a longer one is a recording that is replayed on purpose
_COMPARED_SECONDS = 0.25
_FEWEST_LEVELS = 8  # flat and clipped signal repeats too, and has a status of its own
_VALUE_BYTES = 8


class LoopCheck:
    """Real EEG never repeats to the last digit, so the samples are searched as bytes."""

    def __init__(self, rate: float) -> None:
        self._compared = _VALUE_BYTES * round(_COMPARED_SECONDS * rate)
        self._kept = _VALUE_BYTES * round(_LONGEST_LOOP_SECONDS * rate) + self._compared
        self._history = bytearray()

    def push(self, raw: Array) -> None:
        # Half of the channels, since after an average reference all add up to nothing.
        self._history += raw[::2].sum(axis=0, dtype=np.float64).tobytes()

    def is_looping(self) -> bool:
        del self._history[: -self._kept]
        newest = self._history[-self._compared :]
        if self._history.find(newest, 0, -_VALUE_BYTES) < 0:
            return False
        return len(np.unique(np.frombuffer(newest))) >= _FEWEST_LEVELS
