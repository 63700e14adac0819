import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.tangentspace import TangentSpace
from scipy import signal

from pbci.dsp.filters import BandPass, Cascade, FilterBank, HighPass, Notch
from pbci.dsp.graph import Graph
from pbci.dsp.quality.gaps import GapBridge
from pbci.dsp.resample import Resample, kernel
from pbci.dsp.spatial import AverageReference, Pick
from pbci.dsp.spd import cayley_vectors, inverse_root, matrices_from, tangent_vectors
from pbci.dsp.windows import FrameCovariances, Recent, Welch, WholeFrames, Window

RATE = 250.0
DATA = np.random.default_rng(0).normal(100, 20, (3, 1500))
BANK = FilterBank(((4, 8), (8, 13)))
RESAMPLERS = Resample(128.0), Resample(300.0, first=(HighPass(0.5), Notch()))
CUTS = st.lists(st.integers(1, DATA.shape[1] - 1), unique=True, max_size=60).map(sorted)


def outputs(stages, cuts=(), data=DATA, rate=RATE):
    graph = Graph(rate)
    node = graph.tap(*stages)
    for chunk in np.split(data, cuts, axis=-1):
        graph.push(chunk)
        yield node.output.copy()


def streamed(stages, cuts=(), **kwargs):
    return np.concatenate(list(outputs(stages, cuts, **kwargs)), axis=-1)


def covariances(seconds):
    return [WholeFrames(), FrameCovariances(seconds)]


def scipy_filtered(sos):
    start = signal.sosfilt_zi(sos)[:, None] * DATA[:, :1]
    return signal.sosfilt(sos, DATA, zi=start)[0]


@pytest.mark.parametrize("cuts", [(), range(25, 1500, 25)], ids=["whole", "short chunks"])
def test_filters_equal_scipy(cuts):
    def butter(order, edges, kind):
        return scipy_filtered(signal.butter(order, edges, kind, fs=RATE, output="sos"))

    expected = butter(2, 0.5, "highpass")
    np.testing.assert_allclose(streamed([HighPass(0.5)], cuts), expected, atol=1e-7)
    expected = [butter(4, band, "bandpass") for band in BANK.bands]
    np.testing.assert_allclose(streamed([BANK], cuts), expected, atol=1e-7)


@pytest.mark.parametrize("rate", [125, 250, 2048])
@pytest.mark.parametrize(("hz", "gain"), [(10, 1), (35, 1), (50, 0), (60, 0)])
def test_notch_stops_mains_and_nothing_else(rate, hz, gain):
    wave = np.sin(2 * np.pi * hz * np.arange(4 * rate) / rate)[None]
    settled = streamed([Notch()], data=wave, rate=rate)[0, 2 * rate :]
    assert settled.std() * np.sqrt(2) == pytest.approx(gain, abs=0.02)


@pytest.mark.parametrize("rate", [125, 128, 250.2, 1000, 2048])
def test_resampling_equals_scipy(rate):
    stage = Resample(128.0)
    found = streamed([stage], rate=rate)
    expected = signal.upfirdn(kernel(*stage.ratio(rate)), DATA, *stage.ratio(rate))
    assert found.shape[1] == np.ceil(1500 * 128 / rate)
    np.testing.assert_allclose(found, expected[:, : found.shape[1]], atol=1e-9)


@pytest.mark.parametrize(("hz", "gain"), [(10, 1), (45, 1), (100, 0), (120, 0)])
def test_decimation_does_not_alias(hz, gain):
    wave = np.sin(2 * np.pi * hz * np.arange(4000) / 1000)[None]
    settled = streamed([Resample(128.0)], data=wave, rate=1000)[0, 128:]
    assert settled.std() * np.sqrt(2) == pytest.approx(gain, abs=1e-3)


def test_window_measures_equal_scipy_and_numpy():
    last = DATA[:, -500:]
    (density,) = outputs([Window(2.0), Welch()])
    np.testing.assert_allclose(density, signal.welch(last, RATE, nperseg=250)[1])
    last = DATA[:, 1488 - 256 : 1488]  # the last whole frame ends here
    centred = DATA - last.mean(1, keepdims=True)
    (frames,) = outputs(covariances(2.0), data=centred[None], rate=128)
    np.testing.assert_allclose(frames.mean(axis=0)[0], np.cov(last, bias=True))


