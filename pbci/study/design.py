"""The study as its recordings show it: who did what, and which conditions are compared."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pbci.calibration.significance import FOLD_OVERLAP
from pbci.datatypes import Array
from pbci.levels import EASY, HARD
from pbci.statistics import Samples
from pbci.study.conditions import WHOLE, ConditionBlock, fold, in_order, task_and_rank
from pbci.study.measures import FIXED, ON_A_SCALE, Measure, is_behaviour, own_measure
from pbci.study.reading.sitting import BlockSummary, Sitting
from pbci.study.request import Analysis

ValueOf = Callable[[list[BlockSummary]], float | Array | None]

_MOST_FOR_ALL_PAIRS = 4
_N_BACK = re.compile(r"\d+[ _-]?back", re.I)


class Contrast(NamedTuple):
    """`second` against `first`. It has a task where it is that task's hard against its easy."""

    first: str
    second: str
    task: str = ""


class Question(NamedTuple):
    """Conditions that are compared with each other."""

    conditions: list[str]
    is_ordered: bool = False

    @property
    def pairs(self) -> list[tuple[str, str]]:
        if len(self.conditions) <= _MOST_FOR_ALL_PAIRS:
            return list(combinations(self.conditions, 2))
        return [(self.conditions[0], other) for other in self.conditions[1:]]


