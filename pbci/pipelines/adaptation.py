"""What a sitting adds to a stored model: its baselines, and the blocks that it has learnt.

It is plain data. The model and this give the scorer, for any method, so undoing, saving, restoring
and reconnecting are all a matter of keeping or replacing one value.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from statistics import fmean
from typing import Any, Literal, Self

import numpy as np

from pbci.blocks import Block, runs
from pbci.messages import Agreement
from pbci.pipelines.agreement import agreement_of
from pbci.pipelines.base import Arrays, Examples
from pbci.pipelines.model import Model

MOST_BLOCKS = 32  # older ones are forgotten

AnchorKind = Literal["calibration", "baseline", "check"]


@dataclass(frozen=True)
class Baseline:
    arrays: Arrays  # as `Scorer.anchor` gives them
    time: float  # Unix


@dataclass(frozen=True)
class Learnt:
    examples: Examples
    block: Block
    time: float
    right: float | None  # the share of its scores that were; None if it is not graded
    check: int  # the number of the check that it was told in or after


@dataclass(frozen=True)
class Adaptation:
    steps: tuple[Baseline | Learnt, ...] = ()  # in time order
    check: int = 0  # how many have begun

    @property
    def blocks(self) -> list[Learnt]:
        return [step for step in self.steps if isinstance(step, Learnt)]

    @property
    def anchor(self) -> tuple[AnchorKind, float | None]:
        """What the scores are measured from, and since when. A check takes both sides."""
        sides = set()
        for step in reversed(self.steps):
            if isinstance(step, Baseline):
                return "baseline", step.time
            sides.add(np.sign(step.examples.load - 0.5))
            if sides >= {-1, 1}:
                return "check", self.steps[-1].time
        return "calibration", None

    @cached_property
    def agreement(self) -> Agreement:
        sides: list[list[float]] = [[], []]
        graded = [each for each in self._of_check if each.right is not None]
        for run in runs(graded, lambda each: each.block):
            sides[run[0].examples.load > 0.5].append(fmean(each.right or 0 for each in run))
        return agreement_of(sides)

    @property
    def was_contradicted(self) -> bool:
        """By the last check that graded anything: one that was stopped at once clears nothing."""
        graded = (each.check for each in self.blocks if each.right is not None)
        return replace(self, check=max(graded, default=0)).agreement["status"] == "contradicted"

    @property
    def has_seen_both_sides(self) -> bool:
        """In this check. Blocks before that would grade a model that the check has replaced."""
        loads = [each.examples.load for each in self._of_check]
        return min(loads, default=0.5) < 0.5 < max(loads, default=0.5)

    @property
    def _of_check(self) -> list[Learnt]:
        return [each for each in self.blocks if each.check == self.check]

    def with_step(self, step: Baseline | Learnt) -> Self:
        steps = (*self.steps, step)
        blocks = [each for each in steps if isinstance(each, Learnt)]
        if len(blocks) <= MOST_BLOCKS:
            return self._with(list(steps))
        # The last block of a side stays, since the anchor rests on it.
        sides = [np.sign(each.examples.load - 0.5) for each in blocks]
        oldest = next(
            each for each, side in zip(blocks, sides, strict=True) if sides.count(side) > 1
        )
        return self._with([each for each in steps if each is not oldest])

    def without(self, *blocks: Learnt) -> Self:
        return self._with([step for step in self.steps if not any(step is x for x in blocks)])

    def with_check(self) -> Self:
        return replace(self, check=self.check + 1)

    def arrays(self, model: Model) -> Arrays:
        """The model's, as they are after these steps."""
        arrays = model.arrays
        for _, run in groupby(self.steps, type):
            steps = list(run)
            if isinstance(steps[-1], Baseline):
                arrays = anchored(arrays, steps[-1].arrays)
            else:
                examples = [step.examples for step in steps if isinstance(step, Learnt)]
                arrays = model.pipeline.scorer(arrays).learn(examples)
        return arrays

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """As JSON and named arrays."""
        described = []
        arrays: Arrays = {}
        for number, step in enumerate(self.steps):
            fields = dict(vars(step))
            if isinstance(step, Learnt):
                fields |= {
                    "examples": vars(step.examples) | {"kept": None},
                    "block": vars(step.block),
                }
            own = step.examples.kept if isinstance(step, Learnt) else fields.pop("arrays")
            described.append(fields)
            arrays |= {f"{number}/{name}": array for name, array in own.items()}
        return {"steps": described, "check": self.check}, arrays

    @classmethod
    def restored(cls, described: dict[str, Any], arrays: Arrays) -> Self:
        steps: list[Baseline | Learnt] = []
        for number, fields in enumerate(described["steps"]):
            prefix = f"{number}/"
            own = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
            if "examples" in fields:
                examples = Examples(**fields["examples"] | {"kept": own})
                steps.append(
                    Learnt(**fields | {"examples": examples, "block": Block(**fields["block"])})
                )
            else:
                steps.append(Baseline(own, **fields))
        return cls(tuple(steps), described["check"])

    def _with(self, steps: list[Baseline | Learnt]) -> Self:
        """A baseline that another follows at once has no effect any more."""
        following = [*steps[1:], None]
        pairs = zip(steps, following, strict=False)
        kept = (a for a, b in pairs if not (isinstance(a, Baseline) and isinstance(b, Baseline)))
        return replace(self, steps=tuple(kept))


def anchored(arrays: Arrays, anchor: Arrays) -> Arrays:
    """A learnt shift made up for the want of this anchor, and would correct the offset twice."""
    return {name: array for name, array in arrays.items() if name != "shift"} | anchor
