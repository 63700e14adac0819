"""Classes from ratings and from subtasks. The recordings are simulated, or sines in noise."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import pbci
from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.datatypes import Marker
from pbci.levels import Levels
from pbci.pipelines.base import Windows
from pbci.pipelines.classes import by_own_ratings, by_subtasks
from pbci.util.files import shipped
from tests.pipelines.planted import recording_of, sine


def blocks_with(recording=0, **values):
    """One window for each block."""
    values = {name: np.array(numbers, float) for name, numbers in values.items()}
    n = np.arange(len(next(iter(values.values()))))
    return Windows({}, n % 2, n, 0 * n + recording, n, values, Levels.evenly(["low", "high"]))


def sides(windows):
    return [windows.values["rating"][windows.label == side].tolist() for side in (0, 1)]


def test_each_person_is_rated_on_their_own_scale():
    rating = [1, 2, 3, 4, 5, 6, np.nan, 50, 70, 90, 110, 130, 150]
    people = np.repeat([0, 1], [7, 6])
    expected = [[1, 2, 50, 70], [5, 6, 130, 150]]
    assert sides(by_own_ratings(blocks_with(people, rating=rating))) == expected
    assert (
        sides(by_own_ratings(blocks_with(np.arange(13), rating=rating, person=people))) == expected
    )


@pytest.mark.parametrize("rating", [[2, 2, 2, 2, 2, 7], [2, 7, 7, 7, 7, 7]])
def test_ties_leave_neither_class_empty(rating):
    assert [set(side) for side in sides(by_own_ratings(blocks_with(rating=rating)))] == [{2}, {7}]


@pytest.mark.parametrize(
    ("relabel", "values", "words"),
    [
        (by_own_ratings, {"task": [1, 2]}, "no block has one"),
        (by_own_ratings, {"rating": [4, 4]}, "recording 1 are all 4"),
        (by_subtasks, {"task": [1, 2]}, "fewer and with more"),
        (by_subtasks, {"tracking": [1, 0], "monitoring": [0, 1]}, "fewer and with more"),
    ],
)
def test_blocks_that_give_no_classes_are_refused(relabel, values, words):
    with pytest.raises(pbci.PbciError, match=words):
        relabel(blocks_with(**values))


def rated(levels, ratings, seed):
    """The markers' levels say nothing of the load; the ratings do."""
    recording = SimulatedOperator(["Fz"], 128, seed=seed).record([(x, 10) for x in levels])
    texts = (f"{('low', 'high')[n % 2]} rating={ratings[x]}" for n, x in enumerate(levels))
    return replace(recording, markers=tuple(Marker(10.0 * n, x) for n, x in enumerate(texts)))


@pytest.mark.slow
def test_frontal_learns_what_the_person_rated():
    order, ratings = ["rest", "high", "high", "rest"] * 3, {"rest": 60, "high": 110}
    recording = rated(order, ratings, 0)
    model = pbci.calibrate(recording, pipeline="frontal", options={"labels": "rating"})
    assert model.describe()["auc"] > 0.9
    assert pbci.calibrate(recording, pipeline="frontal").describe()["auc"] < 0.7

    apart = [rated([level] * 2, ratings, seed) for seed, level in enumerate(order[:4])]
    settings = {"pipelines": "frontal", "options": {"labels": "rating"}}
    with pytest.raises(pbci.PbciError, match="person=1"):
        pbci.evaluate(apart, **settings)
    assert pbci.evaluate(apart, people=list("aabb"), **settings).results[0].auc > 0.9


def scenario(seed, strength=8):
    """Its markers, with blocks of 9 s. Each subtask that is running adds a rhythm."""
    rhythms = {"track": 5, "communications": 11, "sysmon": 20}
    running, pieces, markers = set(), [], []
    text = (shipped("calibration") / "openmatb.txt").read_text()
    for plugin, action, marker in re.findall(r";(\w+);(resume|pause|marker);?(.*)$", text, re.M):
        if action != "marker":
            (running.add if action == "resume" else running.discard)(plugin)
        elif "duration" in marker:
            markers.append(Marker(9.0 * len(pieces), re.sub(r"duration=\d+", "duration=9", marker)))
            pieces.append(sum((sine(rhythms[x], strength, 9) for x in running), sine(1, 0, 9)))
    waves = np.concatenate(pieces)
    noise = lfilter([2], [1, -0.9], np.random.default_rng(seed).standard_normal(len(waves)))
    return recording_of({"Cz": waves + noise}, markers)


@pytest.mark.slow
def test_the_scenario_gives_seven_classes(tmp_path):
    options = {"labels": "subtasks"}
    calibration = pbci.calibrate(scenario(0), pipeline="band-power", options=options)
    calibration.save(tmp_path / "me.pbci")
    calibration.save_report(tmp_path / "me.html")
    model = pbci.load_model(tmp_path / "me.pbci")
    assert model.describe()["contrast"] == {
        "low": ["tracking", "communications", "monitoring"],
        "high": ["tracking+communications+monitoring"],
    }
    scores = model.score(scenario(1), 1)
    shares = {name[2:]: column for name, column in scores.items() if name.startswith("p_")}
    assert len(shares) == 7
    for second, name in [(17, "monitoring"), (26, "tracking+communications")]:
        assert max(shares, key=lambda each: shares[each][second]) == name

    def evaluated(recording, **settings):
        return pbci.evaluate(recording, pipelines="band-power", options=options, **settings)

    held_out = evaluated(scenario(0))
    assert held_out.results[0].class_accuracy > 0.9
    assert "of 7 classes" in str(held_out)
    assert evaluated(scenario(0), test=scenario(1)).results[0].class_accuracy > 0.9
    assert evaluated(scenario(0, strength=0)).results[0].class_accuracy < 0.3
