"""Relative band power at one frontal channel (So et al. 2017, PLoS ONE 12(4): e0174949).

Each feature is the logarithm of a band's share of 0.5–45 Hz over the baseline's, z-scored. The
paper gives no SVM settings. Individual theta, alpha I and alpha II have their edges at IAF − 4, −
2, + 0 and + 2 Hz (`fixed-width`), or at 0.6, 0.8, 1 and 1.2 × IAF (`proportional`).

Where pbci departs from the paper:

- Paper: A wavelet filter, by reference only.
  Here: A stationary transform (sym3, five levels) of each window. Coefficients below 16 Hz that
  exceed three robust SD of their level are set to zero.
- Paper: Windows start with a trial.
  Here: Windows slide.
- Paper: A 0.5–45 Hz band-pass.
  Here: The common high-pass; nothing above 45 Hz is read.
- Paper: Hamming windows of 437.5 ms and 2 s.
  Here: Welch's method with 1 s Hann segments.
- Paper: IAF by an unstated rule.
  Here: The highest peak from 7 to 13 Hz in the baseline's spectrum times frequency; 10 Hz if there
  is none.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from pbci.datatypes import Array
from pbci.dsp.bands import LEAST_POWER, band_integrals
from pbci.dsp.binding import Montage
from pbci.dsp.filters import Band
from pbci.dsp.frontend import WORKING_RATE, Frontend
from pbci.dsp.spatial import Pick
from pbci.dsp.wavelet import remove_blinks
from pbci.dsp.windows import Welch, Window, welch
from pbci.electrodes import nearest, standard_label
from pbci.errors import PbciError
from pbci.pipelines.base import Arrays, MethodOptions, Observer, Windows
from pbci.pipelines.classes import by_own_ratings
from pbci.pipelines.parts.classifiers import fit_classifier, make_estimator
from pbci.pipelines.parts.feature_pipeline import FeaturePipeline, padded

Iaf = Literal["both", "fixed-width", "proportional", "none"]

BANDS = ((4, 8), (8, 11), (11, 14), (14, 25), (25, 35), (35, 40), (40, 44))
_WHOLE = (0.5, 45)
_HZ = Welch().frequencies(WORKING_RATE)
_ALPHA_RANGE = (7, 13)
_USUAL_ALPHA_HZ = 10.0


class FrontalOptions(MethodOptions):
    channel: str | None = Field(None, description="The one to read; else the nearest to Fp1.")
    remove_blinks: bool = Field(True, description="Apply the wavelet filter.")
    iaf: Iaf = Field(
        "both", description="Which bands around the individual alpha frequency to add."
    )
    c: PositiveFloat = Field(1.0, description="The SVM's penalty.")
    gamma: PositiveFloat | None = Field(
        None, description="The SVM's kernel coefficient; else 1 / features."
    )
    labels: Literal["level", "rating"] = Field(
        "level", description="Take the classes from levels or from each person's ratings."
    )


class Frontal(FeaturePipeline):
    name = "frontal"
    citation = "So, Wong, Mak and Chan 2017, doi:10.1371/journal.pone.0174949"
    options_type = FrontalOptions
    options: FrontalOptions
    window = 2.5

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        super().__init__(montage, options)
        labels = montage.channels
        wanted = self.options.channel or nearest("Fp1", labels)
        spellings = {wanted.casefold(), (standard_label(wanted) or wanted).casefold()}
        rows = [row for row, label in enumerate(labels) if label.casefold() in spellings]
        if not rows:
            raise PbciError(
                f"Option channel={wanted!r} names no EEG channel. Choose from {', '.join(labels)}."
            )
        self._row = int(self.narrow_montage(np.array(rows[:1]))[0])

    def observer(self, frontend: Frontend) -> Observer:
        window = frontend.eeg.tap(Pick((self._row,)), Window(self.window))
        count = round(self.window * WORKING_RATE)

        def observe() -> Arrays:
            samples = padded(window.output, count)[0]
            if self.options.remove_blinks:
                samples = remove_blinks(samples)
            return {"spectrum": welch(samples, WORKING_RATE, round(WORKING_RATE)) + LEAST_POWER}

        return observe

    def relabel(self, windows: Windows) -> Windows:
        return by_own_ratings(windows) if self.options.labels == "rating" else windows

    def measure(self, observed: Arrays, arrays: Arrays) -> Array:
        return observed["spectrum"]

    def summarise(self, measured: Array) -> Array:
        return np.asarray(measured.mean(axis=0))

    def extract(self, measured: Array, baseline: Array, arrays: Arrays) -> Array:
        weights = _weights(alpha_frequency(baseline), self.options.iaf)
        change = np.log(measured @ weights / (baseline @ weights))
        return np.asarray(change[:, :-1] - change[:, -1:])

    def train(self, features: Array, windows: Windows) -> Arrays:
        svm = make_estimator("svm", self.options.c, self.options.gamma or 1 / features.shape[1])
        return fit_classifier(svm, features, windows.label)


def alpha_frequency(spectrum: Array) -> float:
    """The highest peak from 7 to 13 Hz once 1/f is taken out, between bins; 10 Hz if none."""
    low, high = _ALPHA_RANGE
    heights = np.log((spectrum * _HZ)[low - 1 : high + 2])  # bins are 1 Hz apart
    before, at, after = heights[:-2], heights[1:-1], heights[2:]
    peaks = np.flatnonzero((at > before) & (at > after))
    if not len(peaks):
        return _USUAL_ALPHA_HZ
    top = peaks[np.argmax(at[peaks])]
    offset = (after[top] - before[top]) / (2 * (2 * at[top] - before[top] - after[top]))
    return float(low + top + offset)


def individual_bands(hz: float, iaf: Iaf) -> list[Band]:
    """Theta, alpha I and alpha II around the individual alpha frequency."""
    bands = []
    if iaf in ("both", "fixed-width"):
        bands += [(hz - 4, hz - 2), (hz - 2, hz), (hz, hz + 2)]
    if iaf in ("both", "proportional"):
        bands += [(0.6 * hz, 0.8 * hz), (0.8 * hz, hz), (hz, 1.2 * hz)]
    return bands


@lru_cache(maxsize=64)
def _weights(alpha_hz: float, iaf: Iaf) -> Array:
    return band_integrals(_HZ, [*BANDS, *individual_bands(alpha_hz, iaf), _WHOLE])
