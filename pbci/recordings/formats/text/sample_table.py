"""A table with a row for each sample: finds its shape, then reads it a block at a time.

NumPy parses the ordinary blocks. pandas is not used: it would have to be told the header's row,
the delimiter and the decimal mark, and finding those is most of this module.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np

from pbci.datatypes import Array
from pbci.errors import PbciError
from pbci.recordings.formats.text.cells import (
    DELIMITERS,
    HEAD_LINES,
    SECONDS_PER,
    decimal_mark,
    is_comment,
    is_missing,
    is_number,
    not_a_number,
    parse_number,
    split_line,
    split_unit,
)
from pbci.recordings.formats.text.times import parse_time
from pbci.recordings.limits import check_size

_LONGEST_LINE = 2**20
_BLOCK_CHARACTERS = 2**18
_DECIMAL_COMMAS = str.maketrans({",": ".", ".": "?"})  # a point there needs a closer look
_LISTED_TITLES = re.compile(r"\blabels: ?([^,;\t\"\n]+)")  # Emotiv's TestBench has them in one cell
_UNITS = {"uv", "μv", "mv", "v", "nv", "microvolts", "volts"}

Changes = list[tuple[int, str]]  # a row, and its column's cell from there on


class NoTable(PbciError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is not a recording that pbci reads. It is text, but has no rows of samples. "
            "Give the file with the signals."
        )


@dataclass(frozen=True)
class Columns:
    values: Array  # float32 (columns, samples)
    times: Array | None  # float64, in the column's own unit
    changes: list[Changes]  # for each text column
    warnings: list[str]


class SampleTable:
    """`titles` and `units` are empty strings where the table has none."""

    def __init__(self, file: TextIO, path: Path) -> None:
        self._file, self.path = file, path
        self._warnings: list[str] = []
        lines = [file.readline(_LONGEST_LINE) for _ in range(HEAD_LINES)]
        lines = [line for line in lines if line]
        self._delimiter = _delimiter(lines)
        rows = [split_line(line, self._delimiter) for line in lines]
        body = [row for row in rows if self._is_filled(row)][-50:]
        body = body[len(body) // 2 :]
        body = [row for row in body if sum(map(bool, row)) > 2] or body  # not a time and an event
        width = max(map(len, body), default=0)
        check_size(path, max((sum(map(is_number, row)) for row in body), default=0))
        numbers = Counter(c for row in body for c, cell in enumerate(row) if is_number(cell))
        numeric = [column for column, count in numbers.items() if 2 * count >= len(body)]
        if not numeric:
            raise NoTable(path)

        header, start = _find_header(rows, numeric)
        self._header = [] if header is None else rows[header]
        self.preamble = "".join(lines[: start if header is None else header])
        listed = _LISTED_TITLES.search("".join(lines[:start]))
        if listed and len(listed[1].split()) >= max(width // 2, 2) and "sampling:" in listed.string:
            self._header, self.preamble = listed[1].split(), listed.string
        self._first_line, self._head = start + 1, lines[start:]
        self.first_rows = [row for row in rows[start:] if self._is_sample(row)]
        width = len(self._header) or width
        titles = [split_unit(title.lstrip("#% ")) for title in self._header]
        self.whole_titles = [title.lstrip("#% ") for title in self._header] or [""] * width
        self._untitled: int | None = None
        self.titles = [title for title, _ in titles] or [""] * width
        self.units = [unit for _, unit in titles] or [""] * width
        if header is not None and start > header + 1:
            self.units = ([cell.strip("()[]") for cell in rows[start - 1]] + [""] * width)[:width]
        cells = (cell for row in self.first_rows for cell in row)
        self.decimal = decimal_mark(cells, self._delimiter)

    def first_cells(self, column: int) -> list[str]:
        """Those of the first rows that are filled."""
        cells = (row[column] for row in self.first_rows if column < len(row))
        return [cell for cell in cells if cell.casefold() == "nan" or not is_missing(cell)]

    def check_width(self, untitled: str = "") -> None:
        """`untitled` names a column of text that may follow those of the header."""
        if untitled and untitled not in self.titles:
            column = self._untitled = max(n for n, title in enumerate(self.titles, 1) if title)
            for row in (self.titles, self.whole_titles):
                row[column : column + 1] = [untitled]
            self.units[column : column + 1] = [""]
        if self._header and any(any(row[len(self.titles) :]) for row in self.first_rows):
            raise PbciError(
                f"The rows of {self.path} have more cells than its header. Give every column a "
                "title; with decimal commas, separate the cells with semicolons."
            )

    def read(
        self, values: Sequence[int], time: int | None, texts: Sequence[int], most_rows: int = 0
    ) -> Columns:
        """Takes column numbers, and can be called once. Stops soon after `most_rows`, if given."""
        self._check_length(len(values))
        numeric = [*values, *([] if time is None else [time])]
        # A bytearray grows in place, where joining blocks would need the memory twice.
        data, times = bytearray(), bytearray()
        changes: list[Changes] = [[(0, "")] for _ in texts]
        converters = {}
        if time is not None and not all(map(is_number, self.first_cells(time))):
            converters[time] = lambda cell: parse_time(cell.strip(), self.decimal)
        count = 0
        for line_number, lines in self._blocks():
            try:
                numbers, cells = self._parse_plain(lines, numeric, texts, converters)
            except ValueError:
                numbers, cells = self._parse_by_cell(lines, line_number, values, time, texts)
            with np.errstate(over="ignore"):
                data += numbers[:, : len(values)].astype(np.float32).tobytes()
            times += numbers[:, len(values) :].tobytes()
            for column, found in zip(cells.T, changes, strict=True):
                rows = np.flatnonzero(column != np.concatenate([[found[-1][1]], column[:-1]]))
                found += [(count + int(row), column[row]) for row in rows]
            count += len(numbers)
            check_size(self.path, len(values), count)
            if 0 < most_rows <= count:
                break
        return Columns(
            np.frombuffer(data, np.float32).reshape(count, len(values)).T,
            None if time is None else np.frombuffer(times),
            changes,
            self._warnings,
        )

    @staticmethod
    def _is_filled(row: list[str]) -> bool:
        return any(cell not in ("", "-") for cell in row) and not is_comment(row[0])

    def _is_sample(self, row: list[str]) -> bool:
        return self._is_filled(row) and row != self._header  # joined files repeat the header

    def _check_length(self, columns: int) -> None:
        """From the first rows, so that a file far past the limit is not read first."""
        row_bytes = len(max(self._head, key=len, default=" ").encode(self._file.encoding))
        check_size(self.path, columns, os.fstat(self._file.fileno()).st_size // row_bytes // 2)

    def _blocks(self) -> Iterator[tuple[int, list[str]]]:
        """Whole lines, with the number of the first."""
        number, rest = self._first_line, "".join(self._head)
        while text := self._file.read(_BLOCK_CHARACTERS):
            *lines, rest = (rest + text).split("\n")
            if len(rest) > _LONGEST_LINE and rest.strip("\0"):
                raise PbciError(f"{self.path} is damaged after line {number}. Export it again.")
            yield number, lines
            number, rest = number + len(lines), rest[:_LONGEST_LINE]
        *lines, last = rest.rstrip("\0\x1a").split("\n")
        fewest = min(map(len, self.first_rows[:-1]), default=0)
        if last.strip() and len(split_line(last, self._delimiter)) < fewest:
            self._warnings.append("The last row is cut short, as after a crash, and is left out.")
            last = ""
        yield number, [*lines, last]

    def _parse_plain(
        self,
        lines: list[str],
        numeric: list[int],
        texts: Sequence[int],
        converters: dict[int, Callable[[str], float]],
    ) -> tuple[Array, Array]:
        """Fast, and raises ValueError at anything out of the ordinary."""
        plain = lines = [line for line in lines if line]
        if not lines:
            raise ValueError
        if self.decimal == ",":
            if self._delimiter == ",":
                raise ValueError
            plain = "\n".join(lines).translate(_DECIMAL_COMMAS).split("\n")
        load = partial(
            np.loadtxt,
            delimiter=None if self._delimiter == " " else self._delimiter,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
        numbers = load(plain, usecols=numeric, converters=converters or None)
        if len(numbers) != len(lines):
            raise ValueError
        if self._untitled in texts:
            lines = [line + self._delimiter for line in lines]
        cells = load(lines, object, usecols=texts) if texts else np.empty((len(lines), 0), object)
        return numbers, cells

    def _parse_by_cell(
        self,
        lines: list[str],
        first_line: int,
        values: Sequence[int],
        time: int | None,
        texts: Sequence[int],
    ) -> tuple[Array, Array]:
        numeric = [*values, *([] if time is None else [time])]
        numbers, cells = [], []
        for line_number, line in enumerate(lines, first_line):
            row = split_line(line, self._delimiter)
            if not self._is_sample(row):
                continue
            row += [""] * (len(self.titles) - len(row))
            numbers.append([self._number(row[c], c, c == time, line_number) for c in numeric])
            cells.append([row[column] for column in texts])
        return (
            np.array(numbers, float).reshape(len(numbers), len(numeric)),
            np.array(cells, object).reshape(len(cells), len(texts)),
        )

    def _number(self, cell: str, column: int, is_time: bool, line: int) -> float:
        if self.decimal != "," and "_" not in cell:  # which Python would pass over
            try:
                return float(cell or "nan")
            except ValueError:
                pass
        try:
            return (parse_time if is_time else parse_number)(cell, self.decimal)
        except ValueError as error:
            title = self.titles[column] or f"column {column + 1}"
            raise not_a_number(self.path, line, title, cell, error) from error


def _delimiter(lines: list[str]) -> str:
    """The first that divides most of the last lines."""
    last = [line.strip("\n ") for line in lines if line.strip()][-50:]
    last = last[len(last) // 2 :]
    dividing = (
        delimiter
        for delimiter in DELIMITERS
        if 2 * sum(len(split_line(line, delimiter)) > 1 for line in last) > len(last)
    )
    first = next(dividing, "\t")
    if first == "|" and next(dividing, "") == ",":
        # Bars may also part the samples within one cell. The header then has only the commas.
        commas = last[0].count(",")
        if any("|" not in line and line.count(",") >= commas > 2 for line in lines):
            return ","
    return first


def _find_header(rows: list[list[str]], numeric: list[int]) -> tuple[int | None, int]:
    """The header's row, if there is one, and the row at which the samples start."""
    first = next((row for row in rows if len(row) > 2 and all(map(is_number, row))), None)
    if first and len(first) == max(numeric):  # a last column that begins only in a later row
        numeric = [column for column in numeric if column < len(first)] or numeric
    width = max(numeric) + 1
    header, most_words = None, 1
    for number, row in enumerate(rows):
        cells = [row[column] for column in numeric] if len(row) >= width else []
        if cells and all(map(is_number, cells)):
            break
        words = sum(not is_missing(cell) and not is_number(cell) for cell in cells)
        if words >= most_words and _could_be_titles(cells) and not _holds_units(row):
            header, most_words = number, words
    if header is None:
        has_numbers = (len(row) >= width and any(map(is_number, row)) for row in rows)
        start = next(number for number, found in enumerate(has_numbers) if found)
        above = rows[start - 1] if start else []
        is_short_header = (
            len(above) < width and sum(map(bool, above)) > 1 and not is_comment(above[0])
        )
        return start - 1 if is_short_header else None, start
    return header, header + 1 + any(map(_holds_units, rows[header + 1 : header + 2]))


def _could_be_titles(cells: list[str]) -> bool:
    """Unlike a caption, which fills few cells, and a row of samples with one damaged cell."""
    values = [
        cell for cell in cells if is_number(cell) and not re.fullmatch(r"\d{1,4}(\.0)?", cell)
    ]
    return 2 * sum(map(bool, cells)) >= len(cells) and 2 * len(values) < len(cells)


def _holds_units(row: list[str]) -> bool:
    cells = [cell.strip("()[]").casefold() for cell in row if cell]
    is_bracketed = all(cell[0] + cell[-1] in ("()", "[]") for cell in row if cell)
    units = sum(cell in _UNITS or cell in SECONDS_PER for cell in cells)
    return bool(cells) and (is_bracketed or 2 * units > len(cells))
