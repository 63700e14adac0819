"""Joins a stream to a model: chunks in, messages out. Synchronous, and free of any transport."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from pbci.datatypes import GAP_SECONDS, Chunk, Contact, Marker, Recording, StreamInfo
from pbci.dsp.binding import Montage
from pbci.dsp.frontend import Frontend, Tick
from pbci.dsp.live_features import LiveFeatures
from pbci.errors import PbciError
from pbci.messages import (
    Agreement,
    Event,
    Fault,
    Features,
    MarkerSeen,
    OperatorMessage,
    Quality,
    Reason,
    Score,
)
from pbci.pipelines.adaptation import Adaptation
from pbci.pipelines.model import Model
from pbci.pipelines.scoring import Estimate, Scoring
from pbci.state import StateTracker, Thresholds

_MOST_WAITING_MARKERS = 10_000
_FEATURES_WARM_UP_SECONDS = 2.0
_UNADAPTED = Adaptation()


class Monitor:
    """One operator's scores. Live, the service adds `time`, `latency_ms` and `state` messages."""

    def __init__(
        self,
        model: Model | None = None,
        *,
        operator: str = "default",
        update_rate: float = 10.0,
        thresholds: Thresholds | None = None,
        score_unanchored: bool = False,
    ) -> None:
        self._score_unanchored = score_unanchored
        self.operator = operator
        self.model = model
        self.before_fitting: Callable[[], None] = lambda: None  # see `Scoring`
        self.update_rate = update_rate
        self.tracker = StateTracker(thresholds or Thresholds())
        self.topics: frozenset[str] = frozenset()  # "features" and "quality" come only if here
        self.frontend: Frontend | None = None
        # Windows are taken at least once a second, so that a slow rate still averages them.
        self._ticks_per_score = math.ceil(1 / update_rate - 1e-9)
        self._step = 1 / update_rate / self._ticks_per_score
        self._scoring = self._scoring_of(model)
        self._is_bound = False  # whether the model fits the present stream
        self._features: LiveFeatures | None = None
        self._features_since = 0.0
        self._markers: list[tuple[float, int, Marker]] = []  # a heap: by stamp, then by arrival
        self._arrivals = itertools.count()
        self._seq = itertools.count(1)
        self.is_signal_poor = False  # with or without a model
        self._ticks = 0
        self._t = 0.0
        self._stamp = -math.inf  # of the latest tick

    @property
    def adaptation(self) -> Adaptation:
        """A value that never changes: another takes its place."""
        return self._scoring.adaptation if self._scoring else _UNADAPTED

    @property
    def agreement(self) -> Agreement:
        return self.adaptation.agreement

    @property
    def learnt(self) -> int:
        """How many blocks of `was` markers the model has been refined with."""
        return len(self.adaptation.blocks)

    def refined_model(self) -> Model | None:
        return self._scoring.refined_model() if self._scoring else None

    def start(self, info: StreamInfo) -> None:
        """A stream begins, or begins again. If the model does not fit, raises and runs without."""
        try:
            self._connect(info, self.model, self._scoring)
        except Exception:
            self._connect(info, None, None)
            raise

    def use_model(self, model: Model | None, adaptation: Adaptation | None = None) -> None:
        """Raises, and keeps the present model, if the new one does not fit the stream.

        Unless an adaptation is given, choosing the present model again keeps the present one.
        """
        is_same = model and self.model and model.digest == self.model.digest
        if not (is_same and adaptation is None):
            scoring = self._scoring_of(model)
            if scoring and adaptation:
                scoring.adapt(adaptation)
        elif self._is_bound or not self.frontend:
            return
        else:
            scoring = self._scoring
        if self.frontend:
            contact = self.frontend.contact
            self._connect(self.frontend.info, model, scoring)
            self.frontend.contact.update(contact)
        self.model, self._scoring = model, scoring

    def begin(self, model: Model | None, adaptation: Adaptation, thresholds: Thresholds) -> None:
        """Another person: nothing of the last one's signal, markers or state is left."""
        self.use_model(model, adaptation)
        self.tracker = StateTracker(thresholds)
        self._markers.clear()

    def mark(self, marker: Marker) -> None:
        if len(self._markers) >= _MOST_WAITING_MARKERS:
            self._markers.pop()  # a leaf, so one that is not due soon
        heapq.heappush(self._markers, (marker.stamp, next(self._arrivals), marker))

    def note_contact(self, contact: Contact) -> None:
        if self.frontend:
            self.frontend.note_contact(contact)

    def push(
        self, chunk: Chunk, is_current: Callable[[float], bool] = lambda stamp: True
    ) -> Iterator[OperatorMessage]:
        """Samples whose stamp is not current keep the filters going, but give no score."""
        assert self.frontend, "start() comes first"
        scoring = self._scoring if self._is_bound else None
        for tick in self.frontend.push(chunk):
            self._t = max(self._t, tick.t)
            if tick.stamp < self._stamp - GAP_SECONDS:
                self._follow_clock_reset(tick.stamp)
            self._stamp, self.is_signal_poor = tick.stamp, tick.quality.reason == "poor_signal"
            yield from self.take_markers(tick.stamp)
            estimate = scoring.update(tick) if scoring else Estimate(reason="no_model")
            yield from self._problems()
            self._ticks += 1
            if self._ticks % self._ticks_per_score == 0 and is_current(tick.stamp):
                yield self._score(estimate, tick.stamp, tick.quality.score)
                yield from self._extras(self.frontend, tick)

    def take_markers(self, until: float) -> Iterator[MarkerSeen | Fault]:
        """Act on those up to this stamp. `push` does so at each tick."""
        while self.frontend and self._markers and self._markers[0][0] <= until:
            marker = heapq.heappop(self._markers)[-1]
            t = self.frontend.timeline.t_of(marker.stamp)
            if self._scoring:
                self._scoring.follow(replace(marker, stamp=t))
            yield {"type": "marker", **self._event(), "t": round(t, 4), "text": marker.text}
            yield from self._problems()

    def withhold(self, reason: Reason, seconds: float = 0.0) -> Score:
        """A null score, `seconds` after the newest sample."""
        if self.frontend:
            timeline = self.frontend.timeline
            self._t = timeline.silent_until = max(self._t, timeline.t + seconds)
        return self._score(Estimate(reason=reason), None, 0.0)

    def fault(self, error: PbciError) -> Fault:
        return {"type": "error", **self._event(), "message": str(error), "code": error.code}

    def _connect(self, info: StreamInfo, model: Model | None, scoring: Scoring | None) -> None:
        frontend = Frontend(info, model.pipeline.montage if model else Montage.of(info), self._step)
        if self.frontend:
            frontend.timeline.follow(self.frontend.timeline)
        if scoring:
            scoring.attach(frontend)
            scoring.problems += filter(None, [frontend.binding.warning])
        self.frontend, self._is_bound, self._features = frontend, scoring is not None, None

    def _scoring_of(self, model: Model | None) -> Scoring | None:
        if model and self._score_unanchored:
            model = replace(model, needs_anchor=False)
        return Scoring(model, lambda: self.before_fitting()) if model else None

    def _event(self) -> Event:
        return {"operator": self.operator, "seq": next(self._seq), "t": round(self._t, 4)}

    def _follow_clock_reset(self, now: float) -> None:
        """Markers that were waiting for the old clock's next tick are due at once."""
        for index, (stamp, arrival, marker) in enumerate(self._markers):
            if self._stamp < stamp <= self._stamp + self._step:
                self._markers[index] = now, arrival, replace(marker, stamp=now)
        heapq.heapify(self._markers)

    def _problems(self) -> Iterator[Fault]:
        while self._scoring and self._scoring.problems:
            yield self.fault(self._scoring.problems.pop(0))

    def _score(self, estimate: Estimate, stamp: float | None, quality: float) -> Score:
        workload = None if estimate.workload is None else round(estimate.workload, 4)
        sustained = None if estimate.sustained is None else round(estimate.sustained, 4)
        followed = sustained if self.tracker.thresholds.follow == "sustained" else workload
        state = self.tracker.update(self._t, followed, passing=estimate.reason == "artifact")
        score: Score = {
            "type": "score",
            "operator": self.operator,
            "seq": next(self._seq),
            "t": round(self._t, 4),
            "lsl_time": stamp,
            "time": None,
            "workload": workload,
            "state": state,
            "quality": round(quality, 3),
            "reason": estimate.reason,
            "latency_ms": None,
            "sustained": sustained,
        }
        if estimate.classes:
            score["classes"] = estimate.classes
        return score

    def _extras(self, frontend: Frontend, tick: Tick) -> Iterator[Quality | Features]:
        if "quality" in self.topics:
            yield {
                "type": "quality",
                **self._event(),
                "quality": round(tick.quality.score, 3),
                "channels": tick.quality.channels,
                "contact": dict(frontend.contact),
                "blink": round(tick.quality.artifacts.blink, 3),
                "muscle": round(tick.quality.artifacts.muscle, 3),
                "movement": round(tick.quality.artifacts.movement, 3),
            }
        if "features" not in self.topics:
            if self._features:
                self._features.close()
                self._features = None
        elif not self._features:
            self._features, self._features_since = LiveFeatures(frontend), tick.t
        elif min(tick.filled, tick.t - self._features_since) >= _FEATURES_WARM_UP_SECONDS - 1e-6:
            own = self._scoring.features() if self._scoring and self._is_bound else {}
            values = self._features.read() | own
            finite = {
                k: v if v is not None and math.isfinite(v) else None for k, v in values.items()
            }
            yield {"type": "features", **self._event(), "features": finite}


def play(monitor: Monitor, recording: Recording) -> Iterator[OperatorMessage]:
    """Every message that the recording would cause if it were live."""
    monitor.start(recording.info)
    markers = deque(recording.markers)
    for chunk in recording.samples.split(math.ceil(10 * recording.info.rate)):
        while markers and markers[0].stamp <= chunk.stamps[-1]:
            monitor.mark(markers.popleft())
        yield from monitor.push(chunk)


def score_recording(recording: Recording, model: Model, update_rate: float) -> Iterator[Score]:
    messages = play(Monitor(model, update_rate=update_rate), recording)
    return (message for message in messages if message["type"] == "score")
