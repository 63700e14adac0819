"""What the verdict, agreement and reports share. Units are blocks or people, never windows.

The tests take their distributions from SciPy, and are written out because its own take no allowance
for dependence, and statsmodels has no Greenhouse-Geisser correction. They are checked against both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import special

from pbci.datatypes import Array

ALPHA = 0.05
FEWEST_UNITS = 3
_NOTHING = 1e-12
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
    """One measure in each condition. Axis 0 is the unit; further axes are tested point by point."""

    groups: Sequence[Array]
    unit: str  # "people", "blocks" or "events"
    paired: bool
    sequence: Array | None = None  # of one person's blocks: each one's group, or else -1
    overlap: float = 1.0  # what shared training data multiplies a variance by

    @property
    def first(self) -> Array:
        return self.groups[0]

    @property
    def second(self) -> Array:
        return self.groups[-1]

    @property
    def count(self) -> int:
        """Of the smallest group."""
        return min(map(len, self.groups))

    def inflation(self, weights: Array) -> float:
        """What dependence between the units may multiply the variance of this contrast by."""
        if self.sequence is None:
            return self.overlap
        shares = np.append(weights / [len(group) for group in self.groups], 0.0)
        return self.overlap * serial_inflation([shares[self.sequence]])

    def __str__(self) -> str:
        sizes = [len(group) for group in self.groups]
        unit = self.unit if max(sizes) > 1 else self.unit.replace("people", "person").rstrip("s")
        if self.paired:
            return f"{self.count} {unit}"
        if len(sizes) == 2 and max(sizes) > 1:
            return f"{sizes[1]} against {sizes[0]} {unit}"
        return f"{self.count}{f' to {max(sizes)}' * (max(sizes) > self.count)} {unit} each"


@dataclass(frozen=True)
class Outcome:
    """Of a two-sided test. With too few units there is only the mean."""

    test: str
    mean: float | None  # a difference, a slope or a correlation; an omnibus test has none
    interval: tuple[float, float] | None = None  # 95 %
    p: float | None = None
    statistic: float | None = None  # t with one number of degrees of freedom, F with two
    freedom: tuple[float, ...] = ()
    effect: tuple[str, float] | None = None  # the effect size's name and value
    inflation: float = 1.0  # the variance was multiplied by this


def mean_difference(samples: Samples) -> Outcome:
    """Second minus first, by the paired t-test or Welch's."""
    return _contrast("paired t" if samples.paired else "Welch t", samples, np.array([-1.0, 1.0]))


def linear_trend(samples: Samples) -> Outcome:
    """The change from each condition to the next, with the steps taken as equal."""
    steps = np.arange(len(samples.groups)) - (len(samples.groups) - 1) / 2
    return _contrast("linear trend", samples, steps / (steps @ steps))


def omnibus(samples: Samples) -> Outcome:
    """Repeated-measures ANOVA with the Greenhouse-Geisser correction, or Welch's ANOVA."""
    test = "repeated-measures ANOVA" if samples.paired else "Welch ANOVA"
    if samples.count < FEWEST_UNITS:
        return Outcome(test, None)
    k, sizes = len(samples.groups), np.array([len(group) for group in samples.groups])
    means = np.array([group.mean() for group in samples.groups])
    residuals = [group - group.mean() for group in samples.groups]
    if samples.paired:
        residuals = list(residuals - np.mean(residuals, axis=0))
    squares = np.array([each @ each for each in residuals])
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2
    if squares.sum() < _NOTHING**2:
        return Outcome(test, None, p=_by_signs(samples, np.ptp(means)))
    if samples.paired:
        products = np.inner(residuals, residuals)
        epsilon = np.trace(products) ** 2 / ((k - 1) * np.sum(products**2))
        f = between / squares.sum() * (sizes[0] - 1)
        freedom = epsilon * (k - 1), epsilon * (k - 1) * (sizes[0] - 1)
    else:
        weights = sizes * (sizes - 1) / squares.clip(min=1e-6 * squares.sum())
        spread = np.sum((1 - weights / weights.sum()) ** 2 / (sizes - 1)) / (k**2 - 1)
        f = weights @ (means - np.average(means, weights=weights)) ** 2 / (k - 1)
        f, freedom = f / (1 + 2 * (k - 2) * spread), (k - 1, 1 / (3 * spread))
    inflation = max(samples.inflation(a - b) for a, b in combinations(np.eye(k), 2))
    effect = "partial η²" if samples.paired else "η²", between / (between + squares.sum())
    p = float(special.fdtrc(*freedom, f / inflation))
    return Outcome(test, None, None, p, f / inflation, freedom, effect, inflation)


