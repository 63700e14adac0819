"""True or false equations, after So et al. (2017).

Difficulty: 1, one-digit sums; 2, two digits with a carry; 3, mixed operations.

The shipped protocol has 8 blocks a level of five trials each, where the paper has 5.
"""

from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial


def trials(demand: Demand, rng: Random) -> list[Trial]:
    return [_equation(demand.difficulty, truth, rng) for truth in demand.truths(rng)]


def _equation(difficulty: int, truth: bool, rng: Random) -> Trial:
    text, value = (_small_sum, _sum_with_carry, _mixed)[difficulty - 1](rng)
    if not truth:
        # Even errors, and errors of ten, so that parity or the last digit is not enough.
        value += rng.choice((-1, 1, 2) if difficulty == 1 else (-10, -2, 2, 10))
    return Trial(f"{text} = {value}".replace("-", "−"), "yes" if truth else "no")


def _small_sum(rng: Random) -> tuple[str, int]:
    a = rng.randint(1, 7)
    b = rng.randint(1, 9 - a)
    return f"{a} + {b}", a + b


def _sum_with_carry(rng: Random) -> tuple[str, int]:
    a, b = (10 * rng.randint(1, 4) + rng.randint(5, 9) for _ in range(2))
    return (f"{a} + {b}", a + b) if rng.random() < 0.5 else (f"{a + b} - {b}", a)


def _mixed(rng: Random) -> tuple[str, int]:
    a, b, c = rng.randint(3, 9), rng.randint(3, 9), rng.randint(12, 79)
    return rng.choice(
        [
            (f"{a} × {b} - {c}", a * b - c),
            (f"{c} + {a} × {b}", c + a * b),
            (f"{a * (b + 10)} ÷ {a} - {c}", b + 10 - c),
            (f"({c + a} - {c}) × {b}", a * b),
        ]
    )


TASK = Task(max_difficulty=3, cue=lambda difficulty: "True or false?", trials=trials)
