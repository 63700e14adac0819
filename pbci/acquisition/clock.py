"""The clock that stamps every live sample, marker and score."""

import ctypes
import time

from pbci.acquisition.liblsl import holding_gil, pylsl

# Without liblsl: before Python 3.13, time.monotonic moves in steps of 16 ms on Windows.
_read = holding_gil("lsl_local_clock", ctypes.c_double) if pylsl else time.perf_counter


def local_clock() -> float:
    """Seconds on this machine's LSL clock; without liblsl, on another monotonic clock."""
    return float(_read())
