"""What every pipeline promises, on simulated operators."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pbci.acquisition.devices.simulator import CHANNELS, SimulatedOperator
from pbci.calibration.epochs import collect_windows
from pbci.calibration.fitting import calibrate
from pbci.calibration.labels import Labelling
from pbci.calibration.model_file import load_model, save_model
from pbci.datatypes import Channel, Chunk, Marker
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.monitor import Monitor, score_recording
from pbci.pipelines import PIPELINES
from pbci.pipelines.scoring import decide

every_pipeline = pytest.mark.parametrize("name", PIPELINES)

SHORT_BLOCKS = [("rest", 10), ("high", 10), ("high", 10), ("rest", 10)]
DENSE_CAP = [
    label
    for row in ("AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P", "PPO", "PO")
    for place in ("z", *"123456", *(f"{number}h" for number in range(1, 7)))
    if (label := standard_label(row + place))
][:128]


@pytest.fixture(scope="module")
def model_of(calibration_recording):
    return cache(lambda name: calibrate([calibration_recording], name).model)


@pytest.fixture(scope="module")
def sitting():
    recording = SimulatedOperator(seed=7).record([("baseline", 12), ("high", 12)])
    return replace(recording, markers=(Marker(0.0, "baseline duration=12"), recording.markers[1]))


def workloads(scores):
    return np.array([score["workload"] for score in scores], float)


def live_scores(model, recording, sizes):
    monitor = Monitor(model, update_rate=2)
    monitor.start(recording.info)
    for marker in recording.markers:
        monitor.mark(marker)
    edges = np.cumsum([0, *np.resize(sizes, len(recording.samples))])
    for start, stop in zip(edges[edges < len(recording.samples)], edges[1:], strict=False):
        yield from (m for m in monitor.push(recording.samples[start:stop]) if m["type"] == "score")


@pytest.mark.slow
@every_pipeline
def test_live_equals_offline_however_chunked(name, model_of, sitting):
    offline = list(score_recording(sitting, model_of(name), 2))
    assert np.isfinite(workloads(offline)).sum() > 10
    for sizes in ([7], [1, 1, 300, 2, 41], [10**6]):
        assert list(live_scores(model_of(name), sitting, sizes)) == offline


@pytest.mark.slow
@every_pipeline
def test_a_score_does_not_depend_on_later_signal(name, model_of, sitting):
    whole = list(score_recording(sitting, model_of(name), 2))
    start = list(
        score_recording(replace(sitting, samples=sitting.samples[:5000]), model_of(name), 2)
    )
    assert start[-1]["workload"] is not None
    assert start == whole[: len(start)]


@pytest.mark.slow
@every_pipeline
def test_validation_decides_as_the_monitor_does(name, model_of):
    model, recording = model_of(name), SimulatedOperator(seed=8).record([("rest", 15), ("high", 8)])
    windows, _ = collect_windows(model.pipeline, [recording], Labelling())
    rest = windows.label == 0
    offline = 1 / (1 + np.exp(-decide(model.pipeline, model.arrays, windows)[rest]))
    live = {round(s["t"], 2): s["workload"] for s in score_recording(recording, model, 2)}
    assert rest.sum() > 5
    assert [live[round(t, 2)] for t in windows.t[rest]] == pytest.approx(offline, abs=2e-4)


@pytest.mark.slow
@every_pipeline
def test_saved_equals_loaded(name, model_of, sitting, tmp_path):
    model = model_of(name)
    save_model(model, tmp_path / "model.pbci")
    loaded = load_model(tmp_path / "model.pbci")
    assert loaded.describe() == model.describe()
    assert list(score_recording(sitting, loaded, 2)) == list(score_recording(sitting, model, 2))
    for pattern in loaded.pipeline.patterns(loaded.arrays).values():
        assert pattern.shape == (len(CHANNELS),)


@pytest.mark.slow
@every_pipeline
def test_workload_rises_with_load(name, model_of):
    recording = SimulatedOperator(seed=5).record([("rest", 40), ("high", 40)])
    scores = list(score_recording(recording, model_of(name), 1))
    rest, high = workloads(scores[10:40]), workloads(scores[50:])
    assert 0 <= np.nanmin(workloads(scores)) <= np.nanmax(workloads(scores)) <= 1
    assert np.nanmean(rest) < 0.5 < np.nanmean(high)
    assert np.nanmean(high) - np.nanmean(rest) > 0.1


SCORE_IN_A_FRESH_PROCESS = """
import json, sys
from pathlib import Path
from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.calibration.model_file import load_model
from pbci.monitor import Monitor, play

