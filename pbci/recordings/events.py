"""BIDS events tables."""

import logging
import re
from dataclasses import replace
from pathlib import Path

from pbci.datatypes import Marker, Recording
from pbci.errors import PbciError
from pbci.levels import LEVELS
from pbci.recordings.assembly import with_duration
from pbci.recordings.choices import split_choices
from pbci.recordings.formats.text.cells import is_number
from pbci.recordings.named_table import NamedTable, Row, column_name
from pbci.recordings.timestamps import is_unix_time

logger = logging.getLogger(__name__)

_NAME_COLUMNS = ("trial_type", "value")
_GENERIC_TYPES = re.compile(
    r"status|stim(ulus)?|markers?|triggers?|events?|response|boundary", re.I
)


def read_events(path: Path, first_stamp: float) -> tuple[Marker, ...]:
    """`TABLE#markers=COLUMN` chooses the column that names the events."""
    path, choices = split_choices(path)
    choices.allow(path, "markers")
    if not (markers := events_in(path, first_stamp, choices.markers)):
        raise PbciError(f"{path} lists no events. Give each a row with its onset and trial_type.")
    return tuple(markers)


def with_events(recording: Recording, path: Path) -> Recording:
    """With the table's events in place of its own markers."""
    first = float(recording.samples.stamps[0])
    markers, plain = read_events(path, first), None
    table, choices = split_choices(path)
    if not choices.markers and _is_named_by_value(table):
        plain = tuple(events_in(table, first, "trial_type"))
    return replace(recording, markers=markers, plain_markers=plain)


def _is_named_by_value(path: Path) -> bool:
    """Although it has a `trial_type`."""
    table = NamedTable(path, ["onset"], _NAME_COLUMNS)
    return "trial_type" in table.units and _name_column(table, "") == "value"


def events_in(path: Path, first_stamp: float, wanted: str = "") -> list[Marker]:
    """Each row becomes a marker that carries the row's numbers, `duration` among them."""
    table = NamedTable(
        path, ["onset"], ["duration", *_NAME_COLUMNS, column_name(wanted) or "onset"]
    )
    names = _name_column(table, wanted)
    rows = [row for row in table.rows if row.text(names)]
    if undated := [row for row in rows if row.cells.get("onset", "").casefold() == "n/a"]:
        logger.warning("%s, line %d: rows without an onset are left out.", path, undated[0].line)
        rows = [row for row in rows if row.cells.get("onset", "").casefold() != "n/a"]
    own = ("onset", "duration", "trial_type", names)
    columns = [name for name in table.units if name not in own and _is_numeric(table, name)]
    markers = []
    for row in rows:
        onset, duration = row.moment("onset"), row.seconds("duration")
        if is_unix_time(onset) and not is_unix_time(first_stamp):
            raise PbciError(
                f"{path}, line {row.line}: the onset is in Unix time, and the recording is not. "
                "Give onsets in seconds from its first sample."
            )
        if duration and duration < 0:
            raise PbciError(f"{path}, line {row.line}: the duration is negative. Correct it.")
        numbers = {name: row.number(name) for name in columns if _is_value(row.text(name))}
        pairs = [f"{name}={value:.12g}" for name, value in numbers.items() if value is not None]
        stamp = onset if is_unix_time(onset) else first_stamp + onset
        markers.append(
            Marker(stamp, " ".join([with_duration(_name(row, names), duration), *pairs]))
        )
    return sorted(markers, key=lambda marker: marker.stamp)


def _name_column(table: NamedTable, wanted: str) -> str:
    """`trial_type`, unless it says nothing and `value` does."""
    candidates = [column_name(wanted)] if wanted else _NAME_COLUMNS
    if not (present := [name for name in candidates if name in table.units]):
        raise PbciError(
            f"{table.path} has no column {' or '.join(candidates)}. Choose the column that names "
            f"the events, as in '{table.path}#markers=COLUMN', from: {', '.join(table.units)}."
        )
    types, values = (
        {row.text(name).casefold() for row in table.rows} - {""} for name in _NAME_COLUMNS
    )
    if len(present) == 1 or not values or types & {*LEVELS, "baseline"}:
        return present[0]
    is_vague = all(map(_GENERIC_TYPES.fullmatch, types)) or len(types) == 1 < len(values)
    return "value" if is_vague else "trial_type"


def _name(row: Row, column: str) -> str:
    """A spreadsheet or pandas may have turned the code 12 into 12.0."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", row.text(column))


def _is_value(cell: str) -> bool:
    return is_number(cell.removesuffix("%").strip()) and "inf" not in cell.casefold()


def _is_numeric(table: NamedTable, column: str) -> bool:
    """Whether most filled cells are numbers. A stray word among them is reported."""
    filled = [row for row in table.rows if row.text(column)]
    words = [row for row in filled if not _is_value(row.text(column))]
    if 2 * len(words) >= len(filled):
        return False
    if words:
        logger.warning(
            "%s, line %d: %s is %r, which is not a number and is left out.",
            *(table.path, words[0].line, column, words[0].text(column)),
        )
    return True
