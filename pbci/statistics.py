"""What the verdict, agreement and reports share. Units are blocks or people, never windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pbci.datatypes import Array

ALPHA = 0.05
FEWEST_UNITS = 3
_AUTOCORRELATIONS = np.arange(0.0, 1.0, 0.1)


def balanced_accuracy(low: Array, high: Array) -> float:
    """Of each side's log-odds."""
    return float(np.mean(low <= 0) + np.mean(high > 0)) / 2


def accuracy_draws(sides: Sequence[Sequence[float]], weight: float = 1.0) -> Array:
    """A Bayesian bootstrap of the balanced accuracy, from the share of each block that was right.

    Blocks count `weight` each. Half a block that is all right and half a block that is all wrong
    are added, so that a few perfect blocks do not claim certainty.
    """
    rng = np.random.default_rng(0)
    draws = [
        rng.dirichlet([weight] * len(side) + [0.5, 0.5], 4000) @ [*side, 0, 1] for side in sides
    ]
    return np.asarray(np.mean(draws, axis=0))


def accuracy_interval(draws: Array, accuracy: float) -> tuple[float, float]:
    """95 %, and never without the accuracy itself."""
    lower, upper = np.quantile(draws, [ALPHA / 2, 1 - ALPHA / 2]).tolist()
    return min(lower, accuracy), max(upper, accuracy)


def serial_inflation(contrasts: Sequence[Array]) -> float:
    """The most that serial dependence can multiply the variance of a contrast by.

    Each of `contrasts` has one sequence's weights, in time order, and they sum to 0. So few units
    cannot tell how much each resembles the one before, so this is the worst case over first-order
    autoregressions. It is 1 where the levels are interleaved, and about 2 for runs of six.
    """
    actual, permuted = np.zeros((2, len(_AUTOCORRELATIONS)))
    for contrast in (each for each in contrasts if len(each) > 1):
        place = np.arange(len(contrast))
        lags = np.abs(place[:, None] - place)
        for row, autocorrelation in enumerate(_AUTOCORRELATIONS):
            correlation = autocorrelation**lags
            spread = (1 - correlation.mean()) * len(place) / (len(place) - 1)
            actual[row] += contrast @ correlation @ contrast
            permuted[row] += contrast @ contrast * spread
    return float(np.max(actual / permuted)) if permuted.all() else 1.0


@dataclass(frozen=True)
class Samples:
    """One measure in two conditions. Axis 0 is the unit; further axes are tested point by point."""

    first: Array
    second: Array
    unit: str  # "people" or "blocks"
    paired: bool

    @property
    def count(self) -> int:
        """Of the smaller side."""
        return min(len(self.first), len(self.second))

    def __str__(self) -> str:
        if self.paired:
            return "1 person" if self.count == 1 else f"{self.count} people"
        if len(self.first) == len(self.second) == 1:
            return "1 person each" if self.unit == "people" else "1 block each"
        return f"{len(self.second)} against {len(self.first)} {self.unit}"


@dataclass(frozen=True)
class MeanDifference:
    """Second minus first. With too few units there is no interval and no p."""

    mean: float
    interval: tuple[float, float] | None = None
    p: float | None = None


def mean_difference(samples: Samples) -> MeanDifference:
    """The paired t-test or Welch's, two-sided, with its 95 % interval."""
    mean = float(samples.second.mean() - samples.first.mean())
    if samples.count < FEWEST_UNITS:
        return MeanDifference(mean)
    groups = [samples.second - samples.first] if samples.paired else [samples.first, samples.second]
    sizes = np.array([len(group) for group in groups])
    variances = np.array([group.var(ddof=1) for group in groups]) / sizes
    error = np.sqrt(variances.sum())
    if error < 1e-12:  # as with ratings that never vary: only the signs are evidence
        return MeanDifference(
            mean, (mean, mean), 2.0 ** (1 - samples.count) if abs(mean) > 1e-12 else 1
        )
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    margin = float(special.stdtrit(freedom, 1 - ALPHA / 2) * error)
    p = float(2 * special.stdtr(freedom, -abs(mean) / error))
    return MeanDifference(mean, (mean - margin, mean + margin), p)


def holm(p_values: Sequence[float]) -> list[float]:
    """Each p, corrected for the number of tests (Holm's step-down method)."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.maximum.accumulate(scaled).clip(max=1)[np.argsort(order)].tolist()  # type: ignore[no-any-return]
