"""Addition: T3 of Gallegos Ayala et al. (2023).

Difficulty: the Q-value of the sum, 2 to 2.5 (1), 3 to 3.5 (2) or 4 to 5 (3).

The shipped protocol has 6 blocks a level, where the paper has 10. The paper does not say how
answers were given; here they are typed. The Q-value uses Thomas's short constellations, as the
`thomasqvalue` project describes them.
"""

import math
from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial

_Q_RANGES = {1: (2.0, 2.5), 2: (3.0, 3.5), 3: (4.0, 5.0)}
_DIGITS = {1: 2, 2: 3, 3: 3}


def q_value(a: str, b: str) -> float:
    """The information in a sum of two equally long numbers without zeros (Thomas, 1963).

    Each column adds the logarithm of the total of its terms: its two digits, their sum, the 1
    that is carried in, and 10 if it carries itself. doi:10.1080/17470216308416323
    """
    q, carried = 0.0, 0
    for column in reversed([int(x) + int(y) for x, y in zip(a, b, strict=True)]):
        carries = (column + carried) // 10
        q += math.log10(2 * column + carried + 10 * carries)
        carried = carries
    return q


def trials(demand: Demand, rng: Random) -> list[Trial]:
    least, most = _Q_RANGES[demand.difficulty]
    made: list[Trial] = []
    while len(made) < demand.self_paced_trials:
        a, b = ("".join(rng.choices("123456789", k=_DIGITS[demand.difficulty])) for _ in range(2))
        if least <= q_value(a, b) <= most:
            made.append(Trial(f"{a} + {b}", str(int(a) + int(b))))
    return made


TASK = Task(
    max_difficulty=3,
    cue=lambda difficulty: "Add",
    trials=trials,
    trial_seconds=15,
    first_answer=lambda difficulty, limit: (limit + 1, "one sum"),
    movement="Easy sums are answered sooner, so their blocks hold more typing.",
)
