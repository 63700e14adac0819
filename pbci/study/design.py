"""The study as its recordings show it: who did what, and which conditions are compared."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pbci.datatypes import Array
from pbci.levels import EASY, HARD
from pbci.statistics import Samples
from pbci.study.conditions import ConditionBlock, fold, in_order, task_and_rank
from pbci.study.measures import FIXED, Measure, behaviour
from pbci.study.sitting import BlockSummary, Sitting

ValueOf = Callable[[list[BlockSummary]], float | Array | None]

_MOST_FOR_ALL_PAIRS = 4


class Contrast(NamedTuple):
    """`second` against `first`. It has a task where it is that task's hard against its easy."""

    first: str
    second: str
    task: str = ""


class Study:
    def __init__(self, sittings: Sequence[Sitting], order: Sequence[str] = ()) -> None:
        self.sittings = sittings
        self.people = list(dict.fromkeys(sitting.person for sitting in sittings))
        self.models = list({s.model["name"]: s.model for s in sittings if s.model}.values())
        blocks = [each for sitting in sittings for each in sitting.blocks]
        self._spelling = {fold(b.block.condition): b.block.condition for b in reversed(blocks)}
        # A condition that occurs under several tasks is not one condition.
        pairs = {(each.block.task, self.name(each.block)) for each in blocks if each.block.task}
        self._has_tasks = len(pairs) > len({name for _, name in pairs})
        self._cells: defaultdict[tuple[str, str], list[BlockSummary]] = defaultdict(list)
        for sitting in sittings:
            for each in sitting.blocks:
                self._cells[sitting.person, self.label(each.block)].append(each)
        self.conditions = in_order(dict.fromkeys(label for _, label in self._cells), order)
        names = {name for each in blocks for name in each.means}
        self.measures = [measure for measure in FIXED if measure.name in names]
        self.measures += map(behaviour, sorted(names - {measure.name for measure in FIXED}))

    def name(self, block: ConditionBlock) -> str:
        """One spelling for all recordings."""
        return self._spelling.get(fold(block.condition), block.condition)

    def label(self, block: ConditionBlock) -> str:
        """An item of `conditions`."""
        return f"{block.task} {self.name(block)}".strip() if self._has_tasks else self.name(block)

    def blocks(self, person: str, condition: str) -> list[BlockSummary]:
        return self._cells.get((person, condition), [])

    def by_condition(self, sitting: Sitting) -> dict[str, list[BlockSummary]]:
        found: defaultdict[str, list[BlockSummary]] = defaultdict(list)
        for each in sitting.blocks:
            found[self.label(each.block)].append(each)
        return {name: found[name] for name in self.conditions if name in found}

    def having(self, measures: Sequence[Measure]) -> list[Measure]:
        return [measure for measure in measures if measure in self.measures]

    @property
    def task_contrasts(self) -> list[Contrast]:
        """Hard against easy, for each task that has both."""
        named = {(fold(t), rank): (t, c) for c in self.conditions for t, rank in [task_and_rank(c)]}
        return [
            Contrast(easy, named[key, HARD][1], task)
            for (key, rank), (task, easy) in named.items()
            if rank == EASY and (key, HARD) in named
        ]

    @property
    def contrasts(self) -> list[Contrast]:
        if len(tasks := self.task_contrasts) > 1:
            return tasks
        if len(self.conditions) <= _MOST_FOR_ALL_PAIRS:
            return [Contrast(*pair) for pair in combinations(self.conditions, 2)]
        return [Contrast(self.conditions[0], other) for other in self.conditions[1:]]

    def samples(self, contrast: Contrast, value_of: ValueOf) -> Samples | None:
        """People, paired where they did both conditions; of a single person, the blocks."""
        sides = []
        for condition in contrast[:2]:
            units = {person: self.blocks(person, condition) for person in self.people}
            if len(self.people) == 1:
                units = {str(n): [block] for n, block in enumerate(units[self.people[0]])}
            values = {unit: value_of(blocks) for unit, blocks in units.items()}
            sides.append({unit: value for unit, value in values.items() if value is not None})
        unit = "people" if len(self.people) > 1 else "blocks"
        both = [name for name in sides[0] if name in sides[1] and unit == "people"]
        apart = [[value for name, value in side.items() if name not in both] for side in sides]
        if min(map(len, apart)) > len(both):
            return Samples(np.array(apart[0]), np.array(apart[1]), unit, paired=False)
        first, second = (np.array([side[name] for name in both]) for side in sides)
        return Samples(first, second, unit, paired=True) if both else None
