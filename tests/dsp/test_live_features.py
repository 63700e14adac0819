import numpy as np
import pytest
from scipy import signal

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.dsp.binding import Montage
from pbci.dsp.frontend import Frontend
from pbci.dsp.live_features import LiveFeatures
from pbci.dsp.windows import Window
from pbci.monitor import Monitor, play
from tests.pipelines.planted import recording_of, sine


def features_of(recording):
    frontend = Frontend(recording.info, Montage.of(recording.info), 0.1)
    features = LiveFeatures(frontend)
    list(frontend.push(recording.samples))
    return features.read()


def test_sines_give_the_densities_worked_out_by_hand():
    # A sine of amplitude A holds A²/2. Hann's taper leaves it within one bin on either side.
    waves = sine(5, 12) + sine(10, 20) + sine(20, 6) + sine(32, 3)
    theta, alpha, beta, gamma = 72 / 3, 200 / 6, 18 / 11, 4.5 / 15
    features = features_of(recording_of({"Fz": waves}))
    assert features.pop("delta") < 1e-3
    del features["negative_theta"]
    assert features == pytest.approx(
        {
            "theta": theta,
            "alpha": alpha,
            "beta": beta,
            "gamma": gamma,
            "engagement": beta / (alpha + theta),
            "theta_alpha": 72 / 200,
            "alpha_theta": 200 / 72,
        },
        rel=0.01,
    )


def test_negative_theta_is_the_mean_of_a_half_wave():
    features = features_of(recording_of({"Fp1": sine(5.5, 30) + sine(20, 30)}))
    assert features["negative_theta"] == pytest.approx(-30 * 2 / np.pi, rel=0.02)


def test_a_full_cap_matches_scipy(monitoring_recording):
    labels = monitoring_recording.info.eeg_labels
    frontend = Frontend(monitoring_recording.info, Montage(labels), 0.5)
    features, everything = LiveFeatures(frontend), frontend.eeg.tap(Window(60))
    list(frontend.push(monitoring_recording.samples))
    eeg = everything.output

    def density(data, names, low, high):
        hz, power = signal.welch(data[[labels.index(x) for x in names], -256:], 128, nperseg=128)
        return power[:, (hz >= low) & (hz < high)].mean()

    referenced = eeg - eeg.mean(axis=0)
    frontal = density(referenced, ["Fp1", "Fp2", "F3", "F4", "F7", "F8"], 4, 8)
    assert features.read()["theta_alpha"] == pytest.approx(
        frontal / density(referenced, ["P7", "P8"], 8, 12)
    )
    assert features.read()["gamma"] == pytest.approx(density(eeg, labels, 25, 40))


@pytest.mark.parametrize("labels", [["Fp1"], ["O1", "O2"], ["a", "b", "c"], ["Cz", "left", "Pz"]])
def test_any_montage_gives_every_feature_without_a_model(labels):
    monitor = Monitor(update_rate=1)
    monitor.topics = frozenset({"features"})
    messages = play(monitor, SimulatedOperator(labels).record([("rest", 6)]))
    features = [message["features"] for message in messages if message["type"] == "features"][-1]
    assert len(features) == 9
    assert features.pop("negative_theta") < 0
    assert min(features.values()) > 0


def test_a_flat_signal_has_no_ratios():
    features = features_of(recording_of({"Fz": sine(5, 0), "Pz": sine(5, 0)}))
    assert features["theta_alpha"] is features["alpha_theta"] is features["engagement"] is None


def test_closing_stops_the_work(monitoring_recording):
    frontend = Frontend(monitoring_recording.info, Montage.of(monitoring_recording.info), 0.5)
    before = set(frontend.eeg._children)
    LiveFeatures(frontend).close()
    assert set(frontend.eeg._children) == before
