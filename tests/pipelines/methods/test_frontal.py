import numpy as np
import pytest

from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.pipelines import make_pipeline
from pbci.pipelines.methods.frontal import alpha_frequency, individual_bands
from tests.pipelines.planted import (
    BIOSEMI_64,
    last_observation,
    pipeline_for,
    recording_of,
    sine,
    windows_of,
)

HZ = np.arange(65.0)


def spectrum_of(samples, **options):
    pipeline = pipeline_for("frontal", ["Fp1"], **options)
    return last_observation(pipeline, recording_of({"Fp1": samples}))["spectrum"]


def test_features_are_log_relative_power_against_the_baseline():
    # One sine inside each of the seven bands; a band's power is half its amplitude squared.
    centres = [6, 9.5, 12.5, 20, 30, 37.5, 42]
    resting, working = np.array([5, 6, 5, 4, 3, 2, 2]), np.array([8, 5, 5, 5, 2, 3, 3])
    baseline, task = (
        spectrum_of(sum(map(sine, centres, amplitudes)), remove_blinks=False)
        for amplitudes in (resting, 3 * working)
    )
    features = pipeline_for("frontal", ["Fp1"], iaf="none").extract(task, baseline[0], {})
    expected = np.log((working**2 / (working**2).sum()) / (resting**2 / (resting**2).sum()))
    np.testing.assert_allclose(features[0], expected, atol=0.1)


@pytest.mark.parametrize("hz", [8.0, 9.4, 11.7])
def test_the_individual_alpha_frequency_is_found_between_bins(hz):
    spectrum = spectrum_of(sine(hz, 10))[0] + 20 / (HZ + 1)
    assert alpha_frequency(spectrum) == pytest.approx(hz, abs=0.15)


def test_with_no_alpha_peak_it_is_10_hz():
    assert alpha_frequency(1 / (HZ + 1) ** 2) == 10


def test_individual_bands_follow_the_baselines_peak():
    assert individual_bands(9, "fixed-width") == [(5, 7), (7, 9), (9, 11)]
    np.testing.assert_allclose(individual_bands(10, "proportional"), [(6, 8), (8, 10), (10, 12)])
    pipeline = pipeline_for("frontal", ["Fp1"], iaf="fixed-width")
    for peak, band in [(9, 2), (11, 1), (13, 0)]:  # 10 Hz is in their alpha II, alpha I, theta
        baseline = 1 + 5.0 * (peak == HZ)
        features = pipeline.extract((baseline + 9.0 * (HZ == 10))[None], baseline, {})
        assert features[0, 7:].argmax() == band


def test_a_blink_is_removed_unless_asked_otherwise():
    quiet = 8 * np.random.default_rng(0).standard_normal(12 * 256)
    blink = 100 * np.sin(np.pi * np.clip((np.arange(12 * 256) / 256 - 10.6) / 0.3, 0, 1)) ** 2
    theta = spectrum_of(quiet, remove_blinks=False)[0, 4:8].sum()
    assert spectrum_of(quiet + blink, remove_blinks=False)[0, 4:8].sum() > 5 * theta
    assert spectrum_of(quiet + blink)[0, 4:8].sum() < 2 * theta


@pytest.mark.slow
def test_with_no_baseline_the_lowest_level_serves(calibration_recording):
    pipeline, windows = windows_of("frontal", calibration_recording)
    spectra = windows.observed["spectrum"]
    np.testing.assert_allclose(
        pipeline.fit(windows)["baseline"], spectra[windows.is_baseline].mean(axis=0)
    )
    np.testing.assert_allclose(
        pipeline.fit(windows[~windows.is_baseline])["baseline"],
        spectra[windows.label == 0].mean(axis=0),
    )


@pytest.mark.parametrize(
    ("labels", "options", "channel"),
    [
        (BIOSEMI_64, {}, "Fp1"),
        (["TP9", "AF7", "AF8"], {}, "AF7"),
        (["one", "two"], {}, "one"),
        (["one", "two"], {"channel": "TWO"}, "two"),
        (BIOSEMI_64, {"channel": "t3"}, "T7"),
    ],
)
def test_the_model_needs_one_channel(labels, options, channel):
    assert pipeline_for("frontal", labels, **options).montage.channels == (channel,)


def test_an_amplifier_without_a_reference_keeps_its_average():
    montage = Montage(BIOSEMI_64, "average")
    assert make_pipeline("frontal", montage, {}).montage == montage


def test_a_missing_channel_is_refused():
    with pytest.raises(PbciError, match="Choose from Fp1, Fp2"):
        pipeline_for("frontal", ["Fp1", "Fp2"], channel="Fz")
