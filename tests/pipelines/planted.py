"""Recordings whose content is known exactly, and a pipeline's view of them."""

import numpy as np

from pbci.calibration.epochs import collect_windows
from pbci.calibration.labels import Labelling
from pbci.datatypes import Channel, Chunk, Recording, StreamInfo
from pbci.dsp.binding import Montage
from pbci.dsp.frontend import Frontend
from pbci.monitor import score_recording
from pbci.pipelines import make_pipeline

RATE = 256
BIOSEMI_64 = tuple(
    "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 "  # noqa: SIM905
    "O1 Iz Oz POz Pz CPz Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 "
    "TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2".split()
)


def sine(hz, amplitude, seconds=12, phase=0.3):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE + phase)


def recording_of(channels, markers=()):
    """From {label: samples}."""
    info = StreamInfo("planted", RATE, tuple(Channel(x, "eeg", "microvolts") for x in channels))
    data = np.array(list(channels.values()))
    return Recording(info, Chunk(data, np.arange(data.shape[1]) / RATE), tuple(markers))


def pipeline_for(name, labels, **options):
    return make_pipeline(name, Montage(tuple(labels)), options)


def last_observation(pipeline, recording):
    """As a batch of one window."""
    frontend = Frontend(recording.info, pipeline.montage, 0.5)
    observe = pipeline.observer(frontend)
    list(frontend.push(recording.samples))
    return {key: np.array(array)[None] for key, array in observe().items()}


def windows_of(name, recording, **options):
    pipeline = pipeline_for(name, recording.info.eeg_labels, **options)
    return pipeline, collect_windows(pipeline, [recording], Labelling())[0]


def mean_workload(model, recording, start, stop):
    scores = score_recording(recording, model, 1)
    return np.mean([s["workload"] for s in scores if start <= s["t"] <= stop and not s["reason"]])
