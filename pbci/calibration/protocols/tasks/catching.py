"""The catching game of Schultze-Kraft et al. (2016).

Difficulty: 1, triplets at a constant interval; 2, at shorter intervals that vary at random.

Unlike in the paper, there are five lanes instead of any position, there is no factory noise, and
the bucket empties after each triplet. The staircase is automatic and sets the high level by its
mean interval, where the paper adjusted the intervals' variance.
"""

from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial

_COLOURS = "1234"
_LANES = 5
_JITTER = 0.25  # an interval of difficulty 2 lies within this share of the pace
_FALL_INTERVALS = 2.0  # of the slowest level, so that triplets fall equally fast in all
_MARGIN_SECONDS = 0.5  # to take in the first triplet, and for the last to land within the block


def trials(demand: Demand, rng: Random) -> list[Trial]:
    """A triplet's colours from the top, its lane, when it lands, and how long it falls."""
    jitter = _JITTER if demand.difficulty == 2 else 0.0
    falls = _FALL_INTERVALS * max(demand.slowest_pace, demand.pace)
    made, lands = [], demand.pace + _MARGIN_SECONDS
    while lands <= demand.seconds - _MARGIN_SECONDS:
        colours = "".join(rng.sample(_COLOURS, 3))
        details = {"lane": rng.randrange(_LANES), "lands": round(lands, 3), "falls": falls}
        made.append(Trial(colours, colours, details))
        lands += demand.pace * rng.uniform(1 - jitter, 1 + jitter)
    return made


TASK = Task(
    max_difficulty=2,
    cue=lambda difficulty: "Colour and catch",
    trials=trials,
    trial_seconds=3.5,
    first_answer=lambda difficulty, pace: (pace + 2 * _MARGIN_SECONDS, "one triplet"),
    movement="The faster level moves the hands and the eyes more.",
    target_errors={1: 0.10, 2: 0.225},
)
