"""So et al.'s t-maps of hard against easy, and their conjunction over tasks.

Each trial is rescaled to ten steps. The conjunction is the t nearest to zero where all tasks agree
in sign. Theta over whole epochs of 2.5 s is also tested by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbci.datatypes import Array
from pbci.statistics import FEWEST_UNITS, mean_difference
from pbci.study.comparisons import Tested, correct
from pbci.study.design import Contrast, Study
from pbci.study.frontal.clusters import t_map
from pbci.study.measures import Measure
from pbci.study.reading.sitting import BlockSummary

RELATIVE_THETA = Measure("relative_theta", "Relative theta", scale="log")


@dataclass(frozen=True)
class TMap:
    title: str
    t: Array  # (HZ, TIME_BINS); in a conjunction, NaN where the tasks differ in sign
    significant: Array
    theta: Tested | None = None  # over the whole epoch, which is the paper's hypothesis


def t_maps(study: Study) -> list[TMap]:
    """One for each task, and their conjunction. Without tasks, last condition against first."""
    contrasts = study.task_contrasts or [Contrast(study.conditions[0], study.conditions[-1])]
    maps = []
    for contrast in contrasts:
        pair = contrast.first, contrast.second
        samples, theta = (study.samples(pair, value) for value in (_mean_map, _mean_theta))
        if samples and theta and samples.count >= FEWEST_UNITS:
            title = contrast.task or f"{contrast.second} against {contrast.first}"
            test = Tested(RELATIVE_THETA, pair, theta, mean_difference(theta))
            maps.append(TMap(title, *t_map(samples), test))
    correct([each.theta for each in maps if each.theta])
    return [*maps, conjunction(maps)] if len(maps) > 1 else maps


def conjunction(maps: Sequence[TMap]) -> TMap:
    """The t nearest to zero, where all agree in sign; significant where every task is."""
    t = np.array([each.t for each in maps])
    agree = np.abs(np.sign(t).sum(axis=0)) == len(maps)
    least = np.where(agree, np.sign(t[0]) * np.abs(t).min(axis=0), np.nan)
    return TMap("Conjunction", least, agree & np.all([each.significant for each in maps], axis=0))


def _mean_map(blocks: list[BlockSummary]) -> Array | None:
    maps = [block.spectra.time_frequency for block in blocks if block.spectra]
    return np.mean(maps, axis=0, dtype=float) if maps else None


def _mean_theta(blocks: list[BlockSummary]) -> float | None:
    means = [block.spectra.relative[:, 0].mean() for block in blocks if block.spectra]
    return float(np.mean(means)) if means else None
