"""The measures of the `features` topic, which need no model."""

import numpy as np

from pbci.dsp.bands import (
    BANDS,
    LEAST_POWER,
    RATIO_BANDS,
    THETA_FILTER,
    band_means,
    engagement,
    negative_mean,
)
from pbci.dsp.frontend import Frontend
from pbci.dsp.sites import NEGATIVE_THETA_SITES, average_reference, cluster_weights, matched_rows
from pbci.dsp.spatial import Pick
from pbci.dsp.windows import Welch, Window, welch

NAMES = (*BANDS, "engagement", "theta_alpha", "alpha_theta", "negative_theta")

_WINDOW = Window(2.0)
_SPECTRUM = Welch()


class LiveFeatures:
    """Measures of the last 2 s. Costs nothing once closed."""

    def __init__(self, frontend: Frontend) -> None:
        labels = frontend.montage.channels
        self._graph = frontend.eeg
        prefrontal = Pick(tuple(matched_rows(NEGATIVE_THETA_SITES, labels).tolist()))
        self._chains = ((_WINDOW,), (prefrontal, THETA_FILTER, _WINDOW))
        self._signal, self._theta = (self._graph.tap(*chain) for chain in self._chains)

        hz = _SPECTRUM.frequencies(self._graph.rate)
        self._bands = band_means(hz, list(BANDS.values()))
        self._ratio_bands = band_means(hz, RATIO_BANDS).T
        clusters = cluster_weights(labels)[[0, -1]]
        rows = clusters.any(axis=0)
        self._clusters = clusters[:, rows]
        self._referenced = average_reference(len(labels))[rows]

    def read(self) -> dict[str, float | None]:
        signal, rate = self._signal.output, self._graph.rate
        # The channels as they come, then the clusters' channels against the average.
        both = np.concatenate([signal, self._referenced @ signal])
        spectra = welch(both, rate, round(_SPECTRUM.segment * rate))
        densities = spectra[: len(signal)] @ self._bands
        theta, alpha = (self._clusters @ spectra[len(signal) :] * self._ratio_bands).sum(axis=1)
        has_ratio = min(theta, alpha) > LEAST_POWER
        alive = densities[densities.max(axis=1) > LEAST_POWER] + LEAST_POWER
        values = (
            *densities.mean(axis=0).tolist(),
            float(engagement(alive).mean()) if len(alive) else None,
            float(theta / alpha) if has_ratio else None,
            float(alpha / theta) if has_ratio else None,
            float(negative_mean(self._theta.output).mean()),
        )
        return dict(zip(NAMES, values, strict=True))

    def close(self) -> None:
        for chain in self._chains:
            self._graph.untap(*chain)
