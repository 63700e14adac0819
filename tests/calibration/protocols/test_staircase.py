from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
import pytest
from scipy.stats import norm

from pbci.calibration.protocols.schedule import check_blocks, with_trials
from pbci.calibration.protocols.session import Session
from pbci.calibration.protocols.spec import Protocol, find_protocol
from pbci.errors import PbciError

CATCHING = find_protocol("catching", Path("absent"))


def error_chances(block, needed):
    """A simulated player: the time for a triplet is log-normal about `needed`; 2 % are lapses."""
    intervals = np.diff([0.5, *(trial.details["lands"] for trial in block.trials)])
    return 0.02 + 0.98 * norm.sf(np.log(intervals / needed) / 0.25)


def play_staircase(protocol, needed, rng):
    markers = []
    session = Session(protocol, lambda text, at: markers.append(text))
    while (block := session.next_block).level == "staircase":
        session.start_block(0)
        session.end_block(25, np.mean([rng.random() < p for p in error_chances(block, needed)]))
    return session, markers


def error_rates(needed, seed):
    """The player's true ones, at the paces that the staircase finds."""
    session, _ = play_staircase(CATCHING.model_copy(update={"seed": seed}), needed, Random(seed))
    low, high, *_ = check_blocks(session.protocol, "low", "high", 0)
    long = (with_trials(replace(b, seconds=200), session.protocol, 0, 0) for b in (low, high))
    return [error_chances(block, needed).mean() for block in long]


@pytest.mark.slow
@pytest.mark.parametrize("needed", [1.2, 2.0, 3.5])
def test_quick_and_slow_players_end_near_the_papers_error_rates(needed):
    rates = [error_rates(needed, seed) for seed in range(25)]
    low, high = np.median(rates, axis=0)
    assert 0.06 < low < 0.14
    assert 0.18 < high < 0.28


def test_the_paces_stay_with_the_protocol_and_the_rounds_are_no_blocks():
    session, markers = play_staircase(CATCHING, 2.0, Random(0))
    paces = session.protocol.paces
    assert paces["high"] < paces["low"]
    assert [text.split()[0] for text in markers] == ["staircase"] * 12
    assert (session.finished, session.next_block.level) == ([], "baseline")
    assert {(b.level, b.values["pace"]) for b in session.plan[1:]} == set(paces.items())
    stored = Protocol.model_validate(session.protocol.model_dump(mode="json"))
    assert Session(stored, print).plan == session.plan
    assert Session(stored, print).next_block.level == "baseline"


def test_a_round_needs_its_errors_and_is_repeated_after_a_pause():
    markers = []
    session = Session(CATCHING, lambda text, at: markers.append(text))
    first = session.next_block
    session.start_block(0)
    with pytest.raises(PbciError, match="error_rate"):
        session.end_block(25)
    session.pause("Closed.")
    session.resume()
    assert (session.next_block.cue, markers) == (first.cue, [])
    assert session.next_block.trials != first.trials
