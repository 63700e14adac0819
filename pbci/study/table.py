"""The tidy tables: of conditions, of blocks and of tests."""

import csv
import io
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from pbci.datatypes import Array
from pbci.errors import PbciError
from pbci.recordings.score_export import as_text
from pbci.study.comparisons import Tested
from pbci.study.design import Study
from pbci.study.measures import FIXED, own_name
from pbci.study.reading.sitting import BlockSummary, pool
from pbci.study.results import Results
from pbci.util.files import write_atomically

Columns = dict[str, Array]

_HEAD = ("recording", "person", "task", "condition", "blocks", "seconds")
_OF_TESTS = (
    "measure", "test", "first", "second", "difference", "low", "high", "scale", "statistic", "df",
    "df_error", "effect", "effect_size", "unit", "n", "variance_inflation", "p_uncorrected", "p",
    "correction", "primary",
)  # fmt: skip


def tabulate(study: Study) -> Columns:
    """A row for each recording and condition, with NaN where there is no value."""
    rows = []
    for sitting in study.sittings:
        for blocks in study.by_condition(sitting).values():
            first = blocks[0].block
            seconds = round(sum(each.block.stop - each.block.start for each in blocks), 2)
            head = sitting.name, sitting.person, first.task, study.name(first), len(blocks), seconds
            row = dict(zip(_HEAD, head, strict=True)) | _measures(study, blocks)
            rows.append(row | {"session": sitting.session} | _texts(blocks))
    return _columns(rows)


def tabulate_blocks(study: Study) -> Columns:
    rows, counts = [], Counter[tuple[str, str]]()
    for sitting in study.sittings:
        for each in sitting.blocks:
            counts[sitting.person, sitting.session] += 1
            block, origin = each.block, each.origin
            row = {
                "recording": sitting.name,
                "person": sitting.person,
                "session": sitting.session,
                "task": block.task,
                "condition": study.name(block),
                "block": counts[sitting.person, sitting.session],
                "start": round(block.start, 3),
                "stop": round(block.stop, 3),
                "seconds": round(block.stop - block.start, 2),
                "model": origin.model if origin else "",
                "anchor": origin.anchor if origin else "",
                "held_out": int(bool(origin and origin.is_fitted)),
            }
            rows.append(row | _measures(study, [each]) | _texts([each]))
    return _columns(rows)


def tabulate_tests(results: Results) -> Columns:
    primary = {test for each in results.comparisons for test in each.main}
    rows = [_test_row(test, test in primary) for test in results.tests]
    return _columns([dict(zip(_OF_TESTS, row, strict=True)) for row in rows], _OF_TESTS)


def write_table(columns: Mapping[str, Array], path: Path) -> None:
    text = io.StringIO()
    for row in [list(columns), *zip(*(each.tolist() for each in columns.values()), strict=True)]:
        cells = (None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row)
        csv.writer(text).writerow(map(as_text, cells))
    with write_atomically(path) as file:
        file.write(text.getvalue().encode(errors="replace"))


def table_beside(page: Path) -> Path:
    """The user did not name it, so it replaces nothing but the table of an earlier report."""
    path = page.with_suffix(".csv")
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            if file.read(100).startswith(",".join(_HEAD).encode()):
                return path
        raise PbciError(f"The table would replace {path}. Name another with --table or --out.")
    return path


def _measures(study: Study, blocks: Sequence[BlockSummary]) -> dict[str, float]:
    row = {}
    for measure in (*FIXED, *(each for each in study.measures if each not in FIXED)):
        value, digits = pool(blocks, measure.name), 5 if measure in FIXED else 10
        row[measure.name] = (
            math.nan if value is None else float(f"{measure.natural(value):.{digits}g}")
        )
    return row


def _texts(blocks: Sequence[BlockSummary]) -> dict[str, str]:
    each = [summary.block.texts for summary in blocks]
    return {
        own_name(name): "; ".join(dict.fromkeys(x[name] for x in each if x.get(name)))
        for texts in each
        for name in texts
    }


def _test_row(test: Tested, is_primary: bool) -> list[object]:
    outcome, samples, names = test.outcome, test.samples, list(test.conditions)
    if outcome.mean is None:
        names = ["; ".join(names), ""]
    first, *_, second = names or ["workload", ""]
    effect, size = outcome.effect or ("", None)
    row = [
        *(test.measure.name, outcome.test, first, second, outcome.mean),
        *(outcome.interval or (None, None)),
        "log" if test.measure.scale == "log" else "plain",
        *(outcome.statistic, *(*outcome.freedom, None, None)[:2]),
        *(effect.replace("η²", "eta squared"), size, samples.unit),
        samples.count if samples.paired else sum(map(len, samples.groups)),
        *(outcome.inflation, outcome.p, test.p, test.correction, int(is_primary)),
    ]
    return [
        math.nan if x is None else float(f"{x:.6g}") if isinstance(x, float) else x for x in row
    ]


def _columns(rows: Sequence[Mapping[str, object]], names: Iterable[str] = ()) -> Columns:
    names = dict.fromkeys([*names, *(name for row in rows for name in row)])
    return {name: np.array([row.get(name, "") for row in rows]) for name in names}
