"""The default method: band covariances in the tangent space, and a linear model.

After Barachant et al. 2012 (doi:10.1109/TBME.2011.2172210), with re-centring after Zanini et al.
2018 (doi:10.1109/TBME.2017.2742541). docs/scores.md gives the reason for each step.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from pbci.datatypes import Array
from pbci.dsp.binding import Montage
from pbci.dsp.filters import Band, FilterBank
from pbci.dsp.frontend import Frontend
from pbci.dsp.graph import Process, Stage
from pbci.dsp.interpolation import virtual_electrodes
from pbci.dsp.quality.artifacts import Artifacts
from pbci.dsp.spd import map_eigenvalues, matrices_from
from pbci.dsp.windows import FRAME, FrameCovariances, WholeFrames
from pbci.electrodes import positions
from pbci.pipelines.base import Arrays, MethodOptions, Observer, Pipeline, Scorer, Windows
from pbci.pipelines.parts.linear_model import fit_linear_model
from pbci.pipelines.parts.tangent import Anchor, TangentMap, centre_of
from pbci.pipelines.parts.tangent_scorer import (
    LOUDER_TOLERANCE,
    MUSCLE_MARGIN,
    TangentScorer,
    features_of,
    fit_familiarity,
    shortness_tolerance,
)

BANDS: dict[str, Band] = {
    "delta": (2.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "low beta": (13.0, 20.0),
    "high beta": (20.0, 30.0),
    "gamma": (30.0, 40.0),
}
_EYE_FEATURES = 2
_LEAST_BLINKING = 0.1  # of the windows; cleaned recordings have next to none
_ENOUGH_SEPARATION = 2.5  # d-prime, for an accuracy of 0.9: the brain alone then does


class RiemannOptions(MethodOptions):
    components: int = Field(
        default=16,
        ge=1,
        le=128,
        description="How many virtual electrodes the channels are mixed into.",
    )
    taper: float = Field(
        default=0.4,
        ge=0,
        lt=1,
        description="The window's weights run from 1 − this, at its start, to 1 + this.",
    )
    eyes: bool = Field(
        default=True, description="Let blinking count where it helps; false for brain signal alone."
    )


@dataclass(frozen=True)
class _VirtualElectrodes(Stage):
    labels: tuple[str, ...]
    count: int

    def start(self, rate: float) -> Process:
        return virtual_electrodes(self.labels, self.count)[1].dot


class Riemann(Pipeline):
    name = "riemann"
    citation = "after Barachant et al. 2012, doi:10.1109/TBME.2011.2172210"
    options_type = RiemannOptions
    options: RiemannOptions
    window = 5.0

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        super().__init__(montage, options)
        self._centres, self._mixing = virtual_electrodes(montage.channels, self.options.components)
        # The reference electrode counts as one more channel, which shows in all the others.
        self._footprints = np.c_[self._mixing, self._mixing.sum(axis=1)]
        if montage.reference == "average":
            self._footprints[:, :-1] -= self._mixing.mean(axis=1, keepdims=True)

    def observer(self, frontend: Frontend) -> Observer:
        frames = frontend.eeg.tap(
            _VirtualElectrodes(self.montage.channels, self.options.components),
            WholeFrames(),
            FilterBank(tuple(BANDS.values()), order=2),
            FrameCovariances(self.window),
        )
        taper = 1 + self.options.taper * np.linspace(
            -1, 1, round(self.window * frames.rate / FRAME)
        )
        diagonals = np.tile(np.eye(len(self._mixing)), (2, 1, 1))  # of delta and theta
        seen: Artifacts | None = None
        observed: Arrays = {}

        def observe() -> Arrays:
            nonlocal seen, observed
            quality = frontend.quality
            artifacts, (count, *shape) = quality.artifacts, frames.output.shape
            if artifacts is seen:  # no frame has been completed since
                return observed
            weights = artifacts.clean * taper[-count:]
            weights /= sum(weights.tolist())
            covariance = weights.dot(frames.output.reshape(count, -1)).reshape(shape)
            slow_power = np.vdot(covariance[:2], diagonals)
            muscle = math.log((artifacts.muscle_power + 1e-9) / (slow_power + 1e-9))
            seen = artifacts
            observed = {
                "covariance": covariance,
                "clean": np.array(artifacts.clean_share),
                "left_out": quality.left_out,
                "muscle": np.array(muscle),
                "eyes": np.array([artifacts.blink, artifacts.blink_power]),
            }
            return observed

        return observe

    def fit(self, windows: Windows) -> Arrays:
        sittings = _sittings(windows)
        anchors = [Anchor.of(anchoring) for anchoring, _ in sittings]
        whitened = [
            anchor.whiten(part.observed["covariance"][::4])
            for anchor, (_, part) in zip(anchors, sittings, strict=True)
        ]
        centre = centre_of(np.concatenate(whitened))
        maps = [TangentMap(anchor, centre, self._footprints) for anchor in anchors]
        pairs = list(zip(maps, sittings, strict=True))
        vectors = np.concatenate([tangent(part.observed) for tangent, (_, part) in pairs])
        muscle = [part.observed["muscle"] - np.median(rest["muscle"]) for rest, part in sittings]
        labelled, has_rest = (
            windows[~windows.is_baseline],
            (windows.is_baseline | windows.is_rest).any(),
        )
        is_easy = (labelled.load < 0.5) & ~labelled.is_rest
        low = vectors[is_easy if is_easy.any() else labelled.load < 0.5].mean(axis=0)
        high = vectors[labelled.load > 0.5].mean(axis=0)
        places = {"effect": high - low}
        if is_easy.any():
            places |= {"middle": (low + high) / 2, "louder": np.array(LOUDER_TOLERANCE)}
        if is_easy.any() and has_rest:  # rest does not lie on the line from easy to hard work
            resting = [tangent(rest).mean(axis=0) for tangent, (rest, _) in pairs]
            places["rest"] = np.mean(resting, axis=0) - places["middle"]
        familiarity = fit_familiarity(vectors, labelled.observed["clean"], places)
        seconds = [np.ptp(labelled.t[labelled.block == n]) for n in np.unique(labelled.block)]
        familiarity["too_far"] *= shortness_tolerance(len(seconds) + sum(seconds) / self.window)
        return {
            **self._fit_classifier(vectors, labelled),
            **familiarity,
            **places,
            "centre": centre,
            "takes_baseline": np.array(has_rest),
            # Until a baseline is taken, the latest sitting is the best guess at today's.
            **vars(anchors[-1]),
            "muscle": np.median(sittings[-1][0]["muscle"]),
            "most_muscle": np.quantile(np.concatenate(muscle), 0.99) + MUSCLE_MARGIN,
        }

    def scorer(self, arrays: Arrays) -> Scorer:
        return TangentScorer(arrays, self._footprints)

    def patterns(self, arrays: Arrays) -> Arrays:
        """Each channel's log power at the highest level, less that at the lowest, as modelled."""
        colouring = self._mixing.T @ np.linalg.inv(arrays["centre"] @ arrays["whitener"])
        ends = [map_eigenvalues(matrices_from(arrays["effect"] * x), np.exp) for x in (0.5, -0.5)]
        high, low = (np.einsum("bci,bij,bcj->bc", colouring, end, colouring) for end in ends)
        return dict(zip(BANDS, np.log(high / low), strict=True))

    def _fit_classifier(self, vectors: Array, windows: Windows) -> Arrays:
        """With the eyes only where the brain alone falls short. They then count as two bands."""
        features = features_of(vectors, windows.observed)
        expected = np.append(self._expected_effect(), np.zeros(_EYE_FEATURES))
        emphasis = np.append(np.ones(vectors[0].size), np.zeros(_EYE_FEATURES))
        brain = fit_linear_model(features, windows, expected, emphasis)
        blinks = np.mean(windows.observed["eyes"][:, 0] > 0) >= _LEAST_BLINKING
        if not (self.options.eyes and blinks and brain["separation"] < _ENOUGH_SEPARATION):
            return brain
        emphasis = np.where(emphasis, 1.0, math.sqrt(vectors.shape[-1]))
        return fit_linear_model(features, windows, expected, emphasis)

    def _expected_effect(self) -> Array:
        """What the literature agrees on: behind the forehead, alpha falls with load."""
        forward = positions(self.montage.channels)[self._centres, 1]
        diagonals = np.zeros((len(BANDS), len(forward)))
        diagonals[list(BANDS).index("alpha")] = -1.0 * (forward < 0.7)
        rows, columns = np.triu_indices(len(forward))
        return np.asarray(diagonals[:, rows] * (rows == columns))


def _sittings(windows: Windows) -> list[tuple[Arrays, Windows]]:
    """Each stretch of labelled windows, with those that anchor it.

    That is the baseline before it. Stretches without one share their rest; lacking that, the other
    baselines; and only where there is no rest at all, their lowest level.
    """
    stretches = list(windows.anchored())
    unanchored = np.zeros(len(windows), bool)
    for baseline, inside in stretches:
        unanchored |= inside & (baseline is None)
    choices = (
        unanchored & windows.is_rest,
        windows.is_baseline,
        windows.label == windows.label.min(),
    )
    shared = next(choice for choice in choices if choice.any())
    return [
        (windows[shared if rest is None else rest].observed, windows[inside])
        for rest, inside in stretches
    ]
