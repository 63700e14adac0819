from dataclasses import replace

import numpy as np
import pytest
from pyriemann.spatialfilters import CSP, SPoC
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

from pbci.calibration.epochs import collect_windows
from pbci.calibration.labels import Labelling
from pbci.dsp.binding import Montage
from pbci.errors import PbciError
from pbci.pipelines import make_pipeline
from pbci.pipelines.parts.decompositions import activation_patterns, cspoc, ssd
from tests.pipelines.planted_sources import LABELS, plant

LEVELS = ["low", "high"] * 8


def fit(name, recording, **options):
    pipeline = make_pipeline(name, Montage.of(recording.info), options)
    windows, _ = collect_windows(pipeline, [recording], Labelling())
    return pipeline, pipeline.fit(windows), windows


def likeness(pattern, planted):
    return abs(np.corrcoef(pattern, planted)[0, 1])


@pytest.fixture(scope="module", params=range(3))
def planted(request):
    return plant([0, 1] * 8, LEVELS, seed=request.param)


@pytest.fixture(scope="module")
def recording():
    return plant([0, 1] * 3, LEVELS[:6]).recording


@pytest.mark.slow
@pytest.mark.parametrize("name", ["csp", "spoc", "cspoc"])
def test_planted_sources_are_recovered(name, planted):
    pipeline, arrays, _ = fit(name, planted.recording)
    patterns = pipeline.patterns(arrays)
    assert list(patterns) == [f"{band}_{n}" for band in ("theta", "alpha") for n in (1, 2, 3)]
    assert likeness(patterns["theta_1"], planted.theta) > 0.9
    assert likeness(patterns["alpha_1"], planted.alpha) > 0.9


@pytest.mark.slow
def test_filter_bank_csp_finds_a_source_in_a_further_band(planted):
    pipeline, arrays, _ = fit("csp", planted.recording, bands="theta, 20-26", filters="2")
    patterns = pipeline.patterns(arrays)
    assert list(patterns) == ["theta_1", "theta_2", "20-26Hz_1", "20-26Hz_2"]
    assert likeness(patterns["20-26Hz_1"], planted.beta) > 0.9


@pytest.mark.slow
def test_spoc_follows_its_target_and_not_the_labels():
    errors = np.array([0, 0.2, 1, 1.2] * 4)
    markers = [f"{level} error_rate={e}" for level, e in zip(LEVELS, errors, strict=True)]
    markers[5] = "high"  # a block may lack its number
    planted = plant(errors, markers)
    pipeline, arrays, windows = fit("spoc", planted.recording)
    assert likeness(pipeline.patterns(arrays)["theta_1"], planted.theta) > 0.9
    decisions = pipeline.scorer(arrays).decide(windows.observed, windows.t)
    assert np.corrcoef(decisions, errors[windows.block])[0, 1] > 0.85

    pipeline, arrays, _ = fit("spoc", planted.recording, target="labels")
    by_labels = pipeline.scorer(arrays).decide(windows.observed, windows.t)
    assert not np.allclose(by_labels, decisions, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cspoc", "channel-difference"])
def test_the_unsupervised_models_use_no_labels(name, recording):
    options = {} if name == "cspoc" else {"theta_channel": "E1", "alpha_channel": "e2"}
    pipeline, arrays, windows = fit(name, recording, **options)
    swapped = pipeline.fit(replace(windows, label=1 - windows.label))
    assert arrays.keys() == swapped.keys()
    assert all(np.array_equal(arrays[key], swapped[key]) for key in arrays)


def spy_on_fit(monkeypatch, kind):
    """Collects (estimator, what it was fitted on)."""
    calls, original = [], kind.fit

    def recorded(self, data, target):
        calls.append((self, data))
        return original(self, data, target)

    monkeypatch.setattr(kind, "fit", recorded)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "method"),
    [
        ("csp", LinearDiscriminantAnalysis, "decision_function"),
        ("channel-lda", LinearDiscriminantAnalysis, "decision_function"),
        ("spoc", Ridge, "predict"),
        ("channel-ridge", Ridge, "predict"),
    ],
)
@pytest.mark.parametrize("drift", [False, True])
def test_stored_arrays_score_as_the_estimator(name, kind, method, drift, recording, monkeypatch):
    calls = spy_on_fit(monkeypatch, kind)
    pipeline, arrays, windows = fit(name, recording, drift=drift)
    ((estimator, features),) = calls
    expected = arrays["gain"] * (getattr(estimator, method)(features) - arrays["boundary"])
    assert arrays["gain"] > 0
    assert pipeline.scorer(arrays).decide(windows.observed, windows.t) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "kind"), [("csp", CSP), ("spoc", SPoC)])
def test_stored_filters_give_pyriemanns_log_variances(name, kind, recording, monkeypatch):
    calls = spy_on_fit(monkeypatch, kind)
    pipeline, arrays, windows = fit(name, recording)
    assert [covariances.shape[1] for _, covariances in calls] == [15, 15]
    expected = np.hstack([estimator.transform(covariances) for estimator, covariances in calls])
    features = pipeline.scorer(arrays).features(windows.observed)
    assert pytest.approx(expected) == np.array(list(features.values())).T


def test_ssd_puts_the_peakiest_source_first_and_keeps_to_the_rank():
    mixing = np.random.default_rng(0).standard_normal((6, 4))
    band, flanks = np.array([9.0, 1, 4, 2]), np.array([9.0, 0.1, 2, 8])
    inside = mixing * band @ mixing.T
    filters = ssd(inside, mixing * (band + flanks) @ mixing.T, 15)
    assert filters @ inside @ filters.T == pytest.approx(np.eye(4), abs=1e-9)
    for pattern, source in zip(activation_patterns(filters, inside), [1, 2, 0, 3], strict=True):
        assert likeness(pattern, mixing[:, source]) == pytest.approx(1)


def test_cspoc_finds_opposed_pairs_in_order_and_passes_over_a_parallel_one():
    rng = np.random.default_rng(0)
    courses = rng.uniform(-1, 1, (2000, 5)) * [0.9, 0.8, 0.5, 0.3, 0.3]
    powers = [1 + courses[:, :4], 1 + courses[:, [0, 1, 2, 4]] * [1, -1, -1, 1]]
    mixings = rng.standard_normal((2, 4, 4))
    bands = [m * p[:, None, :] @ m.T for m, p in zip(mixings, powers, strict=True)]
    for filters, band, mixing in zip(cspoc(*bands, 2), bands, mixings, strict=True):
        mean = band.mean(axis=0)
        assert filters @ mean @ filters.T == pytest.approx(np.eye(2), abs=1e-9)
        for pattern, source in zip(activation_patterns(filters, mean), [1, 2], strict=True):
            assert likeness(pattern, mixing[:, source]) > 0.999


@pytest.mark.parametrize("bands", ["4", "7-4", "4-7-9", "30-60", "0-4", "a-b", "", "4-nan"])
def test_bad_bands_are_refused(bands):
    with pytest.raises(PbciError, match="csp pipeline: bands"):
        make_pipeline("csp", Montage(LABELS), {"bands": bands})
