import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.calibration.fitting import calibrate
from pbci.calibration.model_file import load_model
from pbci.monitor import score_recording
from tests.pipelines.planted import mean_workload, windows_of
from tests.support import run_pbci

NAMES = ["negative-theta", "band-power", "gamma", "band-ratio", "frontal"]
STORED = Path(__file__).parents[2] / "fixtures" / "classifying-1"
LABELS = ("Fz", "F3", "F4", "P3", "P4")
SHORT = [("rest", 10), ("high", 10), ("high", 10), ("rest", 10)]


def anchored_decisions(pipeline, arrays, windows):
    anchor = pipeline.scorer(arrays).anchor(windows[windows.is_baseline].observed)
    return pipeline.scorer(arrays | anchor).decide(windows.observed, windows.t)


@pytest.fixture(scope="module")
def sitting():
    return SimulatedOperator(LABELS).record([("baseline", 12), *SHORT])


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_baseline_cancels_a_change_of_gain(sitting, name):
    pipeline, windows = windows_of(name, sitting)
    louder = replace(windows, observed={k: 1.5 * v for k, v in windows.observed.items()})
    decisions = []
    for each in (windows, louder):
        decisions.append(anchored_decisions(pipeline, pipeline.fit(windows), each))
    assert decisions[0].std() > 0.1
    np.testing.assert_allclose(*decisions, atol=1e-3)


@pytest.mark.slow
def test_each_recording_is_fitted_against_its_own_baseline(sitting):
    decisions = []
    for gain in (1.001, 1.3):  # an exact copy would be refused
        second = replace(sitting.samples, data=sitting.samples.data * gain)
        calibration = calibrate([sitting, replace(sitting, samples=second)], "band-power")
        windows = calibration.windows[calibration.windows.recording == 0]
        model = calibration.model
        decisions.append(anchored_decisions(model.pipeline, model.arrays, windows))
    np.testing.assert_allclose(*decisions, atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("labels", [["Fz"], ["one", "two"], [f"E{n}" for n in range(128)]], ids=len)
def test_any_montage_calibrates_on_short_blocks(labels):
    recording = SimulatedOperator(labels, rate=128).record(SHORT[:2])
    data = recording.samples.data
    data[:, 1280:] += data[:, 1280:] - data[:, 1280:1281]  # twice the size, without a step
    for name in NAMES:
        model = calibrate([recording], name).model
        assert mean_workload(model, recording, 5, 10) < mean_workload(model, recording, 15, 20)


def stored_decisions(model):
    """For made-up observations, so that a better frontend does not change them."""
    rng = np.random.default_rng(0)
    observed = {
        "band": 6 * rng.standard_normal((6, 5, 256)),
        "density": rng.lognormal(0, 0.5, (6, 5, 5)) * [20, 15, 10, 2, 1],
        "fourier": rng.standard_normal((6, 4, 5, 16)),
        "spectrum": rng.lognormal(0, 0.5, (6, 65)) / np.arange(1, 66),
    }
    return model.pipeline.scorer(model.arrays).decide(observed, np.arange(6.0))


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_model_still_decides_as_it_did(name):
    expected = json.loads((STORED / "decisions.json").read_text())[name]
    decisions = stored_decisions(load_model(STORED / f"{name}.pbci"))
    np.testing.assert_allclose(decisions, expected, atol=1e-5)


@pytest.mark.slow
def test_scoring_never_imports_scikit_learn():
    script = f"""
import sys
from pathlib import Path
from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.calibration.model_file import load_model
from pbci.monitor import score_recording
recording = SimulatedOperator({LABELS}).record([("rest", 8)])
for path in Path(sys.argv[1]).glob("*.pbci"):
    scores = score_recording(recording, load_model(path), 1)
    print(any(score["workload"] is not None for score in scores), "sklearn" in sys.modules)
"""
    result = run_pbci("-c", script, STORED, command=[sys.executable])
    assert result.stdout.splitlines() == ["True False"] * len(NAMES), result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("rate", [125.0, 250.2, 500.0])
def test_the_first_window_is_scored_at_any_rate(rate):
    recording = SimulatedOperator(LABELS, rate).record([("rest", 6)])
    for name in NAMES:
        scores = score_recording(recording, load_model(STORED / f"{name}.pbci"), 10)
        assert any(score["workload"] is not None for score in scores)
