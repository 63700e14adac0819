"""CPU per score for one computation: five bands, 2 s windows, tangent space, a linear model.

Each way gets the same 20 ms chunks and the same fitted model, and must give the same scores.
"""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
from ezmsg.sigproc.downsample import DownsampleTransformer
from ezmsg.sigproc.window import WindowTransformer
from ezmsg.util.messages.axisarray import AxisArray
from mne_lsl import lsl, set_log_level
from mne_lsl.stream import StreamLSL
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from rigs import JOB
from scipy import signal
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from pbci.datatypes import Array, Chunk
from pbci.dsp.filters import FilterBank, HighPass
from pbci.dsp.graph import Graph
from pbci.dsp.resample import Resample
from pbci.dsp.spd import inverse_root, tangent_vectors
from pbci.dsp.windows import FrameCovariances, WholeFrames
from pbci.monitor import Monitor

BANDS = ((1.0, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 40.0))
SHRINKAGE = 0.05
CHUNK, STEP, WINDOW = 20, 100, 2000  # samples
DECIMATION = 5  # to 200 Hz: the lowest whole fraction that also keeps 100 ms a whole step
WARM_UP = 60  # scores


@dataclass
class Way:
    """`score` takes the chunks of one step. `feed`, if any, gets them first and is not timed."""

    score: Callable[[list[Chunk]], float]
    feed: Callable[[list[Chunk]], None] = lambda chunks: None


def shrink(covariances: Array) -> Array:
    """Towards the identity of equal trace."""
    power = np.trace(covariances, axis1=-2, axis2=-1)[..., None] / covariances.shape[-1]
    shrunk = (1 - SHRINKAGE) * covariances
    np.einsum("...ii->...i", shrunk)[...] += SHRINKAGE * power
    return shrunk


