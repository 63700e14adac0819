"""The rate that time stamps show, against the one that a source declares."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array, StreamInfo
from pbci.errors import PbciError

_COMMON = np.array([96, 100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048])
_SNAP = 0.015
_REPORTED_MISMATCH = 0.03
_OVERRULING_MISMATCH = 0.10  # less may be lost packets, which leave the rate as it is
_MOST_STAMPS = 200_000
_SCORABLE_SECONDS = 4.0  # a shorter stretch of signal is mostly spent on warming up
_SHORT_STRETCHES = 3  # in a row
_STAMP_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}


@dataclass(frozen=True)
class Timing:
    rate: float
    nominal: float = 0.0  # as declared, or 0
    stamps_per_second: float = 1.0
    warnings: tuple[str, ...] = ()


def find_timing(name: str, nominal: float, stamps: Array) -> Timing:
    warnings, per_second = [], _stamps_per_second(stamps, nominal)
    if per_second != 1:
        stamps = stamps / per_second
        warnings.append(
            f"The time stamps are in {_STAMP_UNITS[per_second]}, and were converted. "
            "LSL expects seconds: stamp with its local_clock()."
        )
    rate, warning = choose_rate(name, nominal, stamps)
    warnings += filter(None, [warning, burst_warning(stamps, rate)])
    return Timing(rate, nominal, per_second, tuple(warnings))


def _stamps_per_second(stamps: Array, nominal: float) -> float:
    """A jump of the clock is one wide step. A wrong unit makes one with each sample or chunk."""
    stamps = stamps[:_MOST_STAMPS]
    wide = np.flatnonzero(np.diff(stamps) * nominal > 100) + 1
    if len(wide) < 3:
        return 1.0
    speed = np.median(np.diff(stamps[wide]) / np.diff(wide)) * nominal
    is_throughout = 2 * (wide[-1] - wide[0]) > len(stamps) and np.diff(wide).max() < 5 * nominal
    return next((unit for unit in _STAMP_UNITS if is_throughout and 0.3 < speed / unit < 3), 1.0)


def measure_rate(stamps: Array) -> tuple[float, float] | None:
    """Samples a second, and the share by which jitter may have put that off."""
    start = max(0, (len(stamps) - _MOST_STAMPS) // 2)
    part = stamps[start : start + _MOST_STAMPS]
    jumps = np.flatnonzero(~(np.abs(np.diff(part)) <= GAP_SECONDS)) + 1
    run = max(np.split(part, jumps), key=len)
    if len(run) < 4 or not run[-1] > run[0]:
        return None
    # Only the last stamp of a bunch says when its samples were taken.
    ends = np.flatnonzero(np.diff(run) > (run[-1] - run[0]) / len(run) / 2)
    if len(ends) < 3:
        return None
    times = run[ends] - run[0]
    centred = ends - ends.mean()
    period = centred @ times / (centred @ centred)  # the slope, by least squares
    if period <= 0:
        return None
    span = period * (ends[-1] - ends[0])
    jitter = np.ptp(times - period * ends)
    return float(1 / period), float((jitter + span / len(ends) / 2) / span)


def choose_rate(name: str, declared: float, stamps: Array) -> tuple[float, str | None]:
    """The rate to work with, and a warning if the declared one is absent or far off."""
    measured, uncertainty = measure_rate(stamps) or (0.0, math.inf)
    if not 0 < declared < math.inf:
        if not measured:
            raise PbciError(
                f"{name} declares no sampling rate, and its time stamps show none. "
                "Stamp its samples in seconds, or give --device a profile that names its rate."
            )
        rate = _rounded(measured, uncertainty)
        return rate, f"No sampling rate is declared; the time stamps show {rate:g} Hz."
    mismatch = abs(measured / declared - 1) - uncertainty
    if mismatch <= _REPORTED_MISMATCH:
        return declared, None
    rate = _rounded(measured, uncertainty) if mismatch > _OVERRULING_MISMATCH else declared
    return rate, (
        f"The declared rate is {declared:g} Hz, but the time stamps show {measured:.1f} Hz. "
        f"Using {rate:g} Hz; check the device's settings and its link."
    )


def is_measured(rate: float, stamps: Array) -> bool:
    """Whether the stamps show this rate, and do not merely fail to rule it out."""
    measured, _ = measure_rate(stamps) or (0.0, 0.0)
    return abs(measured / rate - 1) < _OVERRULING_MISMATCH


def burst_warning(stamps: Array, rate: float) -> str | None:
    """Where bunched stamps lie so far apart that every few bursts start a new segment."""
    steps = np.diff(stamps[:_MOST_STAMPS])
    between = steps[steps > 0.25 / rate]
    gaps = np.count_nonzero(between > GAP_SECONDS)
    if 2 * len(between) > len(steps) or gaps < max(2, len(between) / 5):
        return None
    return (
        f"Samples come in bursts {np.median(between):.1f} s apart, with bunched stamps. Pauses of "
        "over a second restart the filters, so little can be scored. Make the sender push at "
        "least twice a second."
    )


class Shortfall:
    """Notices a live stream that brings so few of its samples that it is all gaps."""

    def __init__(self) -> None:
        self._stretches: deque[tuple[float, int]] = deque(maxlen=_SHORT_STRETCHES)  # start, count
        self._start = self._last = math.nan
        self._count = 0
        self._problem = ""

    def check(self, info: StreamInfo, stamps: Array) -> str | None:
        """The problem at each gap while it lasts, an empty text when it ends, and else None."""
        done, news = 0, None
        if not 0 <= stamps[-1] - self._last <= GAP_SECONDS:  # else no gap fits in
            is_gap = ~(np.abs(np.diff(stamps, prepend=self._last)) <= GAP_SECONDS)
            for gap in np.flatnonzero(is_gap).tolist():
                self._count, done = self._count + gap - done, gap
                self._end_stretch(info, float(stamps[gap]))
                news = self._problem or None
        self._count, self._last = self._count + len(stamps) - done, float(stamps[-1])
        if self._problem and self._count >= _SCORABLE_SECONDS * info.rate:
            self._problem = news = ""
        return news

    def _end_stretch(self, info: StreamInfo, now: float) -> None:
        if 0 < self._count < _SCORABLE_SECONDS * info.rate and now > self._start:
            self._stretches.append((self._start, self._count))
        else:
            self._stretches.clear()
        self._start, self._count = now, 0
        if len(self._stretches) == _SHORT_STRETCHES and not self._problem:
            rate = sum(count for _, count in self._stretches) / (now - self._stretches[0][0])
            if rate < (1 - _OVERRULING_MISMATCH) * info.rate:
                self._problem = (
                    f"{info.name} brings only {rate:.0f} samples a second, of {info.rate:g}. The "
                    "signal keeps breaking off, so it cannot be scored. Check the link and the "
                    "battery, and that the sender passes on every raw sample."
                )


def _rounded(rate: float, uncertainty: float) -> float:
    nearest = float(_COMMON[np.argmin(np.abs(_COMMON / rate - 1))])
    return (
        nearest
        if abs(nearest / rate - 1) < _SNAP + min(uncertainty, 0.05)
        else float(f"{rate:.4g}")
    )
