"""What the live service would have sent for a recording."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pbci.calibration.fingerprint import find_stretches
from pbci.datatypes import Array, Marker, Recording
from pbci.electrodes import nearest
from pbci.monitor import Monitor, play
from pbci.pipelines.adaptation import Adaptation
from pbci.pipelines.model import Model
from pbci.study.conditions import extent
from pbci.study.measures import INDEXES, SIGNAL, Measure
from pbci.study.reading.scores import Origin, Scores
from pbci.study.request import Job

UPDATE_RATE = 2.0
LEAST_QUALITY = 0.5  # of a window whose indexes count
_LIVE_ADVICE = ("unfamiliar", "not_eeg", "needs_baseline")  # too late here; a report has its own


class Replay:
    """`adaptation` is what the session's earlier files left, and afterwards what this one does."""

    def __init__(
        self,
        recording: Recording,
        job: Job,
        model: Model | None,
        adaptation: Adaptation | None,
        progress: Callable[[float], None],
    ) -> None:
        self.model = model
        channels = model.pipeline.montage.channels if model else recording.info.eeg_labels
        usable = [label for label in recording.info.eeg_labels if label in channels]
        self.frontal_channel = nearest("Fp1", usable or recording.info.eeg_labels)
        self.frontal_faults: list[float] = []
        self.problems: list[str] = []
        rows: defaultdict[Measure, list[tuple[float, Any]]] = defaultdict(list)
        monitor = Monitor(update_rate=UPDATE_RATE, score_unanchored=job.analysis.score_unanchored)
        monitor.use_model(model, adaptation)
        monitor.topics = frozenset({"features", "quality"})
        origin = cache(lambda anchor, agreement: _origin(job, model, anchor, agreement))
        first, last = extent(recording)
        scores, stamp, quality = [], 0.0, 0.0
        for message in play(monitor, recording):
            if message["type"] == "score":
                status = monitor.agreement["status"]
                scores.append((message, origin(monitor.adaptation.anchor[0], status)))
                stamp, quality = message["lsl_time"] or stamp, message["quality"]
                progress((stamp - first) / (last - first))
            elif message["type"] == "quality":
                for measure in SIGNAL:
                    rows[measure].append((stamp, message.get(measure.name)))
                if message["channels"].get(self.frontal_channel) not in ("good", "mains", None):
                    self.frontal_faults.append(stamp)
            elif message["type"] == "features" and quality >= LEAST_QUALITY:
                for measure in INDEXES:
                    rows[measure].append((stamp, message["features"][measure.name]))
            elif message["type"] == "error" and message["code"] not in _LIVE_ADVICE:
                self.problems.append(f"At {message['t']:.0f} s: {message['message']}")
        # A baseline or a check may end with its file.
        late = (m for m in recording.markers if recording.samples.stamps[-1] < m.stamp <= last + 1)
        for marker in (*late, Marker(last, "end")):
            monitor.mark(marker)
        errors = (each for each in monitor.take_markers(math.inf) if each["type"] == "error")
        self.problems += [f"At its end: {each['message']}" for each in errors]
        self.adaptation = monitor.adaptation
        self.series = {each.name: _series(each, rows[each]) for each in (*SIGNAL, *INDEXES)}
        self.scores = None
        if model:
            learnt = find_stretches(model.fitted_to, recording)
            self.scores = Scores.of(scores, model.pipeline.span).held_out(learnt)


def _origin(job: Job, model: Model | None, anchor: str, agreement: str) -> Origin:
    origin = Origin(job.model_name, anchor=anchor, agreement=agreement)
    if not model:
        return origin
    is_unanchored = model.needs_anchor and anchor == "calibration"
    return replace(
        origin,
        digest=model.digest,
        pipeline=model.pipeline.name,
        verdict=model.validation.verdict,
        caution=model.caution or "",
        lacks_anchor=is_unanchored,
    )


def _series(measure: Measure, rows: list[tuple[float, Any]]) -> tuple[Array, Array]:
    """Stamps and values, on the scale on which the measure is averaged."""
    stamps, values = np.array(rows, float).reshape(-1, 2).T
    if measure.scale == "log":
        values = np.log(np.where(values > 0, values, np.nan))
    return stamps, values