class Fitted:
    """pyRiemann's and scikit-learn's estimators, fitted once for every way."""

    def __init__(self) -> None:
        data = JOB.record(1, seed=0).samples.data
        data = data - data.mean(axis=1, keepdims=True)
        self.filters = [signal.butter(4, b, "bandpass", fs=JOB.rate, output="sos") for b in BANDS]
        self.covariances = Covariances("scm", assume_centered=True)
        self.spaces, vectors = [], []
        for sos in self.filters:
            windows = np.stack(np.split(signal.sosfilt(sos, data), data.shape[1] // WINDOW, axis=1))
            matrices = shrink(self.covariances.transform(windows))
            self.spaces.append(TangentSpace().fit(matrices))
            vectors.append(self.spaces[-1].transform(matrices))
        count = len(vectors[0])
        self.linear = LogisticRegression().fit(np.hstack(vectors), np.arange(count) > count // 2)

    def score(self, windows: list[Array]) -> float:
        matrices = shrink(self.covariances.transform(np.stack(windows)))
        vectors = [s.transform(m[None]) for s, m in zip(self.spaces, matrices, strict=True)]
        return float(self.linear.predict_proba(np.hstack(vectors))[0, 1])


def refiltering(fitted: Fitted) -> Way:
    recent = np.zeros((len(JOB.channels), WINDOW))

    def score(chunks: list[Chunk]) -> float:
        nonlocal recent
        recent = np.hstack([recent[:, STEP:], *(chunk.data for chunk in chunks)])
        centred = recent - recent.mean(axis=1, keepdims=True)
        return fitted.score([signal.sosfilt(sos, centred) for sos in fitted.filters])

    return Way(score)


def ezmsg(fitted: Fitted, *, decimate: bool) -> Way:
    def butterworth(order: int, low: float | None, high: float) -> ButterworthFilterTransformer:
        return ButterworthFilterTransformer(order=order, cuton=low, cutoff=high, coef_type="sos")

    first = [butterworth(8, None, 70), DownsampleTransformer(factor=DECIMATION)] if decimate else []
    chains = [
        (butterworth(4, *band), WindowTransformer(newaxis="win", window_dur=2, window_shift=0.1))
        for band in BANDS
    ]

    def score(chunks: list[Chunk]) -> float:
        windows = []
        for chunk in chunks:
            axis = AxisArray.TimeAxis(fs=JOB.rate, offset=chunk.stamps[0])
            message = AxisArray(chunk.data.T, dims=["time", "ch"], axes={"time": axis}, key="eeg")
            for stage in first:
                message = stage(message)
            outputs = [window(band_pass(message)).data for band_pass, window in chains]
            if len(outputs[0]):
                windows = [output[-1].T for output in outputs]
        return fitted.score(windows) if windows else np.nan

    return Way(score)


def mne_lsl(fitted: Fitted) -> Way:
    """A StreamLSL filters its own buffer, so each band has one. They acquire once a score."""
    set_log_level("ERROR")
    name = f"pbci-benchmark-{os.getpid()}"
    info = lsl.StreamInfo(name, "eeg", len(JOB.channels), JOB.rate, "float64", name)
    info.set_channel_names(JOB.channels)
    info.set_channel_types("eeg")
    info.set_channel_units("microvolts")
    outlet = lsl.StreamOutlet(info)
    streams = [StreamLSL(2, name=name).connect(acquisition_delay=None).filter(*b) for b in BANDS]

    def feed(chunks: list[Chunk]) -> None:
        for chunk in chunks:
            outlet.push_chunk(np.ascontiguousarray(chunk.data.T))
        while any(stream._inlet.samples_available < STEP for stream in streams):
            time.sleep(0.001)

    def score(chunks: list[Chunk]) -> float:
        for stream in streams:
            stream.acquire()
        return fitted.score([stream.get_data()[0] for stream in streams])

    return Way(score, feed)


def pbci_stages(fitted: Fitted) -> Way:
    graph = Graph(JOB.rate)
    resample = Resample(128.0, first=(HighPass(0.1, 1),))
    covariances = graph.tap(resample, WholeFrames(), FilterBank(BANDS), FrameCovariances(2.0))
    whitener = inverse_root(np.stack([space.reference_ for space in fitted.spaces]))
    weights, bias = fitted.linear.coef_[0], fitted.linear.intercept_[0]

    def score(chunks: list[Chunk]) -> float:
        graph.push(Chunk.join(chunks).data)
        if not len(covariances.output):  # no frame is whole yet
            return np.nan
        whitened = whitener @ shrink(covariances.output.mean(axis=0)) @ whitener
        return float(expit(tangent_vectors(whitened).ravel() @ weights + bias))

    return Way(score)


def pbci_default() -> Way:
    monitor = Monitor(JOB.model)
    monitor.start(JOB.recording.info)

    def score(chunks: list[Chunk]) -> float:
        messages = [message for chunk in chunks for message in monitor.push(chunk)]
        return next(m["workload"] for m in messages if m["type"] == "score") or np.nan

    return Way(score)


def measure(ways: dict[str, Way]) -> dict[str, tuple[float, Array]]:
    """Mean CPU milliseconds of the scoring thread, and the scores. Ways take turns of 5 s."""
    samples = JOB.recording.samples
    samples = Chunk(samples.data.astype(np.float64), samples.stamps)
    steps = [list(step.split(CHUNK)) for step in samples.split(STEP)]
    results: dict[str, list[tuple[float, float]]] = {name: [] for name in ways}
    for turn in range(0, len(steps), 50):
        for name, way in ways.items():
            for chunks in steps[turn : turn + 50]:
                way.feed(chunks)
                start = time.thread_time()
                score = way.score(chunks)
                results[name].append((time.thread_time() - start, score))
    tables = {name: np.array(rows[WARM_UP:]) for name, rows in results.items()}
    return {name: (1000 * table[:, 0].mean(), table[:, 1]) for name, table in tables.items()}


def cpu() -> Iterator[tuple[str, str]]:
    fitted = Fitted()
    peers = {
        "SciPy, refiltering each window": refiltering(fitted),
        "MNE-LSL": mne_lsl(fitted),
        "ezmsg-sigproc": ezmsg(fitted, decimate=False),
        "ezmsg-sigproc, decimating first": ezmsg(fitted, decimate=True),
    }
    same, default = "pbci, the same computation", "pbci, the default pipeline with quality checks"
    results = measure(peers | {same: pbci_stages(fitted), default: pbci_default()})
    for name in peers:
        cost, scores = results[name]
        agreement = np.corrcoef(scores, results[same][1])[0, 1]
        ratios = " and ".join(f"{cost / results[ours][0]:.1f} ×" for ours in (same, default))
        yield f"CPU per score: {name}", f"{cost:.2f} ms ({ratios}; r = {agreement:.3f})"
    for name in (same, default):
        yield f"CPU per score: {name}", f"{results[name][0]:.2f} ms"
