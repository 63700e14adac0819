"""N-back: T1 of Gallegos Ayala et al. (2023). Difficulty: the steps back."""

from random import Random

from pbci.calibration.protocols.task import Demand, Task, Trial

MATCH_SHARE = 1 / 3


def trials(demand: Demand, rng: Random) -> list[Trial]:
    back = demand.difficulty
    judged = range(back, demand.paced_trials)
    matches = rng.sample(judged, round(len(judged) * MATCH_SHARE))
    made: list[Trial] = []
    for index in range(demand.paced_trials):
        earlier = made[index - back].text if index in judged else None
        if earlier and index in matches:
            made.append(Trial(earlier, "yes"))
        else:
            digit = rng.choice([each for each in "123456789" if each != earlier])
            made.append(Trial(digit, "no" if earlier else None))
    return made


TASK = Task(
    max_difficulty=6,
    cue=lambda back: f"{back}-back",
    trials=trials,
    first_answer=lambda back, pace: ((back + 1) * pace, f"a {back}-back answer"),
)
