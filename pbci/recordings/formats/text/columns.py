"""Decides what each column of a table is."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pbci.datatypes import GAP_SECONDS, Channel
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.recordings.choices import Choices
from pbci.recordings.formats.text.brainflow_boards import find_board
from pbci.recordings.formats.text.cells import SECONDS_PER, is_number, parse_number
from pbci.recordings.formats.text.layouts import LAYOUTS, UNKNOWN_COLUMN, TableLayout
from pbci.recordings.formats.text.sample_table import NoTable, SampleTable
from pbci.recordings.formats.text.times import is_time
from pbci.recordings.limits import MAX_FILE_BYTES
from pbci.recordings.pauses import clock_rows
from pbci.recordings.timestamps import is_unix_time
from pbci.util.textfiles import open_text

STATES = ("label", "condition", "class", "state", "level", "trial_type")

_TIME = re.compile(
    r"(?:(?:lsl|unix|elapsed|relative|sample)[ _]?)?"
    r"(?:t|times?|time[ _]?stamps?|date[ _]?time|zeit)(?:[ _:/](.*))?"
    rf"|({'|'.join(SECONDS_PER)})"
)
_MARKERS = re.compile(
    r"(marker|trigger|event|annotation|stim|stimulus)s?[ _]?(\d*|channel|column|id|code|valueint)"
)
_RATE_NAME = r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\b(?:sampling|s?rate|sfreq|fs))"
_RATE = re.compile(
    rf"(?:{_RATE_NAME}(?: ?[(\[]hz[)\]])?[\s:=,;\"]+(?:[\w;]*?eeg_)?|^time:(?=[\d.]+ ?hz$))"
    r"(\d+(?:\.\d+)?) ?(k?)",
    re.I | re.M,
)
_RATE_COLUMN = "sampling rate"  # OpenViBE 1 fills its first cell only
_OPENBCI_DEVICES = {8: "openbci-cyton", 16: "openbci-cyton-daisy"}
_UNNAMED_EEG = Channel("", "EEG", "uV")
_MOST_CODES = 16  # distinct values in the first rows of a trigger column


@dataclass(frozen=True)
class ColumnPlan:
    """By column number."""

    channels: dict[int, Channel]
    time: int | None
    markers: list[int]
    layout: TableLayout = field(default_factory=TableLayout)
    warnings: tuple[str, ...] = ()


def plan_columns(table: SampleTable, choices: Choices) -> ColumnPlan:
    layouts = [each for each in LAYOUTS if re.search(each.file_name, table.path.name, re.I)]
    headers = ",".join(table.titles), ",".join(table.whole_titles)
    fitting = (x for x in layouts if x.header and any(re.match(x.header, h, re.I) for h in headers))
    layout = next(fitting, TableLayout())
    table.check_width(layout.untitled)
    if re.search("openbci raw|obci sd convert", table.preamble, re.I):
        return _openbci_plan(table)
    if any(table.titles):
        return _plan_by_titles(table, layout)
    shape = "".join(_shape_of(table, column) for column in range(len(table.titles)))
    for layout in layouts if not choices.board else ():
        if match := re.fullmatch(layout.shape, shape.rstrip("e")):
            return _plan_by_shape(match, layout)
    return _brainflow_plan(table, choices.board)


def titled(table: SampleTable, pattern: str) -> list[int]:
    titles = enumerate(table.titles)
    return [column for column, title in titles if title and re.fullmatch(pattern, title, re.I)]


def stated_rate(table: SampleTable) -> float:
    """0 unless the table itself gives its sampling rate."""
    cells = (cell for column in titled(table, _RATE_COLUMN) for cell in table.first_cells(column))
    if cell := next(filter(is_number, cells), None):
        return parse_number(cell, table.decimal or ".")
    titled_time = (title for title in table.titles if ":" in title)  # OpenViBE's `Time:250Hz`
    match = _RATE.search("\n".join([table.preamble, *titled_time]))
    return float(match[1]) * (1000 if match[2] else 1) if match else 0.0


def time_unit(table: SampleTable, column: int) -> float | None:
    """In seconds, where the title or a row of units names it."""
    match = _TIME.fullmatch(table.titles[column].casefold())
    named = table.units[column].casefold() or (match and (match[1] or match[2]))
    return SECONDS_PER.get(named or "")


def _plan_by_titles(table: SampleTable, layout: TableLayout) -> ColumnPlan:
    channels, markers, times = {}, titled(table, layout.markers), []
    others = [*clock_rows(table.titles), *titled(table, layout.others)]
    own_times, role = titled(table, layout.time), "" if layout.program else UNKNOWN_COLUMN
    for column, (title, unit) in enumerate(zip(table.titles, table.units, strict=True)):
        name, cells = title.casefold(), table.first_cells(column)
        if column in others:
            channels[column] = Channel(title, "Misc")
        elif column in own_times or (_TIME.fullmatch(name) and not standard_label(title)):
            times += [column] if any(map(is_time, cells)) else []
        elif _MARKERS.fullmatch(name) or name in STATES:
            markers.append(column)
        elif layout.eeg:
            is_text = cells and not any(map(is_number, cells)) and not layout.sample_separator
            match = re.fullmatch(layout.eeg, title, re.I)
            if not match:  # what stands in brackets may be a part of the name
                match, unit = re.fullmatch(layout.eeg, table.whole_titles[column], re.I), ""
            if match and not is_text:
                label = layout.site or match[1]
                channels[column] = Channel(label, "", unit, title if title != label else "")
        elif name.startswith(("pow.", "pm.", "mot.", "mc.", "fe.")) or name in ("", _RATE_COLUMN):
            continue  # EmotivPRO's slow streams are mostly empty cells
        elif 2 * sum(map(is_number, cells)) > len(cells) or standard_label(title):
            channels[column] = Channel(title, role, unit)
    is_event_table = titled(table, "onset|latency") and titled(table, "duration")
    if is_event_table and not any(map(standard_label, table.titles)):
        raise PbciError(
            f"{table.path} lists events, and holds no samples. Give the recording, and a BIDS "
            "table with --events."
        )
    if not channels:
        raise NoTable(table.path)
    return ColumnPlan(channels, times[0] if times else None, markers, layout)


def _shape_of(table: SampleTable, column: int) -> str:
    """The column's letter, as `layouts` explains them."""
    cells = table.first_cells(column)
    if 2 * len(cells) < len(table.first_rows) or not _are_numbers(cells):
        return "e"
    if _is_unix(table, column):
        return "u"
    values = np.array([parse_number(cell, table.decimal or ".") for cell in cells])
    steps = np.diff(values[np.isfinite(values)])
    usual = np.median(steps) if len(steps) else 0.0
    if usual > 0 and np.mean(np.abs(steps - usual) < usual / 2) > 0.8:
        return "c" if usual == 1 else "t"
    is_whole = np.all(values == np.round(values))
    return "i" if is_whole and len(np.unique(values)) <= _MOST_CODES else "n"


