"""The order of a protocol's blocks, and their trials."""

import itertools
from dataclasses import dataclass, field, replace
from random import Random

from pbci.calibration.protocols.spec import LoadLevel, Protocol
from pbci.calibration.protocols.staircase import Staircase
from pbci.calibration.protocols.task import Demand, Trial
from pbci.calibration.protocols.tasks import TASKS

_CHECK_BLOCK_SECONDS, _LONGEST_CHECK_SECONDS = 15.0, 180.0


@dataclass(frozen=True)
class PlannedBlock:
    """All that a page needs to show it."""

    level: str
    difficulty: int  # 0 shows the cross
    seconds: float
    cue: str
    task: str
    pace: float = 0.0  # seconds a trial, or its time limit
    sparkles: bool = False
    trials: tuple[Trial, ...] = ()
    values: dict[str, float] = field(default_factory=dict)  # for the marker that opens it


def schedule(protocol: Protocol) -> list[PlannedBlock]:
    """A baseline, then rounds of every level, without their trials.

    Every second round mirrors the one before (A B, B A), so that slow drift favours no level, and
    gives sparkles to the levels that did not just have them. The tasks of `mixed` take turns, with
    such a pair of rounds each.
    """
    if protocol.is_external:
        return []
    rng, order, rounds = Random(protocol.seed), protocol.ordered_levels, protocol.blocks_per_level
    blocks = [PlannedBlock("baseline", 0, protocol.baseline_seconds, "Baseline", protocol.task)]
    for left in range(rounds or 0, 0, -2):
        for part in range(len(protocol.parts)):
            order = rng.sample(order, len(order))
            pair = [(level, left > 1 and rng.random() < 0.5) for level in order]
            if left > 1:
                pair += [(level, not had) for level, had in reversed(pair)]
                order = order[::-1]
            for level, sparkles in pair:
                block = _block(protocol, part, level, protocol.block_seconds)
                blocks.append(replace(block, sparkles=protocol.sparkles and sparkles))
    return blocks


def practice(protocol: Protocol) -> list[PlannedBlock]:
    """One block of each task and level that has something to learn."""
    blocks = [
        _block(protocol, part, level, protocol.practice_seconds)
        for part, settings in enumerate(protocol.parts)
        for level in settings.ordered_levels
        if settings.levels[level] and protocol.practice_seconds
    ]
    return [with_trials(block, protocol, f"practice {block.level}", -1) for block in blocks]


def check_blocks(
    protocol: Protocol, easy: LoadLevel, hard: LoadLevel, attempt: int
) -> list[PlannedBlock]:
    """Easy, hard, hard, easy and so on: four blocks at least, and as many as three minutes hold.

    In `mixed`, the tasks take turns with a pair each.
    """
    blocks: list[PlannedBlock] = []
    for pair in itertools.count():
        turn = 2 * attempt + pair
        part = turn % len(protocol.parts)
        settings = protocol.parts[part]
        needed, _ = TASKS[settings.task].first_answer(settings.levels[hard], settings.pace(hard))
        seconds = max(_CHECK_BLOCK_SECONDS, needed)
        if pair >= 2 and sum(b.seconds for b in blocks) + 2 * seconds > _LONGEST_CHECK_SECONDS:
            break
        for level in (hard, easy) if pair % 2 else (easy, hard):
            block = _block(protocol, part, level, seconds)
            blocks.append(with_trials(block, protocol, f"check {attempt} {len(blocks)}", turn))
    return blocks


def staircase_round(protocol: Protocol, staircase: Staircase, attempt: object) -> PlannedBlock:
    """The next one, with its trials. Its level is `staircase`, which is no class."""
    (level,) = (each for each in protocol.ordered_levels if each == staircase.level)
    trying = protocol.model_copy(update={"paces": staircase.found | {level: staircase.pace}})
    block = with_trials(_block(trying, 0, level, protocol.staircase_seconds), trying, attempt, 0)
    cue = f"Finding your pace: {staircase.rounds_done + 1} of {staircase.rounds}"
    return replace(block, level="staircase", cue=cue)


def with_trials(
    block: PlannedBlock, protocol: Protocol, attempt: object, turn: int
) -> PlannedBlock:
    """Each attempt gets its own trials, so that a repeated block cannot be done from memory.

    Each `turn` of a level starts at another place in its shuffled words, for the same reason.
    """
    if not block.difficulty:
        return block
    settings = protocol.parts[int(block.values.get("task", 1)) - 1]
    (level,) = (each for each in settings.levels if each == block.level)
    turns = (protocol.blocks_per_level or 0) + 1  # and one for the practice
    words, pseudowords = (
        _rotated(Random(protocol.seed + kind).sample(each, len(each)), turn % turns / turns)
        for kind, each in enumerate(settings.word_lists(level))
    )
    slowest = max(settings.paces.values(), default=block.pace)
    demand = Demand(block.difficulty, block.seconds, block.pace, slowest, words, pseudowords)
    trials = TASKS[block.task].trials(demand, Random(f"{protocol.seed} {attempt}"))
    return replace(block, trials=tuple(trials))


def _rotated(words: list[str], share: float) -> list[str]:
    start = round(share * len(words))
    return words[start:] + words[:start]


def _block(protocol: Protocol, part: int, level: LoadLevel, seconds: float) -> PlannedBlock:
    settings = protocol.parts[part]
    difficulty, pace = settings.levels[level], settings.pace(level)
    cue = TASKS[settings.task].cue(difficulty) if difficulty else "Rest"
    values: dict[str, float] = {"task": part + 1} if protocol.tasks else {}
    if level in settings.paces:
        values["pace"] = pace
    return PlannedBlock(level, difficulty, seconds, cue, settings.task, pace, values=values)
