"""Small tables whose columns go by their titles, such as those of events."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pbci.errors import PbciError
from pbci.recordings.formats.text.cells import (
    CLOCK,
    DELIMITERS,
    HEAD_LINES,
    SECONDS_PER,
    decimal_mark,
    is_comment,
    is_missing,
    not_a_number,
    parse_clock,
    parse_number,
    split_line,
    split_unit,
)
from pbci.util.textfiles import read_text


@dataclass(frozen=True)
class Row:
    """Its columns go by their titles in lower case, with `_` between words and no unit."""

    table: "NamedTable"
    line: int
    cells: Mapping[str, str]

    def text(self, column: str) -> str:
        cell = " ".join(self.cells.get(column, "").split())
        return "" if is_missing(cell) else cell

    def number(self, column: str) -> float | None:
        cell = self.text(column)
        try:
            value = parse_number(cell.removesuffix("%").strip(), self.table.decimal)
            if math.isinf(value):
                raise ValueError(cell)
        except ValueError as error:
            raise not_a_number(self.table.path, self.line, column, cell, error) from error
        return None if math.isnan(value) else value / 100 if cell.endswith("%") else value

    def seconds(self, column: str) -> float | None:
        """From a number in the column's unit, or from `h:mm:ss`."""
        if CLOCK.fullmatch(cell := self.text(column)):
            return parse_clock(cell)
        value = self.number(column)
        return value and value * SECONDS_PER.get(self.table.units.get(column, ""), 1.0)

    def moment(self, column: str) -> float:
        if (seconds := self.seconds(column)) is None:
            raise PbciError(
                f"{self.table.path}, line {self.line}: {column} is empty. "
                "Fill it in, or remove the row."
            )
        return seconds


class NamedTable:
    """A small table, found by the titles that its header must hold."""

    def __init__(self, path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        self.path, self._optional = path, optional
        lines = read_text(path).split("\n")
        first, delimiter = self._find_header(lines, required)
        titles = [column_and_unit(cell) for cell in split_line(lines[first], delimiter)]
        self.units = {name: unit for name, unit in titles if name}
        names = [name for name, _ in titles]
        if repeated := [name for name in self.units if names.count(name) > 1]:
            raise PbciError(f"{path} has two columns named {repeated[0]}. Keep one.")
        self.rows: list[Row] = []
        for line, cells in self._records(lines, first + 1, delimiter):
            if (
                not any(cells)
                or is_comment(cells[0])
                or list(map(column_and_unit, cells)) == titles
            ):
                continue
            if any(cells[len(names) :]):
                raise PbciError(
                    f"{path}, line {line} has more cells than the header. Put quotes around "
                    f"cells that hold {delimiter!r}, and write numbers with a decimal point."
                )
            self.rows.append(Row(self, line, dict(zip(names, cells, strict=False))))
        self.decimal = decimal_mark((c for row in self.rows for c in row.cells.values()), delimiter)

    def _find_header(self, lines: list[str], required: Sequence[str]) -> tuple[int, str]:
        """The line and delimiter that give most of the titles; a caption may hold one by chance."""
        best, closest = (0, DELIMITERS[0]), set[str]()
        for number, line in enumerate(lines[:HEAD_LINES]):
            for delimiter in DELIMITERS:
                names = {column_name(cell) for cell in split_line(line, delimiter)}
                found = names & {*required, *self._optional}
                rank = (len(found & set(required)), len(found))
                if rank > (len(closest & set(required)), len(closest)):
                    best, closest = (number, delimiter), found
        if not (missing := " and ".join(name for name in required if name not in closest)):
            return best
        cause = f"has no column {missing}" if any(map(str.strip, lines)) else "is empty"
        raise PbciError(f"{self.path} {cause}. Its header must name {' and '.join(required)}.")

    def _records(self, lines: list[str], start: int, delimiter: str) -> list[tuple[int, list[str]]]:
        """With their line numbers; a quoted cell may span lines."""
        text = io.StringIO("\n".join(line.strip(" ") for line in lines[start:]))
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        try:
            records = [(start + reader.line_num, [c.strip() for c in cells]) for cells in reader]
        except csv.Error as error:
            raise PbciError(f"{self.path} is no table ({error}). Save it as CSV.") from error
        if (
            records
            and any("\n" in cell for cell in records[-1][1])
            and text.getvalue().count('"') % 2
        ):
            raise PbciError(f"{self.path} has a quote that is never closed. Close or remove it.")
        return records


def column_name(title: str) -> str:
    return column_and_unit(title)[0]


def column_and_unit(title: str) -> tuple[str, str]:
    name, unit = split_unit(title.casefold().strip("#' "))
    name = re.sub(r"\W+", "_", name).strip("_")
    stem, _, suffix = name.rpartition("_")
    if stem in ("onset", "duration") and suffix in SECONDS_PER:
        return stem, suffix
    return "trial_type" if name == "trialtype" else name, unit
