"""The design as a table: a row for each file, or stretch of one."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pbci.errors import PbciError
from pbci.recordings.choices import split_choices
from pbci.recordings.events import numbers_in
from pbci.recordings.named_table import NamedTable, Row
from pbci.study.conditions import fold

_TITLES = {
    "file": ("file", "filename", "file_name", "recording", "path"),
    "person": ("person", "participant", "participant_id", "subject"),
    "stop": ("stop", "end"),
}
_OF_A_FILE = ("person", "session", "model", "events")
_OWN = ("file", *_OF_A_FILE, "condition", "task", "start", "stop", "marker", "occurrence")
_EMPTY = ("n/a", "#n/a", "na", "nan")  # not `none`, which is a fine name for a condition


@dataclass(frozen=True)
class Stated:
    """One row. With neither a condition nor a stretch, the file's markers give the conditions."""

    condition: str
    start: float | None = None  # seconds from the first sample, or from the marker
    stop: float | None = None
    marker: str = ""
    occurrence: int | None = None  # of that marker, from 1; a run of trials counts once
    task: str = ""
    values: dict[str, float] = field(default_factory=dict)  # further columns
    texts: dict[str, str] = field(default_factory=dict)

    @property
    def is_stretch(self) -> bool:
        return bool(self.marker) or (self.start, self.stop) != (None, None)

    @property
    def is_baseline(self) -> bool:
        return fold(self.condition) == "baseline"


@dataclass
class StatedFile:
    path: Path
    person: str = ""
    session: str = ""
    model: Path | None = None
    events: Path | None = None
    rows: list[Stated] = field(default_factory=list)


def open_design(path: Path) -> NamedTable:
    others = [*_OWN, *(title for titles in _TITLES.values() for title in titles)]
    for title in _TITLES["file"][1:]:
        with suppress(PbciError):
            return NamedTable(path, [title], others)
    return NamedTable(path, ["file"], others)


def read_design(table: NamedTable, folders: Sequence[Path] = ()) -> list[StatedFile]:
    """In the table's order. A file is sought in `folders`, beside the table, and then here."""
    column = {
        name: next((x for x in _TITLES.get(name, ()) if x in table.units), name) for name in _OWN
    }
    if column["file"] not in table.units:
        raise PbciError(f"{table.path} has no column file. Its header must name file.")
    further = [name for name in table.units if name not in column.values()]
    numbers = numbers_in(table, further)
    words = [name for name in further if not any(name in each for each in numbers)]
    folders = [*folders, table.path.parent, Path()]
    files: dict[Path, StatedFile] = {}
    spelling: dict[tuple[str, str], str] = {}
    for row, values in zip(table.rows, numbers, strict=True):
        cell = {name: _text(row, title) for name, title in column.items()}
        where = f"{table.path}, line {row.line}"
        if not cell["file"]:
            raise PbciError(f"{where}: file is empty. Fill it in, or remove the row.")
        for name in ("person", "session", "condition", "marker", "occurrence"):
            text = re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(cell[name].split()))
            cell[name] = spelling.setdefault((name, fold(text)), text)
        start, stop = row.seconds("start"), row.seconds(column["stop"])
        if stop is not None and stop <= (start or 0):
            raise PbciError(f"{where}: stop is not after start. Give both in seconds.")
        if cell["occurrence"] and not (cell["marker"] and _is_count(cell["occurrence"])):
            raise PbciError(f"{where}: occurrence counts a marker from 1. Give both, or neither.")
        occurrence = int(cell["occurrence"]) if cell["occurrence"] else None
        texts = {name: _text(row, name) for name in words}
        stated = Stated(
            cell["condition"], start, stop, cell["marker"], occurrence, cell["task"], values, texts
        )
        for path in _find(cell["file"], folders):
            file = files.setdefault(path.absolute(), StatedFile(path))
            file.rows.append(stated)
            for name in filter(cell.get, _OF_A_FILE):
                given = _find(cell[name], folders)[0] if name in _OF_A_FILE[2:] else cell[name]
                if getattr(file, name) not in ("", None, given):
                    raise PbciError(f"{where} gives {path.name} a second {name}. Keep one.")
                setattr(file, name, given)
    if not files:
        raise PbciError(f"{table.path} lists no file. Give each a row.")
    unowned = [file.path.name for file in files.values() if not file.person]
    if 0 < len(unowned) < len(files):
        raise PbciError(f"{table.path} names no person for {unowned[0]}. Fill it in.")
    return list(files.values())


def relative_to(table: Path, path: Path) -> str:
    """A file near the table is named from there, so that the two can move together."""
    folder = table.absolute().parent
    if path.is_relative_to(folder.parent) and folder.parent != Path(folder.anchor):
        path = Path(os.path.relpath(path, folder))
    return path.as_posix()


def _text(row: Row, column: str) -> str:
    """Less the apostrophe that keeps a spreadsheet from running it."""
    cell = re.sub(r"^'(?=[=+@-])", "", row.cells.get(column, "").strip())
    is_initials = cell == "NA" and column in _TITLES["person"]
    return "" if cell.casefold() in _EMPTY and not is_initials else cell


def _is_count(text: str) -> bool:
    return text.isdecimal() and int(text) > 0


def _find(text: str, folders: Iterable[Path]) -> list[Path]:
    """The file, or those that a pattern with `*` matches; else where it should have been."""
    written = [Path(os.path.expanduser(each)) for each in (text, text.replace("\\", "/"))]  # noqa: PTH111
    places = [folder / path for folder in folders for path in written]
    for path in places:
        if os.path.exists(split_choices(path)[0]):  # noqa: PTH110
            return [path]
    for path in places if "*" in text else ():
        if found := sorted(glob.glob("*".join(map(glob.escape, str(path).split("*"))))):  # noqa: PTH207
            return list(map(Path, found))
    return places[:1]
