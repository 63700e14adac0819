"""Stages that mix channels and keep no state."""

from dataclasses import dataclass

import numpy as np

from pbci.dsp.graph import Process, Stage


@dataclass(frozen=True)
class Pick(Stage):
    rows: tuple[int, ...]

    def start(self, rate: float) -> Process:
        rows = np.array(self.rows)
        return lambda data: data[rows]


@dataclass(frozen=True)
class AverageReference(Stage):
    def start(self, rate: float) -> Process:
        return lambda data: data - data.mean(axis=-2, keepdims=True)