def test_a_cascade_is_its_filters_in_turn():
    filters = HighPass(0.5), Notch()
    np.testing.assert_allclose(streamed([Cascade(filters)]), streamed(filters), atol=1e-7)


@pytest.mark.parametrize("rate", [125, 128, 250.2, 2048])
def test_a_resampler_runs_its_filters_first(rate):
    filters, cuts = (HighPass(0.5), Notch()), [1, 8, 9, 700]
    found = streamed([Resample(128.0, first=filters)], cuts, rate=rate)
    np.testing.assert_allclose(found, streamed([*filters, Resample(128.0)], rate=rate), atol=1e-7)


@given(CUTS)
def test_recent_samples_are_the_last_ones(cuts):
    recent = Recent(200)
    for chunk, stop in zip(np.split(DATA, cuts, axis=1), [*cuts, None], strict=True):
        recent.add(chunk)
        np.testing.assert_array_equal(recent.read(), DATA[:, :stop][:, -200:])


def test_cayley_is_close_to_the_logarithm_near_the_identity():
    near = np.cov(DATA) / 400 * [[1.3], [1.0], [0.8]] * [1.3, 1.0, 0.8]
    np.testing.assert_allclose(cayley_vectors(near - np.eye(3)), tangent_vectors(near), atol=0.02)


def test_spatial_stages():
    np.testing.assert_allclose(
        streamed([Pick((2, 0)), AverageReference()])[0], (DATA[2] - DATA[0]) / 2
    )


@pytest.mark.slow
@given(CUTS, st.sampled_from([HighPass(0.5), Notch(), BandPass((4, 7), 5), BANK, *RESAMPLERS]))
def test_chunking_never_changes_a_stream(cuts, stage):
    np.testing.assert_allclose(streamed([stage], cuts), streamed([stage]), atol=1e-7)


@pytest.mark.slow
@given(CUTS, st.sampled_from([[Window(2.0)], covariances(2.0), [Window(2.0), Welch()]]))
def test_chunking_never_changes_a_window(cuts, measure):
    chain = [AverageReference(), Notch(), Resample(128.0), BANK, *measure]
    np.testing.assert_allclose(list(outputs(chain, cuts))[-1], next(outputs(chain)), atol=1e-7)


def test_running_covariance_forgets_a_spike_entirely():
    spiked = DATA.copy()
    spiked[:, 100] = 1e12
    *_, found = outputs(covariances(1.0), range(25, 1500, 25), data=spiked[None])
    np.testing.assert_allclose(found, next(outputs(covariances(1.0), data=DATA[None])))


def test_dc_does_not_ring():
    assert np.abs(streamed([HighPass(0.5), BANK], data=np.full((1, 500), 60e3))).max() < 1e-3


def test_equal_chains_share_their_stages_until_the_last_user_leaves():
    graph = Graph(RATE)
    short, long = graph.tap(BANK, Window(1.0)), graph.tap(BANK, Window(2.0))
    assert graph.tap(FilterBank(((4, 8), (8, 13))), Window(1.0)) is short
    graph.untap(BANK, Window(1.0))
    graph.untap(BANK, Window(2.0))
    graph.push(DATA)
    assert (short.output.shape, long.output.shape) == ((2, 3, 250), (0,))


def test_gaps_are_interpolated_or_held_and_measured_across_chunks():
    bridge, nan = GapBridge(1), np.nan
    assert bridge(np.array([[1, nan, 3, np.inf, nan]])).tolist() == [[1, 2, 3, 3, 3]]
    assert bridge(np.array([[nan, 5.0]])).tolist() == [[4, 5]]
    assert bridge.longest.tolist() == [3]


def test_tangent_vectors_equal_pyriemann():
    signals = np.random.default_rng(1).normal(size=(8, 4, 50))
    covariances = signals @ signals.swapaxes(1, 2)
    space = TangentSpace().fit(covariances)
    whitener = inverse_root(space.reference_)
    vectors = tangent_vectors(whitener @ covariances @ whitener)
    np.testing.assert_allclose(vectors, space.transform(covariances), atol=1e-9)
    assert np.linalg.norm(matrices_from(vectors)) == pytest.approx(np.linalg.norm(vectors))
