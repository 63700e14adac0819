"""Easy against hard work, on a simulated operator whose larger step is from rest to any work."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.blocks import Block
from pbci.calibration.behaviour import judge_behaviour
from pbci.calibration.fitting import calibrate
from pbci.calibration.model_file import load_model, save_model
from pbci.calibration.protocols.schedule import schedule, with_trials
from pbci.calibration.protocols.spec import find_protocol
from pbci.calibration.report.html import render_report
from pbci.calibration.report.text import summarize
from pbci.datatypes import Marker
from pbci.levels import Levels
from tests.support import workloads

CHANNELS = ["Fp1", "F3", "Fz", "F4", "Cz", "P3", "Pz", "P4"]
ROUNDS = ("rest", "low", "high", "high", "low", "rest") * 3


def record(levels, seconds=18, **settings):
    return SimulatedOperator(CHANNELS, 128, **settings).record([(x, seconds) for x in levels])


@cache
def graded(pipeline="riemann"):
    return calibrate([record(ROUNDS)], pipeline).model


def read_as_high(model, *markers):
    later = replace(record(("rest", "low", "high"), 40, seed=5), markers=markers)
    return [np.mean(level[15:] > 0.5) for level in np.split(workloads(model, later, 1), 3)]


@pytest.mark.slow
@pytest.mark.parametrize("pipeline", ["riemann", "band-power"])
def test_neither_rest_nor_easy_work_reads_as_high(pipeline):
    rest, easy, hard = read_as_high(graded(pipeline))
    assert max(rest, easy) < 0.3
    assert hard > 0.7


@pytest.mark.slow
def test_the_verdict_says_what_was_shown(tmp_path):
    save_model(graded(), tmp_path / "me.pbci")
    described = load_model(tmp_path / "me.pbci").describe()
    assert described == graded().describe()
    assert (described["verdict"], described["caution"]) == ("usable", None)
    assert described["contrast"] == {"low": ["rest", "low"], "high": ["high"]}
    assert [pair["levels"] for pair in described["pairs"]] == [["rest", "low"], ["low", "high"]]
    assert described["pairs"][1]["accuracy"] > 0.75


@pytest.mark.slow
def test_rest_against_a_task_calls_easy_work_high_and_says_so(model):
    easy = SimulatedOperator(rate=128, seed=5).record([("low", 45)])
    assert np.mean(workloads(model, easy, 1)[5:] > 0.5) > 0.6
    assert "only tells rest from work" in summarize(model)


@pytest.mark.slow
def test_rest_does_not_carry_the_verdict(tmp_path):
    alike = record("rest" if level == "rest" else "high" for level in ROUNDS)
    markers = tuple(Marker(m.stamp, level) for m, level in zip(alike.markers, ROUNDS, strict=True))
    fitted = calibrate([replace(alike, markers=markers)])
    save_model(fitted.model, tmp_path / "me.pbci")
    model = load_model(tmp_path / "me.pbci")
    assert model.validation.verdict == "weak"
    assert model.validation.pairs[1].accuracy < 0.65 < 0.8 < model.validation.pairs[0].accuracy
    for text in (summarize(model), render_report(fitted, ["me.xdf"])):
        assert "could not tell high from low" in text


@pytest.mark.slow
def test_a_check_on_work_and_then_a_baseline_keep_the_levels_apart():
    blocks = ("low", "high", "high", "low", "rest", "low", "high")
    told = [Marker(20 * n, f"was {level} duration=20") for n, level in enumerate(blocks[:4], 1)]
    stranger = record(blocks, 20, person=2)
    found = workloads(
        graded(), replace(stranger, markers=(*told, Marker(80, "baseline duration=20"))), 1
    )
    assert np.mean(found[106:120]) < 0.5 < np.mean(found[126:])


def test_the_protocol_fits_eight_minutes_and_its_levels_take_the_same_presses(tmp_path):
    protocol = find_protocol("graded", tmp_path)
    blocks = [with_trials(block, protocol, n, 0) for n, block in enumerate(schedule(protocol))]
    assert protocol.seconds + 3 * len(blocks) + 2 * protocol.practice_seconds <= 480
    assert not protocol.warnings
    answers = {
        x: [t.answer for b in blocks if b.level == x for t in b.trials] for x in ("low", "high")
    }
    assert len(answers["low"]) == len(answers["high"])
    assert {*answers["low"], *answers["high"]} == {"yes", "no"}
    assert all(
        (t.text == "5") == (t.answer == "yes") for b in blocks if b.level == "low" for t in b.trials
    )


@pytest.mark.parametrize(
    ("hard", "said"),
    [
        ({"error_rate": 0.2, "response_time": 0.9}, "Errors and response times confirm"),
        ({"error_rate": 0.05, "response_time": 0.5}, "do not show that high was harder"),
        ({"error_rate": 0.5, "response_time": 0.9}, "given up"),
        ({"error_rate": 0.35, "miss_rate": 0.35}, "no answer"),
        ({"error_rate": 0.3, "response_time": 0.3}, "quicker"),
    ],
)
def test_behaviour(hard, said):
    values = {"low": {"error_rate": 0.05, "response_time": 0.5}, "high": hard}
    blocks = [
        Block(level, 0, 1, {name: value + noise for name, value in values[level].items()})
        for level in values
        for noise in (-0.02, 0, 0.01, 0.02)
    ]
    behaviour = judge_behaviour(blocks, Levels.of(values))
    assert said in behaviour.finding
    assert behaviour.gave_up == ("no sign" not in behaviour.finding)
