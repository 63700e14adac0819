"""What `was` markers tell a monitor: how well it has scored, and what to learn from."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pbci.errors import PbciError
from pbci.messages import Agreement
from pbci.pipelines.base import Arrays, Examples, stack
from pbci.statistics import accuracy_draws, accuracy_interval

MOST_BLOCKS = 32  # older ones are forgotten
LONGEST_SECONDS = 180.0  # of a longer block, the end is used
_IMPLAUSIBLE_SECONDS = 3600.0  # milliseconds, most likely
_STRIDE = 1.0
_MOST_WINDOWS = 12  # of one block: they overlap, so more would teach little
_STANDARD_LOADS = {"rest": 0.0, "low": 0.0, "medium": 0.5, "high": 1.0}
_CONFIRMING, _CONTRADICTING = 0.7, 0.6  # accuracies
_LEAST_BLOCKS = 3  # a score that is stuck for a block at a time gets two right once in four
_CONFIDENCE = 0.9  # that the accuracy is above chance


@dataclass(frozen=True)
class _Window:
    t: float
    workload: float | None  # as it was given
    is_unfamiliar: bool
    kept: Arrays  # what the scorer learns from


@dataclass(frozen=True)
class _Block:
    stop: float
    right: float | None  # the share of its scores that were; None if it had none to grade
    examples: Examples


class Feedback:
    """The recent windows, and the blocks that `was` markers have made of them."""

    def __init__(self, levels: tuple[str, ...], window: float, span: float) -> None:
        self._loads = _STANDARD_LOADS | {x: n / (len(levels) - 1) for n, x in enumerate(levels)}
        if levels[-1] == "low":
            self._loads["medium"] = 1.0
        self._window, self._span = window, span
        self._recent: deque[_Window] = deque(maxlen=round(LONGEST_SECONDS / _STRIDE))
        self.blocks: deque[_Block] = deque(maxlen=MOST_BLOCKS)

    def is_due(self, t: float) -> bool:
        return not self._recent or t >= self._recent[-1].t + _STRIDE - 0.02

    def keep(self, t: float, workload: float | None, is_unfamiliar: bool, kept: Arrays) -> None:
        self._recent.append(_Window(t, workload, is_unfamiliar, kept))

    def forget_windows(self) -> None:
        self._recent.clear()

    def add(self, level: str, start: float, stop: float) -> None:
        """Raises where the block cannot be used. No second counts twice."""
        if level not in self._loads:
            raise PbciError(f"{level!r} is not a level. Name one of {', '.join(self._loads)}.")
        if start >= stop:
            raise PbciError(f"It gives no duration. Write `was {level} duration=20`.")
        if stop - start > max(stop, _IMPLAUSIBLE_SECONDS):
            raise PbciError("Its duration is longer than the whole signal. Give it in seconds.")
        start = max(start, self.blocks[-1].stop) if self.blocks else start
        inside = [w for w in self._recent if start + self._window - 0.02 <= w.t <= stop + 0.02]
        if not inside:
            raise PbciError(
                f"It covers no {self._window + _STRIDE:g} s of clean signal that an earlier one "
                "did not. Label longer stretches, and check the electrodes."
            )
        load = self._loads[level]
        graded = (w.workload for w in inside if w.t >= start + self._span - 0.02)
        right = [(workload > 0.5) == (load > 0.5) for workload in graded if workload is not None]
        chosen = np.linspace(0, len(inside) - 1, min(len(inside), _MOST_WINDOWS)).round()
        kept = stack([inside[int(index)].kept for index in chosen])
        was_unfamiliar = 2 * sum(w.is_unfamiliar for w in inside) > len(inside)
        share = float(np.mean(right)) if right and load != 0.5 else None
        self.blocks.append(_Block(stop, share, Examples(load, kept, was_unfamiliar)))

    def examples(self, since: float) -> list[Examples]:
        return [block.examples for block in self.blocks if block.stop > since]

    def agreement(self) -> Agreement:
        graded = [(block.examples.load > 0.5, block.right) for block in self.blocks]
        sides = [[x for side, x in graded if side == high and x is not None] for high in (0, 1)]
        return agreement_of([side for side in sides if side])


def agreement_of(sides: list[list[float]]) -> Agreement:
    """From each side's blocks, and the share of each block's scores that were right."""
    blocks = sum(map(len, sides))
    if not blocks:
        return {"status": "unchecked", "accuracy": None, "interval": None, "blocks": 0}
    accuracy = float(np.mean([np.mean(side) for side in sides]))
    draws = accuracy_draws(sides)
    is_sure = len(sides) == 2 and blocks >= _LEAST_BLOCKS and np.mean(draws > 0.5) >= _CONFIDENCE
    return {
        "status": "contradicted"
        if blocks >= 2 and accuracy < _CONTRADICTING
        else "confirmed"
        if is_sure and accuracy >= _CONFIRMING
        else "unchecked",
        "accuracy": round(accuracy, 3),
        "interval": [round(end, 3) for end in accuracy_interval(draws, accuracy)],
        "blocks": blocks,
    }
