"""Cells and numbers of delimited text, as spreadsheets in any country write them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pbci.errors import PbciError
from pbci.textfiles import read_text

DELIMITERS = ("\t", ";", "|", ",", " ")  # a comma may also be part of a number, so it comes late
HEAD_LINES = 200  # within which the header lies

_MISSING = {"", "n/a", "na", "nan", "#n/a", "null", "none", "-", "–", "—"}
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?]|##+$)")  # not a spreadsheet's #DIV/0!
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?"
_GROUPED_BY = {mark: re.compile(_GROUPED.format(mark, other)) for mark, other in (",.", ".,")}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
SECONDS_PER = {
    "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3,
    "milliseconds": 1e-3, "us": 1e-6, "μs": 1e-6, "microseconds": 1e-6, "ns": 1e-9, "min": 60.0,
    "minutes": 60.0,
}  # fmt: skip


class AmbiguousNumber(ValueError):
    pass


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            cells = next(
                csv.reader([line.strip("\n ")], delimiter=delimiter, skipinitialspace=True)
            )
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def split_unit(title: str) -> tuple[str, str]:
    """`Fp1` and `uV` for `Fp1 (uV)`."""
    title = unicodedata.normalize("NFKC", title)
    match = _UNIT.fullmatch(title) if len(title) < 100 else None
    return (match[1], match[2]) if match and match[1] else (title, "")


def is_comment(cell: str) -> bool:
    return bool(_COMMENT.match(cell))


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def parse_number(cell: str, decimal: str | None) -> float:
    """NaN for a missing value. `decimal` settles what `1,234` and `1.234` are; None refuses."""
    if is_missing(cell):
        return math.nan
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'")
    text = _SPACED_THOUSANDS.sub("", text)
    if "_" in text:
        raise ValueError(cell)
    if _AMBIGUOUS.fullmatch(text):
        if decimal is None:
            raise AmbiguousNumber(cell)
        if decimal not in text:
            return float(re.sub("[.,]", "", text))
    elif mark := next((m for m, pattern in _GROUPED_BY.items() if pattern.fullmatch(text)), None):
        text = text.replace(mark, "")
    return float(text.replace(",", "."))


def is_number(cell: str) -> bool:
    try:
        parse_number(cell, ".")
    except ValueError:
        return False
    return cell.casefold() == "nan" or not is_missing(cell)


def parse_clock(cell: str) -> float:
    """Seconds for `1:02:03.5` or `2:03`."""
    if not (match := _CLOCK.fullmatch(cell)):
        raise ValueError(cell)
    return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark of the table's unmistakable numbers; else the one that suits its delimiter."""
    sure: set[str] = set()
    unsure: set[str] = set()
    for cell in cells:
        if (marks := re.findall("[.,]", cell)) and is_number(cell):
            if _AMBIGUOUS.fullmatch(cell):
                unsure.add(marks[0])
            elif marks.count(marks[-1]) == 1:
                sure.add(marks[-1])
            else:
                sure.add("," if marks[-1] == "." else ".")
    if len(sure) == 1:
        return sure.pop()
    usual = "," if delimiter == ";" and (unsure or sure) else "."
    return usual if unsure <= {usual} and not (sure and unsure) else None


def not_a_number(path: Path, line: int, column: str, cell: str, error: ValueError) -> PbciError:
    if isinstance(error, AmbiguousNumber):
        whole = re.sub("[.,]", "", cell)
        cause = f"whose mark may set off decimals or thousands. Write {whole} or {cell}0"
    else:
        cause = "which is not a number. Write it like 1234.5"
    return PbciError(f"{path}, line {line}: {column} is {cell[:40]!r}, {cause}.")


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
        if _CLOCK.fullmatch(cell := self.text(column)):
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

    def __init__(self, path: Path, required: Sequence[str]) -> None:
        self.path = path
        lines = read_text(path).split("\n")
        first, delimiter = self._find_header(lines, required)
        titles = [_column(cell) for cell in split_line(lines[first], delimiter)]
        self.units = {name: unit for name, unit in titles if name}
        names = [name for name, _ in titles]
        if repeated := [name for name in self.units if names.count(name) > 1]:
            raise PbciError(f"{path} has two columns named {repeated[0]}. Keep one.")
        self.rows: list[Row] = []
        for line, cells in self._records(lines, first + 1, delimiter):
            if not any(cells) or is_comment(cells[0]) or list(map(_column, cells)) == titles:
                continue
            if any(cells[len(names) :]):
                raise PbciError(
                    f"{path}, line {line} has more cells than the header. Put quotes around "
                    f"cells that hold {delimiter!r}, and write numbers with a decimal point."
                )
            self.rows.append(Row(self, line, dict(zip(names, cells, strict=False))))
        self.decimal = decimal_mark((c for row in self.rows for c in row.cells.values()), delimiter)

    def _find_header(self, lines: list[str], required: Sequence[str]) -> tuple[int, str]:
        closest: set[str] = set()
        for number, line in enumerate(lines[:HEAD_LINES]):
            for delimiter in DELIMITERS:
                found = {_column(cell)[0] for cell in split_line(line, delimiter)} & set(required)
                if len(found) == len(required):
                    return number, delimiter
                closest = max(closest, found, key=len)
        missing = " and ".join(name for name in required if name not in closest)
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


def _column(title: str) -> tuple[str, str]:
    name, unit = split_unit(title.casefold().strip("#' "))
    name = re.sub(r"\W+", "_", name).strip("_")
    stem, _, suffix = name.rpartition("_")
    if stem in ("onset", "duration") and suffix in SECONDS_PER:
        return stem, suffix
    return "trial_type" if name == "trialtype" else name, unit
