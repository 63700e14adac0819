"""N-back with 0-back as its easy level. Difficulty 1 is 0-back; from 2, it is the steps back.

Every digit takes an answer, so that the levels have as many key presses.
"""

from dataclasses import replace
from random import Random

from pbci.calibration.protocols.task import Demand, Trial
from pbci.calibration.protocols.tasks import nback

_TARGET = "5"


def trials(demand: Demand, rng: Random) -> list[Trial]:
    if demand.difficulty > 1:
        return [replace(each, answer=each.answer or "no") for each in nback.trials(demand, rng)]
    count, others = demand.paced_trials, "123456789".replace(_TARGET, "")
    matches = rng.sample(range(count), round(count * nback.MATCH_SHARE))
    return [
        Trial(_TARGET, "yes") if index in matches else Trial(rng.choice(others), "no")
        for index in range(count)
    ]


TASK = replace(
    nback.TASK,
    cue=lambda back: f"{back}-back" if back > 1 else f"Is it a {_TARGET}?",
    trials=trials,
    trial_seconds=2.0,
)
