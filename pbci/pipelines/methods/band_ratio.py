"""Theta and alpha indexes (Raufi and Longo 2022, Front. Neuroinform. 16:861967).

The signal is referenced to the average (with three channels or more) and high-passed at 1 Hz. Where
no label has a known position, every cluster is all channels. `ica` removes components beyond z = 3
in spectral kurtosis, spectral slope, Hurst exponent or median gradient. `augment` adds 3.75
synthetic examples for each real one, the paper's ratio.

Where pbci departs from the paper:

- Paper: One series of 150 s for each person and condition.
  Here: A sliding series of `seconds`. On five values the temporal and spectral features say little:
  lengthen it where a slower score will do.
- Paper: 210 TSFEL features.
  Here: 42, each tested equal to TSFEL's and listed in `parts/series.py`. Left out: the banks of
  coefficients (MFCC, LPCC, wavelet, spectrogram), most of which need long series; those that are
  constant for a positive series at 1 Hz; duplicates; and autocorrelation, histogram mode,
  neighbourhood peaks, fundamental frequency and power bandwidth.
- Paper: The number of features is halved while accuracy rises, and comes to seven.
  Here: Seven, or `features`.
- Paper: ICA of each recording.
  Here: FastICA of the calibration, up to 32 components. The paper gives no formulas: kurtosis and
  slope cover 1–45 Hz, the Hurst exponent comes from second differences at two scales, and the
  gradient is unsigned.
- Paper: Synthetic people from a commercial generator, in the training and the test set.
  Here: Synthetic feature vectors from a Gaussian copula for each level, in training folds only. Do
  not expect the paper's gain.
- Paper: Classifier settings unstated.
  Here: scikit-learn's defaults; a tree's leaf holds at least 5 % of the windows, and gives no level
  less than 0.01.
"""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field

from pbci.datatypes import Array
from pbci.dsp.bands import LEAST_POWER, RATIO_BANDS, band_means
from pbci.dsp.binding import Montage
from pbci.dsp.filters import HighPass
from pbci.dsp.frontend import WORKING_RATE, Frontend
from pbci.dsp.sites import average_reference, cluster_weights
from pbci.dsp.windows import Window
from pbci.errors import PbciError
from pbci.pipelines.base import Arrays, MethodOptions, Observer, Windows
from pbci.pipelines.classes import low_and_high, number_of
from pbci.pipelines.parts.classifiers import Kind, fit_classifier, make_estimator
from pbci.pipelines.parts.feature_pipeline import FeaturePipeline, padded
from pbci.pipelines.parts.ica import fit_cleaner, outlying
from pbci.pipelines.parts.selection import augment, select
from pbci.pipelines.parts.series import FEATURES, describe

Index = Literal[
    "c1-theta", "c2-theta", "c3-theta", "c-alpha", "at-1", "at-2", "at-3", "ta-1", "ta-2", "ta-3"
]
INDEXES: tuple[Index, ...] = get_args(Index)

_SECOND = round(WORKING_RATE)
_SYNTHETIC_PER_REAL = 180 / 48  # the paper's synthetic and real people
_LEAST_CHANNELS_FOR_ICA = 12  # of ten components or fewer, none can lie beyond z = 3


class BandRatioOptions(MethodOptions):
    index: Literal["all", Index] = Field("all", description="The one index to use.")
    seconds: int = Field(5, ge=5, le=150, description="The length of each series.")
    ica: bool = Field(False, description="Remove artifact components.")
    features: int = Field(
        7, ge=1, le=len(FEATURES), description="How many of each index pass the ANOVA."
    )
    correlation: float = Field(
        0.5, gt=0, le=1, description="Features that correlate beyond it are pruned."
    )
    classifier: Kind = Field("logistic", description="What the features are classified by.")
    labels: Literal["level", "rating"] = Field(
        "level", description="Take the classes from levels or from ratings."
    )
    augment: bool = Field(False, description="Add synthetic examples to the training set.")