def _plan_by_shape(match: re.Match[str], layout: TableLayout) -> ColumnPlan:
    found = {name: match.start(name) for name, letters in match.groupdict().items() if letters}
    channels = dict.fromkeys(range(*match.span("eeg")), _UNNAMED_EEG)
    if "counter" in found:
        channels[found["counter"]] = Channel("Counter", "Misc")
    markers = [found["marker"]] if "marker" in found else []
    return ColumnPlan(channels, found.get("time"), markers, layout)


def _openbci_plan(table: SampleTable) -> ColumnPlan:
    stated = re.search(r"channels\s*=\s*(\d+)", table.preamble, re.I)
    count = min(int(stated[1]) if stated else _openbci_count(table), len(table.titles) - 1)
    time, markers = _unix_column(table, first=count + 1), titled(table, _MARKERS.pattern)
    if time is not None and not any(table.titles) and _are_numbers(table.first_cells(time + 1)):
        markers = [time + 1]
    if time is None:  # early versions write only the time of day
        after = range(count + 1, len(table.titles))
        clocks = (c for c in after if any(":" in x and is_time(x) for x in table.first_cells(c)))
        time = next(clocks, None)
    is_cyton = not re.search("ganglion|synthetic|galea", table.preamble, re.I)
    layout = TableLayout(device=_OPENBCI_DEVICES.get(count) if is_cyton else None)
    channels = dict.fromkeys(range(1, count + 1), _UNNAMED_EEG)
    for column in channels.keys() & titled(table, r"(EMG|EOG|E[CK]G)\b.*"):  # a Galea's
        title = table.titles[column]
        channels[column] = Channel(title, title[:3], "uV", alias=f"Ch{column}")
    return ColumnPlan(channels, time, markers, layout)


