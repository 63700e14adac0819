"""A model at work: anchors it, smooths its decisions, and lets it learn from `was` markers."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pbci.blocks import FEEDBACK, Cue
from pbci.datatypes import BASELINE_SECONDS, Array
from pbci.dsp.frontend import Frontend, Tick
from pbci.errors import PbciError
from pbci.messages import Reason
from pbci.pipelines.base import STRIDE, Arrays, Pipeline, Windows, stack
from pbci.pipelines.familiarity import Familiarity
from pbci.pipelines.feedback import Feedback
from pbci.pipelines.model import Model
from pbci.pipelines.smoothing import SUSTAINED_SECONDS, Smoother

_LONGEST_BASELINE_SECONDS = 300.0
_LEAST_CLEAN_BASELINE = 0.3
_CONTRADICTED = "Its scores contradicted the labels that refined it. Check it, or calibrate again."
_REFINED = "Refined in use. The verdict and its figures are those of the calibration before that."


class Estimate(NamedTuple):
    workload: float | None = None
    sustained: float | None = None
    reason: Reason | None = None
    classes: dict[str, float] | None = None


@dataclass
class _Baseline:
    start: float
    stop: float
    next_window: float
    windows: list[Arrays] = field(default_factory=list)


class Scoring:
    """Times are the timeline's `t`. What the user should be told collects in `problems`."""

    def __init__(self, model: Model, frontend: Frontend) -> None:
        self._model, self._pipeline = model, model.pipeline
        self._feedback = Feedback(model.levels, model.pipeline.window, model.pipeline.span)
        self._baselines: deque[_Baseline] = deque()
        self._baseline: Arrays | None = None
        # A baseline starts afresh from the model as refined by the blocks before it.
        self._arrays, self._anchored_at = model.arrays, -math.inf
        self._scorer = model.pipeline.scorer(model.arrays)
        self._is_last_refused = False
        self._familiarity = Familiarity()
        self.agreement = self._feedback.agreement()
        self.problems: list[PbciError] = []
        self.attach(frontend)

    @property
    def learnt(self) -> int:
        return len(self._feedback.blocks)

    def attach(self, frontend: Frontend) -> None:
        """Read from another frontend, and keep the anchor and what was learnt."""
        self._observe = self._pipeline.observer(frontend)
        self._window: Arrays | None = None
        self._observed: Arrays | None = None  # the same, as a batch of one
        self._assessed: tuple[Array, Array] | None = None
        self._averaged = 1 + int(
            (self._pipeline.span - self._pipeline.window) / frontend.step + 1e-6
        )
        self._restart()

    def follow(self, cue: Cue) -> None:
        """`cue.stamp` is a `t` here. Markers that open a block of a level are never looked at."""
        if cue.action == "discard" or (cue.action == "open" and cue.level == "baseline"):
            if self._baselines and self._baselines[-1].stop > cue.stamp:
                self._baselines.pop()
            if cue.action == "open":
                stop = cue.stamp + min(cue.duration or BASELINE_SECONDS, _LONGEST_BASELINE_SECONDS)
                self._baselines.append(
                    _Baseline(cue.stamp, stop, cue.stamp + self._pipeline.window)
                )
        elif cue.action in FEEDBACK:
            try:
                self._take_feedback(cue)
            except PbciError as error:
                self.problems.append(
                    PbciError(
                        f"The marker `{cue.action}` was not used. {error}", code="marker_not_used"
                    )
                )
            else:
                self.agreement = self._feedback.agreement()
                self._refit()

    def refined_model(self) -> Model | None:
        if not self.learnt:
            return None
        validation = self._model.validation
        warnings = tuple(dict.fromkeys([*validation.warnings, _REFINED]))
        validation = validation.model_copy(update={"warnings": warnings})
        if self.agreement["status"] == "contradicted":
            validation = validation.model_copy(update={"verdict": "weak", "advice": _CONTRADICTED})
        return replace(self._model, arrays=self._scorer.arrays, validation=validation)

    def update(self, tick: Tick) -> Estimate:
        reason = tick.quality.reason
        if tick.filled < self._pipeline.window - 1e-6:
            self._restart()
            reason = "warming_up"
        window = None if reason else self._observe()
        if window is not self._window:
            self._window, self._assessed = window, None
            self._observed = window and {key: array[None] for key, array in window.items()}
        is_eeg = tick.quality.is_eeg or not self._model.expects_eeg
        self._finish_baseline(tick.t)
        if self._baselines and tick.t >= self._baselines[0].start:
            if is_eeg:
                self._add_to_baseline(tick.t)
            self._restart()
            return Estimate(reason="baseline")
        if not is_eeg and reason != "warming_up":
            self.problems += self._familiarity.advice(tick.filled, is_eeg=False)
            return Estimate(reason="unfamiliar")
        if self._observed is None:
            self._shares.append(None)
            return Estimate(reason=reason)
        self._assessed = self._assessed or self._scorer.assess(self._observed, np.array([tick.t]))
        decision, distance = (float(each[0]) for each in self._assessed)
        estimate = self._estimate(self._observed, tick.filled, decision, distance)
        if self._feedback.is_due(tick.t):
            example = self._scorer.example(self._observed, decision)
            if all(np.isfinite(array).all() for array in example.values()):
                self._feedback.keep(
                    tick.t, estimate.workload, estimate.reason == "unfamiliar", example
                )
        return estimate

    def features(self) -> dict[str, float | None]:
        if self._observed is None:
            return {}
        return {name: float(v[0]) for name, v in self._scorer.features(self._observed).items()}

    def _estimate(self, observed: Arrays, now: float, decision: float, distance: float) -> Estimate:
        """`now` counts samples, so that jitter in the stamps cannot change a score."""
        if math.isnan(decision):
            self._shares.append(None)
            return Estimate(reason="artifact")
        if not self._familiarity.update(now, distance):
            self.problems += self._familiarity.advice(now, is_eeg=True)
            return Estimate(reason="unfamiliar")
        for smooth in self._smoothers:
            smooth(now, decision)
        workload, sustained = (smooth.workload for smooth in self._smoothers)
        if (share := self._scorer.classify(observed)) is None:
            return Estimate(workload, sustained)
        self._shares.append(share[0])
        means = np.mean([each for each in self._shares if each is not None], axis=0).round(4)
        classes = dict(zip(self._model.levels, means.tolist(), strict=True))
        return Estimate(workload, sustained, classes=classes)

    def _restart(self) -> None:
        window = self._pipeline.window
        self._smoothers = (
            Smoother(self._pipeline.span - window),
            Smoother(SUSTAINED_SECONDS - window),
        )
        self._shares: deque[Array | None] = deque(maxlen=self._averaged)
        self._familiarity.restart()

    def _take_feedback(self, cue: Cue) -> None:
        blocks = self._feedback.blocks
        if cue.action == "was":
            self._is_last_refused = True
            self._feedback.add(cue.level, cue.stamp - cue.duration, cue.stamp)
            self._is_last_refused = False
        elif cue.action == "unlearn all":
            blocks.clear()
            self._arrays = self._model.arrays
        elif self._is_last_refused:
            self._is_last_refused = False
            raise PbciError(
                "Nothing was learnt from the last `was`. Send it again for the one before."
            )
        elif not blocks:
            raise PbciError("Nothing has been learnt.")
        elif blocks[-1].stop <= self._anchored_at:
            raise PbciError("A baseline was taken after the last block. Send `unlearn all`.")
        else:
            blocks.pop()

    def _refit(self) -> None:
        self._scorer = self._pipeline.scorer(self._arrays)
        if self._baseline:
            self._scorer.anchor(self._baseline)
        if examples := self._feedback.examples(since=self._anchored_at):
            self._scorer.learn(examples)
        self._assessed = None
        self._familiarity.restart()

    def _add_to_baseline(self, t: float) -> None:
        baseline = self._baselines[0]
        if self._observed is not None and t >= baseline.next_window - 0.02:
            baseline.windows.append({key: array[0].copy() for key, array in self._observed.items()})
            baseline.next_window = t + STRIDE

    def _finish_baseline(self, t: float) -> None:
        if not self._baselines or t < self._baselines[0].stop:
            return
        baseline = self._baselines.popleft()
        seconds = baseline.stop - baseline.start - self._pipeline.window
        if len(baseline.windows) < max(1.0, _LEAST_CLEAN_BASELINE * seconds):
            self.problems.append(
                PbciError(
                    "The baseline held too little clean signal and was not used. "
                    "Check the electrodes and take it again, sitting still.",
                    code="baseline_not_used",
                )
            )
            return
        if self.learnt:
            self._arrays = self._scorer.arrays
        self._baseline, self._anchored_at = stack(baseline.windows), t
        self._feedback.forget_windows()
        self._refit()


def decide(pipeline: Pipeline, arrays: Arrays, windows: Windows) -> Array:
    """Log-odds as a monitor would give them: anchored and smoothed. NaN for baseline windows."""
    decisions = np.full(len(windows), np.nan)
    for baseline, inside in windows.anchored():
        scorer = pipeline.scorer(arrays)
        if baseline is not None:
            scorer.anchor(windows[baseline].observed)
        part = windows[inside]
        raw = scorer.assess(part.observed, part.t)[0]
        for block in np.unique(part.block):
            smooth = Smoother(pipeline.span - pipeline.window)
            for row in np.flatnonzero((part.block == block) & np.isfinite(raw)):
                raw[row] = smooth(part.t[row], raw[row])
        decisions[inside] = raw
    return decisions
