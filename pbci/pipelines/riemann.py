"""The default method: band covariances in the tangent space, and a linear model."""

import numpy as np

from pbci.dsp.filters import FilterBank
from pbci.dsp.frontend import Frontend
from pbci.dsp.riemann import inverse_root, shrink, tangent_vectors
from pbci.dsp.windows import Covariance, Window
from pbci.pipelines.base import Arrays, Observer, Pipeline, Scorer, Windows
from pbci.streams import Array

BANDS = ((4.0, 8.0), (8.0, 13.0), (13.0, 20.0), (20.0, 30.0), (30.0, 40.0))


class Riemann(Pipeline):
    name = "riemann"

    def observer(self, frontend: Frontend) -> Observer:
        covariance = frontend.eeg.tap(FilterBank(BANDS), Window(self.window), Covariance())
        return lambda: {"covariance": shrink(covariance.output, 0.01)}

    def fit(self, windows: Windows) -> Arrays:
        from sklearn.linear_model import Ridge

        windows = windows[~windows.is_baseline]
        whitener = inverse_root(windows.observed["covariance"].mean(axis=0))
        features = _features(windows.observed, whitener)
        ridge = Ridge(alpha=float(features.var(axis=0).sum())).fit(
            features, 12 * (windows.load - 0.5)
        )
        return {"whitener": whitener, "weights": ridge.coef_, "bias": np.array(ridge.intercept_)}

    def scorer(self, arrays: Arrays) -> Scorer:
        return _RiemannScorer(arrays)


class _RiemannScorer(Scorer):
    def decide(self, observed: Arrays, t: Array) -> Array:
        features = _features(observed, self.arrays["whitener"])
        return np.asarray(features @ self.arrays["weights"] + self.arrays["bias"])


def _features(observed: Arrays, whitener: Array) -> Array:
    covariances = observed["covariance"]
    return tangent_vectors(whitener @ covariances @ whitener).reshape(len(covariances), -1)
