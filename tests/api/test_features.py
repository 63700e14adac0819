"""Features without a model. The recordings are simulated, or sines."""

import numpy as np
import pytest

import pbci
from pbci.acquisition.devices.simulator import SimulatedOperator
from tests.pipelines.planted import recording_of, sine
from tests.support import messages_of

CHANNELS = ["Fz", "Cz", "P3", "P4"]


@pytest.fixture(scope="module")
def recording():
    return SimulatedOperator(CHANNELS, 128).record([("rest", 10), ("high", 10)] * 2)


def test_a_sine_gives_the_density_worked_out_by_hand():
    table = pbci.features(recording_of({"Pz": sine(10, 20)}), 1)
    assert table["alpha"][4:] == pytest.approx(200 / 6, rel=0.01)


def test_the_table_holds_the_topics_messages(recording):
    table, messages = pbci.features(recording, 2), messages_of("features", None, recording)
    assert list(table) == ["t", *messages[0]["features"]]
    assert np.isnan(table["theta"][: -len(messages)]).all()
    for name, column in table.items():
        assert list(column[-len(messages) :]) == [(m["features"] | m)[name] for m in messages]


def test_a_monitor_gives_the_same_however_the_signal_is_chunked(recording):
    monitor, parts = pbci.Monitor(None, 128, CHANNELS, update_rate=2), []
    for chunk in np.array_split(recording.samples.data, 177, axis=1):
        assert {score["reason"] for score in monitor.push(chunk)} <= {"no_model"}
        parts.append(monitor.features)
    for name, column in pbci.features(recording, 2).items():
        np.testing.assert_array_equal(np.concatenate([part[name] for part in parts]), column)


def test_a_model_adds_its_own_and_its_scores_have_the_same_rows(recording):
    model = pbci.calibrate(recording, pipeline="channel-difference")
    table = pbci.features(recording, 1, model=model)
    np.testing.assert_array_equal(table["t"], model.score(recording, 1)["t"])
    monitor = pbci.Monitor(model, 128, update_rate=1, features=True)
    assert monitor.push(recording.samples.data)[-1]["workload"] is not None
    assert monitor.features["log_variance_theta_Fz"][-1] == table["log_variance_theta_Fz"][-1]
    with pytest.raises(pbci.PbciError, match="features=True"):
        _ = pbci.Monitor(model, 128).features


def test_mistakes_are_refused():
    with pytest.raises(pbci.PbciError, match="label of each row"):
        pbci.Monitor(None, 128)
    with pytest.raises(pbci.PbciError, match="too short"):
        pbci.features(recording_of({"Pz": sine(10, 20)[:9]}))
