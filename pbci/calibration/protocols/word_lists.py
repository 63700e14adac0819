"""Word lists: tables with the columns `level`, `word` and, for some tasks, `pseudoword`."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from random import Random

from pbci.errors import PbciError
from pbci.levels import STANDARD
from pbci.util.files import shipped
from pbci.util.textfiles import read_text

Words = dict[str, list[str]]  # by a level's name, or by its difficulty

MOST_WORDS = 500  # of a level. A protocol carries its words, into every status and its model.

_SEPARATORS = ",;\t|"


def read_word_list(path: Path) -> tuple[Words, Words]:
    """Words and pseudo-words. Of a longer list than MOST_WORDS, always the same sample."""
    lists: dict[str, Words] = {"word": {}, "pseudoword": {}}
    level = ""
    for line, row in _rows(path):
        level = _plain(row.get("level", "").removesuffix(".0")) or level  # blank in merged cells
        for column, words in lists.items():
            if not (word := " ".join(row.get(column, "").split())):
                continue
            if level not in STANDARD and not level.isdecimal():
                raise PbciError(
                    f"{path}, line {line}: the level {level!r:.40} is unknown. Write one of "
                    f"{', '.join(STANDARD)}, or a difficulty."
                )
            if not any(map(str.isalpha, word)) or re.search("[?\ufffd]", word):
                raise PbciError(
                    f"{path}, line {line}: {word!r:.40} is no word. Correct it, and save the "
                    "file as UTF-8, which can hold every letter."
                )
            words.setdefault(level, []).append(word)
    if not lists["word"]:
        raise PbciError(f"{path} has no words. Give each a line such as low,garden.")
    return _sampled(lists["word"]), _sampled(lists["pseudoword"])


@cache
def shipped_word_list(name: str) -> tuple[Words, Words]:
    return read_word_list(shipped("calibration") / name)


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each with its line's number. Whatever stands above the header is passed over."""
    lines = read_text(path).splitlines(keepends=True)
    for start, line in enumerate(lines, 1):
        for separator in _SEPARATORS:
            header = [_plain(name).removesuffix("s") for name in line.split(separator)]
            if not {"level", "word"} <= set(header):
                continue
            body = ("" if each.startswith("#") else each for each in lines[start:])
            reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
            try:
                for cells in reader:
                    yield start + reader.line_num, dict(zip(header, cells, strict=False))
            except csv.Error as error:
                raise PbciError(f"{path} is no table: {error}. Save it as CSV.") from error
            return
    raise PbciError(
        f"{path} has no columns `level` and `word`. Start it with the line level,word and give "
        "each word a line such as low,garden."
    )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name)).casefold()


def _sampled(words: Words) -> Words:
    distinct = {level: list(dict.fromkeys(each)) for level, each in words.items()}
    return {
        level: each if len(each) <= MOST_WORDS else Random(0).sample(each, MOST_WORDS)
        for level, each in distinct.items()
    }
