"""No finding where there is none, and still one where there is. All data are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from pbci.calibration.fitting import calibrate
from pbci.study.cautions import is_incomparable, obstacle
from pbci.study.comparisons import compare
from pbci.study.reading.sitting import pool
from tests.study import nulls
from tests.study.building import FEW_CHANNELS, sitting

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("layout", nulls.OF_VALUES)
def test_drift_and_runs_of_blocks(layout):
    rng, study = np.random.default_rng(0), nulls.OF_VALUES[layout]
    assert np.mean([nulls.has_finding(study(rng)) for _ in range(150)]) <= 0.08
    assert np.mean([nulls.has_finding(study(rng, 3)) for _ in range(10)]) >= 0.8


@pytest.mark.parametrize("layout", nulls.OF_SIGNAL)
def test_layouts_of_files(layout):
    """Studies of six are drawn from twelve people, since signal is costly."""
    person, has_finding = nulls.OF_SIGNAL[layout]
    people, rng = [person(n) for n in range(12)], np.random.default_rng(0)
    studies = [nulls.study_from(people[n] for n in rng.permutation(12)[:6]) for _ in range(40)]
    assert all(each.main[0].samples.count == 6 for each in compare(studies[0]))
    assert np.mean(list(map(has_finding, studies))) <= 0.1


def test_two_files_give_what_they_do_when_joined():
    recording = nulls.rest(["baseline duration=10", "A", "B"], 10, 3)
    models = [nulls.group_model()]
    (whole,) = nulls.summaries(recording, models=models)
    for seconds in (10, 20):  # a baseline that ends with its file too
        parts = nulls.summaries(*nulls.split(recording, seconds), models=models)
        study = nulls.study_from([parts])
        (question,) = study.questions
        found = [pool(study.blocks("3", name), "workload") for name in question.conditions]
        assert found == pytest.approx([pool([b], "workload") for b in whole.blocks], abs=0.03)


@pytest.mark.parametrize("repeats", [1, 3])
def test_a_true_effect_shows_in_held_out_scores_if_there_are_any(repeats):
    recording = sitting([("rest", "rest"), ("high", "high")] * repeats, 9, channels=FEW_CHANNELS)
    model = calibrate([recording], "band-power").model
    renamed = replace(recording, info=replace(recording.info, name="other.xdf"))
    study = nulls.study_from([nulls.summaries(renamed, models=[model])])
    (comparison,) = compare(study)
    assert nulls.has_finding(study) == (repeats == 3)
    assert is_incomparable(study, comparison) == (repeats == 1)
    assert ("fitted to these very blocks" in obstacle(study, study.conditions)) == (repeats == 1)
