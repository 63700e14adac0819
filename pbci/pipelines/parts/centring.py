"""The level that features are measured from: the calibration's, a baseline's, or a moving one."""

import math

import numpy as np

from pbci.datatypes import Array
from pbci.pipelines.base import Arrays, Windows

DRIFT_HZ = 1 / 600
_LONGEST_STEP_SECONDS = 10.0  # after a gap, one window must not stand for all the time missed


class Centring:
    """Subtracts the level from (windows, features). A missing feature counts as at its level.

    With `drift` the level follows the features, which makes a first-order high-pass.
    """

    def __init__(self, arrays: Arrays, drift: bool) -> None:
        self._drift = drift
        self._level: Array = arrays.get("anchor", arrays["centre"])
        self._t: float | None = None

    def __call__(self, features: Array, t: Array) -> Array:
        if not self._drift:
            return np.asarray(np.nan_to_num(features - self._level))
        centred = np.empty_like(features)
        for row, now in enumerate(t):
            step = 0.0 if self._t is None else min(now - self._t, _LONGEST_STEP_SECONDS)
            kept = math.exp(-2 * math.pi * DRIFT_HZ * step)
            change = np.nan_to_num(features[row] - self._level)
            self._level = self._level + (1 - kept) * change
            self._t = now
            centred[row] = kept * change
        return centred


def fit_centring(features: Array, windows: Windows, drift: bool) -> tuple[Arrays, Array]:
    """The arrays for `Centring`, and what it makes of each window outside the baselines."""
    arrays = {"centre": _mean(features[~windows.is_baseline], np.zeros(features.shape[1]))}
    if windows.is_baseline.any():
        arrays["at_rest"] = _mean(features[windows.is_baseline], arrays["centre"])
    elif windows.is_rest.any():
        arrays["at_rest"] = _mean(features[windows.is_rest], arrays["centre"])
    centred = []
    for baseline, inside in windows.anchored():
        anchor = {} if baseline is None else anchor_centring(arrays, features[baseline])
        centred.append(Centring(arrays | anchor, drift)(features[inside], windows.t[inside]))
    return arrays, np.concatenate(centred)


def anchor_centring(arrays: Arrays, baseline: Array) -> Arrays:
    """The level moves as far as these features lie from the calibration's at rest."""
    return {"anchor": arrays["centre"] + _mean(baseline, arrays["at_rest"]) - arrays["at_rest"]}


def _mean(features: Array, otherwise: Array) -> Array:
    counts = np.isfinite(features).sum(axis=0)
    return np.where(counts > 0, np.nansum(features, axis=0) / np.maximum(counts, 1), otherwise)
