"""Units of voltage as people spell them, and whether a signal's amplitude fits its unit."""

import re
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from pbci.datatypes import Array
from pbci.errors import PbciError

MICROVOLTS = "microvolts"

_PREFIXES = {
    "": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "mu": 1.0, "micro": 1.0,
    "n": 1e-3, "nano": 1e-3,
}  # fmt: skip
# "âμ" is a UTF-8 "µ" that was read as Latin-1.
_VOLTAGE = re.compile(r"(\d*[.,]?\d+(?:e[-+]?\d+)?)?[\s*]*â?(\w*?)[\s_-]*(?:v|volts?)")
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # MNE-LSL's way
_GUESSES = {"uV": 1.0, "mV": 1e3, "V": 1e6}

# Root mean squares from 2 to 45 Hz, in microvolts.
_USUAL = (0.5, 500.0)
_PLAUSIBLE = (0.2, 2000.0)
_POSSIBLE = (0.005, 1e6)  # shorted or open inputs
_CERTAIN = 2.0  # no artifact in millivolts is mistaken for this for long
_BAND_HZ = (2.0, 20.0, 45.0)
_WHITE_RATIO = 2.5  # of the power densities below and above 20 Hz; EEG has far more below
_LEAST_IN_BAND = 1e-7  # of the power: less is the leakage of pure mains
_PIECES = 16
_MOST_CHANNELS = 16
_SECONDS_TO_CHANGE = 3
_SECONDS_TO_TRUST = 10


def microvolts_per(unit: str) -> float | None:
    """1000 for `mV`, 0.5 for `0.5 µV`; None for what is no voltage."""
    text = unit.strip(" []()").casefold()
    match = _VOLTAGE.fullmatch(text)
    if not match or match[2] not in _PREFIXES:
        return _POWERS_OF_TEN.get(text)
    return float((match[1] or "1").replace(",", ".")) * _PREFIXES[match[2]] or None


def parse_unit(unit: str) -> float:
    if gain := microvolts_per(unit):
        return gain
    raise PbciError(
        f"--unit {unit!r} is not a unit of voltage. Give uV, mV, V or nV, "
        "or the size of one step, such as 0.5uV."
    )


