"""The default method at work: it decides, measures how familiar the signal is, and learns."""

import math
from collections.abc import Sequence
from itertools import compress
from statistics import median

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.spd import cayley_vectors, log_vectors
from pbci.pipelines.base import Arrays, Examples, Scorer
from pbci.pipelines.boundary import believable, boundary_shift
from pbci.pipelines.parts.linear_model import log_odds, refit_linear_model
from pbci.pipelines.parts.tangent import Anchor, TangentMap, harmless_directions, shape_distances

MUSCLE_MARGIN = math.log(3.0)  # beyond the most that labelled blocks showed
# Rest adds blinks, alpha and movement to the signal of work. So for a model of easy and hard work,
# the limit of the familiar widens with the amplitude, by this much at most.
LOUDER_TOLERANCE = 1.4

_FAMILIAR_QUANTILE, _FAMILIAR_MARGIN = 0.9, 1.4  # of the calibration's own distances
_ENOUGH_WINDOWS = 18  # that do not overlap; from here on the margin covers the fit's optimism
_FAMILIAR_GAIN = math.log(4.0**2)  # four times the amplitude, or a quarter of it
# A short anchor is itself a noisy estimate, and one level shows little of a person's range.
_ONE_LEVEL_TOLERANCE, _BOTH_SIDES_TOLERANCE = 1.25, 1.1
_FORGETTING = 0.9  # what a block's weight keeps as the next one comes
_STORED_BLOCKS = 2.0  # what the weights from before count as


def features_of(vectors: Array, observed: Arrays) -> Array:
    """(windows, features): each band's tangent vector, then the eyes."""
    return np.concatenate([vectors.reshape(len(vectors), -1), observed["eyes"]], axis=1)


def fit_familiarity(vectors: Array, clean: Array, places: Arrays) -> Arrays:
    """The mean of these tangent vectors, and in each band the distance that is too far from it."""
    usual = vectors.mean(axis=0)
    distances = shape_distances(vectors - usual, clean, harmless_directions(places))
    typical = np.median(distances, axis=0) + 1e-9
    middle = np.median(distances / typical, axis=1)
    limit = _FAMILIAR_MARGIN * np.quantile(middle, _FAMILIAR_QUANTILE)
    return {"usual": usual, "too_far": typical * limit + 1e-6}


def shortness_tolerance(independent_windows: float) -> float:
    """A mean and an effect fitted to few windows lie closer to those than to the next."""

    def optimism(count: float) -> float:
        return math.sqrt((count + 2) / (count - 2))

    return optimism(np.clip(independent_windows, 2.5, _ENOUGH_WINDOWS)) / optimism(_ENOUGH_WINDOWS)


