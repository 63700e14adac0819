"""Serial subtraction: T0 of Gallegos Ayala et al. (2023). Difficulty: the digits in the step.

Unlike in the paper, sparkles are balanced between the levels, not drawn by chance.
"""

import math
from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial


def trials(demand: Demand, rng: Random) -> list[Trial]:
    digits = demand.difficulty
    # Steps that end in 0, 1, 2, 5 or 9 have shortcuts.
    steps = [n for n in range(10 ** (digits - 1), 10**digits) if n % 10 in (3, 4, 6, 7, 8)]
    step = rng.choice(steps[: math.ceil(len(steps) / 2)] if digits > 1 else steps[2:])
    scale = 10 ** max(2, digits)
    return [Trial(f"{rng.randrange(6 * scale, 10 * scale)} − {step}")]


TASK = Task(
    max_difficulty=3,
    cue=lambda digits: "Subtract",
    trials=trials,
    first_answer=lambda digits, pace: (0, "one sum"),
    takes_answers=False,
)
