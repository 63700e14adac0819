"""From markers under any names to the blocks of each condition."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from pbci.blocks import TRIAL_SECONDS, Block, Trials, read_markers
from pbci.calibration.labels import Labelling
from pbci.cues import Cue, is_note, read_cue, spellings
from pbci.datatypes import Marker, Recording
from pbci.levels import LEVELS, RANKS

WHOLE = "whole recording"
SHORTEST_SECONDS = 2.0  # of a block: nothing can be measured in less

_NOT_CONDITIONS = re.compile(r"(bad|edge)([ _].*)?|boundary|new segment.*|.* \(ignored\)")
_BRAINVISION_TYPE = re.compile(r"^(stimulus|comment|response)/", re.I)
_NOT_MEASURES = ("condition", "task", "duration")


@dataclass(frozen=True)
class ConditionBlock:
    condition: str  # as the user spelt it
    task: str
    start: float  # stamps
    stop: float
    values: dict[str, float] = field(default_factory=dict)
    trials: Trials = ()
    texts: dict[str, str] = field(default_factory=dict)  # the design's further columns
    session: str = ""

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
        blocks = self.marked(recording, task)
        if all(block.is_baseline for block in blocks):
            start, stop = longest_free(recording, blocks)
            blocks.append(self.filled(ConditionBlock(task or WHOLE, "", start, stop), recording))
        return blocks

    def marked(self, recording: Recording, task: str = "") -> list[ConditionBlock]:
        first, last = extent(recording)
        markers, given = self._candidates(recording), [*self.renamed, *self.names]
        spelling = {fold(text): text for text in [*map(_spelling, reversed(markers)), *given]}
        names = {*map(fold, given), *_declared(markers)}
        if self._guesses(markers):
            names |= _unless_remarks(_likely_conditions(markers), markers, last)
        blocks = []
        for block in _read_blocks(markers, names):
            start, stop = max(block.start, first), min(block.stop, last)
            if stop - start >= SHORTEST_SECONDS:
                own_task = f"task {block.values['task']:g}" if "task" in block.values else task
                name = spelling.get(block.level) or block.level
                found = ConditionBlock(name, own_task, start, stop, block.values, block.trials)
                blocks.append(self.filled(found, recording, names))
        return blocks

    def filled(
        self, block: ConditionBlock, recording: Recording, openers: Collection[str] = ()
    ) -> ConditionBlock:
        """With the trials in it, and the mean of each number of the events in it."""
        inside = [
            marker for marker in recording.markers if block.start <= marker.stamp < block.stop
        ]
        onsets = [marker for marker in inside if name_of(marker) == fold(self.trial)]
        numbers = (marker for marker in inside if "=" in marker.text and not is_note(marker))
        events = (m.parse()[1] for m in numbers if not read_cue(m, {*openers, *LEVELS}))
        values = mean_values(events) | block.values
        return replace(
            block,
            values={name: value for name, value in values.items() if name not in _NOT_MEASURES},
            trials=_trials(onsets, block.stop) or block.trials,
        )

    def left_out(self, recording: Recording, blocks: Sequence[ConditionBlock]) -> list[str]:
        """The markers that a guess makes nothing of, commonest first, if they are most."""
        markers = self._candidates(recording)
        names = {fold(block.condition) for block in blocks if not block.is_baseline}
        unused = Counter(name_of(m) for m in markers if not read_cue(m, {*names, *LEVELS}))
        unused = Counter({k: n for k, n in unused.items() if not _NOT_CONDITIONS.fullmatch(k)})
        is_guess = self._guesses(markers) and not self.names and not names <= set(LEVELS)
        is_most = unused.total() > max(len(markers) / 2, 2)
        return [name for name, _ in unused.most_common()] if is_guess and is_most else []

    def _candidates(self, recording: Recording) -> list[Marker]:
        ignored = (self.trial, *self.ignored)
        markers = (marker for marker in recording.markers if not is_note(marker))
        return [marker for marker in markers if not any(is_named(marker, x) for x in ignored)]

    def _guesses(self, markers: Sequence[Marker]) -> bool:
        return not (self.renamed or _declared(markers))

    def keeps(self, block: ConditionBlock) -> bool:
        if self.names:
            return fold(block.condition) in map(fold, self.names)
        return not block.is_baseline


def fold(name: str) -> str:
    return " ".join(name.casefold().split())


def extent(recording: Recording) -> tuple[float, float]:
    stamps = recording.samples.stamps
    return float(stamps[0]), float(stamps[-1]) + 1 / recording.info.rate


def longest_free(recording: Recording, taken: Iterable[ConditionBlock]) -> tuple[float, float]:
    """The longest stretch that holds neither one of these blocks nor a check; else all of it."""
    first, last = extent(recording)
    checks = [block for block in read_markers(recording.markers)[0].blocks() if block.in_check]
    spans = sorted([*((b.start, b.stop) for b in taken), *((b.start, b.stop) for b in checks)])
    edges = np.clip([first, *np.ravel(spans), last], first, last).reshape(-1, 2)
    start, stop = edges[np.argmax(np.diff(edges))].tolist()
    return (start, stop) if stop - start >= SHORTEST_SECONDS else (first, last)


def mean_values(each: Iterable[Mapping[str, float]]) -> dict[str, float]:
    found = defaultdict(list)
    for values in each:
        for name, value in values.items():
            found[name].append(value)
    return {name: fmean(values) for name, values in found.items()}


def is_named(marker: Marker, name: str) -> bool:
    """Also by a part, as `S 12` for `Stimulus/S 12`, and a note by its text."""
    own = marker.parse()[0]
    if is_note(marker):
        own = own.partition("note")[2].strip(" :")
    return fold(name) in spellings(own)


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


def name_of(marker: Marker) -> str:
    return _BRAINVISION_TYPE.sub("", marker.parse()[0]).strip()


def _declared(markers: Iterable[Marker]) -> set[str]:
    """`NAME condition=1` says that it opens a condition."""
    return {name_of(marker) for marker in markers if marker.parse()[1].get("condition")}


def _spelling(marker: Marker) -> str:
    words = marker.text.split()[: len(marker.parse()[0].split())]
    return _BRAINVISION_TYPE.sub("", " ".join(words)).strip()


def _likely_conditions(markers: Sequence[Marker]) -> set[str]:
    """Every name but those of events: what recurs quickly, or lacks the blocks' duration."""
    cues: defaultdict[str, list[Cue]] = defaultdict(list)
    for marker in markers:
        name = name_of(marker)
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


