"""From centred features to log-odds: `gain * (features @ weights + bias - boundary)`."""

from typing import Any

import numpy as np

from pbci.datatypes import Array
from pbci.errors import PbciError
from pbci.pipelines.base import Arrays, Windows
from pbci.pipelines.classes import number_of

TARGETS = ("error_rate", "rating")
LABELS = "labels"

_MOST_LOG_ODDS = 3.0  # at a side's mean: a fit's own windows would promise certainty
_LOG_ODDS_PER_SD = 2.0


def read_out(arrays: Arrays, features: Array) -> Array:
    output = features @ arrays["weights"] + arrays["bias"]
    return np.asarray(arrays["gain"] * (output - arrays["boundary"]))


def choose_target(windows: Windows, wanted: str | None) -> tuple[str, Array]:
    """The name and values of the continuous target. It is NaN in blocks that have none."""
    if wanted == LABELS:
        return LABELS, windows.load
    for name in [wanted] if wanted else TARGETS:
        values = number_of(windows, name)
        given = np.isfinite(values)
        if len(np.unique(values[given])) > 1 and len(np.unique(windows.label[given])) > 1:
            return name, values
    if wanted:
        raise PbciError(
            f"The target {wanted!r} is missing, constant, or known at one level only. The blocks "
            f"carry: {', '.join(windows.values) or 'no numbers'}. Give it as a column of the "
            f"--events table or in markers (`end {wanted}=7`), or use the target {LABELS!r}."
        )
    return LABELS, windows.load


def fit_lda(features: Array, load: Array, overlap: int) -> Arrays:
    """Shrinkage LDA of low against high load. One window in `overlap` is independent."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    scale = _spread(features)
    sided, is_high = features[load != 0.5] / scale, load[load != 0.5] > 0.5
    if min(is_high.sum(), (~is_high).sum()) < 2:
        raise PbciError("LDA needs two clean windows of each level. Record longer blocks.")
    means = np.where(is_high[:, None], sided[is_high].mean(axis=0), sided[~is_high].mean(axis=0))
    shrinkage = _shrinkage(sided - means, overlap)
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage, priors=[0.5, 0.5])
    return _readout(lda.fit(sided, is_high), scale, features, load)


def fit_ridge(features: Array, target: Array, load: Array, overlap: int) -> Arrays:
    """Ridge regression, with the penalty that equals shrinkage of the features' covariance."""
    from sklearn.linear_model import Ridge

    scale = _spread(features)
    known = features[np.isfinite(target)] / scale
    shrinkage = _shrinkage(known - known.mean(axis=0), overlap)
    ridge = Ridge(alpha=len(known) * shrinkage / (1 - shrinkage))
    return _readout(ridge.fit(known, target[np.isfinite(target)]), scale, features, load)


def fit_difference(features: Array, per_band: int) -> Arrays:
    """Mean theta less mean alpha, which come first; the z-scores of the rest weigh as much."""
    eeg, body = features[:, : 2 * per_band], features[:, 2 * per_band :]
    parts = [(eeg, np.repeat([1.0, -1.0], per_band)), (body, 1 / _spread(body))]
    weights = np.concatenate([each / _spread(part @ each) for part, each in parts])
    output = features @ weights
    return {
        "weights": weights,
        "bias": np.array(0.0),
        "boundary": np.array(output.mean()),
        "gain": np.array(_LOG_ODDS_PER_SD / _spread(output)),
    }


def _spread(values: Array) -> Array:
    spread = values.std(axis=0)
    return np.where(spread > 1e-9, spread, 1.0)


def _shrinkage(centred: Array, overlap: int) -> float:
    """Ledoit and Wolf's, whose formula takes the windows to be independent."""
    from sklearn.covariance import ledoit_wolf_shrinkage

    apart = centred[::overlap] if len(centred) > 2 * overlap else centred
    return float(np.clip(ledoit_wolf_shrinkage(apart, assume_centered=True), 1e-3, 1 - 1e-3))


def _readout(estimator: Any, scale: Array, features: Array, load: Array) -> Arrays:
    """The boundary lies midway between the sides; the gain's sign makes load raise the score."""
    weights, bias = np.ravel(estimator.coef_) / scale, np.squeeze(estimator.intercept_)
    output = features @ weights + bias
    low, high = output[load < 0.5], output[load > 0.5]
    half = (high.mean() - low.mean()) / 2
    gain = 2 * half / max((low.var() + high.var()) / 2, 2 * half**2 / _MOST_LOG_ODDS, 1e-300)
    boundary = np.array(low.mean() + half)
    return {"weights": weights, "bias": bias, "boundary": boundary, "gain": np.array(gain)}
