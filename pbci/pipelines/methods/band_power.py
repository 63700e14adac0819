"""Band powers and an SVM (Fox, Ugolini and Houpt 2022, Front. Neuroergon. 3:1007673).

Densities are Welch's, with a Hann taper. The scalp maps are each band's change from the lowest
level to the highest (sets 1 to 8).

Where pbci departs from the paper:

- Paper: Densities.
  Here: Their logarithms by default, so that a few large windows do not set the z-scores.
- Paper: Linked mastoids.
  Here: The device's reference.
- Paper: A 1–40 Hz FIR filter.
  Here: None: the bands lie within it.
- Paper: Welch segments of unstated length.
  Here: 1 s, half overlapping. A band includes its lower edge and not its upper.
- Paper: A window each second; the first 10 s of a run dropped.
  Here: A window each 0.5 s; the whole block.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from pbci.datatypes import Array
from pbci.dsp.bands import BANDS, LEAST_POWER, band_means, engagement
from pbci.dsp.binding import Montage
from pbci.dsp.frontend import Frontend
from pbci.dsp.sites import matched_rows, nearest_rows, placed_rows
from pbci.dsp.windows import Welch, Window
from pbci.electrodes import standard_label
from pbci.errors import PbciError
from pbci.pipelines.base import Arrays, MethodOptions, Observer, Windows
from pbci.pipelines.classes import by_subtasks
from pbci.pipelines.parts.classifiers import fit_classifier, make_estimator
from pbci.pipelines.parts.feature_pipeline import FeaturePipeline, change_with_load

_MEASURES = (*BANDS, "engagement")
_EVERYWHERE = ()
# Table 1: each set's measures, and where they are taken.
FEATURE_SETS: dict[int, dict[str, tuple[str, ...]]] = {
    1: dict.fromkeys(BANDS, _EVERYWHERE),
    2: {"theta": _EVERYWHERE, "alpha": _EVERYWHERE},
    **{number: {name: _EVERYWHERE} for number, name in enumerate(_MEASURES, start=3)},
    9: {"theta": ("F7", "Fz", "Pz"), "alpha": ("F7", "Fz", "Pz", "P7", "O2"), "beta": ("P7", "O2")},
    10: dict.fromkeys(BANDS, ("Pz",)),
    11: {"theta": ("Fz",), "alpha": ("Pz",)},
}
HEADSETS = {
    "10-20": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "epoc": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
    "insight": "AF3 AF4 T7 T8 Pz",
    "muse": "TP9 AF7 AF8 TP10",
    "mindwave": "Fp1",
}


class GammaOptions(MethodOptions):
    headset: str | None = Field(
        None, description="Keep only this headset's channels, or those listed."
    )
    log: bool = Field(True, description="Take logarithms of the densities; the paper does not.")
    c: PositiveFloat = Field(100.0, description="The SVM's penalty.")
    gamma: PositiveFloat = Field(0.001, description="The SVM's kernel coefficient.")
    labels: Literal["level", "subtasks"] = Field(
        "level", description="Take the classes from levels or from the blocks' subtasks."
    )


class BandPowerOptions(GammaOptions):
    set: int = Field(
        1, ge=1, le=len(FEATURE_SETS), description="A feature set of the paper's Table 1."
    )


class BandPower(FeaturePipeline):
    name = "band-power"
    citation = "Fox, Ugolini and Houpt 2022, doi:10.3389/fnrgo.2022.1007673"
    names_classes = True
    options_type: ClassVar[type[MethodOptions]] = BandPowerOptions
    options: GammaOptions

    def __init__(self, montage: Montage, options: Mapping[str, Any]) -> None:
        super().__init__(montage, options)
        kept = np.arange(len(montage.channels))
        if self.options.headset is not None:
            kept = self.narrow_montage(_headset_rows(self.options.headset, montage.channels))
        labels = [self.montage.channels[row] for row in kept]
        number = self.options.set if isinstance(self.options, BandPowerOptions) else 7
        self._set = FEATURE_SETS[number]
        if any(self._set.values()):
            _require_places(f"Feature set {number}", labels)
        self._chosen = np.zeros((len(_MEASURES), len(self.montage.channels)), bool)
        for name, sites in self._set.items():
            rows = kept[nearest_rows(sites, labels)] if sites else kept
            self._chosen[_MEASURES.index(name), rows] = True

    def observer(self, frontend: Frontend) -> Observer:
        spectrum = frontend.eeg.tap(Window(self.window), Welch())
        weights = band_means(Welch().frequencies(frontend.eeg.rate), list(BANDS.values()))
        return lambda: {"density": spectrum.output @ weights + LEAST_POWER}

    def relabel(self, windows: Windows) -> Windows:
        return by_subtasks(windows) if self.options.labels == "subtasks" else windows

    def measure(self, observed: Arrays, arrays: Arrays) -> Array:
        density = observed["density"]
        measures = np.concatenate([density, engagement(density)[..., None]], axis=-1)
        return measures.swapaxes(1, 2)[:, self._chosen]

    def extract(self, measured: Array, baseline: Array, arrays: Arrays) -> Array:
        rescaled = super().extract(measured, baseline, arrays)
        return np.log(rescaled) if self.options.log else rescaled

    def train(self, features: Array, windows: Windows) -> Arrays:
        svm = make_estimator("svm", self.options.c, self.options.gamma)
        changes = np.zeros(self._chosen.shape)
        changes[self._chosen] = change_with_load(features, windows.load)
        return fit_classifier(svm, features, windows.label) | {"patterns": changes}

    def patterns(self, arrays: Arrays) -> Arrays:
        mapped = (name for name, sites in self._set.items() if not sites)
        return {name: arrays["patterns"][_MEASURES.index(name)] for name in mapped}


class Gamma(BandPower):
    """Feature set 7."""

    name = "gamma"
    options_type = GammaOptions


def _headset_rows(headset: str, labels: Sequence[str]) -> Array:
    names = HEADSETS.get(headset.casefold(), headset).replace(",", " ").split()
    sites = [site for name in names if (site := standard_label(name))]
    if not sites or len(sites) < len(names):
        raise PbciError(
            f"Option headset={headset!r} names no headset. Choose from {', '.join(HEADSETS)}, "
            "or list 10-05 electrodes, as in headset=Fz,Cz,Pz."
        )
    _require_places("Option headset", labels)
    return matched_rows(list(dict.fromkeys(sites)), labels)


def _require_places(what: str, labels: Sequence[str]) -> None:
    if len(labels) > 1 and not len(placed_rows(labels)):
        raise PbciError(
            f"{what} picks electrodes by their place, and none of {', '.join(labels[:8])} is a "
            "10-05 label. Name the channels with a --device profile, or leave the option out."
        )