def within_correlation(pairs: Sequence[tuple[Array, Array]], overlap: float = 1.0) -> Outcome:
    """Of each person's two series, in time order: the mean of Pearson's r, tested over people.

    Of a single person, that r, tested over the blocks.
    """
    each = np.array([np.corrcoef(x, y)[0, 1] for x, y in pairs])
    test, r, x = "within-person correlation", float(each.mean()), pairs[0][0]
    if len(pairs) > 1:
        samples = Samples([0 * each, each], "people", paired=True, overlap=overlap)
        found = _contrast(test, samples, np.array([-1.0, 1.0]))
        ends = found.interval and (max(found.interval[0], -1.0), min(found.interval[1], 1.0))
        return replace(found, interval=ends, effect=("r", r))
    if len(x) <= FEWEST_UNITS + 1:
        return Outcome(test, r)
    inflation = overlap * serial_inflation([x - x.mean()])
    z, error = np.arctanh(np.clip(r, -0.999999, 0.999999)), np.sqrt(inflation / (len(x) - 3))
    low, high = np.tanh(z + np.array([-1, 1]) * special.ndtri(1 - ALPHA / 2) * error).tolist()
    t = np.sinh(z) * np.sqrt((len(x) - 2) / inflation)
    p = float(2 * special.stdtr(len(x) - 2, -abs(t)))
    return Outcome(test, r, (low, high), p, t, (len(x) - 2,), ("r", r), inflation)


def _contrast(test: str, samples: Samples, weights: Array) -> Outcome:
    mean = float(weights @ [group.mean() for group in samples.groups])
    if samples.count < FEWEST_UNITS:
        return Outcome(test, mean)
    parts = [weight * group for weight, group in zip(weights, samples.groups, strict=True)]
    parts = [np.sum(parts, axis=0)] if samples.paired else parts
    sizes = np.array([len(part) for part in parts])
    variances = np.array([part.var(ddof=1) for part in parts]) / sizes
    if variances.sum() < _NOTHING**2:
        return Outcome(test, mean, (mean, mean), _by_signs(samples, abs(mean)))
    inflation = samples.inflation(weights)
    error = np.sqrt(variances.sum() * inflation)
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    margin = float(special.stdtrit(freedom, 1 - ALPHA / 2) * error)
    p = float(2 * special.stdtr(freedom, -abs(mean) / error))
    if samples.paired:
        effect = "dz", mean / parts[0].std(ddof=1)
    else:
        pooled = np.average([group.var(ddof=1) for group in samples.groups], weights=sizes - 1)
        effect = "d", mean / np.sqrt(pooled)
    interval = mean - margin, mean + margin
    return Outcome(test, mean, interval, p, mean / error, (freedom,), effect, inflation)


def _by_signs(samples: Samples, difference: float) -> float:
    """p where nothing varies, as with ratings that are always the same."""
    return 2.0 ** (1 - samples.count) if difference > _NOTHING else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """Each p, corrected for the number of tests (Holm's step-down method)."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.maximum.accumulate(scaled).clip(max=1)[np.argsort(order)].tolist()  # type: ignore[no-any-return]