def _unless_remarks(names: set[str], markers: Sequence[Marker], last: float) -> set[str]:
    """Where `was` markers label the levels, a lone remark among them is no condition."""
    told = [block for block in read_markers(markers)[0].blocks() if not block.in_check]
    if names & set(LEVELS) or len({block.level for block in told} - {"baseline"}) < 2:
        return names
    own = [marker for marker in markers if name_of(marker) in names]
    is_long_after = [
        last - max(m.stamp, told[-1].stop) > told[-1].stop - told[0].start for m in own
    ]
    are_remarks = len(own) == len(names) and all(
        marker.stamp > told[0].start
        and not marker.parse()[1]
        and (marker.stamp < told[-1].stop or (len(own) == 1 and not is_long))
        for marker, is_long in zip(own, is_long_after, strict=True)
    )
    return set() if are_remarks else names


def _read_blocks(markers: Sequence[Marker], names: set[str]) -> list[Block]:
    # Where conditions are marked, a `was` is only feedback to the monitor.
    reader, _ = read_markers(markers, {*names, *LEVELS})
    has_conditions = any(not block.is_baseline for block in reader.blocks(with_told=False))
    return [block for block in reader.blocks(with_told=not has_conditions) if not block.in_check]


def _trials(onsets: Sequence[Marker], stop: float) -> Trials:
    """Each lasts its duration, or else until the next."""
    ends = [*(marker.stamp for marker in onsets[1:]), stop]
    return tuple(
        (marker.stamp, min(end, marker.stamp + (marker.parse()[1].get("duration") or np.inf)))
        for marker, end in zip(onsets, ends, strict=False)
    )
