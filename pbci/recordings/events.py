"""BIDS events tables, from a file or from Python."""

import logging
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pbci.datatypes import Marker, Recording
from pbci.errors import PbciError
from pbci.levels import LEVELS
from pbci.recordings.assembly import with_duration
from pbci.recordings.choices import split_choices
from pbci.recordings.formats.text.cells import is_number
from pbci.recordings.named_table import NamedTable, Row, column_and_unit, column_name
from pbci.recordings.timestamps import is_unix_time

logger = logging.getLogger(__name__)

_NAME_COLUMNS = ("trial_type", "value")
_GENERIC_TYPES = re.compile(
    r"status|stim(ulus)?|markers?|triggers?|events?|response|boundary", re.I
)


class GivenTable(NamedTable):
    """A DataFrame, a dict of columns or a list of rows, read as if it had been saved."""

    def __init__(self, given: Any, name: str) -> None:
        self.path, self.decimal = Path(name), "."
        try:
            if isinstance(given, Sequence):
                titles = dict.fromkeys(title for row in given for title in row.keys())  # noqa: SIM118
                given = {title: [row.get(title) for row in given] for title in titles}
            elif any(getattr(getattr(given, "index", None), "names", ())):
                given = given.reset_index(drop=set(given.index.names) <= set(given))
            columns = {str(title): list(map(_cell, cells)) for title, cells in given.items()}
            records = list(zip(*columns.values(), strict=True))
        except (AttributeError, TypeError, ValueError) as error:
            raise PbciError(
                f"{name} is no table. Give the path of a file, a DataFrame, or a dict of columns "
                "of one length."
            ) from error
        self.units = dict(map(column_and_unit, columns))
        if len(self.units) < len(columns):
            raise PbciError(f"{name} has two columns of one name. Keep one.")
        self.rows = [
            Row(self, line, dict(zip(self.units, cells, strict=True)))
            for line, cells in enumerate(records, 2)
            if any(cells)
        ]


def annotations_table(annotations: Any, first_time: float) -> GivenTable:
    """Of `mne.Annotations`. `first_time` is that of the recording's first sample among them."""
    rows = [
        numeric_extras(note)
        | {"onset": note["onset"] - first_time, "duration": note["duration"]}
        | {"trial_type": note["description"]}
        for note in annotations
    ]
    return GivenTable(rows or {"onset": [], "trial_type": []}, "events")


def numeric_extras(annotation: Mapping[str, Any]) -> dict[str, float]:
    """Under names that a marker can carry."""
    extras = (annotation.get("extras") or {}).items()
    numbers = {column_name(k): float(v) for k, v in extras if _is_value(_cell(v))}
    return {k: v for k, v in numbers.items() if k not in ("", "duration") and math.isfinite(v)}


def with_numbers(text: str, numbers: Mapping[str, float]) -> str:
    return " ".join([text, *(f"{name}={value:.12g}" for name, value in numbers.items())])


def numbers_in(table: NamedTable, columns: Iterable[str]) -> list[dict[str, float]]:
    """Each row's numbers, from those of these columns that are numeric."""
    numeric = [name for name in columns if _is_numeric(table, name)]
    rows = ({x: row.number(x) for x in numeric if _is_value(row.text(x))} for row in table.rows)
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


def read_events(source: Path | NamedTable, first_stamp: float) -> tuple[Marker, ...]:
    """`TABLE#markers=COLUMN` chooses the column that names the events."""
    table, wanted = _opened(source)
    if not (markers := _markers(table, first_stamp, wanted)):
        raise PbciError(
            f"{table.path} lists no events. Give each a row with its onset and trial_type."
        )
    return tuple(markers)


def with_events(recording: Recording, source: Path | NamedTable) -> Recording:
    """With the table's events in place of its own markers."""
    first = float(recording.samples.stamps[0])
    markers, plain = read_events(source, first), None
    table, wanted = _opened(source)
    if not wanted and "trial_type" in table.units and _name_column(table, "") == "value":
        plain = tuple(_markers(table, first, "trial_type"))
    return replace(recording, markers=markers, plain_markers=plain)


def events_in(path: Path, first_stamp: float, wanted: str = "") -> list[Marker]:
    return _markers(_open(path, wanted), first_stamp, wanted)


def _open(path: Path, wanted: str) -> NamedTable:
    return NamedTable(path, ["onset"], ["duration", *_NAME_COLUMNS, column_name(wanted) or "onset"])


def _opened(source: Path | NamedTable) -> tuple[NamedTable, str]:
    """The table, and the column that the user chose."""
    if isinstance(source, NamedTable):
        if "onset" not in source.units:
            raise PbciError(f"{source.path} has no column onset. Give it one, in seconds.")
        return source, "" if source.units.keys() & set(_NAME_COLUMNS) else "description"
    path, choices = split_choices(source)
    choices.allow(path, "markers")
    return _open(path, choices.markers), choices.markers


def _cell(value: object) -> str:
    text = "" if value is None else str(value).strip()
    return "" if text in ("nan", "<NA>", "NaT") else text


def _markers(table: NamedTable, first_stamp: float, wanted: str) -> list[Marker]:
    """Each row becomes a marker that carries the row's numbers, `duration` among them."""
    path = table.path
    names = _name_column(table, wanted)
    others = [
        name for name in table.units if name not in ("onset", "duration", "trial_type", names)
    ]
    named = [row for row in table.rows if row.text(names)]
    if undated := [row.line for row in named if row.cells.get("onset", "").casefold() == "n/a"]:
        logger.warning("%s, line %d: rows without an onset are left out.", path, undated[0])
    markers, left_out = [], set(undated)
    for row, numbers in zip(table.rows, numbers_in(table, others), strict=True):
        if not row.text(names) or row.line in left_out:
            continue
        onset, duration = row.moment("onset"), row.seconds("duration")
        if is_unix_time(onset) and not is_unix_time(first_stamp):
            raise PbciError(
                f"{path}, line {row.line}: the onset is in Unix time, and the recording is not. "
                "Give onsets in seconds from its first sample."
            )
        if duration and duration < 0:
            raise PbciError(f"{path}, line {row.line}: the duration is negative. Correct it.")
        stamp = onset if is_unix_time(onset) else first_stamp + onset
        text = with_numbers(with_duration(_name(row, names), duration), numbers)
        markers.append(Marker(stamp, text))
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
