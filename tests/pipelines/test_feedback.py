"""Learning in use, on simulated operators."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.blocks import Block
from pbci.calibration.fitting import calibrate
from pbci.calibration.model_file import load_model, save_model
from pbci.datatypes import Chunk, Marker
from pbci.levels import Levels
from pbci.monitor import Monitor, play
from pbci.pipelines.adaptation import MOST_BLOCKS, Adaptation, Baseline, Learnt
from pbci.pipelines.agreement import agreement_of
from pbci.pipelines.base import Examples
from pbci.pipelines.boundary import believable, boundary_shift
from pbci.pipelines.recent_windows import RecentWindows
from tests.support import column

BLOCKS = [("rest", 15), ("high", 15)] * 3
CHECK = ["rest", "high", "rest", "high"]
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "riemann-1" / "simulated.pbci"


@cache
def sitting(person=0, gain=1.0):
    recording = SimulatedOperator(rate=128, seed=5, person=person).record(BLOCKS)
    return replace(
        recording, samples=Chunk(gain * recording.samples.data, recording.samples.stamps)
    )


def told(levels):
    return [Marker(15 * n, f"was {x} duration=15") for n, x in enumerate(levels, 1) if x]


def run(model, recording, markers=()):
    monitor = Monitor(model, update_rate=1)
    messages = list(play(monitor, replace(recording, markers=tuple(markers))))
    scores = [message for message in messages if message["type"] == "score"]
    errors = [message["message"] for message in messages if message["type"] == "error"]
    return monitor, column(scores, "workload"), errors


def accuracy(workloads):
    """Of the last two blocks, which no marker labels. A withheld score is wrong."""
    return np.mean([*(workloads[65:75] < 0.5), *(workloads[80:] > 0.5)])


@pytest.mark.slow
def test_a_check_makes_someone_elses_model_ones_own(model, tmp_path):
    stranger, stored = sitting(person=3, gain=2.0), {k: v.copy() for k, v in model.arrays.items()}
    assert accuracy(run(model, stranger)[1]) <= 0.5
    monitor, found, _ = run(model, stranger, told(CHECK))
    assert accuracy(found) >= 0.9
    assert np.isfinite(found[16:]).all()
    np.testing.assert_equal(model.arrays, stored)

    save_model(monitor.refined_model(), tmp_path / "refined.pbci")
    refined = load_model(tmp_path / "refined.pbci")
    np.testing.assert_allclose(run(refined, stranger)[1][65:], found[65:], atol=0.01)
    assert any("Refined" in warning for warning in refined.validation.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["channel-lda", "format 1"])
def test_other_models_move_their_boundary(calibration_recording, name):
    if name == "format 1":
        other, later = load_model(FORMAT_1), sitting(gain=0.5)
    else:
        other, later = calibrate([calibration_recording], name).model, sitting()
        other = replace(
            other,
            arrays=other.arrays
            | {"boundary": other.arrays["boundary"] + 3 * 4 / other.arrays["gain"]},
        )
    assert accuracy(run(other, later)[1]) < 0.7
    assert accuracy(run(other, later, told(CHECK))[1]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "labels",
    [["high"], [None, "rest"], ["rest", None, "high"], ["rest", "high", "high", "high"]],
    ids=["alone, high", "alone, rest", "one of two", "one of four"],
)
def test_one_wrong_label_does_little_harm(model, labels):
    found, plain = run(model, sitting(), told(labels))[1], run(model, sitting())[1]
    assert accuracy(found) >= 0.9
    assert np.abs(found - plain)[65:75].mean() < 0.15


@pytest.mark.slow
def test_learning_can_be_undone(model):
    plain, two = run(model, sitting())[1], run(model, sitting(), told(CHECK[:2]))[1]
    assert not np.allclose(plain[65:], two[65:], atol=1e-3)
    monitor, found, _ = run(model, sitting(), [*told(CHECK[:3]), Marker(46, "unlearn")])
    np.testing.assert_array_equal(found[50:], two[50:])
    assert (monitor.learnt, monitor.agreement["blocks"]) == (2, 0)
    monitor, found, _ = run(model, sitting(), [*told(CHECK[:3]), Marker(46, "unlearn all")])
    np.testing.assert_array_equal(found[50:], plain[50:])
    assert monitor.refined_model() is None


def test_undoing_a_refused_marker_keeps_the_block_before_it(model):
    markers = [*told(["rest"]), Marker(16, "was high duration=1"), Marker(17, "unlearn")]
    assert run(model, replace(sitting(), samples=sitting().samples[:2500]), markers)[0].learnt == 1


def test_blocks_are_graded_once_the_model_has_seen_both_sides(model):
    right = run(model, sitting(), told(CHECK))[0].agreement
    assert (right["status"], right["blocks"]) == ("confirmed", 2)
    assert right["interval"][0] < right["accuracy"] <= right["interval"][1]
    wrong = told(["rest", "high", "high", "rest"])
    stopped_at_once = run(model, sitting(), [*wrong, Marker(61, "check")])[0]
    assert stopped_at_once.refined_model().validation.verdict == "weak"
    monitor = run(model, sitting(), wrong)[0]
    assert (monitor.agreement["status"], monitor.agreement["blocks"]) == ("contradicted", 2)


def test_a_check_does_not_grade_the_model_that_it_has_replaced(model):
    assert run(model, sitting(3, 2.0), told(CHECK))[0].agreement["status"] == "confirmed"


def test_each_check_is_graded_by_itself(model):
    monitor = run(model, sitting(), [*told(CHECK), Marker(61, "check")])[0]
    assert (monitor.agreement, monitor.learnt) == (agreement_of(), 4)


@pytest.mark.parametrize(
    ("sides", "status"),
    [
        ([], "unchecked"),
        ([[1.0], [0.4]], "unchecked"),
        ([[1.0] * 8], "unchecked"),
        ([[1.0, 1.0], [1.0, 0.9]], "confirmed"),
        ([[1.0] * 3, [0.0, 0.1, 0.0]], "contradicted"),
        ([[1.0] * 20 + [0.5] * 5] * 2, "contradicted"),
    ],
    ids=["no blocks", "too few", "one side", "right", "stuck at low", "right no longer"],
)
def test_status(sides, status):
    assert agreement_of(sides)["status"] == status


def test_a_marker_that_cannot_be_used_says_why(model):
    texts = {"was tough duration=9": "not a level", "was high": "duration", "unlearn": "Nothing"}
    texts["was high duration=2"] = "clean signal"
    texts |= {"was high 20": "duration=20", "was high duration=9000": "in seconds"}
    short = replace(sitting(), samples=sitting().samples[: 12 * 128])
    monitor, _, errors = run(model, short, [Marker(10, text) for text in texts])
    assert [word in error for word, error in zip(texts.values(), errors, strict=True)] == [True] * 6
    assert monitor.learnt == 0


def test_chunking_does_not_change_what_is_learnt(model):
    recording = replace(sitting(), samples=sitting().samples[: 40 * 128])
    monitor = Monitor(model, update_rate=1)
    monitor.start(recording.info)
    for marker in told(CHECK[:2]):
        monitor.mark(marker)
    live = [m for chunk in recording.samples.split(37) for m in monitor.push(chunk)]
    found = column([m for m in live if m["type"] == "score"], "workload")
    np.testing.assert_array_equal(found, run(model, recording, told(CHECK[:2]))[1])


def test_a_baseline_keeps_what_was_learnt(model):
    markers = [*told(CHECK[:2]), Marker(31, "baseline duration=14")]
    monitor, found, errors = run(model, sitting(person=3, gain=2.0), markers)
    assert accuracy(found) >= 0.9
    assert (monitor.learnt, errors[1:]) == (2, [])


def test_memory_is_bounded():
    recent, adaptation = RecentWindows(Levels.of(["rest", "high"]), 5, 5), Adaptation()
    for t in range(5000):
        recent.keep(t, 0.7, False, {"decision": np.array(1.0)})
        if t % 100 == 99:
            examples, right = recent.of(block := Block("high", t - 100, t))
            adaptation = adaptation.with_step(Learnt(examples, block, t, right, 0))
            adaptation = adaptation.with_step(Baseline({}, t))
    assert len(adaptation.steps) <= 2 * MOST_BLOCKS + 1
    examples = [each.examples for each in adaptation.blocks]
    assert len(examples) == MOST_BLOCKS
    assert max(len(block.kept["decision"]) for block in examples) <= 12


def test_a_moved_boundary_is_told_from_a_wrong_label():
    loads = np.array([0.0, 1.0])
    assert believable(np.array([2.0, 7.0]), loads).all()
    assert boundary_shift(np.array([2.0, 7.0]), loads) == pytest.approx(4.5, abs=1)
    assert believable(np.array([-3.0, -2.8]), loads).tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("markers", [[Marker(10, "baseline duration=10")], told(CHECK[:2])])
def test_no_anchor_no_score(model, markers):
    group = replace(model, needs_anchor=True)
    monitor = Monitor(group, update_rate=1)
    messages = list(play(monitor, replace(sitting(), markers=tuple(markers))))
    reasons = [message["reason"] for message in messages if message["type"] == "score"]
    assert (set(reasons[5:9]), set(reasons[32:])) == ({"needs_baseline"}, {None})
    (error,) = (message for message in messages if message["type"] == "error")
    assert "--score-unanchored" in error["message"]
    assert not (monitor.learnt and monitor.refined_model().needs_anchor)
    old = play(Monitor(group, update_rate=1, score_unanchored=True), replace(sitting(), markers=()))
    np.testing.assert_array_equal(column(list(old), "workload"), run(model, sitting())[1])


def test_a_refused_was_leaves_its_seconds_to_the_corrected_one(model):
    markers = [Marker(15, "was rest duration=2"), Marker(15, "was rest duration=15")]
    assert run(model, replace(sitting(), samples=sitting().samples[:2500]), markers)[0].learnt == 1


def test_a_run_of_one_side_does_not_push_the_anchor_out():
    adaptation = Adaptation()
    for n, load in enumerate([0, *[1] * MOST_BLOCKS]):
        block = Block("high" if load else "rest", 10 * n, 10 * n + 10)
        adaptation = adaptation.with_step(Learnt(Examples(load, {}), block, n, None, 0))
    assert (adaptation.anchor[0], len(adaptation.blocks)) == ("check", MOST_BLOCKS)


@pytest.mark.slow
def test_a_check_anchors_any_group_model_wholly(calibration_recording):
    other = calibrate([calibration_recording], "channel-lda").model
    far = {"boundary": other.arrays["boundary"] + 40 / other.arrays["gain"]}
    group = replace(other, arrays=other.arrays | far, needs_anchor=True)
    assert accuracy(run(group, sitting(), told(CHECK[:2]))[1]) >= 0.9