class BandRatio(FeaturePipeline):
    name = "band-ratio"
    citation = "Raufi and Longo 2022, doi:10.3389/fninf.2022.861967"
    options_type = BandRatioOptions
    options: BandRatioOptions

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        super().__init__(montage, options)
        count = len(montage.channels)
        if self.options.ica and count < _LEAST_CHANNELS_FOR_ICA:
            raise PbciError(
                f"Option ica takes {_LEAST_CHANNELS_FOR_ICA} channels or more, and there are "
                f"{count}: among so few components none can lie beyond z = 3. Leave it out."
            )
        self.window = self.span = float(self.options.seconds)
        index = self.options.index
        self._indexes = slice(None) if index == "all" else [INDEXES.index(index)]
        clusters = cluster_weights(montage.channels)
        self._rows = clusters.any(axis=0)
        self._clusters = clusters[:, self._rows]
        self._basis, self._bands = _fourier_basis()

    def observer(self, frontend: Frontend) -> Observer:
        """Each second's Fourier coefficients: far fewer than its samples, and as linear."""
        window = frontend.eeg.tap(HighPass(1.0), Window(self.window))
        reference = average_reference(len(self.montage.channels))
        wanted = reference if self.options.ica else reference[self._rows]

        def observe() -> Arrays:
            samples = padded(wanted @ window.output, self.options.seconds * _SECOND)
            seconds = samples.reshape(len(samples), -1, _SECOND)
            observed = {"fourier": seconds @ self._basis}
            if self.options.ica:
                observed["eeg"] = seconds[:, -1].astype(np.float32)
            return observed

        return observe

    def relabel(self, windows: Windows) -> Windows:
        """With `labels=rating`: ratings below 5 are low, those above it high, and the rest go."""
        if self.options.labels == "level":
            return windows
        ratings = number_of(windows, "rating")
        found = np.unique(ratings[np.isfinite(ratings)])
        if not len(found) or not 1 <= found[0] < 5 < found[-1] <= 9:
            raise PbciError(
                "Option labels=rating needs ratings from 1 to 9, with blocks on both sides of 5; "
                f"found: {', '.join(f'{rating:g}' for rating in found) or 'none'}. Give each "
                "block one, as in the marker `end rating=7` or a `rating` column in --events."
            )
        return low_and_high(windows, ratings < 5, ratings > 5)

    def fit(self, windows: Windows) -> Arrays:
        return super().fit(self.relabel(windows))

    def prepare(self, windows: Windows) -> Arrays:
        if not self.options.ica:
            return {}
        return {"cleaner": fit_cleaner(windows.observed["eeg"], outlying)[self._rows]}

    def measure(self, observed: Arrays, arrays: Arrays) -> Array:
        """(windows, indexes, seconds)."""
        fourier = observed["fourier"].swapaxes(1, 2)
        if "cleaner" in arrays:
            fourier = arrays["cleaner"] @ fourier
        density = self._clusters @ fourier**2 @ self._bands + LEAST_POWER
        theta, alpha = density[..., :-1, 0], density[..., -1:, 1]
        indexes = np.concatenate([theta, alpha, alpha / theta, theta / alpha], axis=-1)
        return indexes.swapaxes(1, 2)[:, self._indexes]

    def summarise(self, measured: Array) -> Array:
        return np.asarray(np.exp(np.log(measured).mean(axis=(0, 2))[:, None]))

    def extract(self, measured: Array, baseline: Array, arrays: Arrays) -> Array:
        """Every feature of every index until some have been selected; then only those."""
        series = super().extract(measured, baseline, arrays)
        if "selected" not in arrays:
            return describe(series, np.arange(len(FEATURES)))
        indexes, features = arrays["selected"]
        return describe(series, features)[:, indexes, np.arange(len(features))]

    def train(self, features: Array, windows: Windows) -> Arrays:
        options, labels = self.options, windows.label
        selected = select(features, labels, options.features, options.correlation)
        features = features[:, selected[0], selected[1]]
        if options.augment:
            features, labels = augment(features, labels, _SYNTHETIC_PER_REAL)
        estimator = make_estimator(options.classifier, gamma=1 / features.shape[1])
        return fit_classifier(estimator, features, labels) | {"selected": selected}


def _fourier_basis() -> tuple[Array, Array]:
    """A second of samples times the first, squared, times the second: theta and alpha density.

    The taper is Hann's, through which a second's mean reaches no bin above 1 Hz.
    """
    hz = np.arange(RATIO_BANDS[0][0], RATIO_BANDS[1][1])
    t = np.arange(_SECOND)[:, None] / _SECOND
    taper = np.sin(np.pi * t) ** 2
    waves = np.hstack([np.cos(2 * np.pi * hz * t), np.sin(2 * np.pi * hz * t)])
    scale = np.sqrt(2 / (WORKING_RATE * (taper**2).sum()))
    return scale * taper * waves, np.tile(band_means(hz, RATIO_BANDS), (2, 1))
