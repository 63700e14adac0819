"""How sure a held-out accuracy is: its p-value, its interval, and what to expect next.

The unit of evidence is a block, or a whole recording where that holds a single level. Windows of
one unit are never counted as independent.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pbci.datatypes import Array
from pbci.pipelines.base import Windows
from pbci.pipelines.folds import independent_units, single_level
from pbci.statistics import accuracy_draws, accuracy_interval, serial_inflation

# In cross-validation each pair of units meets twice, once in each role of training and test. That
# doubles the variance under the null hypothesis, which permuting finished decisions does not show.
FOLD_OVERLAP = 2.0
_PERMUTATIONS = 4999


@dataclass(frozen=True)
class HeldOut:
    """Held-out decisions, as one value for each unit, in time order."""

    decision: Array
    said_high: Array  # the share of its windows
    load: Array
    strata: list[Array]  # the indices of units whose levels could have been exchanged
    overlap: float

    @classmethod
    def of(cls, windows: Windows, decisions: Array, *, cross_validated: bool = True) -> Self:
        given = np.isfinite(decisions)
        _, first, unit = np.unique(
            independent_units(windows)[given], return_index=True, return_inverse=True
        )
        # Blocks are exchanged within their recording; whole recordings among themselves.
        stratum = np.where(single_level(windows), -1, windows.recording)[given][first]
        return cls(
            np.bincount(unit, decisions[given]) / np.bincount(unit),
            np.bincount(unit, decisions[given] > 0) / np.bincount(unit),
            windows.load[given][first],
            [np.flatnonzero(stratum == each) for each in np.unique(stratum)],
            FOLD_OVERLAP if cross_validated else 1.0,
        )

    @property
    def orders(self) -> int:
        """How many different ways there are to permute the levels."""
        ways = 1
        for stratum in self.strata:
            counts = np.unique(self.load[stratum], return_counts=True)[1].tolist()
            ways *= math.factorial(len(stratum)) // math.prod(map(math.factorial, counts))
        return ways

    @cached_property
    def serial_inflation(self) -> float:
        load = self._centred(self.load)
        return serial_inflation([load[stratum] for stratum in self.strata])

    @cached_property
    def p_value(self) -> float:
        """A one-sided permutation test of the correlation between decision and load.

        The observed correlation is first shrunk, on Fisher's z scale, for the variance that
        dependence adds.
        """
        rng = np.random.default_rng(0)
        load, decision = self._centred(self.load), self._centred(self.decision)
        scale = np.linalg.norm(load) * np.linalg.norm(decision) * (1 + 1e-9) + 1e-12
        null = sum(
            rng.permuted(np.tile(load[stratum], (_PERMUTATIONS, 1)), axis=1) @ decision[stratum]
            for stratum in self.strata
        )
        z = math.atanh(load @ decision / scale) / math.sqrt(self.overlap * self.serial_inflation)
        return float(1 + np.sum(null / scale >= math.tanh(z) - 1e-9)) / (1 + _PERMUTATIONS)

    def interval(self, accuracy: float) -> tuple[float, float]:
        """95 % for the balanced accuracy. Each unit counts for less by the same factors as in p."""
        draws = accuracy_draws(self._right, 1 / (self.overlap * self.serial_inflation))
        return accuracy_interval(draws, accuracy)

    def expected_accuracy(self, accuracy: float) -> float:
        """The accuracy less the winner's curse: a result that looks good was in part lucky.

        Its lead over chance is shrunk as by one more unit of each side at chance, and weighted by
        the probability that there is an effect at all. That comes from p at even prior odds, by
        the bound of Sellke, Bayarri and Berger 2001 (doi:10.1198/000313001300339950).
        """
        shrinkage = np.mean([len(side) / (len(side) + 1) for side in self._right])
        p = min(self.p_value, 1 / math.e)
        has_effect = 1 / (1 - math.e * p * math.log(p))
        return 0.5 + float(max(accuracy - 0.5, 0.0) * shrinkage * has_effect)

    @property
    def _right(self) -> list[list[float]]:
        """For each side, the share of each unit's windows that were decided rightly."""
        low, high = self.said_high[self.load < 0.5], self.said_high[self.load > 0.5]
        return [(1 - low).tolist(), high.tolist()]

    def _centred(self, values: Array) -> Array:
        centred = values.copy()
        for stratum in self.strata:
            centred[stratum] -= values[stratum].mean()
        return centred
