"""A table's column of times: numbers in any unit, dates, or times of day."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from pbci.datatypes import Array
from pbci.recordings.formats.text.cells import parse_clock, parse_number
from pbci.recordings.timestamps import is_unix_time

_LOCAL_DATE = re.compile(
    r"(?!\d{4}-)(?:.{6,30} )?(\d+:\d\d)(:\d\d(?:[.,]\d+)?)?(?: ?([ap])m)?", re.I
)
_COMPACT_DATE = re.compile(r"\d{8}_(\d\d)(\d\d)(\d\d)(\d{3})")  # iMotions'
_LONGEST_STEP_SECONDS = 100.0
_HOUR, _HALF_DAY, _DAY = 3600, 12 * 3600, 24 * 3600
_TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)


def parse_time(cell: str, decimal: str | None) -> float:
    """A number as it is; a date or a time of day in seconds."""
    if match := _COMPACT_DATE.fullmatch(cell):
        return parse_clock("{}:{}:{}.{}".format(*match.groups()))
    if ":" not in cell:
        return parse_number(cell, decimal)
    with suppress(ValueError):
        return parse_clock(cell)
    if match := _LOCAL_DATE.fullmatch(cell):  # whether day or month comes first does not matter
        seconds = parse_clock(match[1] + (match[2] or ":00"))
        return seconds % _HALF_DAY + _HALF_DAY * (match[3] in "pP") if match[3] else seconds
    moment = datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def is_time(cell: str) -> bool:
    try:
        parse_time(cell, ".")
    except ValueError:
        return False
    return True


def unwrap_clock(seconds: Array) -> Array:
    """Times of day go on past midnight, and a spreadsheet's `mm:ss` past the hour."""
    period = _HOUR if np.all(~(seconds >= _HOUR)) else _DAY
    is_wrap = (np.diff(seconds, prepend=seconds[:1]) < -period / 2) & (seconds < period)
    unwrapped: Array = seconds + period * np.cumsum(is_wrap)
    return unwrapped


def typical_steps(times: Array) -> tuple[float, float]:
    """From one distinct time to the next, and from row to row: rounded or bunched times repeat."""
    steps = np.diff(times[np.isfinite(times)])
    if not np.any(steps > 0):
        return 0.0, 0.0
    distinct = float(np.median(steps[steps > 0]))
    return distinct, distinct * float(np.mean(steps > 0))


def in_seconds(times: Array, unit: float | None, rate: float, warnings: list[str]) -> Array | None:
    """`unit` is in seconds, if known. None where the times say no more than a count of the rows."""
    known, (_, step) = times[np.isfinite(times)], typical_steps(times)
    if not step:
        if len(known) > 1:
            warnings.append("The times do not advance, so the samples are taken as evenly spaced.")
        return None
    # A count of microseconds passes through the range of Unix time too, but in far larger steps.
    plausible = (u for u in _TIME_UNITS if step * u < _LONGEST_STEP_SECONDS)
    unit = unit or next((u for u in plausible if is_unix_time(np.median(known) * u)), None)
    if unit is None and np.all(np.diff(known) == 1):
        if rate:
            return None
        warnings.append(
            "The times go up by 1 and were taken as milliseconds. If they count samples, "
            "add the rate to the file's name, as in 'NAME.csv#rate=250'."
        )
    if unit is None and rate:
        unit = min(_TIME_UNITS, key=lambda each: abs(np.log(step * each * rate)))
    unit = unit or next((u for u in _TIME_UNITS if step * u <= 0.15), 1.0)
    return times / round(1 / unit) if unit < 1 else times * unit