recording, found = SimulatedOperator().record([("high", 12)]), {}
for path in Path(sys.argv[1]).iterdir():
    monitor = Monitor(load_model(path), update_rate=1)
    monitor.topics = frozenset({"features"})
    assert any(message.get("workload") is not None for message in list(play(monitor, recording)))
    found[path.name] = sorted({"sklearn", "pyriemann"} & set(sys.modules))
print(json.dumps(found))
"""


@pytest.mark.slow
def test_scoring_imports_no_scikit_learn(model_of, tmp_path):
    for name in PIPELINES:
        save_model(model_of(name), tmp_path / name)
    command = [sys.executable, "-c", SCORE_IN_A_FRESH_PROCESS, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == {name: [] for name in PIPELINES}


def short_recording(channels=CHANNELS):
    return SimulatedOperator(channels, rate=128).record(SHORT_BLOCKS)


def with_data(recording, data, **info):
    samples = Chunk(data, recording.samples.stamps)
    return replace(recording, info=replace(recording.info, **info), samples=samples)


def with_eog():
    recording = short_recording(("Fpz", "Fz", "Cz", "Pz"))
    channels = (Channel("VEOG", "eog"), *recording.info.channels[1:])
    return with_data(recording, recording.samples.data, channels=channels)


def singular():
    """Average reference, one flat electrode and two that are bridged."""
    recording = short_recording()
    data = recording.samples.data.copy()
    data[CHANNELS.index("C4")] = 0
    data[CHANNELS.index("P3")] = data[CHANNELS.index("Pz")]
    return with_data(recording, data, reference="average")


ODD_MONTAGES = {
    "one channel": lambda: short_recording(["Fp1"]),
    "one unknown channel": lambda: short_recording(["E1"]),
    "headband": lambda: short_recording(["TP9", "AF7", "AF8", "TP10"]),
    "unknown places": lambda: short_recording([f"E{number}" for number in range(1, 9)]),
    "eog": with_eog,
    "singular": singular,
    "dense": lambda: short_recording(DENSE_CAP),
}
ONE_OF_EACH_KIND = ("riemann", "band-power", "csp", "channel-difference")
REFUSALS = {("channel-difference", "unknown places"): "--option theta_channel="}


@pytest.fixture(scope="module", params=ODD_MONTAGES)
def odd(request):
    return request.param, ODD_MONTAGES[request.param]()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        x if x in ONE_OF_EACH_KIND else pytest.param(x, marks=pytest.mark.thorough)
        for x in PIPELINES
    ],
)
def test_odd_montages_work_or_are_refused_clearly(name, odd):
    montage, recording = odd
    if remedy := REFUSALS.get((name, montage)):
        with pytest.raises(PbciError, match=remedy):
            calibrate([recording], name)
        return
    model = calibrate([recording], name).model
    first_half = replace(recording, samples=recording.samples[: 20 * 128])
    scores = list(score_recording(first_half, model, 1))
    assert np.isfinite(workloads(scores)).sum() >= 8
    assert all((score["workload"] is None) == bool(score["reason"]) for score in scores)
    json.dumps([scores, model.describe()], allow_nan=False)


def test_the_dense_cap_has_128_channels():
    assert len(set(DENSE_CAP)) == 128
