"""What the six models of Schultze-Kraft et al. 2016 (J. Neural Eng. 13 036008) share.

Each is a weighted sum of the log-variances of filtered bands. EOG regression, SSD and the spatial
filters are linear, so they are stored as one matrix a band and applied to its covariance.

Bands are filtered by 5th-order Butterworth filters. CSP and SPoC are pyRiemann's; LDA and ridge are
scikit-learn's. A model stores activation patterns (Haufe et al. 2014): one for each spatial filter,
or for a channel model each channel's covariance with the output, in each band.

Where pbci departs from the paper:

- Paper: Zero-phase filters.
  Here: The same filters, run forwards only.
- Paper: One value for each 90 s block.
  Here: One for each `window`, averaged over the last 5 s. Expect lower accuracy than the paper's.
- Paper: EOG regression and SSD as preprocessing.
  Here: Both are fitted on the calibration, inside each fold, and frozen.
- Paper: SSD against neighbouring bands of unstated width.
  Here: Against the band widened by 2 Hz on each side.
- Paper: A 1/600 Hz high-pass, always.
  Here: Optional, causal and of first order. It starts from the calibration's mean.
- Paper: Shrinkage of unstated strength.
  Here: Ledoit–Wolf on z-scored features, estimated from windows that do not overlap.
- Paper: Two levels.
  Here: With more, LDA and CSP set the lower half against the upper half and leave out a middle one.
- Paper: The output's sign is the class; alpha less theta.
  Here: Theta less alpha, so that it rises with load. With labels the boundary lies midway between
  the two sides' means, which map to no further than 0.05 and 0.95. Without, it is the calibration's
  mean, so give both sides equal time.
- Paper: No baseline.
  Here: A baseline shifts each feature by its distance from the calibration's baselines, or else
  from its `rest` blocks. With neither it changes nothing. Several recordings are scaled to equal
  power before the filters are fitted.
- Paper: Heart beats by a template; rates and conductance averaged over the block.
  Here: Beats are peaks of 8–25 Hz energy in the last 10 s, breaths are peaks in the last 30 s, and
  conductance is the mean of the last 2 s. A fused score therefore looks back further than 5 s.
- Paper: Physiology joins the two unsupervised models, with unstated weights.
  Here: There the sum of its z-scores weighs as much as the EEG. In the other four the measures are
  further features.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.binding import Montage
from pbci.dsp.filters import Band, FilterBank
from pbci.dsp.frontend import CLEANING, Frontend
from pbci.dsp.graph import Stage
from pbci.dsp.peripheral import MEASURES
from pbci.dsp.spatial import Pick
from pbci.dsp.windows import Window
from pbci.errors import PbciError
from pbci.pipelines.base import STRIDE, Arrays, MethodOptions, Observer, Pipeline, Scorer, Windows
from pbci.pipelines.parts.centring import Centring, anchor_centring, fit_centring
from pbci.pipelines.parts.eog_regression import EogRegression
from pbci.pipelines.parts.log_variance_options import PAPER_BANDS, LogVarianceOptions
from pbci.pipelines.parts.readouts import read_out

_ORDER = 5
_LEAST_VARIANCE = 1e-9  # µV²: a flat channel still has a logarithm


def log_variances(filters: Array, covariances: Array) -> Array:
    """(bands, filters, rows) and (windows, bands, rows, rows) to (windows, bands, filters)."""
    variances = np.einsum("wbfr,bfr->wbf", filters @ covariances, filters)
    return np.asarray(np.log(np.maximum(variances, _LEAST_VARIANCE)))


class LogVariancePipeline(Pipeline):
    citation = "Schultze-Kraft et al. 2016, doi:10.1088/1741-2560/13/3/036008"
    options_type: ClassVar[type[MethodOptions]] = LogVarianceOptions
    options: LogVarianceOptions

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        super().__init__(montage, options)
        self.window = self.options.window
        self.span = max(self.span, self.window)
        self.overlap = math.ceil(self.window / STRIDE)  # windows that share a sample
        self.eog = EogRegression.plan(self.options.eog, montage.channels)

    @property
    def bands(self) -> tuple[Band, ...]:
        return tuple(PAPER_BANDS.values())

    @property
    def surrounds(self) -> tuple[Band, ...]:
        """Further bands, which only the fit looks at."""
        return ()

    @abstractmethod
    def fit_filters(self, task: Windows, cleaner: Array) -> Array:
        """(bands, filters, rows), given the (channels, rows) matrix that removes the EOG."""

    @abstractmethod
    def fit_readout(self, features: Array, task: Windows) -> Arrays: ...

    @abstractmethod
    def fit_patterns(self, task: Windows, filters: Array, decisions: Array) -> Array:
        """(patterns, channels)."""

    @abstractmethod
    def component_names(self, arrays: Arrays) -> list[str]:
        """One for each filter, band by band."""

    def observer(self, frontend: Frontend) -> Observer:
        window = Window(self.window)
        banded = self._tap(frontend, FilterBank(self.bands + self.surrounds, _ORDER), window)
        whole = self._tap(frontend, window)
        measures = [_measure_reader(frontend, role) for role in self.options.physiology]

        def observe() -> Arrays:
            bands, signal = banded(), whole()
            covariances = bands @ bands.swapaxes(-1, -2) / bands.shape[-1]
            return {
                "covariance": covariances[: len(self.bands)],
                "surround": covariances[len(self.bands) :],
                "eog": self.eog.derivations @ signal @ signal.T / signal.shape[-1],
                "physiology": np.array([read() for read in measures]),
            }

        return observe

    def _tap(self, frontend: Frontend, *stages: Stage) -> Callable[[], Array]:
        """The chain's output for the montage's channels, with the EOG channels below them."""
        eeg = frontend.eeg.tap(*stages)
        if not self.eog.extra:
            return lambda: eeg.output
        rows = Pick(self.eog.extra_rows_in(frontend.info))
        eog = frontend.raw.tap(rows, CLEANING, *stages)
        return lambda: np.concatenate([eeg.output, eog.output], axis=-2)

    def fit(self, windows: Windows) -> Arrays:
        task = windows[~windows.is_baseline]
        _check_sensors(self.options.physiology, task.observed["physiology"])
        cleaner = self.eog.fit(task.observed["eog"].mean(axis=0))
        variances = np.einsum("bcr,cr->bc", cleaner @ task.observed["covariance"].mean(0), cleaner)
        if variances.max(axis=1).min() <= _LEAST_VARIANCE:
            raise PbciError(
                "No signal is left to learn from: the channels are flat, or carry only what the "
                "EOG does. Check the electrodes and the reference, or use --option eog=off."
            )
        filters = self.fit_filters(task, cleaner)
        features = _features(filters, windows.observed)
        centring, centred = fit_centring(features, windows, self.options.drift)
        readout = self.fit_readout(centred, task)
        patterns = self.fit_patterns(task, filters, read_out(readout, centred))
        return {"filters": filters, **centring, **readout, "patterns": patterns}

    def scorer(self, arrays: Arrays) -> Scorer:
        names = [f"log_variance_{name}" for name in self.component_names(arrays)]
        names += [MEASURES[role].name for role in self.options.physiology]
        return _LogVarianceScorer(arrays, names, self.options.drift)


class _LogVarianceScorer(Scorer):
    def __init__(self, arrays: Arrays, names: list[str], drift: bool) -> None:
        super().__init__(arrays)
        self._names = names
        self._centring = Centring(arrays, drift)

    def decide(self, observed: Arrays, t: Array) -> Array:
        features = _features(self.arrays["filters"], observed)
        decisions = read_out(self.arrays, self._centring(features, t))
        return np.where(np.isnan(features).all(axis=1), np.nan, decisions)  # no sensor, and no EEG

    @property
    def takes_baseline(self) -> bool:
        return "at_rest" in self.arrays

    def anchor(self, baseline: Arrays) -> Arrays:
        return anchor_centring(self.arrays, _features(self.arrays["filters"], baseline))

    def features(self, observed: Arrays) -> Arrays:
        return dict(zip(self._names, _features(self.arrays["filters"], observed).T, strict=True))


def _features(filters: Array, observed: Arrays) -> Array:
    eeg = log_variances(filters, observed["covariance"])
    return np.hstack([eeg.reshape(len(eeg), -1), observed["physiology"]])


def _measure_reader(frontend: Frontend, role: str) -> Callable[[], float]:
    if not (rows := frontend.info.rows(role)):
        raise PbciError(
            f"{frontend.info.name} has no {role} channel, which the option physiology asks for. "
            "Give a channel that role in a device profile, add the sensor's stream "
            f"(--source MAIN+lsl:NAME), or calibrate without {role}."
        )
    return MEASURES[role].reader(frontend.raw, rows[0])


def _check_sensors(roles: tuple[str, ...], measures: Array) -> None:
    for role, values in zip(roles, measures.T, strict=True):
        if np.isnan(values).mean() > 0.5:
            raise PbciError(
                f"The {role} channel gives no {MEASURES[role].name.replace('_', ' ')} for most "
                "of the calibration. Check the sensor, or leave it out of --option physiology."
            )
