import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import zscore
from sklearn.linear_model import Ridge

from pbci.acquisition.devices.simulator import CHANNELS, SimulatedOperator
from pbci.calibration.fitting import calibrate
from pbci.calibration.model_file import load_model
from pbci.datatypes import Channel, Chunk, Recording, StreamInfo
from pbci.dsp.interpolation import repair_matrix, virtual_electrodes
from pbci.levels import Levels
from pbci.pipelines.base import Windows
from pbci.pipelines.parts.linear_model import fit_linear_model, log_odds
from tests.support import workloads


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "rate"),
    [(["Pz"], 125), (["Fz", "Pz"], 2048), ([f"E{n}" for n in range(128)], 256)],
    ids=["1 channel", "2048 Hz", "128 unplaced channels"],
)
def test_any_montage_and_rate(channels, rate):
    operator = SimulatedOperator(channels, rate)
    model = calibrate([operator.record([("rest", 15), ("high", 15)] * 3)]).model
    found = workloads(model, operator.record([("rest", 15), ("high", 15)]))
    assert found[10:30].mean() < 0.3 < 0.7 < found[40:].mean()


@pytest.mark.slow
def test_three_levels_come_out_in_order():
    operator = SimulatedOperator(rate=128)
    blocks = [(level, 15) for level in ("low", "medium", "high")]
    model = calibrate([operator.record(blocks * 4)]).model
    low, medium, high = (
        workloads(model, operator.record(blocks)).reshape(3, 30)[:, 10:].mean(axis=1)
    )
    assert low < 0.2 < medium < high
    assert high > 0.8


def test_stored_arrays_score_as_scikit_learn_does():
    label = np.arange(60) // 10 % 2
    features = np.random.default_rng(0).normal(size=(60, 6)) + label[:, None]
    windows = Windows(
        {}, label, np.arange(60) // 10, np.zeros(60), np.arange(60), {}, Levels.evenly(("a", "b"))
    )
    arrays = fit_linear_model(features, windows, np.zeros(6), np.ones(6))
    flat = features.reshape(60, -1)
    inputs = np.tanh((flat - flat.mean(0)) / (1.5 * flat.std(0))) * np.sqrt(flat.std(0))
    expected = Ridge(alpha=0.03 * 60 * inputs.var(0).sum()).fit(inputs, label).predict(inputs)
    np.testing.assert_allclose(zscore(log_odds(arrays, features)), zscore(expected), atol=1e-4)


@pytest.mark.parametrize("spreads", [(0.6, 0.2), (0.4, 0.4), (0.2, 0.6)])
def test_both_levels_are_misread_about_equally_often(spreads):
    label = np.arange(4000) // 500 % 2
    features = np.random.default_rng(0).normal(label, np.take(spreads, label))[:, None]
    order = np.arange(4000)
    windows = Windows({}, label, order // 500, np.zeros(4000), order, {}, Levels.evenly(("a", "b")))
    said_high = log_odds(fit_linear_model(features, windows, np.zeros(1), np.ones(1)), features) > 0
    assert said_high[label == 0].mean() == pytest.approx((~said_high)[label == 1].mean(), abs=0.05)


def test_patterns_show_the_simulated_sources(model):
    patterns = model.pipeline.patterns(model.arrays)
    assert CHANNELS[np.argmax(patterns["theta"])] in ("Fz", "F3", "F4", "Cz")
    assert CHANNELS[np.argmin(patterns["alpha"])] in ("P3", "Pz", "P4", "O1", "O2")
    assert patterns["alpha"].min() < -0.5 < 0.5 < patterns["theta"].max()


def test_virtual_electrodes_are_orthonormal():
    centres, mixing = virtual_electrodes(CHANNELS, 16)
    assert len(set(centres)) == 16
    np.testing.assert_allclose(mixing @ mixing.T, np.eye(16), atol=1e-6)


def test_repair_draws_on_the_nearest_good_electrodes():
    row = repair_matrix(("O1", "O2", "Fp1"), np.array([True, False, False]))[0]
    assert row == pytest.approx([0, 1, 0], abs=0.01)


def made_up_recording():
    """Built from sines alone, so that a change in the simulator cannot change it."""
    t = np.arange(20 * 250) / 250
    order = np.arange(len(CHANNELS))[:, None]
    waves = sum(
        np.sin(2 * np.pi * hz * t + hz**2 * order**2) / hz**0.5 for hz in np.arange(2, 45, 0.37)
    )
    alpha = np.sin(2 * np.pi * 10 * t) * (order > 11) * (t < 10)
    info = StreamInfo("made up", 250, tuple(Channel(label, "eeg") for label in CHANNELS))
    return Recording(info, Chunk(4 * waves + 30 * alpha, t))


def test_a_model_of_format_1_still_scores_as_it_did():
    folder = Path(__file__).parents[2] / "fixtures" / "riemann-1"
    found = workloads(load_model(folder / "simulated.pbci"), made_up_recording(), rate=1)[4:]
    assert found == pytest.approx(json.loads((folder / "workloads.json").read_text()), abs=0.002)


@pytest.mark.slow
def test_the_eyes_count_where_the_brain_shows_nothing_unless_told_not_to():
    def sitting(seed, pairs):
        operator, parts = SimulatedOperator(["Fp1"], 128, seed=seed, effect=0), []
        for level, blinks in [("rest", 35), ("high", 2)] * pairs:
            operator.blinks_per_minute = blinks
            parts.append(operator.record([(level, 20)]))
        samples = Chunk.join([part.samples for part in parts])
        return Recording(operator.info, samples, tuple(part.markers[0] for part in parts))

    def gap(**options):
        model = calibrate([sitting(0, 4)], options=options).model
        found = workloads(model, sitting(1, 3), rate=1).reshape(3, 2, 20)[..., 5:]
        return np.diff(np.nanmean(found, axis=(0, 2)))[0]

    assert gap() > 0.4
    assert abs(gap(eyes=False)) < 0.15


def test_a_model_of_format_2_still_scores_as_it_did():
    folder = Path(__file__).parents[2] / "fixtures" / "riemann-2"
    found = workloads(load_model(folder / "made-up.pbci"), made_up_recording(), rate=1)[4:]
    assert found == pytest.approx(json.loads((folder / "workloads.json").read_text()), abs=0.002)
