from dataclasses import replace

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.calibration.fitting import calibrate
from pbci.calibration.labels import Labelling
from pbci.datatypes import Marker
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.monitor import score_recording
from pbci.pipelines.methods.band_power import BandPower
from tests.pipelines.planted import (
    BIOSEMI_64,
    last_observation,
    mean_workload,
    pipeline_for,
    recording_of,
    sine,
    windows_of,
)

EVERY = {"density": np.random.default_rng(0).uniform(1, 2, (1, 64, 5))}


def pairs(sites, bands):
    names = ["delta", "theta", "alpha", "beta", "gamma"]
    density = EVERY["density"][0]
    return {density[BIOSEMI_64.index(s), names.index(b)] for s in sites for b in bands.split()}


TABLE_1 = {
    1: pairs(BIOSEMI_64, "delta theta alpha beta gamma"),
    2: pairs(BIOSEMI_64, "theta alpha"),
    3: pairs(BIOSEMI_64, "delta"),
    4: pairs(BIOSEMI_64, "theta"),
    5: pairs(BIOSEMI_64, "alpha"),
    6: pairs(BIOSEMI_64, "beta"),
    7: pairs(BIOSEMI_64, "gamma"),
    8: {beta / (alpha + theta) for _, theta, alpha, beta, _ in EVERY["density"][0]},
    9: pairs(["F7", "Fz", "Pz"], "alpha theta") | pairs(["P7", "O2"], "alpha beta"),
    10: pairs(["Pz"], "delta theta alpha beta gamma"),
    11: pairs(["Fz"], "theta") | pairs(["Pz"], "alpha"),
}


@pytest.mark.parametrize("number", TABLE_1)
def test_feature_sets_are_those_of_table_1(number):
    measured = pipeline_for("band-power", BIOSEMI_64, set=str(number)).measure(EVERY, {})
    assert sorted(measured[0]) == sorted(TABLE_1[number])


def test_gamma_is_set_7():
    assert set(pipeline_for("gamma", BIOSEMI_64).measure(EVERY, {})[0]) == TABLE_1[7]


def test_sines_give_the_densities_worked_out_by_hand():
    recording = recording_of({"Pz": sine(5, 12) + sine(10, 20) + sine(20, 6) + sine(32, 3)})
    density = last_observation(pipeline_for("band-power", ["Pz"]), recording)["density"]
    expected = [0, 72 / 3, 200 / 6, 18 / 11, 4.5 / 15]  # A²/2, over the band's width
    assert density[0, 0] == pytest.approx(expected, rel=0.01, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("log", [True, False])
def test_decisions_are_those_of_the_papers_svm(calibration_recording, log):
    pipeline, windows = windows_of("band-power", calibration_recording, log=log)
    features = windows.observed["density"].reshape(len(windows), -1)
    features = (np.log(features) if log else features)[~windows.is_baseline]
    svm = make_pipeline(StandardScaler(), SVC(C=100, gamma=0.001, class_weight="balanced"))
    tasks = windows[~windows.is_baseline]
    expected = svm.fit(features, tasks.label).decision_function(features)
    decisions = pipeline.scorer(pipeline.fit(windows)).decide(tasks.observed, tasks.t)
    np.testing.assert_allclose(decisions, 2 * expected, atol=0.01)


def test_named_classes_tell_which_task_is_under_way():
    rhythms = {"tracking": 5, "radio": 10, "gauges": 20}

    def sitting(tasks, seed):
        noise = 5 * np.random.default_rng(seed).standard_normal((2, len(tasks) * 2560))
        waves = np.concatenate([sine(rhythms[task], 8, seconds=10) for task in tasks]) + noise
        markers = [Marker(10.0 * n, f"start {task}") for n, task in enumerate(tasks)]
        return recording_of({"C3": waves[0], "C4": waves[1]}, markers)

    labelling = Labelling.parse([f"{task}=start {task}" for task in rhythms])
    model = calibrate([sitting(list(rhythms) * 2, 0)], "band-power", labelling=labelling).model
    order = ["gauges", "tracking", "radio"]
    scores = {round(s["t"]): s for s in score_recording(sitting(order, 1), model, 1)}
    for second, task in zip((9, 19, 29), order, strict=True):
        assert scores[second]["classes"][task] > 0.6
        assert sum(scores[second]["classes"].values()) == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_a_model_cut_to_a_headset_runs_on_that_headset(calibration_recording):
    model = calibrate([calibration_recording], "band-power", {"headset": "fz, Pz,T3"}).model
    assert model.pipeline.montage.channels == ("Fz", "T7", "Pz")
    full = SimulatedOperator(seed=5).record([("rest", 15), ("high", 15)])
    rows = [full.info.eeg_labels.index(label) for label in ("Pz", "Fz", "T7")]
    headset = replace(
        full,
        info=replace(full.info, channels=tuple(full.info.channels[row] for row in rows)),
        samples=replace(full.samples, data=full.samples.data[rows]),
    )
    assert mean_workload(model, headset, 5, 15) < 0.3 < 0.7 < mean_workload(model, headset, 20, 30)


@pytest.mark.parametrize(("headset", "count"), [("10-20", 19), ("EPOC", 14), ("muse", 4)])
def test_named_headsets_keep_their_number_of_channels(headset, count):
    channels = pipeline_for("gamma", BIOSEMI_64, headset=headset).montage.channels
    assert len(channels) == count
    assert pipeline_for("gamma", channels, headset=headset).montage.channels == channels


def test_one_channel_of_an_unreferenced_cap_keeps_the_caps_average():
    pipeline = BandPower(Montage(BIOSEMI_64, "average"), {"headset": "Pz"})
    assert pipeline.montage.channels == BIOSEMI_64
    assert set(pipeline.measure(EVERY, {})[0]) == TABLE_1[10]


@pytest.mark.parametrize(
    ("labels", "options", "words"),
    [
        (BIOSEMI_64, {"headset": "epok"}, "Choose from 10-20, epoc"),
        (BIOSEMI_64, {"headset": ""}, "names no headset"),
        (BIOSEMI_64, {"set": 12}, "11"),
        (["a", "b"], {"set": 11}, "10-05 label"),
        (["a", "b"], {"headset": "muse"}, "10-05 label"),
    ],
)
def test_options_that_cannot_be_met_are_refused(labels, options, words):
    with pytest.raises(PbciError, match=words):
        pipeline_for("band-power", labels, **options)