def _openbci_count(table: SampleTable) -> int:
    """Early versions state none. A few other numbers follow the EEG: too few for the next board."""
    numbers = sum(_are_numbers(table.first_cells(c)) for c in range(1, len(table.titles)))
    return next((count for count in (16, 8, 4) if count <= numbers), numbers)


def _brainflow_plan(table: SampleTable, name: str) -> ColumnPlan:
    path, time = table.path, _unix_column(table, first=1)
    if time is None and not name:
        raise PbciError(
            f"{path} is a table without a header. Add a first row that names its columns, "
            "such as: time,Fz,Cz,Pz"
        )
    board = find_board(path, name, len(table.titles), time, lambda: _rough_rate(path, time))
    layout = TableLayout(device=board.device, rates=(board.rate,) if board.rate else ())
    triggers = {} if board.trigger is None else {board.trigger: Channel("Trigger", "Trigger")}
    return ColumnPlan(board.channels | triggers, board.time, [board.marker], layout, board.notes)


def _rough_rate(path: Path, time: int | None) -> float:
    with open_text(path, MAX_FILE_BYTES) as file:
        times = SampleTable(file, path).read([], time, [], most_rows=20_000).times
    steps = np.diff(times if times is not None else [])
    steps = steps[np.abs(steps) <= GAP_SECONDS]
    return float(len(steps) / steps.sum()) if steps.sum() > 0 else 0.0


def _are_numbers(cells: list[str]) -> bool:
    return bool(cells) and all(map(is_number, cells))


def _is_unix(table: SampleTable, column: int) -> bool:
    cells = table.first_cells(column)[-1:]
    value = parse_number(cells[0], table.decimal or ".") if _are_numbers(cells) else 0.0
    return is_unix_time(value) or is_unix_time(value / 1000)


def _unix_column(table: SampleTable, first: int) -> int | None:
    return next((c for c in reversed(range(first, len(table.titles))) if _is_unix(table, c)), None)


def with_trigger_words(plan: ColumnPlan, table: SampleTable, is_masked: bool) -> ColumnPlan:
    """A marker column that idles high, or is to be masked, is read as a trigger channel."""
    words = {}
    for column in plan.markers:
        title, cells = table.titles[column], table.first_cells(column)
        if title.casefold() in STATES or len(cells) < len(table.first_rows):
            continue
        if _are_numbers(cells):
            first = parse_number(cells[0], table.decimal or ".")
            if is_masked or 0xFF00 <= first <= 0xFFFF:
                words[column] = Channel(title, "Trigger")
    markers = [column for column in plan.markers if column not in words]
    return replace(plan, channels=plan.channels | words, markers=markers)


def with_chosen_markers(plan: ColumnPlan, table: SampleTable, wanted: str) -> ColumnPlan:
    """`wanted` holds titles, with commas between."""
    chosen = [titled(table, re.escape(title.strip())) for title in wanted.split(",")]
    if not all(chosen):
        titles = ", ".join(filter(None, table.titles)) or "none, as it has no header"
        raise PbciError(f"{table.path} has no column {wanted!r}. Choose from its titles: {titles}.")
    markers = [columns[0] for columns in chosen]
    channels = {column: each for column, each in plan.channels.items() if column not in markers}
    return replace(plan, channels=channels, markers=markers)
