"""Mean negative theta amplitude (Gallegos Ayala et al. 2023, Front. Neuroergon. 4:1233722).

The band is filtered by a 5th-order Butterworth filter. Samples are trimmed across all channels, and
then within their own until none is left. Positive and negative samples are scaled apart. The paper
gives no SVM settings; `gamma` defaults to one over the features' total variance. The scalp map is
each channel's change in scaled amplitude from the lowest level to the highest.

Where pbci departs from the paper:

- Paper: Trimming limits and scale from each person's whole task, test tasks included.
  Here: From the calibration, frozen. Later samples beyond the limits are left out of the mean.
- Paper: One mean for each trial of 9–30 s.
  Here: One for each 2 s window.
- Paper: Channels chosen on the other people's data.
  Here: `channels=data` chooses on the calibration.
- Paper: AMICA, and ICLabel's eye class.
  Here: FastICA with up to 32 components. An eye component is strongest on the front rim of the cap,
  and has either 70 % of its power below 5 Hz (movements), or half below 8 Hz and an excess kurtosis
  above 3 (blinks).
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from pbci.datatypes import Array
from pbci.dsp.bands import LEAST_POWER, THETA_FILTER, UPPER_ALPHA_FILTER, negative_mean
from pbci.dsp.binding import Montage
from pbci.dsp.filters import HighPass
from pbci.dsp.frontend import Frontend
from pbci.dsp.sites import NEGATIVE_ALPHA_SITES, NEGATIVE_THETA_SITES, matched_rows, placed_rows
from pbci.dsp.windows import Window
from pbci.errors import PbciError
from pbci.pipelines.base import Arrays, MethodOptions, Observer, Windows
from pbci.pipelines.parts.classifiers import fit_classifier, make_estimator
from pbci.pipelines.parts.feature_pipeline import FeaturePipeline, change_with_load, padded
from pbci.pipelines.parts.ica import fit_cleaner, near_eyes, ocular

_VARIANTS = {
    "theta": (THETA_FILTER, NEGATIVE_THETA_SITES),
    "upper-alpha": (UPPER_ALPHA_FILTER, NEGATIVE_ALPHA_SITES),
}
_LEAST_CHANNELS_FOR_ICA = 4


class NegativeThetaOptions(MethodOptions):
    band: Literal["theta", "upper-alpha"] = Field(
        "theta", description="The band, which also sets the channels."
    )
    channels: Literal["paper", "data"] = Field(
        "paper", description="The paper's six, or the strongest six."
    )
    polarity: Literal["negative", "positive"] = Field(
        "negative", description="Which samples to average."
    )
    remove_eyes: bool = Field(False, description="Remove eye components by ICA.")
    trim_across: float = Field(57.0, ge=2, description="The limit over all channels, in SD.")
    trim_within: float = Field(11.0, ge=2, description="The limit within a channel, in SD.")
    scale: PositiveFloat = Field(780.0, description="What the extreme samples are scaled to.")
    c: PositiveFloat = Field(1.0, description="The SVM's penalty.")
    gamma: PositiveFloat | None = Field(
        None, description="The SVM's kernel coefficient; else from the data."
    )


class NegativeTheta(FeaturePipeline):
    name = "negative-theta"
    citation = "Gallegos Ayala et al. 2023, doi:10.3389/fnrgo.2023.1233722"
    options_type = NegativeThetaOptions
    options: NegativeThetaOptions

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        super().__init__(montage, options)
        self._filter, self._sites = _VARIANTS[self.options.band]
        labels = montage.channels
        if self.options.remove_eyes and (
            len(labels) < _LEAST_CHANNELS_FOR_ICA or not near_eyes(labels).any()
        ):
            raise PbciError(
                f"Removing eye activity takes {_LEAST_CHANNELS_FOR_ICA} channels or more, one of "
                f"them near the eyes (such as Fp1 or F7); these are {', '.join(labels)}. "
                "Leave out the option remove_eyes, or use the frontal pipeline."
            )

    def observer(self, frontend: Frontend) -> Observer:
        band = frontend.eeg.tap(self._filter, Window(self.window))
        count = round(self.window * frontend.eeg.rate)
        eeg = frontend.eeg.tap(HighPass(1.0), Window(1.0)) if self.options.remove_eyes else None

        def observe() -> Arrays:
            observed = {"band": padded(band.output, count).astype(np.float32)}
            return observed | {"eeg": eeg.output.astype(np.float32)} if eeg else observed

        return observe

    def prepare(self, windows: Windows) -> Arrays:
        options, labels, samples = self.options, self.montage.channels, windows.observed["band"]
        arrays: Arrays = {}
        if options.remove_eyes:
            cleaner = fit_cleaner(windows.observed["eeg"], partial(ocular, labels=labels))
            samples = cleaner.astype(np.float32) @ samples
        limits, extremes = trim(samples, options.trim_across, options.trim_within)
        gains = options.scale / np.maximum(np.abs(extremes), LEAST_POWER)
        amplitudes = self._amplitudes(samples, limits, gains)
        if options.channels == "paper" and len(placed_rows(labels)):
            rows = matched_rows(self._sites, labels)
        else:
            rows = np.sort(np.argsort(-amplitudes.mean(axis=0))[: len(self._sites)])
        if options.remove_eyes:
            arrays["cleaner"] = cleaner[rows].astype(np.float32)
        tasks = ~windows.is_baseline
        pattern = change_with_load(amplitudes[tasks], windows.load[tasks])
        return arrays | {"rows": rows, "limits": limits[rows], "gains": gains, "pattern": pattern}

    def measure(self, observed: Arrays, arrays: Arrays) -> Array:
        band = observed["band"]
        samples = arrays["cleaner"] @ band if "cleaner" in arrays else band[:, arrays["rows"]]
        return self._amplitudes(samples, arrays["limits"], arrays["gains"])

    def train(self, features: Array, windows: Windows) -> Arrays:
        gamma = self.options.gamma or 1 / max(features.var(axis=0).sum(), LEAST_POWER)
        svm = make_estimator("svm", self.options.c, gamma)
        return fit_classifier(svm, features, windows.label, standardise=False)

    def patterns(self, arrays: Arrays) -> Arrays:
        return {f"{self.options.polarity} {self.options.band}": arrays["pattern"]}

    def _amplitudes(self, samples: Array, limits: Array, gains: Array) -> Array:
        """(windows, channels): the size of the scaled mean of one polarity's untrimmed samples."""
        kept = samples * ((samples >= limits[:, :1]) & (samples <= limits[:, 1:]))
        if self.options.polarity == "negative":
            return np.asarray(LEAST_POWER - gains[0] * negative_mean(kept))
        return np.asarray(LEAST_POWER - gains[1] * negative_mean(-kept))


def trim(samples: Array, across: float, within: float) -> tuple[Array, Array]:
    """Drop outliers once over all channels, then within each until it has none.

    From (windows, channels, samples): the (channels, 2) limits that keep the same samples, and
    the least and the greatest sample that is kept.
    """
    mean = samples.mean(dtype=float)
    square = np.einsum("wcs,wcs->", samples, samples, dtype=float) / samples.size
    reach = across * np.sqrt(max(square - mean**2, 0.0))
    limits = np.tile([mean - reach, mean + reach], (samples.shape[1], 1))
    least = greatest = 0.0
    for row, bounds in enumerate(limits):
        values = samples[:, row].ravel().astype(float)
        values = values[(values >= bounds[0]) & (values <= bounds[1])]
        while len(values):
            centre, reach = values.mean(), within * values.std()
            bounds[:] = max(bounds[0], centre - reach), min(bounds[1], centre + reach)
            inside = (values >= bounds[0]) & (values <= bounds[1])
            if inside.all():
                least, greatest = min(least, values.min()), max(greatest, values.max())
                break
            values = values[inside]
    return limits, np.array([least, greatest])
