"""What the six log-variance models share: EOG regression, drift, baselines, targets and fusion."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from pbci.acquisition.devices.simulator import CHANNELS, SimulatedOperator
from pbci.calibration.fitting import calibrate
from pbci.calibration.model_file import load_model, save_model
from pbci.datatypes import Channel, Chunk, Marker
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.monitor import Monitor, play, score_recording
from pbci.pipelines import make_pipeline
from pbci.pipelines.parts.centring import Centring
from pbci.pipelines.parts.eog_regression import EogRegression
from tests.pipelines.simulated_body import body_signals

SIX = ["csp", "spoc", "cspoc", "channel-lda", "channel-ridge", "channel-difference"]
FEW = ("Fz", "Cz", "Pz", "O1")
BLOCKS = [("rest", 15), ("high", 15), ("high", 15), ("rest", 15)]
BODY = [Channel("ECG", "ecg"), Channel("Belt", "respiration"), Channel("GSR", "eda")]


def record(blocks=BLOCKS, channels=FEW, rate=128, **settings):
    operator = SimulatedOperator(channels, rate, **settings)
    operator.blinks_per_minute = 0
    return operator.record(blocks)


def with_data(recording, data):
    return replace(recording, samples=Chunk(data, recording.samples.stamps))


def with_channels(recording, channels, rows):
    info = replace(recording.info, channels=(*channels, *recording.info.channels))
    return with_data(replace(recording, info=info), np.vstack([rows, recording.samples.data]))


def workloads(recording, model):
    return np.array([s["workload"] for s in score_recording(recording, model, 1)], float)


def features(recording, model):
    monitor = Monitor(model, update_rate=1)
    monitor.topics = frozenset({"features"})
    return [m["features"] for m in play(monitor, recording) if m["type"] == "features"]


def reloaded(model, tmp_path):
    save_model(model, tmp_path / "model.pbci")
    return load_model(tmp_path / "model.pbci")


@pytest.mark.slow
def test_log_variances_on_the_features_topic_are_those_of_known_waves():
    model = calibrate([record()], "channel-difference").model
    recording = record([("rest", 12)])
    t = recording.samples.stamps
    waves = np.outer([20, 0, 4, 0], np.sin(2 * np.pi * 5.5 * t))
    waves += np.outer([3, 0, 10, 0], np.sin(2 * np.pi * 10 * t))
    last = features(with_data(recording, waves + 0.01 * recording.samples.data), model)[-1]
    assert last["log_variance_theta_Fz"] == pytest.approx(np.log(20**2 / 2), abs=0.03)
    assert last["log_variance_alpha_Pz"] == pytest.approx(np.log(10**2 / 2), abs=0.03)


def test_channel_difference_takes_the_nearest_electrodes():
    pipeline = make_pipeline("channel-difference", Montage(("O1", "T7", "F3", "P4")), {})
    assert pipeline.component_names({}) == ["theta_F3", "alpha_P4"]


@pytest.mark.slow
def test_channel_patterns_show_theta_rising_in_front_and_alpha_falling_behind():
    model = calibrate([record(channels=CHANNELS)], "channel-lda").model
    patterns = model.pipeline.patterns(model.arrays)
    assert CHANNELS[patterns["theta"].argmax()][0] in "FC"
    assert CHANNELS[patterns["alpha"].argmin()][0] in "PO"


@pytest.mark.parametrize(
    ("channels", "setting", "used", "signals"),
    [
        (CHANNELS, "auto", {"Fp1", "Fp2"}, 1),
        ((*CHANNELS, "F9", "F10"), "auto", {"Fp1", "Fp2", "F9", "F10"}, 2),
        (("Fp1", *FEW), "auto", set(), 0),
        (("Fp1", *FEW), "frontal", {"Fp1"}, 1),
        (CHANNELS, "off", set(), 0),
        (CHANNELS, ("FP1", "VEOG"), {"Fp1"}, 2),
    ],
)
def test_which_channels_stand_in_for_the_eog(channels, setting, used, signals):
    eog = EogRegression.plan(setting, channels)
    assert set(channels) - set(eog.kept) == used
    assert len(eog.derivations) == signals


@pytest.mark.parametrize(("channels", "words"), [(FEW, "needs Fp1"), (("Fp1",), "every channel")])
def test_eog_regression_that_cannot_be_done_is_refused(channels, words):
    with pytest.raises(PbciError, match=words):
        make_pipeline("csp", Montage(channels), {"eog": "true"})


@pytest.mark.slow
@pytest.mark.parametrize("role", ["eog", "eeg"])
def test_eye_activity_in_the_theta_band_is_regressed_out(role, tmp_path):
    clean = record(rate=250)
    sos = signal.butter(2, (1, 8), "bandpass", fs=250, output="sos")
    eyes = 100 * signal.sosfilt(sos, np.random.default_rng(0).standard_normal(len(clean.samples)))
    label, setting = ("VEOG", "veog") if role == "eog" else ("Fp1", "frontal")
    leaky = with_data(clean, clean.samples.data + np.outer([0.7, 0.4, 0.2, 0.1], eyes))
    leaky = with_channels(leaky, [Channel(label, role)], eyes)

    def theta(recording, eog):
        model = calibrate([recording], "channel-lda", {"eog": eog}).model
        found = features(recording, reloaded(model, tmp_path))
        return np.array([each["log_variance_theta_Fz"] for each in found])

    truth = theta(clean, "off")
    assert np.mean(theta(leaky, "off") - truth) > 0.5
    assert theta(leaky, setting) == pytest.approx(truth, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["csp", "channel-lda"])
def test_a_channel_that_only_mirrors_the_eog_is_refused(name):
    recording = record(channels=("Fp1", "Cz"))
    recording = replace(recording, info=replace(recording.info, reference="average"))
    with pytest.raises(PbciError, match="No signal is left"):
        calibrate([recording], name, {"eog": "frontal"})


def test_a_model_refuses_a_stream_without_its_eog_channel():
    with pytest.raises(PbciError, match=r"lacks VEOG.*channels are: none"):
        calibrate([record()], "csp", {"eog": "VEOG"})


@pytest.mark.slow
@pytest.mark.parametrize("step", [0.1, 1.0])
@pytest.mark.parametrize(("period", "gain"), [(60, 0.995), (600, 0.707), (6000, 0.0995)])
def test_the_drift_filter_is_a_high_pass_at_one_cycle_in_ten_minutes(step, period, gain):
    t = np.arange(0, 600 + max(period, 600) / 2, step)
    wave = np.sin(2 * np.pi * t / period)[:, None]
    output = Centring({"centre": np.zeros(1)}, drift=True)(wave, t)
    assert np.abs(output[t > 600]).max() == pytest.approx(gain, rel=0.02)


def test_the_drift_filter_keeps_its_state_between_calls_and_over_missing_values():
    values, t = np.random.default_rng(0).normal(5, 1, (50, 2)), np.arange(50.0)
    values[20:30, 1] = np.nan
    whole, stepwise = (Centring({"centre": np.zeros(2)}, drift=True) for _ in range(2))
    pieces = np.vstack([stepwise(values[[n]], t[[n]]) for n in range(50)])
    assert np.array_equal(whole(values, t), pieces)
    assert not pieces[20:30, 1].any()
    assert pieces[30:, 1].all()


def louder_in_front(recording):
    return with_data(recording, recording.samples.data * np.array([[1.6], [1], [0.6], [1]]))


@pytest.mark.slow
def test_with_drift_a_lasting_change_of_gain_fades():
    later = louder_in_front(record([("rest", 15), ("high", 15)] * 12, seed=1))
    plain, filtered = (
        workloads(later, calibrate([record()], "channel-difference", {"drift": drift}).model)[-90:]
        for drift in (False, True)
    )
    assert np.nanmean(plain) > 0.8
    assert np.nanmean(filtered) == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("opening", [[], [("baseline", 30)]])
def test_a_baseline_takes_out_a_change_of_gain(opening):
    model = calibrate([record(opening + BLOCKS)], "channel-difference").model
    today = record([("baseline", 30), ("rest", 20), ("high", 20)], seed=1)
    anchored = workloads(louder_in_front(today), model)
    assert anchored == pytest.approx(workloads(today, model), abs=1e-3, nan_ok=True)
    assert np.nanmean(anchored[35:50]) < 0.5 < np.nanmean(anchored[55:])
    assert np.nanmean(workloads(replace(louder_in_front(today), markers=()), model)[35:50]) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("name", SIX[:2])
def test_three_levels_come_out_in_order(name):
    blocks = [("low", 20), ("medium", 20), ("high", 20)]
    model = calibrate([record(blocks * 2)], name).model
    means = np.nanmean(workloads(record(blocks, seed=1), model).reshape(3, 20)[:, 5:], axis=1)
    assert means[0] < means[1] < means[2]


@pytest.mark.slow
def test_a_longer_window_is_waited_for():
    model = calibrate([record()], "csp", {"window": "10"}).model
    assert np.flatnonzero(np.isfinite(workloads(record(), model)))[0] == 9


@pytest.mark.slow
def test_workload_rises_with_load_where_the_target_falls():
    recording = record()
    hits = {"rest": 0.9, "high": 0.6}
    markers = tuple(Marker(m.stamp, f"{m.text} hits={hits[m.text]}") for m in recording.markers)
    recording = replace(recording, markers=markers)
    scores = workloads(recording, calibrate([recording], "channel-ridge", {"target": "Hits"}).model)
    assert np.nanmean(scores[5:15]) < 0.5 < np.nanmean(scores[20:45])
    with pytest.raises(PbciError, match=r"'rating' is missing.*carry: hits"):
        calibrate([recording], "channel-ridge", {"target": "rating"})


def aroused(seed):
    """Load shows in the body, and not in the EEG."""
    recording = record([("rest", 40), ("high", 40)] * 2, seed=seed, effect=0)
    load = np.repeat([0, 1, 0, 1], 40 * 128)
    body = body_signals(65 + 15 * load, 14 + 6 * load, 5 + load, 128, seed)
    return with_channels(recording, BODY, body)


def separation(recording, model):
    """The share of right scores, late in each block."""
    late = workloads(recording, model).reshape(4, 40)[:, 20:]
    return np.mean((late > 0.5) == np.array([[False], [True], [False], [True]]))


@pytest.mark.slow
@pytest.mark.parametrize("name", SIX)
def test_physiology_adds_what_the_eeg_lacks(name, tmp_path):
    fused = calibrate([aroused(0)], name, {"physiology": "true"}).model
    assert separation(aroused(1), reloaded(fused, tmp_path)) > 0.85
    assert separation(aroused(1), calibrate([aroused(0)], name).model) < 0.75


@pytest.mark.slow
@pytest.mark.parametrize("name", ["csp", "channel-difference"])
def test_models_of_format_1_still_score(name):
    model = load_model(Path(__file__).parents[2] / "fixtures" / "log-variance-1" / f"{name}.pbci")
    assert separation(aroused(1), model) > 0.9
    assert model.pipeline.patterns(model.arrays)


@pytest.mark.slow
def test_scoring_outlasts_a_sensor_but_needs_its_channel():
    model = calibrate([aroused(0)], "csp", {"physiology": "ECG, eda"}).model
    recording = aroused(1)
    recording.samples.data[0, 80 * 128 :] = np.nan
    found = features(recording, model)
    assert found[70]["heart_rate"] == pytest.approx(80, abs=1)
    assert "respiration_rate" not in found[70]
    assert found[-1]["heart_rate"] is None
    assert found[-1]["skin_conductance"] == pytest.approx(6, abs=0.01)
    assert np.isfinite(workloads(recording, model)[-30:]).all()
    with pytest.raises(PbciError, match="has no ecg channel"):
        workloads(record(), model)


@pytest.mark.slow
def test_a_dead_sensor_is_refused_at_calibration():
    recording = aroused(0)
    recording.samples.data[1] = 3.0
    with pytest.raises(PbciError, match="gives no respiration rate"):
        calibrate([recording], "cspoc", {"physiology": "true"})


@pytest.mark.slow
def test_fusion_with_real_physiology(shared_data):
    path = shared_data / "formats" / "physiology" / "bio_resting_8min_100hz.csv"
    body = np.loadtxt(path, delimiter=",", skiprows=1, max_rows=12_000)[:, :3].T
    recording = with_channels(record(BLOCKS * 2, rate=100), BODY, body)
    calibration = calibrate([recording], "csp", {"physiology": "true"})
    assert calibration.model.validation.auc > 0.8
    last = features(recording, calibration.model)[-1]
    assert 50 < last["heart_rate"] < 65
    assert 6 < last["respiration_rate"] < 14
    assert last["skin_conductance"] == pytest.approx(body[2, -200:].mean())


@pytest.mark.slow
def test_the_body_alone_gives_the_sum_of_its_z_scores(tmp_path):
    calibration = calibrate([aroused(0)], "channel-difference", {"eeg": "false"})
    model, body = reloaded(calibration.model, tmp_path), calibration.windows.observed["physiology"]
    expected = np.nansum((body - np.nanmean(body, axis=0)) / np.nanstd(body, axis=0), axis=1)
    decisions = model.pipeline.scorer(model.arrays).decide(calibration.windows.observed, body[:, 0])
    assert np.corrcoef(decisions, expected)[0, 1] > 0.999
    assert not model.pipeline.patterns(model.arrays)

    recording = aroused(1)
    assert separation(recording, model) > 0.85
    before = workloads(recording, model)
    recording.samples.data[3:] = record([("high", 160)], seed=2).samples.data
    np.testing.assert_array_equal(workloads(recording, model), before)
    recording.samples.data[:3, 80 * 128 :] = np.nan
    assert np.isnan(workloads(recording, model)[-60:]).all()
