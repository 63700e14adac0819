"""Stages that mix channels and keep no state."""

from dataclasses import dataclass

import numpy as np

from pbci.dsp.graph import Process, Stage


@dataclass(frozen=True)
class Pick(Stage):
    rows: tuple[int | None, ...]  # None gives a row of zeros

    def start(self, rate: float) -> Process:
        rows = np.array([row or 0 for row in self.rows])
        if None in self.rows:
            is_present = np.array([[row is not None] for row in self.rows])
            return lambda data: data[rows] * is_present
        span = slice(rows[0], rows[-1] + 1)  # copies nothing
        chosen = span if np.all(np.diff(rows) == 1) else rows
        return lambda data: data[chosen]


@dataclass(frozen=True)
class AverageReference(Stage):
    """Subtracts the mean of the channels from each.

    Examples
    --------
    >>> toolkit.AverageReference().start(128)(np.array([[1.0], [3.0]])).ravel()
    array([-1.,  1.])
    """

    def start(self, rate: float) -> Process:
        return lambda data: data - data.mean(axis=-2, keepdims=True)
