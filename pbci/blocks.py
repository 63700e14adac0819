"""What markers say of blocks: one reading for fitting, live calibration, monitoring and reports."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Literal, TypeVar

from pbci.cues import Cue, read_cue
from pbci.datatypes import BASELINE_SECONDS, Marker
from pbci.errors import PbciError
from pbci.levels import LEVELS

TRIAL_SECONDS = 8.0  # a level that recurs faster than this marks trials, not blocks
_LONGEST_BASELINE_SECONDS = 300.0
_LONGEST_CHECK_SECONDS = 300.0  # three minutes of blocks, and the instructions between them

T = TypeVar("T")
Trials = tuple[tuple[float, float], ...]  # starts and stops


@dataclass(frozen=True)
class Block:
    level: str
    start: float  # stamps
    stop: float  # infinite while nothing limits it
    values: dict[str, float] = field(default_factory=dict)
    in_check: bool = False
    trials: Trials = ()  # of a run

    @property
    def is_baseline(self) -> bool:
        return self.level == "baseline"


@dataclass(frozen=True)
class Change:
    """`told` and `taken back` are of `was` and `unlearn`.

    An `unlearn` that reaches back before the reader's first marker has no block.
    """

    kind: Literal["opened", "closed", "discarded", "told", "taken back", "all taken back", "check"]
    block: Block | None = None


class BlockReader:
    """Follows markers, in the order of their stamps. It remembers the last `most` blocks."""

    def __init__(self, levels: Collection[str] = LEVELS, most: int | None = None) -> None:
        self._levels = levels
        self._opened: deque[Block] = deque(maxlen=most)
        # A refused `was` leaves None, so that the `unlearn` meant for it spares the one before.
        self._told: deque[Block | None] = deque(maxlen=most)
        self._awaits_end = self._is_last_kept = False
        self._check_ends = -math.inf

    def read(self, marker: Marker) -> list[Change]:
        """Raises where the marker cannot be obeyed."""
        try:
            return self.follow(cue) if (cue := read_cue(marker, self._levels)) else []
        except PbciError as error:
            raise not_used(marker, error) from None

    def follow(self, cue: Cue) -> list[Change]:
        if cue.action == "was":
            if not self._told or self._told[-1]:
                self._told.append(None)
            self._told[-1] = block = self._told_block(cue)
            return [Change("told", block)]
        if cue.advice:
            raise PbciError(cue.advice)
        if cue.action == "unlearn":
            return [Change("taken back", self._take_back())]
        if cue.action == "unlearn all":
            self._told.clear()
            return [Change("all taken back")]
        if cue.action == "discard" and self.under_way(cue.stamp):
            self._awaits_end = self._is_last_kept = False
            return [Change("discarded", self._opened.pop())]
        if cue.action in ("discard", "finish"):
            return []
        if self._awaits_end and cue.stamp < self._opened[-1].start:
            return []  # it was sent late, and is of the time before this block
        changes = self._close(cue.stamp, cue.values if cue.action == "end" else {})
        self._check_ends = cue.stamp + _LONGEST_CHECK_SECONDS * (cue.action == "check")
        if cue.action == "open":
            changes.append(Change("opened", self._open(cue)))
        return [*changes, Change("check")] if cue.action == "check" else changes

    def retract(self, change: Change) -> None:
        """The block that was just told or opened could not be used, so its seconds are free."""
        if change.kind == "told":
            self._told[-1] = None
        elif change.kind == "opened":
            self._opened.pop()
            self._awaits_end = self._is_last_kept = False

    def under_way(self, stamp: float) -> Block | None:
        """A block whose duration has run out is over: `discard` no longer reaches it."""
        return self._opened[-1] if self._awaits_end and stamp < self._opened[-1].stop else None

    def blocks(self, *, with_told: bool = True) -> list[Block]:
        """In time order, and apart. A `was` ends an opened block unless it only repeats it."""
        blocks = list(self._opened)
        for told in filter(None, self._told if with_told else ()):
            middle = (told.start + told.stop) / 2
            if not any(b.level == told.level and b.start <= middle < b.stop for b in blocks):
                blocks = [*(_outside(told, block) for block in blocks), told]
        blocks = sorted((b for b in blocks if b.stop > b.start), key=lambda block: block.start)
        return join_runs(blocks)

    def _open(self, cue: Cue) -> Block:
        seconds = cue.duration or math.inf
        if cue.level == "baseline":
            seconds = min(cue.duration or BASELINE_SECONDS, _LONGEST_BASELINE_SECONDS)
        self._opened.append(Block(cue.level, cue.stamp, cue.stamp + seconds, cue.values))
        self._awaits_end = self._is_last_kept = True
        return self._opened[-1]

    def _close(self, stamp: float, values: dict[str, float]) -> list[Change]:
        """A second `end` can still bring numbers, such as a rating that took a while."""
        if not (self._awaits_end or (values and self._is_last_kept)):
            return []
        last, self._awaits_end = self._opened[-1], False
        self._opened[-1] = replace(last, stop=min(last.stop, stamp), values=last.values | values)
        return [Change("closed", self._opened[-1])]

    def _told_block(self, cue: Cue) -> Block:
        """No second counts twice: an earlier `was`, and a baseline, keep theirs."""
        if cue.advice:
            raise PbciError(cue.advice)
        start, stop = cue.stamp - cue.duration, cue.stamp
        if earlier := next(filter(None, reversed(self._told)), None):
            start = max(start, earlier.stop)
        for baseline in (block for block in self._opened if block.is_baseline):
            if baseline.stop > cue.stamp:
                stop = min(stop, baseline.start)
            elif baseline.stop > baseline.start:
                start = max(start, baseline.stop)
        if start >= stop:
            raise PbciError("A baseline or an earlier `was` covers its seconds. Send each once.")
        return Block(cue.level, start, stop, cue.values, in_check=cue.stamp < self._check_ends)

    def _take_back(self) -> Block | None:
        if not self._told:
            return None
        if block := self._told.pop():
            return block
        raise PbciError("Nothing was learnt from the last `was`. Send it again for the one before.")


def not_used(marker: Marker, why: PbciError) -> PbciError:
    code = "marker_not_used" if why.code == "problem" else why.code
    return PbciError(f"The marker `{marker.text:.80}` was not used. {why}", code=code)


def read_markers(
    markers: Iterable[Marker], levels: Collection[str] = LEVELS
) -> tuple[BlockReader, list[str]]:
    """The reader after all of them, and what it answered, each answer once."""
    reader, answers = BlockReader(levels), {}
    for marker in markers:
        try:
            reader.read(marker)
        except PbciError as error:
            answers[str(error)] = True
    return reader, list(answers)


def runs(items: Iterable[T], block_of: Callable[[T], Block]) -> list[list[T]]:
    """Trials of one level are not independent: their run is one block, and one unit of evidence."""
    found: list[list[T]] = []
    for item in items:
        if found and _continues(block_of(found[-1][-1]), block_of(item)):
            found[-1].append(item)
        else:
            found.append([item])
    return found


def join_runs(blocks: Iterable[Block]) -> list[Block]:
    return [_joined(run) for run in runs(blocks, lambda block: block)]


def _continues(before: Block, block: Block) -> bool:
    first, second = ((x.level, x.in_check, x.values.get("task")) for x in (before, block))
    is_alike = first == second
    return is_alike and not block.is_baseline and 0 < block.start - before.start < TRIAL_SECONDS


def _joined(run: list[Block]) -> Block:
    if len(run) == 1:
        return run[0]
    names = dict.fromkeys(name for block in run for name in block.values)
    values = {name: fmean(b.values[name] for b in run if name in b.values) for name in names}
    trials = tuple((block.start, min(block.stop, block.start + TRIAL_SECONDS)) for block in run)
    return replace(run[0], stop=run[-1].stop, values=values, trials=trials)


def _outside(told: Block, block: Block) -> Block:
    if block.start < told.start:
        return replace(block, stop=min(block.stop, told.start))
    return replace(block, start=max(block.start, told.stop))
