"""The channel-based models of Schultze-Kraft et al. 2016: theta and alpha at each electrode.

doi:10.1088/1741-2560/13/3/036008
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.binding import Montage
from pbci.electrodes import nearest, positions, standard_label
from pbci.errors import PbciError
from pbci.pipelines.base import Arrays, Windows
from pbci.pipelines.parts.log_variance import LogVariancePipeline, log_variances
from pbci.pipelines.parts.log_variance_options import (
    BODY,
    PAPER_BANDS,
    DifferenceOptions,
    RegressionOptions,
)
from pbci.pipelines.parts.readouts import choose_target, fit_difference, fit_lda, fit_ridge


class _ChannelPower(LogVariancePipeline):
    def fit_filters(self, task: Windows, cleaner: Array) -> Array:
        return np.stack([cleaner] * len(self.bands))

    def fit_patterns(self, task: Windows, filters: Array, decisions: Array) -> Array:
        """The covariance of each channel's log-variance with the output (Haufe et al. 2014)."""
        channels = np.eye(len(self.montage.channels), filters.shape[-1])
        powers = log_variances(np.stack([channels] * len(filters)), task.observed["covariance"])
        return np.asarray(np.tensordot(decisions - decisions.mean(), powers, 1) / len(task))

    def component_names(self, arrays: Arrays) -> list[str]:
        return [f"{band}_{label}" for band in PAPER_BANDS for label in self.eog.kept]

    def patterns(self, arrays: Arrays) -> Arrays:
        return dict(zip(PAPER_BANDS, arrays["patterns"], strict=True))


class ChannelLda(_ChannelPower):
    name = "channel-lda"

    def fit_readout(self, features: Array, task: Windows) -> Arrays:
        return fit_lda(features, task.load, self.overlap)


class ChannelRidge(_ChannelPower):
    name = "channel-ridge"
    options_type = RegressionOptions
    options: RegressionOptions

    def fit_readout(self, features: Array, task: Windows) -> Arrays:
        _, target = choose_target(task, self.options.target)
        return fit_ridge(features, target, task.load, self.overlap)


class ChannelDifference(_ChannelPower):
    name = "channel-difference"
    options_type = DifferenceOptions
    options: DifferenceOptions

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        super().__init__(montage, options)
        sites = (self.options.theta_channel, self.options.alpha_channel) if self.options.eeg else ()
        self._labels = [_closest(site, self.eog.kept) for site in sites]
        if not (self.options.eeg or self.options.physiology):
            self.options = self.options.model_copy(update={"physiology": BODY})

    def fit_filters(self, task: Windows, cleaner: Array) -> Array:
        rows = [self.eog.kept.index(label) for label in self._labels]
        return cleaner[rows].reshape(len(self.bands), -1, cleaner.shape[1])

    def fit_readout(self, features: Array, task: Windows) -> Arrays:
        return fit_difference(features, per_band=int(self.options.eeg))

    def component_names(self, arrays: Arrays) -> list[str]:
        return [f"{band}_{label}" for band, label in zip(PAPER_BANDS, self._labels, strict=False)]

    def patterns(self, arrays: Arrays) -> Arrays:
        return super().patterns(arrays) if self.options.eeg else {}


def _closest(wanted: str, labels: tuple[str, ...]) -> str:
    if exact := [label for label in labels if label.casefold() == wanted.casefold()]:
        return exact[0]
    site = standard_label(wanted)
    if site and (len(labels) == 1 or np.isfinite(positions(labels)).any()):
        return nearest(site, labels)
    raise PbciError(
        f"channel-difference cannot tell which of {', '.join(labels)} is nearest to {wanted}. "
        "Name a frontal and a parietal one: --option theta_channel=A --option alpha_channel=B."
    )
