"""A model at work: anchors it, smooths its decisions, and lets it learn from `was` markers."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pbci.blocks import Block, BlockReader, Change, not_used
from pbci.datatypes import Array, Marker
from pbci.dsp.frontend import Frontend, Tick
from pbci.errors import PbciError
from pbci.levels import LEVELS
from pbci.messages import Reason
from pbci.pipelines.adaptation import Adaptation, Baseline, Learnt, anchored
from pbci.pipelines.base import STRIDE, Arrays, Pipeline, Windows, stack
from pbci.pipelines.familiarity import Familiarity
from pbci.pipelines.model import Model
from pbci.pipelines.recent_windows import RecentWindows
from pbci.pipelines.smoothing import SUSTAINED_SECONDS, Smoother

_LEAST_CLEAN_BASELINE = 0.3
_REMEMBERED_BLOCKS = 256
_CONTRADICTED = "Its scores contradicted the labels that refined it. Check it, or calibrate again."
_REFINED = "Refined in use. The verdict and its figures are those of the calibration before that."
_NEEDS_BASELINE = (
    "This model must be anchored to the person first, so scores are withheld. Take a baseline "
    "(the marker `baseline`, then 30 s of rest), or run a check. To have scores without either, "
    "which can be far off, give --score-unanchored (in Python, score_unanchored=True)."
)
_NO_REST = (
    "This model was calibrated without rest, so it cannot be measured from rest. "
    "Run a check instead, or calibrate with a baseline."
)


class Estimate(NamedTuple):
    workload: float | None = None
    sustained: float | None = None
    reason: Reason | None = None
    classes: dict[str, float] | None = None


@dataclass
class _OpenBaseline:
    block: Block
    next_window: float
    windows: list[tuple[float, Arrays]] = field(default_factory=list)  # each with its `t`


class Scoring:
    """Times are the timeline's `t`. What the user should be told collects in `problems`.

    `before_fitting` is called before work that may take a tenth of a second.
    """

    def __init__(self, model: Model, before_fitting: Callable[[], None] = lambda: None) -> None:
        self._model, self._pipeline = model, model.pipeline
        self._before_fitting = before_fitting
        self._reader = BlockReader(dict.fromkeys([*model.levels, *LEVELS]), _REMEMBERED_BLOCKS)
        self._recent = RecentWindows(model.levels, model.pipeline.window, model.pipeline.span)
        self._baseline: _OpenBaseline | None = None
        self._familiarity = Familiarity()
        self._scorer = model.pipeline.scorer(model.arrays)
        self._assessed: tuple[Array, Array] | None = None  # of the present window
        self.adaptation = Adaptation()
        self._lacks_anchor, self._has_asked_for_anchor = model.needs_anchor, False
        self.problems: list[PbciError] = []

    def adapt(self, adaptation: Adaptation) -> None:
        """The one way in which the scorer changes."""
        if adaptation.steps is not self.adaptation.steps:
            if adaptation.blocks:
                self._before_fitting()
            self._scorer = self._pipeline.scorer(adaptation.arrays(self._model))
            self._assessed = None
            self._familiarity.restart()
        self.adaptation = adaptation
        self._lacks_anchor = self._model.needs_anchor and adaptation.anchor[0] == "calibration"

    def attach(self, frontend: Frontend) -> None:
        """Read from this frontend. The adaptation stays."""
        self._observe = self._pipeline.observer(frontend)
        self._window: Arrays | None = None
        self._observed: Arrays | None = None  # the same, as a batch of one
        self._assessed = None
        self._averaged = 1 + int(
            (self._pipeline.span - self._pipeline.window) / frontend.step + 1e-6
        )
        self._restart()

    def follow(self, marker: Marker) -> None:
        """`marker.stamp` is a `t` here. A marker that opens a level can end a baseline, no more."""
        try:
            changes = self._reader.read(marker)
        except PbciError as error:
            self.problems.append(error)
            return
        for change in changes:
            try:
                self._obey(change)
            except PbciError as error:
                self._reader.retract(change)
                self.problems.append(not_used(marker, error))

    def refined_model(self) -> Model | None:
        if not self.adaptation.blocks:
            return None
        validation = self._model.validation
        warnings = tuple(dict.fromkeys([*validation.warnings, _REFINED]))
        validation = validation.model_copy(update={"warnings": warnings})
        if self.adaptation.was_contradicted:
            validation = validation.model_copy(update={"verdict": "weak", "advice": _CONTRADICTED})
        arrays, needs_anchor = self._scorer.arrays, self._lacks_anchor
        return replace(self._model, arrays=arrays, validation=validation, needs_anchor=needs_anchor)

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
        if self._baseline and tick.t >= self._baseline.block.stop:
            self._finish_baseline(self._baseline.block)
        if self._baseline:
            if is_eeg:
                self._add_to_baseline(self._baseline, tick.t)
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
        if self._recent.is_due(tick.t):
            example = self._scorer.example(self._observed, decision)
            if all(np.isfinite(array).all() for array in example.values()):
                is_unfamiliar = estimate.reason in ("unfamiliar", "needs_baseline")
                self._recent.keep(tick.t, estimate.workload, is_unfamiliar, example)
        return estimate

    def features(self) -> dict[str, float | None]:
        if self._observed is None:
            return {}
        return {name: float(v[0]) for name, v in self._scorer.features(self._observed).items()}

    def _estimate(self, observed: Arrays, now: float, decision: float, distance: float) -> Estimate:
        """`now` counts samples, so that jitter in the stamps cannot change a score."""
        if self._lacks_anchor:
            if not self._has_asked_for_anchor:
                self.problems.append(PbciError(_NEEDS_BASELINE, code="needs_baseline"))
            self._has_asked_for_anchor = True
            return Estimate(reason="needs_baseline")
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

    def _obey(self, change: Change) -> None:
        adaptation = self.adaptation
        match change:
            case Change("opened", Block("baseline") as block):
                if not self._scorer.takes_baseline:
                    raise PbciError(_NO_REST, code="baseline_not_used")
                self._baseline = _OpenBaseline(block, block.start + self._pipeline.window)
            case Change("closed", Block("baseline") as block):
                self._finish_baseline(block)
            case Change("discarded"):
                self._baseline = None
            case Change("told", Block() as block):
                examples, right = self._recent.of(block)
                right = right if adaptation.has_seen_both_sides else None
                learnt = Learnt(examples, block, time.time(), right, adaptation.check)
                self.adapt(adaptation.with_step(learnt))
            case Change("taken back", block):
                last = adaptation.blocks[-1:]
                if not last or (block and block != last[0].block):
                    raise PbciError("Nothing was learnt from the last `was`, if there was one.")
                self.adapt(adaptation.without(*last))
            case Change("all taken back"):
                self.adapt(adaptation.without(*adaptation.blocks))
            case Change("check"):
                self.adapt(adaptation.with_check())

    def _add_to_baseline(self, baseline: _OpenBaseline, t: float) -> None:
        if self._observed is not None and t >= baseline.next_window - 0.02:
            window = {key: array[0].copy() for key, array in self._observed.items()}
            baseline.windows.append((t, window))
            baseline.next_window = t + STRIDE

    def _finish_baseline(self, block: Block) -> None:
        baseline, self._baseline = self._baseline, None
        if not baseline:
            return
        windows = [window for t, window in baseline.windows if t < block.stop]
        seconds = block.stop - block.start
        if len(windows) >= max(1.0, _LEAST_CLEAN_BASELINE * (seconds - self._pipeline.window)):
            anchor = self._pipeline.scorer(self._model.arrays).anchor(stack(windows))
            self._recent.clear()
            self.adapt(self.adaptation.with_step(Baseline(anchor, time.time())))
        elif (newer := self._reader.under_way(block.stop)) is None or not newer.is_baseline:
            why = "held too little clean signal and was not used. Check the electrodes and take it "
            why += "again, sitting still."
            if seconds < self._pipeline.window + 1:
                why = f"ended after {seconds:.0f} s and was not used. Take it again, and send no "
                why += "`end` and no level until it is over."
            self.problems.append(PbciError(f"The baseline {why}", code="baseline_not_used"))


def decide(pipeline: Pipeline, arrays: Arrays, windows: Windows) -> Array:
    """Log-odds as a monitor would give them: anchored and smoothed. NaN for baseline windows."""
    decisions = np.full(len(windows), np.nan)
    for baseline, inside in windows.anchored():
        scorer = pipeline.scorer(arrays)
        if baseline is not None and scorer.takes_baseline:
            scorer = pipeline.scorer(anchored(arrays, scorer.anchor(windows[baseline].observed)))
        part = windows[inside]
        raw = scorer.assess(part.observed, part.t)[0]
        for block in np.unique(part.block):
            smooth = Smoother(pipeline.span - pipeline.window)
            for row in np.flatnonzero((part.block == block) & np.isfinite(raw)):
                raw[row] = smooth(part.t[row], raw[row])
        decisions[inside] = raw
    return decisions
