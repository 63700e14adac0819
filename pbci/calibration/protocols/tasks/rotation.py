"""Mental rotation: T5 of Gallegos Ayala et al. (2023), after So et al. (2017).

Difficulty: 1, flat shapes of six squares; 2, figures of six cubes; 3, figures of nine.

The shipped protocol has 6 blocks a level at a fixed 5 s a trial, where So et al. allow at most
2.5 s. Figures are generated anew for each trial: flat ones turn in the picture's plane, cubes about
the vertical. A pair that differs is always mirrored, never another object.
"""

import math
from collections.abc import Iterable
from itertools import combinations, pairwise, permutations, product
from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial

Cell = tuple[int, ...]

_TILT_DEGREES = 25  # figures of cubes are seen from a little above
_TURNS = range(20, 360, 45)  # degrees; none shows cubes face on
_LEAST_SEPARATION = 0.5  # of two cubes on the screen, in edges, so that neither hides the other


def trials(demand: Demand, rng: Random) -> list[Trial]:
    """A flat shape turns in the picture's plane, and a figure of cubes about the vertical."""
    return [_trial(demand.difficulty, is_same, rng) for is_same in demand.truths(rng)]


def _trial(difficulty: int, is_same: bool, rng: Random) -> Trial:
    while True:
        cells = _flat(6, rng) if difficulty == 1 else _arms(6 if difficulty == 2 else 9, rng)
        mirrored = [(-x, *others) for x, *others in cells]
        pair = list(
            zip((cells, cells if is_same else mirrored), rng.sample(_TURNS, 2), strict=True)
        )
        if all(_shows_every_cell(*each) for each in pair) and not _is_rotation(cells, mirrored):
            figures = [{"cells": cells, "turn": turn} for cells, turn in pair]
            return Trial(
                "", "yes" if is_same else "no", {"figures": figures, "tilt": _TILT_DEGREES}
            )


def _flat(count: int, rng: Random) -> list[Cell]:
    cells: list[Cell] = [(0, 0)]
    while len(cells) < count:
        cell = _step(rng.choice(cells), rng.randrange(2), rng.choice((-1, 1)))
        if cell not in cells:
            cells.append(cell)
    return cells


def _arms(count: int, rng: Random) -> list[Cell]:
    """Four arms at right angles. The last points as the first, so the figure never meets itself."""
    bends = sorted(rng.sample(range(1, count - 1), 3))
    directions = [(axis, rng.choice((-1, 1))) for axis in rng.sample(range(3), 3)]
    cells: list[Cell] = [(0, 0, 0)]
    for arm, (start, stop) in enumerate(pairwise([0, *bends, count - 1])):
        for _ in range(start, stop):
            cells.append(_step(cells[-1], *directions[arm % 3]))
    return cells


def _step(cell: Cell, axis: int, sign: int) -> Cell:
    return (*cell[:axis], cell[axis] + sign, *cell[axis + 1 :])


def _is_rotation(cells: list[Cell], other: list[Cell]) -> bool:
    """If so, the figure has no mirror image that differs from it."""
    size, wanted = len(cells[0]), _at_origin(other)
    for axes, signs in product(permutations(range(size)), product((1, -1), repeat=size)):
        flips = sum(a > b for a, b in combinations(axes, 2)) + signs.count(-1)
        turned = (tuple(s * cell[a] for a, s in zip(axes, signs, strict=True)) for cell in cells)
        if flips % 2 == 0 and _at_origin(turned) == wanted:
            return True
    return False


def _at_origin(cells: Iterable[Cell]) -> list[Cell]:
    ordered = sorted(cells)
    return [tuple(a - b for a, b in zip(cell, ordered[0], strict=True)) for cell in ordered]


def _shows_every_cell(cells: list[Cell], turn: int) -> bool:
    if len(cells[0]) == 2:
        return True
    sin, cos = math.sin(math.radians(turn)), math.cos(math.radians(turn))
    tilt = math.radians(_TILT_DEGREES)
    on_screen = [
        (x * cos + z * sin, y * math.cos(tilt) - (z * cos - x * sin) * math.sin(tilt))
        for x, y, z in cells
    ]
    return all(math.dist(a, b) > _LEAST_SEPARATION for a, b in combinations(on_screen, 2))


TASK = Task(
    max_difficulty=3, cue=lambda difficulty: "Same or mirrored?", trials=trials, trial_seconds=5
)
