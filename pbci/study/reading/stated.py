"""A recording's blocks as the design states them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pbci.blocks import Block, read_markers
from pbci.cues import read_cue
from pbci.datatypes import GAP_SECONDS, Marker, Recording
from pbci.errors import PbciError
from pbci.study.conditions import (
    SHORTEST_SECONDS,
    ConditionBlock,
    Conditions,
    extent,
    fold,
    longest_free,
    mean_values,
)
from pbci.study.design_table import Stated


def uses_markers(rows: Sequence[Stated]) -> bool:
    """Whether the markers give the conditions."""
    is_open = any(not (row.condition or row.is_stretch) for row in rows)
    return is_open or all(row.is_baseline and row.is_stretch for row in rows)


def stated_blocks(
    recording: Recording, rows: Sequence[Stated], conditions: Conditions, task: str
) -> tuple[list[ConditionBlock], list[str]]:
    """In time order, baselines included; and warnings."""
    marked, warnings = conditions.marked(recording, task), []
    baselines = [b for b in marked if b.is_baseline and not any(row.is_baseline for row in rows)]
    if any(row.is_stretch and not row.condition for row in rows):
        warnings.append("Its stretches that have no condition in the design were left out.")
    first, last = extent(recording)
    blocks: list[ConditionBlock] = []
    for row in sorted((row for row in rows if row.condition), key=lambda row: not row.is_stretch):
        if row.is_stretch:
            spans = list(_spans(recording, row, rows))
        else:
            taken = [*baselines, *(block for block in blocks if block.is_baseline)]
            spans = [Block("", *longest_free(recording, taken))]
        if not spans:
            which = f"occurrence {row.occurrence} of the" if row.occurrence else "the"
            warnings.append(f"It lacks {which} marker {row.marker!r}, so “{row.condition}” too.")
        for span in spans:
            start, stop = max(span.start, first), min(span.stop, last)
            if stop - start < SHORTEST_SECONDS:
                warnings.append(
                    f"A stretch of “{row.condition}” is too short or lies outside the recording, "
                    "and was left out. Give start and stop in seconds from its first sample."
                )
                continue
            if row.is_stretch and max(start - span.start, span.stop - stop) > GAP_SECONDS:
                warnings.append(f"A stretch of “{row.condition}” reaches outside it, and was cut.")
            inside = [b for b in marked if start <= (b.start + b.stop) / 2 < stop]
            inside = [b for b in inside if b.stop - b.start < 2 * (stop - start)]
            values = mean_values(b.values for b in inside) | span.values | row.values
            block = ConditionBlock(
                row.condition, row.task, start, stop, values, span.trials, row.texts
            )
            blocks.append(conditions.filled(block, recording, {fold(b.condition) for b in marked}))
    blocks.sort(key=lambda block: block.start)
    for one, other in pairwise(blocks):
        if _overlap(one, other):
            raise PbciError(
                f"In the design, “{one.condition}” and “{other.condition}” overlap at "
                f"{other.start - first:.0f} s. Give each a start and a stop of its own."
            )
    others = baselines
    if uses_markers(rows):
        row = next((row for row in rows if not (row.condition or row.is_stretch)), Stated(""))
        others = others + [
            replace(b, task=row.task or b.task, values=b.values | row.values, texts=row.texts)
            for b in conditions.blocks(with_baselines(recording, blocks), task)
            if not (b.is_baseline or any(_overlap(b, each) for each in blocks))
        ]
    return sorted(blocks + others, key=lambda block: block.start), warnings


def with_baselines(recording: Recording, blocks: Sequence[ConditionBlock]) -> Recording:
    """With these blocks' baselines, if there are any, marked in place of its own."""
    if not (baselines := [block for block in blocks if block.is_baseline]):
        return recording

    def is_kept(marker: Marker) -> bool:
        cue, stamp = read_cue(marker), marker.stamp
        return not (
            cue and (cue.level == "baseline" or any(b.start <= stamp < b.stop for b in baselines))
        )

    added = [Marker(b.start, f"baseline duration={min(b.stop - b.start, 300)}") for b in baselines]
    markers = sorted([*filter(is_kept, recording.markers), *added], key=lambda m: m.stamp)
    return replace(recording, markers=tuple(markers))


def occurrences(recording: Recording, name: str, others: Sequence[str] = ()) -> list[Block]:
    """The blocks that a marker opens. A run of trials is one, and ends with its last trial."""
    found = []
    for block in read_markers(recording.markers, {*map(fold, (name, *others))})[0].blocks():
        if block.level == fold(name):
            stop = min(block.stop, extent(recording)[1])
            if block.trials:
                onsets = [onset for onset, _ in block.trials]
                stop = min(stop, onsets[-1] + float(np.median(np.diff(onsets))))
            trials = tuple((onset, min(end, stop)) for onset, end in block.trials)
            found.append(replace(block, stop=stop, trials=trials))
    return found


def _spans(recording: Recording, row: Stated, rows: Sequence[Stated]) -> Iterator[Block]:
    found = [Block("", *extent(recording))]
    if row.marker:
        found = occurrences(recording, row.marker, [each.marker for each in rows if each.marker])
    for block in found[row.occurrence - 1 : row.occurrence] if row.occurrence else found:
        start = block.start + (row.start or 0)
        stop = block.stop if row.stop is None else block.start + row.stop
        trials = tuple(each for each in block.trials if start <= each[0] < stop)
        yield replace(block, start=start, stop=stop, trials=trials)


def _overlap(one: ConditionBlock, other: ConditionBlock) -> bool:
    return min(one.stop, other.stop) - max(one.start, other.start) > GAP_SECONDS
