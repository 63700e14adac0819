from collections import Counter

import numpy as np
import pytest

from pbci.calibration.protocols.schedule import check_blocks, practice, schedule
from pbci.calibration.protocols.spec import Protocol, find_protocol, protocol_files, read_protocol

LEVELS = {"rest": 0, "low": 1, "high": 3}


def protocol(**changes):
    settings = {"levels": LEVELS, "blocks_per_level": 8, "sparkles": True}
    return Protocol(task="arithmetic", **settings | changes)


@pytest.mark.parametrize("seed", range(5))
def test_levels_are_balanced_in_number_in_time_and_in_sparkles(seed):
    baseline, *blocks = schedule(protocol(seed=seed))
    assert (baseline.level, baseline.sparkles) == ("baseline", False)
    assert Counter((block.level, block.sparkles) for block in blocks) == {
        (level, sparkles): 4 for level in LEVELS for sparkles in (False, True)
    }
    levels = np.array([block.level for block in blocks])
    assert {np.flatnonzero(levels == level).mean() for level in LEVELS} == {11.5}
    assert all(set(each) == set(LEVELS) for each in levels.reshape(-1, 3))


def test_an_odd_count_gives_no_level_more_sparkles():
    blocks = schedule(protocol(blocks_per_level=3))
    assert Counter(block.level for block in blocks if block.sparkles) == dict.fromkeys(LEVELS, 1)


def test_the_seed_fixes_the_order():
    assert schedule(protocol(seed=3)) == schedule(protocol(seed=3)) != schedule(protocol(seed=4))


def test_rest_needs_no_practice():
    blocks = practice(protocol(practice_seconds=5))
    assert [(block.level, len(block.trials)) for block in blocks] == [("low", 2), ("high", 2)]
    assert practice(protocol()) == []


def test_each_task_of_a_mixture_has_every_level_in_both_halves_of_the_run(tmp_path):
    mixed = find_protocol("mixed", tmp_path)
    _, *blocks = schedule(mixed)
    for half in (blocks[:16], blocks[16:]):
        assert Counter((b.values["task"], b.task, b.level, b.difficulty) for b in half) == {
            (number, part.task, level, difficulty): 2
            for number, part in enumerate(mixed.tasks, 1)
            for level, difficulty in part.levels.items()
        }


@pytest.mark.slow
def test_a_check_of_any_protocol_takes_about_a_minute_with_an_answer_in_each_block(tmp_path):
    for shipped in map(read_protocol, protocol_files(tmp_path).values()):
        if shipped.is_external:
            continue
        lowest, *_, highest = shipped.ordered_levels
        blocks = check_blocks(shipped, lowest, highest, 0)[:4]
        assert [block.level for block in blocks] == [lowest, highest, highest, lowest]
        assert 60 <= sum(block.seconds for block in blocks) <= 70
        assert all(block.trials for block in blocks if block.difficulty)
        assert blocks != check_blocks(shipped, lowest, highest, 1)[:4]