class TangentScorer(Scorer):
    """A model of format 1 has no `too_far`: it knows no eyes, and nothing is unfamiliar to it."""

    def __init__(self, arrays: Arrays, footprints: Array) -> None:
        self._footprints = footprints
        self._diagonal = np.eye(len(footprints)).ravel()  # a product with it is a quick trace
        self._is_format_1 = "too_far" not in arrays
        self._use(arrays)

    def anchor(self, baseline: Arrays) -> Arrays:
        return _anchor_arrays(Anchor.of(baseline), baseline["muscle"])

    def decide(self, observed: Arrays, t: Array) -> Array:
        return self.assess(observed, t)[0]

    def assess(self, observed: Arrays, t: Array) -> tuple[Array, Array]:
        decisions, distances = self._measure(observed)
        decisions[observed["muscle"] > self._most_muscle] = np.nan
        return decisions, distances

    def example(self, observed: Arrays, decision: float) -> Arrays:
        return {key: array[0].astype(np.float32) for key, array in observed.items()}

    def learn(self, blocks: Sequence[Examples]) -> Arrays:
        measured = [self._measure(_restored([block])) for block in blocks]
        means, distances = np.array([[x.mean(), np.median(d)] for x, d in measured]).T
        loads, distance = np.array([block.load for block in blocks]), np.median(distances)
        is_known = bool(distance <= 1) and not blocks[0].was_unfamiliar
        believed = np.ones(len(blocks), bool)
        if is_known or len(blocks) > 2:  # a stranger's model alone cannot overrule a label
            believed = believable(means, loads, gap=float(self.arrays["slope"]))
        if loads[believed].min() < 0.5 < loads[believed].max():
            self._refit(_Sample(_balanced(list(compress(blocks, believed)))))
        elif is_known:
            shift = self._shift + boundary_shift(means[believed], loads[believed])
            self._use(self.arrays | {"shift": np.array(shift)})
        else:
            self._reanchor(_Sample(blocks))
        return self.arrays

    def _use(self, arrays: Arrays) -> None:
        self.arrays = arrays
        anchor = Anchor(arrays["whitener"], arrays["floor"], arrays["left_out"])
        to_vectors = log_vectors if self._is_format_1 else cayley_vectors
        self._tangent = TangentMap(anchor, arrays["centre"], self._footprints, to_vectors)
        self._power, self._harmless = anchor.power, harmless_directions(arrays)
        self._most_muscle = float(arrays["muscle"] + arrays["most_muscle"])
        self._too_far = arrays.get("too_far", np.inf) * arrays.get("tolerance", 1.0)
        self._shift, self._louder = float(arrays.get("shift", 0.0)), float(arrays.get("louder", 1))

    def _features(self, vectors: Array, observed: Arrays) -> Array:
        return features_of(vectors, observed)[:, : len(self.arrays["mean"])]

    def _measure(self, observed: Arrays) -> tuple[Array, Array]:
        vectors = self._tangent(observed)
        decisions = log_odds(self.arrays, self._features(vectors, observed)) - self._shift
        if self._is_format_1:
            return decisions, np.zeros(len(decisions))
        shapes = shape_distances(vectors - self.arrays["usual"], observed["clean"], self._harmless)
        gains = observed["covariance"].reshape(*shapes.shape, -1).dot(self._diagonal) / self._power
        distances = map(self._distance, (shapes / self._too_far).tolist(), gains.tolist())
        return decisions, np.array(list(distances))

    def _distance(self, shapes: list[float], gains: list[float]) -> float:
        """The middle band speaks for all: load, or closed eyes, change one or two."""
        gain = median(gains) + 1e-12
        tolerance = min(max(math.sqrt(gain), 1.0), self._louder)
        return max(median(shapes) / tolerance, abs(math.log(gain)) / _FAMILIAR_GAIN)

    def _reanchor(self, sample: "_Sample") -> None:
        """So that these windows lie where the calibration's of their level lay."""
        observed, load = sample.observed, sample.load
        places = self.arrays["effect"] * (load - 0.5)[:, None, None]
        if "rest" in self.arrays:
            places[sample.is_rest] = self.arrays["rest"]
        place = np.average(places, 0, sample.weights) + self.arrays.get("middle", 0.0)
        anchor = Anchor.placing(observed, sample.weights, self.arrays["centre"], place)
        self._use(self.arrays | _anchor_arrays(anchor, observed["muscle"][load == load.min()]))

    def _refit(self, sample: "_Sample") -> None:
        self._reanchor(sample)
        observed, vectors = sample.observed, self._tangent(sample.observed)
        features = self._features(vectors, observed)
        kept = _STORED_BLOCKS / (_STORED_BLOCKS + sample.blocks)
        arrays = refit_linear_model(
            self.arrays, features, sample.block, sample.load, sample.weights, kept
        )
        most = np.quantile(observed["muscle"], 0.9) - arrays["muscle"] + MUSCLE_MARGIN
        arrays["most_muscle"] = np.maximum(arrays["most_muscle"], most)
        arrays["tolerance"] = np.array(_BOTH_SIDES_TOLERANCE)
        if not self._is_format_1:
            found = fit_familiarity(vectors, observed["clean"], arrays)
            arrays |= found | {"too_far": np.maximum(found["too_far"], arrays["too_far"])}
        self._use(arrays)


class _Sample:
    """The blocks' windows. Each load weighs the same, and within it the newer blocks more."""

    def __init__(self, blocks: Sequence[Examples]) -> None:
        loads = np.array([block.load for block in blocks])
        sizes = [len(block.kept["clean"]) for block in blocks]
        recency = _FORGETTING ** np.arange(len(blocks))[::-1]
        shares = recency / ((loads[:, None] == loads) @ recency) / len(set(loads))
        self.observed, self.blocks = _restored(blocks), float(recency.sum())
        self.block = np.repeat(np.arange(len(blocks)), sizes)
        self.load, self.weights = loads[self.block], (shares / sizes)[self.block]
        self.is_rest = np.repeat([block.is_rest for block in blocks], sizes)


def _anchor_arrays(anchor: Anchor, muscle: Array) -> Arrays:
    return vars(anchor) | {"muscle": np.median(muscle), "tolerance": np.array(_ONE_LEVEL_TOLERANCE)}


def _balanced(blocks: Sequence[Examples]) -> list[Examples]:
    """The newest, under twice as many of one side as of the other.

    A fit takes the quirks of a side with few blocks for load, which would shift its boundary.
    """
    sides = np.sign([block.load - 0.5 for block in blocks])
    most = 2 * min(np.sum(sides < 0), np.sum(sides > 0)) - 1
    return [block for n, block in enumerate(blocks) if np.sum(sides[n:] == sides[n]) <= most]


def _restored(blocks: Sequence[Examples]) -> Arrays:
    joined = {
        key: np.concatenate([b.kept[key] for b in blocks], dtype=float) for key in blocks[0].kept
    }
    return joined | {"left_out": joined["left_out"] > 0}
