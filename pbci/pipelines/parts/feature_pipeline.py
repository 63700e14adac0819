"""What the methods share that measure a window, compare it with a baseline, and classify it.

A baseline rescales each amplitude or power by the ratio of the calibration's baselines to this one.
Only the paper of `frontal` has such a step; with no `baseline` marker the other methods' features
are unchanged.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.binding import Montage
from pbci.pipelines.base import Arrays, Pipeline, Scorer, Windows
from pbci.pipelines.parts.classifiers import Classifier


class FeaturePipeline(Pipeline):
    """Measures are positive. A baseline rescales them to the calibration's own baseline."""

    names_classes: ClassVar[bool] = False

    def prepare(self, windows: Windows) -> Arrays:
        """Whatever `measure` needs fitted."""
        return {}

    @abstractmethod
    def measure(self, observed: Arrays, arrays: Arrays) -> Array:
        """(windows, ...) amplitudes or powers."""

    def summarise(self, measured: Array) -> Array:
        """What is typical of these windows."""
        return np.asarray(np.exp(np.log(measured).mean(axis=0)))

    def extract(self, measured: Array, baseline: Array, arrays: Arrays) -> Array:
        """(windows, features), given the summary of the baseline in force."""
        return np.asarray(measured * (arrays["baseline"] / baseline))

    @abstractmethod
    def train(self, features: Array, windows: Windows) -> Arrays:
        """The arrays of `fit_classifier`, and any others that scoring needs."""

    def fit(self, windows: Windows) -> Arrays:
        arrays = self.prepare(windows)
        measured = self.measure(windows.observed, arrays)
        has_baseline = windows.is_baseline.any()
        resting = windows.is_baseline if has_baseline else windows.label == 0
        arrays["baseline"] = self.summarise(measured[resting])
        # A later baseline is rest, and can stand in for nothing else.
        arrays["takes_baseline"] = np.array(has_baseline or windows.is_rest.any())
        arrays["loads"] = np.array(windows.levels.loads)

        features = []
        for baseline, inside in windows.anchored():
            usual = arrays["baseline"] if baseline is None else self.summarise(measured[baseline])
            features.append(self.extract(measured[inside], usual, arrays))
        return arrays | self.train(np.concatenate(features), windows[~windows.is_baseline])

    def scorer(self, arrays: Arrays) -> Scorer:
        return _FeatureScorer(self, arrays)

    def narrow_montage(self, rows: Array) -> Array:
        """Narrow the montage, so that the model needs no other channel. Returns the new rows."""
        if self.montage.reference == "average" and len(rows) == 1:
            return rows  # alone, it would have no average to refer to
        channels = tuple(self.montage.channels[row] for row in rows)
        self.montage = Montage(channels, self.montage.reference)
        return np.arange(len(rows))


class _FeatureScorer(Scorer):
    def __init__(self, pipeline: FeaturePipeline, arrays: Arrays) -> None:
        super().__init__(arrays)
        self._pipeline = pipeline
        self._classifier = Classifier(arrays)
        self._baseline = arrays.get("anchor", arrays["baseline"])

    def anchor(self, baseline: Arrays) -> Arrays:
        return {"anchor": self._pipeline.summarise(self._pipeline.measure(baseline, self.arrays))}

    def decide(self, observed: Arrays, t: Array) -> Array:
        return self._classifier.log_odds(self._extract(observed))

    def classify(self, observed: Arrays) -> Array | None:
        if not self._pipeline.names_classes:
            return None
        return np.asarray(np.exp(self._classifier.log_probabilities(self._extract(observed))))

    def _extract(self, observed: Arrays) -> Array:
        measured = self._pipeline.measure(observed, self.arrays)
        return self._pipeline.extract(measured, self._baseline, self.arrays)


def change_with_load(values: Array, load: Array) -> Array:
    """(windows, n) to the (n,) change from the lowest level to the highest, by least squares."""
    centred = load - load.mean()
    return np.asarray(centred @ values / (centred @ centred))


def padded(window: Array, count: int) -> Array:
    """The first window may be a sample short, where the rates do not divide evenly."""
    missing = count - window.shape[-1]
    return (
        np.pad(window, [*[(0, 0)] * (window.ndim - 1), (missing, 0)], "edge") if missing else window
    )
