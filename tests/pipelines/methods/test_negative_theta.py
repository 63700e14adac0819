from functools import partial

import numpy as np
import pytest
from scipy import signal

from pbci.acquisition.devices.simulator import SimulatedOperator
from pbci.dsp.frontend import Frontend
from pbci.dsp.windows import Window
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines.base import Windows
from pbci.pipelines.methods.negative_theta import trim
from pbci.pipelines.parts.ica import fit_cleaner, ocular
from tests.pipelines.planted import BIOSEMI_64, last_observation, pipeline_for, windows_of


def as_windows(samples):
    count = len(samples)
    label = np.arange(count) * 2 // count
    zeros = np.zeros(count, int)
    return Windows(
        {"band": samples}, label, label, zeros, zeros, {}, Levels.evenly(("rest", "high"))
    )


def with_outliers():
    samples = np.random.default_rng(0).standard_normal((80, 8, 256))
    samples *= np.array([1, 8, 2, 7, 3, 6, 5, 4])[:, None]
    samples[0, 1, 0] = 5000  # beyond 57 SD of everything
    samples[1, 0, :30], samples[2, 0, 0] = -60, 14  # the second shows once the first has gone
    return samples


def trimmed_by_the_paper(samples):
    """Trimmed samples become NaN."""
    kept = np.where(np.abs(samples - samples.mean()) > 57 * samples.std(), np.nan, samples)
    for channel in kept.swapaxes(0, 1):
        while (beyond := np.abs(channel - np.nanmean(channel)) > 11 * np.nanstd(channel)).any():
            channel[beyond] = np.nan
    return kept


@pytest.mark.parametrize(("band", "edges"), [("theta", (4, 7)), ("upper-alpha", (10, 13))])
def test_the_filter_is_a_fifth_order_butterworth(monitoring_recording, band, edges):
    pipeline = pipeline_for("negative-theta", monitoring_recording.info.eeg_labels, band=band)
    frontend = Frontend(monitoring_recording.info, pipeline.montage, 0.5)
    eeg = frontend.eeg.tap(Window(60))
    list(frontend.push(monitoring_recording.samples))
    expected = signal.sosfilt(signal.butter(5, edges, "band", fs=128, output="sos"), eeg.output)
    observed = last_observation(pipeline, monitoring_recording)["band"][0]
    np.testing.assert_allclose(observed, expected[:, -256:], atol=1e-4)


def test_trimming_drops_what_the_papers_procedure_drops():
    samples = with_outliers()
    limits, _ = trim(samples, 57, 11)
    dropped = (samples < limits[:, :1]) | (samples > limits[:, 1:])
    np.testing.assert_array_equal(dropped, np.isnan(trimmed_by_the_paper(samples)))
    assert dropped.sum() == 32
    assert trim(samples, 57, 1000)[1][1] < 100
    assert trim(samples, 1000, 1000)[1][1] == 5000


@pytest.mark.parametrize(("polarity", "sign"), [("negative", -1), ("positive", 1)])
def test_features_are_the_scaled_means_of_the_strongest_channels(polarity, sign):
    windows = as_windows(with_outliers())
    pipeline = pipeline_for("negative-theta", BIOSEMI_64[:8], channels="data", polarity=polarity)
    kept = sign * trimmed_by_the_paper(windows.observed["band"])
    expected = np.nanmean(np.where(kept > 0, kept * 780 / np.nanmax(kept), np.nan), axis=2)
    measured = pipeline.measure(windows.observed, pipeline.fit(windows))
    np.testing.assert_allclose(measured, expected[:, [1, 3, 4, 5, 6, 7]])


@pytest.mark.parametrize(
    ("band", "sites"),
    [("theta", "Fp1 Fp2 AF7 AF8 AF3 F7"), ("upper-alpha", "PO7 PO3 PO8 O1 POz PO4")],
)
def test_a_full_cap_uses_the_papers_channels(band, sites):
    windows = as_windows(np.random.default_rng(0).standard_normal((8, 64, 256)))
    rows = pipeline_for("negative-theta", BIOSEMI_64, band=band).fit(windows)["rows"]
    assert {BIOSEMI_64[row] for row in rows} == set(sites.split())


@pytest.mark.slow
def test_eye_removal_stops_blinks_from_passing_for_load():
    operator = SimulatedOperator(effect=0, drift=0)
    operator.blinks_per_minute = 30
    pipeline, windows = windows_of(
        "negative-theta", operator.record([("rest", 40), ("high", 40)]), remove_eyes=True
    )
    plain = pipeline_for("negative-theta", operator.info.eeg_labels)
    amplitudes = []
    for rate in (0, 600):
        sitting = SimulatedOperator(seed=1, effect=0, drift=0)
        sitting.blinks_per_minute = rate
        amplitudes.append(last_observation(pipeline, sitting.record([("rest", 5)])))

    def rise_at_fp1(method):
        arrays = method.fit(windows)
        still, blinking = (method.measure(observed, arrays)[0, 0] for observed in amplitudes)
        return blinking / still

    assert rise_at_fp1(plain) > 2
    assert rise_at_fp1(pipeline) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("labels", [["Fp1"], ["C3", "C4", "P3", "P4"], ["a", "b", "c", "d"]])
def test_eye_removal_is_refused_where_it_cannot_work(labels):
    with pytest.raises(PbciError, match="remove_eyes"):
        pipeline_for("negative-theta", labels, remove_eyes="true")


def test_real_blinks_are_found_amid_jaw_clenches(shared_data):
    path = shared_data / "formats/openbci/OpenBCI_GUI-v5-blinks-jawClench-alpha.txt"
    samples = np.loadtxt(path, delimiter=",", comments=("%", "Sample"), usecols=range(1, 9)).T
    band = signal.butter(4, (1, 45), "band", fs=250, output="sos")
    eeg = signal.resample_poly(signal.sosfiltfilt(band, samples[:, 250:]), 64, 125, axis=1)
    pieces = eeg[:, 256 : 256 + 84 * 128].reshape(8, -1, 128).swapaxes(0, 1)
    labels = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
    cleaned = fit_cleaner(pieces, partial(ocular, labels=labels)) @ pieces
    kept = cleaned.std(axis=(0, 2)) / pieces.std(axis=(0, 2))
    assert kept[:2].max() < 0.6
    assert kept[2:].min() > 0.95
