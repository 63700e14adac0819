"""From markers under any names to the blocks of each condition."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pbci.blocks import TRIAL_SECONDS, Block, Trials, read_markers
from pbci.calibration.labels import Labelling
from pbci.cues import Cue, is_note, read_cue
from pbci.datatypes import Marker, Recording
from pbci.levels import LEVELS, RANKS

WHOLE = "whole recording"

_SHORTEST_SECONDS = 2.0  # of a block: nothing can be measured in less
_NOT_CONDITIONS = re.compile(r"(bad|edge)([ _].*)?|boundary|new segment.*|.* \(ignored\)")
_BRAINVISION_TYPE = re.compile(r"^(stimulus|comment|response)/", re.I)


@dataclass(frozen=True)
class ConditionBlock:
    condition: str  # as the user spelt it
    task: str
    start: float  # stamps
    stop: float
    values: dict[str, float] = field(default_factory=dict)
    trials: Trials = ()

    @property
    def is_baseline(self) -> bool:
        return fold(self.condition) == "baseline"


@dataclass(frozen=True)
class Conditions:
    """Which markers open a block. Without `labels`, any that does not look like an event."""

    names: tuple[str, ...] = ()  # the conditions to keep, in order
    labels: tuple[str, ...] = ()  # NAME=MARKER
    ignored: tuple[str, ...] = ()  # markers that are events, whatever they look like
    trial: str = "trial"

    @property
    def renamed(self) -> list[str]:
        names = dict.fromkeys(label.partition("=")[0].strip() for label in self.labels)
        return [name for name in names if fold(name) not in ("baseline", "end", "discard")]

    def __post_init__(self) -> None:
        Labelling.parse(self.labels)

    def translate(self, recording: Recording) -> Recording:
        if not self.labels:
            return recording
        labelling = Labelling.parse(self.labels)
        markers = labelling.choose_markers(recording).markers
        return replace(recording, markers=tuple(map(labelling.translate, markers)))

    def blocks(self, recording: Recording, task: str = "") -> list[ConditionBlock]:
        """Of translated markers, baselines included. `task` is that of the file's name."""
        stamps = recording.samples.stamps
        first, last = float(stamps[0]), float(stamps[-1]) + 1 / recording.info.rate
        onsets = [marker for marker in recording.markers if _name(marker) == fold(self.trial)]
        ignored = set(map(fold, (self.trial, *self.ignored)))
        markers = [m for m in recording.markers if not (_name(m) in ignored or is_note(m))]
        given = [*self.renamed, *self.names]
        spelling = {fold(text): text for text in [*map(_spelling, reversed(markers)), *given]}
        names = {*map(fold, given), *(() if self.renamed else _likely_conditions(markers))}
        blocks = []
        for block in _read_blocks(markers, names):
            start, stop = max(block.start, first), min(block.stop, last)
            if stop - start >= _SHORTEST_SECONDS:
                own_task = f"task {block.values['task']:g}" if "task" in block.values else task
                name, trials = (
                    spelling.get(block.level),
                    _trials(onsets, start, stop) or block.trials,
                )
                blocks.append(
                    ConditionBlock(name or block.level, own_task, start, stop, block.values, trials)
                )
        if all(block.is_baseline for block in blocks):
            start = max([first, *(block.stop for block in blocks if block.stop < last)])
            trials = _trials(onsets, start, last)
            blocks.append(ConditionBlock(task or WHOLE, "", start, last, trials=trials))
        return blocks

    def keeps(self, block: ConditionBlock) -> bool:
        if self.names:
            return fold(block.condition) in map(fold, self.names)
        return not block.is_baseline


def fold(name: str) -> str:
    return " ".join(name.casefold().split())


def task_and_rank(condition: str) -> tuple[str, int | None]:
    """`Rotation/hard` gives ("Rotation", HARD); a name without a level has no rank."""
    words = re.split(r"[\s/_:-]+", condition)
    for place in (-1, 0):
        if (rank := RANKS.get(words[place].casefold())) is not None:
            del words[place]
            return " ".join(words), rank
    return condition, None


def in_order(conditions: Iterable[str], chosen: Sequence[str]) -> list[str]:
    """As chosen; else by task, and within a task from the lowest level up."""
    places = {fold(name): place for place, name in enumerate(chosen)}

    def key(condition: str) -> tuple[int, str, int]:
        task, rank = task_and_rank(condition)
        padded = re.sub(r"\d+", lambda number: number[0].zfill(9), fold(task))
        return places.get(fold(condition), len(places)), padded, rank or 0

    return sorted(conditions, key=key)


def _name(marker: Marker) -> str:
    return _BRAINVISION_TYPE.sub("", marker.parse()[0]).strip()


def _spelling(marker: Marker) -> str:
    words = marker.text.split()[: len(marker.parse()[0].split())]
    return _BRAINVISION_TYPE.sub("", " ".join(words)).strip()


def _likely_conditions(markers: Sequence[Marker]) -> set[str]:
    """Every name but those of events: what recurs quickly, or lacks the blocks' duration."""
    cues: defaultdict[str, list[Cue]] = defaultdict(list)
    for marker in markers:
        name = _name(marker)
        known = read_cue(marker)
        if (
            name
            and not _NOT_CONDITIONS.fullmatch(name)
            and (not known or (known.action == "open" and not known.advice))
        ):
            cues[name] += filter(None, [read_cue(marker, [name, marker.parse()[0]])])
    names = set(cues) - {"baseline"}
    timed = {name for name in cues if any(cue.duration >= TRIAL_SECONDS for cue in cues[name])}
    spans = [(cue.stamp, cue.stamp + cue.duration) for name in timed for cue in cues[name]]

    def is_event(name: str) -> bool:
        stamps = [cue.stamp for cue in cues[name]]
        inside = [any(a - 0.5 <= stamp < b - 0.5 for a, b in spans) for stamp in stamps]
        recurs = len(stamps) > 2 and np.median(np.diff(stamps)) < TRIAL_SECONDS
        return bool(recurs or np.mean(inside) > 0.5 or len(timed & names) > 1)

    blocks = {name for name in names if name in timed or name in LEVELS or not is_event(name)}
    # Where there are only trials, of several kinds, their kinds are the conditions.
    return blocks or (names if len(names) > 1 else set())


def _read_blocks(markers: Sequence[Marker], names: set[str]) -> list[Block]:
    # Where conditions are marked, a `was` is only feedback to the monitor.
    reader, _ = read_markers(markers, {*names, *LEVELS})
    has_conditions = any(not block.is_baseline for block in reader.blocks(with_told=False))
    return [block for block in reader.blocks(with_told=not has_conditions) if not block.in_check]


def _trials(onsets: Sequence[Marker], start: float, stop: float) -> Trials:
    """Each lasts its duration, or else until the next."""
    inside = [marker for marker in onsets if start <= marker.stamp < stop]
    ends = [*(marker.stamp for marker in inside[1:]), stop]
    return tuple(
        (marker.stamp, min(end, marker.stamp + (marker.parse()[1].get("duration") or np.inf)))
        for marker, end in zip(inside, ends, strict=False)
    )