def sample_seconds(samples: int, rate: float) -> list[slice]:
    """Up to 16 single seconds, spread evenly over a signal."""
    length = min(max(round(rate), 32), samples)
    starts = np.linspace(0, samples - length, min(_PIECES, samples // max(length, 1))).astype(int)
    return [slice(start, start + length) for start in starts]


@dataclass(frozen=True)
class Amplitude:
    """Of the median channel and second, without offset, drift and mains."""

    raw: float  # in the source's own numbers
    microvolts: float  # if the unit is as declared
    is_white: bool  # as the noise of shorted or open inputs is

    @property
    def is_plausible(self) -> bool:
        return _PLAUSIBLE[0] <= self.microvolts <= _PLAUSIBLE[1]

    @property
    def is_possible(self) -> bool:
        return _POSSIBLE[0] <= self.microvolts <= _POSSIBLE[1]

    def better_unit(self, *, is_live: bool) -> str | None:
        """One that fits where the declared one does not. Live, mere noise can wait for EEG."""
        if self.is_plausible or (is_live and self.is_white and self.is_possible):
            return None
        fitting = (u for u, gain in _GUESSES.items() if _USUAL[0] <= self.raw * gain < _USUAL[1])
        return next(fitting, None)


def measure_amplitude(data: Array, rows: Array, gains: Array, rate: float) -> Amplitude | None:
    """None if `rows` are flat, or hold nothing but mains.

    The cap may be off for much of a file, so seconds that look like EEG decide if a fifth do.
    """
    seconds = (data[rows, second] for second in sample_seconds(data.shape[1], rate))
    found = list(filter(None, (_amplitude(second, gains, rate) for second in seconds)))
    coloured = [each for each in found if not each.is_white]
    fitting = [each for each in coloured if _CERTAIN <= each.microvolts < _USUAL[1]]
    telling = next(some for some in (fitting, coloured, found) if 5 * len(some) >= len(found))
    return sorted(telling, key=lambda each: each.raw)[len(telling) // 2] if telling else None


def _amplitude(second: Array, gains: Array, rate: float) -> Amplitude | None:
    moving = np.flatnonzero(np.count_nonzero(second[:, 1:] > second[:, :-1], axis=1) >= 8)
    moving = moving[:: len(moving) // _MOST_CHANNELS + 1]
    values = second[moving].astype(np.float64)
    known = np.isfinite(values)
    values = np.where(known, values - values.mean(axis=1, keepdims=True, where=known), 0.0)
    taper = np.hanning(second.shape[1])
    power = np.abs(np.fft.rfft(values * taper)) ** 2 * 2 / (len(taper) * (taper @ taper))
    low, middle, high = np.searchsorted(np.fft.rfftfreq(len(taper), 1 / rate), _BAND_HZ)
    below, above = power[:, low:middle].sum(axis=1), power[:, middle:high].sum(axis=1)
    heard = below + above > _LEAST_IN_BAND * power[:, high:].sum(axis=1)
    if not heard.any():
        return None
    sizes = np.sqrt(below + above)[heard]
    is_white = below * (high - middle) < _WHITE_RATIO * above * (middle - low)
    return Amplitude(
        float(np.median(sizes)),
        float(np.median(sizes * gains[moving][heard])),
        bool(2 * np.count_nonzero(is_white[heard]) >= len(sizes)),
    )


@dataclass(frozen=True)
class UnitCheck:
    guess: str | None = None  # the unit to use in place of the declared one
    warning: str | None = None
    refusal: str | None = None


def check_unit(
    name: str, found: Amplitude, *, named: bool, known: bool, is_live: bool
) -> UnitCheck:
    """`named`: the user gave the unit. `known`: so is the device, whose inputs may lie open."""
    if found.is_plausible:
        return UnitCheck()
    finding = f"the signal would measure {found.microvolts:.3g} µV, where EEG measures 5 to 100"
    if not named and (unit := found.better_unit(is_live=is_live)):
        return UnitCheck(unit, f"Read in {unit}, since otherwise {finding}. Give --unit to decide.")
    if (named or known) and found.is_possible:
        return UnitCheck(warning=f"In this unit {finding}. Check the electrodes, and --unit.")
    return UnitCheck(
        refusal=f"The signal of {name} is far too {'large' if found.microvolts > 1 else 'small'} "
        f"for EEG in the unit {'given' if named else 'it declares'}. Check the electrodes, or name "
        "the true unit with --unit (uV, mV, V, nV, or one step, such as 0.5uV)."
    )


class UnitVotes:
    """Each second of a live stream votes for a unit, so that no early guess is final.

    The declared unit wins back easily. Another needs the majority, so that inputs that are
    shorted after a sitting do not rescale it. Either takes three seconds in a row. A unit that the
    source states is kept once ten seconds of EEG have fitted it. Pure mains and white noise say
    nothing about the unit, and get no vote.
    """

    def __init__(self, *, is_stated: bool) -> None:
        self._is_stated = is_stated  # by the source; else microvolts are only assumed
        self._votes: Counter[str | None] = Counter()  # None stands for the declared unit
        self._latest: deque[str | None] = deque(maxlen=_SECONDS_TO_CHANGE)

    def overturn(self, current: str | None, second: Amplitude) -> bool:
        """Counts this second. True if the layout should be found anew from it."""
        vote, is_first = second.better_unit(is_live=True), not self._votes
        if not (vote or second.is_plausible):
            return False
        if second.is_white:
            return is_first and vote != current
        self._votes[vote] += 1
        self._latest.append(vote)
        if is_first:
            return True
        if vote == current or self._latest.count(vote) < _SECONDS_TO_CHANGE:
            return False
        if vote is None and second.microvolts >= _CERTAIN:
            return True
        is_trusted = self._is_stated and self._votes[None] >= _SECONDS_TO_TRUST
        return self._votes[vote] > self._votes[current] and not (is_trusted and vote)
