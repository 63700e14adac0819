"""Finger tapping, after So et al. (2017).

Difficulty: 1, one finger; 2, several fingers of one hand; 3, several fingers of both hands.

The shipped protocol has 8 blocks a level of five trials each, where the paper has 5. Both hands
rest on ASDF and JKL; by their places on any layout, and keys within 0.3 s count as together.
"""

from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial

_ONE_HAND, _LEFT, _RIGHT = "FGHJ", "ASDF", "JKL;"


def trials(demand: Demand, rng: Random) -> list[Trial]:
    """`text` is the keys under the fingers, and `answer` those to press together."""
    keys = _LEFT + _RIGHT if demand.difficulty == 3 else _ONE_HAND
    made: list[Trial] = []
    while len(made) < demand.paced_trials:
        trial = Trial(keys, "".join(sorted(_pattern(demand.difficulty, rng), key=keys.index)))
        if trial not in made[-1:]:
            made.append(trial)
    return made


def _pattern(difficulty: int, rng: Random) -> list[str]:
    if difficulty < 3:
        return rng.sample(_ONE_HAND, 1 if difficulty == 1 else rng.randint(2, 3))
    left, right = rng.choice([(1, 2), (2, 1), (2, 2)])
    return rng.sample(_LEFT, left) + rng.sample(_RIGHT, right)


TASK = Task(
    max_difficulty=3,
    cue=lambda difficulty: ("One finger", "One hand", "Both hands")[difficulty - 1],
    trials=trials,
    movement="Harder levels move more fingers, and both hands.",
)