class Study:
    def __init__(
        self,
        sittings: Sequence[Sitting],
        order: Sequence[str] = (),
        analysis: Analysis | None = None,
    ) -> None:
        self.sittings, self.analysis = sittings, analysis or Analysis()
        self.models = list({s.model["digest"]: s.model for s in sittings if s.model}.values())
        self._blocks: defaultdict[str, list[BlockSummary]] = defaultdict(list)
        for sitting in sittings:
            self._blocks[sitting.person] += sitting.blocks
        self.people = list(self._blocks)
        blocks = [each for sitting in sittings for each in sitting.blocks]
        self._spelling = {fold(b.block.condition): b.block.condition for b in reversed(blocks)}
        # A condition that occurs under several tasks is not one condition.
        pairs = {(each.block.task, self.name(each.block)) for each in blocks if each.block.task}
        self._has_tasks = len(pairs) > len({name for _, name in pairs})
        visits = {
            (person, self._within_session(each.block), each.block.session)
            for person, own in self._blocks.items()
            for each in own
        }
        repeats = Counter(visit[:2] for visit in visits)
        repeating = {person for (person, _), count in repeats.items() if count > 1}
        self.sessions_apart = bool(repeating) and self._can_part_sessions()
        self.pooled = [p for p in self.people if p in repeating and not self.sessions_apart]

        self._cells: defaultdict[tuple[str, str], list[BlockSummary]] = defaultdict(list)
        self._parts: dict[str, tuple[str, str]] = {}  # a label's session, if apart, and the rest
        for person, own in self._blocks.items():
            for each in own:
                self._cells[person, label := self.label(each.block)].append(each)
                session = each.block.session if self.sessions_apart else ""
                self._parts[label] = session, self._within_session(each.block)
        sessions, names = (list(dict.fromkeys(x[n] for x in self._parts.values())) for n in (0, 1))
        sessions, names = in_order(sessions, ()), in_order(names, order)
        self.conditions = sorted(
            self._parts,
            key=lambda x: (sessions.index(self._parts[x][0]), names.index(self._parts[x][1])),
        )
        found = {name for each in blocks for name in each.means}
        self.measures = [measure for measure in FIXED if measure.name in found]
        own_names = sorted(found - {m.name for m in FIXED}, key=lambda x: (not is_behaviour(x), x))
        self.measures += (own_measure(name, self._varies(name)) for name in own_names)

    @property
    def has_scores(self) -> bool:
        return any(sitting.origins for sitting in self.sittings)

    def name(self, block: ConditionBlock) -> str:
        """One spelling for all recordings."""
        return self._spelling.get(fold(block.condition), block.condition)

    def label(self, block: ConditionBlock) -> str:
        """An item of `conditions`."""
        is_apart = self.sessions_apart and block.session
        session = f"session {block.session}" if block.session.isdecimal() else block.session
        return f"{session}: " * bool(is_apart) + self._within_session(block)

    def blocks(self, person: str, condition: str | None = None) -> list[BlockSummary]:
        """In the order of the recordings, and within each in time order."""
        return self._cells.get((person, condition), []) if condition else self._blocks[person]

    def counted(self, person: str, condition: str, measure: Measure) -> list[BlockSummary]:
        """The blocks that the first test of this condition rests on."""
        among = next(
            (x.conditions for x in self.questions if condition in x.conditions), [condition]
        )
        return self._chosen(person, among, measure in ON_A_SCALE)[among.index(condition)]

    def by_condition(self, sitting: Sitting) -> dict[str, list[BlockSummary]]:
        found: defaultdict[str, list[BlockSummary]] = defaultdict(list)
        for each in sitting.blocks:
            found[self.label(each.block)].append(each)
        return {name: found[name] for name in self.conditions if name in found}

    def having(self, measures: Sequence[Measure]) -> list[Measure]:
        return [measure for measure in measures if measure in self.measures]

    def task_and_rank(self, condition: str) -> tuple[str, int | None]:
        """Sessions that are kept apart count as tasks of their own."""
        name = self._parts[condition][1]
        task, rank = task_and_rank(name)
        return (condition.removesuffix(name) + task).strip(": "), rank

    @property
    def task_contrasts(self) -> list[Contrast]:
        """Hard against easy, for each task that has both."""
        named = {
            (fold(t), rank): (t, c) for c in self.conditions for t, rank in [self.task_and_rank(c)]
        }
        return [
            Contrast(easy, named[key, HARD][1], task)
            for (key, rank), (task, easy) in named.items()
            if rank == EASY and (key, HARD) in named
        ]

    @cached_property
    def questions(self) -> list[Question]:
        """Within each session: each task's levels, or else all conditions. Then the sessions."""
        # A file without markers, such as a baseline's, is no third condition.
        named = [name for name in self.conditions if self._parts[name][1] != WHOLE]
        compared, found = named if named[1:] else self.conditions, []
        for conditions in _grouped(compared, lambda x: self._parts[x][0]):
            tasks = {fold(each.task) for each in self.task_contrasts if each.first in conditions}
            sets = [conditions]
            if len(tasks) > 1:
                by_task = _grouped(conditions, lambda x: fold(self.task_and_rank(x)[0]))
                sets = [each for each in by_task if fold(self.task_and_rank(each[0])[0]) in tasks]
            found += [Question(each, self._is_ordered(each)) for each in sets]
        found += map(Question, _grouped(compared, lambda x: self._parts[x][1]))
        return [question for question in found if question.conditions[1:]]

    def samples(
        self, conditions: Sequence[str], value_of: ValueOf, *, of_scores: bool = False
    ) -> Samples | None:
        """People, paired where they did every condition; of a single person, the blocks.

        `of_scores` keeps only a person's blocks that were scored on one scale in all conditions.
        """
        chosen = {person: self._chosen(person, conditions, of_scores) for person in self.people}
        used = [[block for cell in cells for block in cell] for cells in chosen.values()]
        overlap = fold_overlap(used if self.people[1:] else [[b] for b in used[0]])
        overlap = overlap if of_scores else 1.0
        if len(self.people) == 1:
            (cells,), every = chosen.values(), self._blocks[self.people[0]]
            known = [[b for b in cell if value_of([b]) is not None] for cell in cells]
            place = {id(block): number for number, cell in enumerate(known) for block in cell}
            sequence = np.array([place.get(id(block), -1) for block in every])
            groups = [np.array([value_of([block]) for block in cell]) for cell in known]
            return Samples(groups, "blocks", False, sequence, overlap) if all(known) else None
        rows = [[value_of(cell) for cell in cells] for cells in chosen.values()]
        counts = [sum(value is not None for value in row) for row in rows]
        whole = [row for row, count in zip(rows, counts, strict=True) if count == len(conditions)]
        # Someone who did several conditions belongs to no single group, whatever was scored.
        alone = [
            row
            for row, person in zip(rows, self.people, strict=True)
            if sum(bool(self.blocks(person, name)) for name in conditions) == 1
        ]
        apart = [[row[n] for row in alone if row[n] is not None] for n in range(len(conditions))]
        if min(map(len, apart)) > len(whole):
            return Samples(list(map(np.array, apart)), "people", False, overlap=overlap)
        groups = list(map(np.array, zip(*whole, strict=True)))
        return Samples(groups, "people", True, overlap=overlap) if whole else None

    def _chosen(
        self, person: str, conditions: Sequence[str], of_scores: bool
    ) -> list[list[BlockSummary]]:
        cells = [self.blocks(person, condition) for condition in conditions]
        if not of_scores:
            return cells
        shared = scales(self._blocks[person]).intersection(*filter(None, map(scales, cells)))
        return [[block for block in cell if scales([block]) & shared] for cell in cells]

    def _within_session(self, block: ConditionBlock) -> str:
        return f"{block.task} {self.name(block)}".strip() if self._has_tasks else self.name(block)

    def _can_part_sessions(self) -> bool:
        """Only sessions that the user has named, and that people have in common."""
        named = {(s.person, s.session) for s in self.sittings if s.session and s.is_session_named}
        attendance = Counter(session for _, session in named).values()
        is_shared = len(attendance) > 1 and max(attendance) >= min(len(self.people), 2)
        return is_shared and not self.analysis.pool_sessions

    def _is_ordered(self, conditions: Sequence[str]) -> bool:
        names = [self._parts[condition][1] for condition in conditions]
        levels = [task_and_rank(name) for name in names]
        work = [name for name, (_, rank) in zip(names, levels, strict=True) if rank != 0]
        ranks = {rank for _, rank in levels} - {None}
        is_known = len(ranks) == len(names) or all(map(_N_BACK.fullmatch, work))
        return self.analysis.ordered or (is_known and names == in_order(names, ()))

    def _varies(self, measure: str) -> bool:
        """Within anyone."""
        return any(
            len({block.means[measure].value for block in own if measure in block.means}) > 1
            for own in self._blocks.values()
        )


def scales(blocks: Iterable[BlockSummary]) -> set[tuple[str, str, bool]]:
    return {b.origin.scale for b in blocks if b.origin and "workload" in b.means}


def fold_overlap(units: Iterable[Iterable[BlockSummary]]) -> float:
    """Held-out scores of one model depend on each other, since each helped to fit the others'."""
    models = Counter(digest for unit in units for digest, _, fitted in scales(unit) if fitted)
    return FOLD_OVERLAP if max(models.values(), default=0) > 1 else 1.0


def _grouped(names: Iterable[str], key: Callable[[str], str]) -> list[list[str]]:
    found = defaultdict(list)
    for name in names:
        found[key(name)].append(name)
    return list(found.values())
