"""Reads CSV and other text with a row for each sample."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np

from pbci.datatypes import GAP_SECONDS, Array, Chunk, Marker, Recording, StreamInfo
from pbci.errors import PbciError
from pbci.recordings.assembly import assemble, with_duration
from pbci.recordings.choices import Choices
from pbci.recordings.formats import Evidence, Format, emotiv
from pbci.recordings.formats.text.cells import is_missing, is_number, parse_number
from pbci.recordings.formats.text.columns import (
    STATES,
    ColumnPlan,
    plan_columns,
    stated_rate,
    time_unit,
    titled,
    with_chosen_markers,
    with_trigger_words,
)
from pbci.recordings.formats.text.layouts import TableLayout
from pbci.recordings.formats.text.rows import read_samples
from pbci.recordings.formats.text.sample_table import Changes, SampleTable
from pbci.recordings.formats.text.times import in_seconds, typical_steps, unwrap_clock
from pbci.recordings.limits import MAX_FILE_BYTES
from pbci.recordings.markers import is_passing
from pbci.recordings.pauses import pauses_before
from pbci.recordings.timestamps import make_monotonic, repair_stamps
from pbci.util.textfiles import encoding_warning, open_text, text_encoding

_SLOWEST_RATE = 20.0  # below it, a program is writing only some of the samples
_RATE_TOLERANCE = 0.01


def read_table(
    path: Path,
    choices: Choices,
    make_plan: Callable[[SampleTable, Choices], ColumnPlan] = plan_columns,
) -> Recording:
    with open_text(path, MAX_FILE_BYTES) as file:
        table = SampleTable(file, path)
        plan = make_plan(table, choices)
        if choices.markers:
            plan = with_chosen_markers(plan, table, choices.markers)
        plan = with_trigger_words(plan, table, is_masked=bool(choices.mask))
        layout, stated = plan.layout, choices.rate or stated_rate(table)
        rate = stated or next(iter(layout.rates), 0.0)
        if plan.time is None and not (rate or choices.usual_rate):
            raise _no_rate(path, "has no column of times and states no sampling rate")
        texts = [*plan.markers, *titled(table, layout.durations)]
        columns = read_samples(table, plan, texts, rate)
    data, warnings = columns.values, [*plan.warnings, *columns.warnings]
    channels = tuple(plan.channels.values())

    if (stamps := _stamps(table, plan, columns.times, rate, warnings)) is None:
        if not (rate := rate or choices.usual_rate):
            raise _no_rate(path, "has times that do not advance, and states no sampling rate")
        stamps = np.arange(data.shape[1]) / rate + pauses_before(channels, data, rate)
    elif not stated:
        rate = _shown_rate(layout.rates, stamps) or rate
    stamps, jumps = make_monotonic(stamps)

    markers: list[Marker] = []
    durations = next(iter(columns.changes[len(plan.markers) :]), [(0, "")])
    for column, changes in zip(plan.markers, columns.changes, strict=False):
        is_state = table.titles[column].casefold() in STATES
        markers += _markers(changes, durations, stamps, is_state, layout)
    if not all(marker.text.isascii() for marker in markers):
        warnings += filter(None, [encoding_warning(path)])
    used = {*plan.channels, plan.time, *texts}
    unused = tuple(t for column, t in enumerate(table.titles) if t and column not in used)
    info = StreamInfo(path.name, float(rate), channels, layout.device, left_out=unused)
    if emotiv.is_export(channels) and len(stamps):
        info, logged = emotiv.describe(info, path, float(stamps[0]))
        markers = markers if choices.markers else logged or markers
    return assemble(info, Chunk(data, stamps), markers, [*warnings, *jumps])


def _no_rate(path: Path, cause: str) -> PbciError:
    return PbciError(
        f"{path} {cause}. Add the rate to its name, as in '{path}#rate=250', "
        "or name the headset with --device."
    )


def _stamps(
    table: SampleTable, plan: ColumnPlan, times: Array | None, rate: float, warnings: list[str]
) -> Array | None:
    """None where the table has no usable times."""
    if plan.time is None or times is None:
        return None
    if any(map(is_number, table.first_cells(plan.time))):
        unit = time_unit(table, plan.time) or plan.layout.time_unit
        seconds = in_seconds(times, unit, rate, warnings)
    else:
        seconds = in_seconds(unwrap_clock(times), 1.0, rate, warnings)
    if seconds is None:
        return None
    resolution, step = typical_steps(seconds)
    if plan.layout.if_slow and step > 1 / _SLOWEST_RATE:
        raise PbciError(
            f"{plan.layout.program} saved {table.path} with one sample every {step:.2g} s, too few "
            f"for EEG. {plan.layout.if_slow}"
        )
    if resolution > GAP_SECONDS:  # as a spreadsheet leaves them: 1.55794E+12
        warnings.append("The times are too coarse, so the samples are taken as evenly spaced.")
        return None
    return repair_stamps(seconds)


def _shown_rate(rates: tuple[float, ...], stamps: Array) -> float | None:
    steps = np.diff(stamps)
    steps = steps[np.abs(steps) <= GAP_SECONDS]
    return next(
        (r for r in rates if abs(r * steps.sum() - len(steps)) < _RATE_TOLERANCE * len(steps)), None
    )


def _markers(
    changes: Changes, durations: Changes, stamps: Array, is_state: bool, layout: TableLayout
) -> Iterator[Marker]:
    """A marker where a cell changes. A state, unlike a trigger, can be 0, and ends when it does."""
    cells: Changes = []
    for row, cell in changes if len(stamps) else ():
        text = _text_of(cell)
        is_idle = not is_state and text in ("0", "-0", "-1")
        if is_idle or (layout.not_markers and text.startswith(layout.not_markers)):
            text = ""
        if not cells or text != cells[-1][1]:
            cells.append((min(row, len(stamps) - 1), text))
    if not is_state and all(text.isdecimal() or not text for _, text in cells):
        codes = [int(text or 0) for _, text in cells]
        lengths = np.diff([row for row, _ in cells], append=len(stamps)).tolist()
        cells = [cell for n, cell in enumerate(cells) if not is_passing(codes, lengths, n)]
    for (row, text), (stop, following) in pairwise([*cells, (len(stamps) - 1, "end")]):
        stamp, seconds = float(stamps[row]), float(f"{stamps[stop] - stamps[row]:g}")
        if layout.separator:
            _, listed = durations[bisect_right(durations, row, key=lambda each: each[0]) - 1]
            names, spans = (each.split(layout.separator) for each in (text, listed))
            for name, span in zip_longest(names, map(_text_of, spans), fillvalue=""):
                if name:
                    yield Marker(stamp, with_duration(name, float(span) if is_number(span) else 0))
        elif text:
            has_ended = is_state and not following and seconds > GAP_SECONDS
            yield Marker(stamp, with_duration(text, seconds if has_ended else 0))


def _text_of(cell: str) -> str:
    """With one spelling for each number."""
    text = "" if is_missing(cell := cell.replace("\0", "").strip()) else cell
    return f"{parse_number(text, ',' if ',' in text else '.'):.15g}" if is_number(text) else text


def _is_text(_: Path, start: bytes) -> bool:
    return bool(start and text_encoding(start))


FORMAT = Format("CSV", _is_text, read_table, Evidence.FALLBACK, ("rate", "board", "markers"))
