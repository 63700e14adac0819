"""The last minutes of a monitor's windows, of which a `was` marker makes a block to learn from."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from pbci.blocks import Block
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines.base import Arrays, Examples, stack

_LONGEST_SECONDS = 180.0  # of a longer block, the end is used
_STRIDE = 1.0
_MOST_WINDOWS = 12  # of one block: they overlap, so more would teach little


@dataclass(frozen=True)
class _Window:
    t: float
    workload: float | None  # as it was given
    is_unfamiliar: bool
    kept: Arrays  # what the scorer learns from


class RecentWindows:
    def __init__(self, levels: Levels, window: float, span: float) -> None:
        self._levels, self._window, self._span = levels, window, span
        self._windows: deque[_Window] = deque(maxlen=round(_LONGEST_SECONDS / _STRIDE))

    def is_due(self, t: float) -> bool:
        return not self._windows or t >= self._windows[-1].t + _STRIDE - 0.02

    def keep(self, t: float, workload: float | None, is_unfamiliar: bool, kept: Arrays) -> None:
        self._windows.append(_Window(t, workload, is_unfamiliar, kept))

    def clear(self) -> None:
        self._windows.clear()

    def of(self, block: Block) -> tuple[Examples, float | None]:
        """Its examples, and the share of its scores that were right. Raises if it has none."""
        first, last = block.start + self._window - 0.02, block.stop + 0.02
        if not (inside := [window for window in self._windows if first <= window.t <= last]):
            raise PbciError(
                f"It covers no {self._window + _STRIDE:g} s of clean signal that an earlier one "
                "did not. Label longer stretches, and check the electrodes."
            )
        load = self._levels.load_of(block.level)
        graded = (w.workload for w in inside if w.t >= block.start + self._span - 0.02)
        right = [(workload > 0.5) == (load > 0.5) for workload in graded if workload is not None]
        chosen = np.linspace(0, len(inside) - 1, min(len(inside), _MOST_WINDOWS)).round()
        examples = Examples(
            load,
            stack([inside[int(index)].kept for index in chosen]),
            was_unfamiliar=2 * sum(window.is_unfamiliar for window in inside) > len(inside),
            is_rest=block.level == "rest",
        )
        return examples, float(np.mean(right)) if right and load != 0.5 else None
