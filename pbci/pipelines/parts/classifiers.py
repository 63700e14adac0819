"""Classifiers that scikit-learn fits, and that score from their stored arrays alone.

Each level weighs the same in the fit, however long its blocks are. The log-odds between two levels
are twice the SVM's decision value, so its margins lie at 0.12 and 0.88. More levels are coupled
from every pair.
"""

from typing import Any, Literal

import numpy as np

from pbci.datatypes import Array
from pbci.pipelines.base import Arrays

Kind = Literal["logistic", "svm", "tree"]

LOG_ODDS_AT_MARGIN = 2.0
LEAST_LEAF_SHARE = 0.01  # a pure leaf must not outvote every other window of a score


def make_estimator(kind: Kind, c: float = 1.0, gamma: float = 1.0) -> Any:
    """Levels weigh the same however long their blocks are, which keeps the boundary between."""
    if kind == "svm":
        from sklearn.svm import SVC

        return SVC(C=c, gamma=gamma, class_weight="balanced", decision_function_shape="ovo")
    if kind == "logistic":
        from sklearn.linear_model import LogisticRegression

        return LogisticRegression(C=c, class_weight="balanced", max_iter=1000)
    from sklearn.tree import DecisionTreeClassifier

    return DecisionTreeClassifier(min_samples_leaf=0.05, class_weight="balanced", random_state=0)


def fit_classifier(
    estimator: Any, features: Array, labels: Array, *, standardise: bool = True
) -> Arrays:
    """Fit an estimator of `make_estimator` to (windows, features), and take its arrays."""
    mean, scale = features.mean(axis=0), np.ones(features.shape[1])
    if standardise:
        deviation = features.std(axis=0)
        scale = np.where(deviation > 1e-9 * np.abs(mean), deviation, 1.0)
    estimator.fit((features - mean) / scale, labels)
    arrays = {"mean": mean, "scale": scale}
    if hasattr(estimator, "support_vectors_"):
        return arrays | _svm_arrays(estimator)
    if hasattr(estimator, "tree_"):
        return arrays | _tree_arrays(estimator.tree_)
    weights, bias = estimator.coef_, estimator.intercept_
    if len(weights) == 1:
        weights, bias = np.vstack([0 * weights, weights]), np.append(0.0, bias)
    return arrays | {"weights": weights.T.copy(), "bias": bias}


def _svm_arrays(svm: Any) -> Arrays:
    """A column of weights for each pair of levels, positive towards the higher one."""
    owner = np.repeat(np.arange(len(svm.classes_)), svm.n_support_)
    columns = [
        svm.dual_coef_[high - 1] * (owner == low) + svm.dual_coef_[low] * (owner == high)
        for low, high in zip(*np.triu_indices(len(svm.classes_), 1), strict=True)
    ]
    sign = 1 if len(columns) == 1 else -1  # scikit-learn turns only the two-class case round
    return {
        "vectors": svm.support_vectors_,
        "gamma": np.array(float(svm.gamma)),
        "weights": sign * np.stack(columns, axis=1),
        "bias": sign * svm.intercept_,
    }


def _tree_arrays(tree: Any) -> Arrays:
    shares = tree.value[:, 0]
    return {
        "children": np.stack([tree.children_left, tree.children_right], axis=1),
        "split_feature": np.array(tree.feature),
        "split_threshold": np.array(tree.threshold),
        "shares": shares / shares.sum(axis=1, keepdims=True),
    }


class Classifier:
    """Scores (windows, features) with the arrays of `fit_classifier`."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        if "vectors" in arrays:
            self._lengths = (arrays["vectors"] ** 2).sum(axis=1)
            self._levels = round((1 + (1 + 8 * len(arrays["bias"])) ** 0.5) / 2)
            self._pairs = np.triu_indices(self._levels, 1)

    def log_probabilities(self, features: Array) -> Array:
        """(windows, levels)."""
        arrays = self._arrays
        if "vectors" in arrays:
            scores = self._couple(LOG_ODDS_AT_MARGIN * self.margins(features))
        elif "children" in arrays:
            scores = np.log(arrays["shares"][self._leaves(features)].clip(LEAST_LEAF_SHARE))
        else:
            scores = self._standardise(features) @ arrays["weights"] + arrays["bias"]
        return np.asarray(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))

    def log_odds(self, features: Array) -> Array:
        """The logit of the expected load. Before format 3, levels were evenly spaced."""
        scores = self.log_probabilities(features)
        loads = self._arrays.get("loads", np.linspace(0, 1, scores.shape[1]))
        high, low = (
            np.logaddexp.reduce(scores[:, share > 0] + np.log(share[share > 0]), axis=1)
            for share in (loads, 1 - loads)
        )
        return np.asarray(high - low)

    def margins(self, features: Array) -> Array:
        """An SVM's (windows, pairs of levels) decision values."""
        arrays, points = self._arrays, self._standardise(features)
        distances = (
            (points**2).sum(axis=1, keepdims=True)
            - 2 * (points @ arrays["vectors"].T)
            + self._lengths
        )
        return np.asarray(np.exp(-arrays["gamma"] * distances) @ arrays["weights"] + arrays["bias"])

    def _standardise(self, features: Array) -> Array:
        return np.asarray((features - self._arrays["mean"]) / self._arrays["scale"])

    def _couple(self, pairwise: Array) -> Array:
        """A level's probability is one over the sum of every level's odds against it."""
        against = np.zeros((len(pairwise), self._levels, self._levels))
        low, high = self._pairs
        against[:, low, high], against[:, high, low] = pairwise, -pairwise
        return np.asarray(-np.logaddexp.reduce(against, axis=2))

    def _leaves(self, features: Array) -> Array:
        arrays = self._arrays
        points = self._standardise(features).astype(np.float32)  # as scikit-learn compares them
        nodes = np.zeros(len(points), int)
        while len(rows := np.flatnonzero(arrays["children"][nodes, 0] > nodes)):
            at = nodes[rows]
            above = points[rows, arrays["split_feature"][at]] > arrays["split_threshold"][at]
            nodes[rows] = arrays["children"][at, above.astype(int)]
        return nodes
