"""A cluster-based permutation test of two conditions' maps."""

import numpy as np
from scipy import ndimage, special

from pbci.datatypes import Array
from pbci.statistics import ALPHA, Samples

_PERMUTATIONS = 999


def t_map(samples: Samples) -> tuple[Array, Array]:
    """t at each point of a map, and whether the point lies in a significant cluster.

    The units are permuted, and each cluster's sum of t is set against the largest of each map.
    """
    rng = np.random.default_rng(0)
    first, second = (side.reshape(len(side), -1) for side in (samples.first, samples.second))
    if samples.paired:
        values = second - first
        signs = rng.choice([-1.0, 1.0], (1 + _PERMUTATIONS, len(values)))
        signs[0] = 1
        mean, variance = _mean_and_its_variance(signs, values)
    else:
        values = np.concatenate([first, second])
        labels = (np.arange(len(values)) >= len(first)).astype(float)
        is_second = np.vstack([labels, rng.permuted(np.tile(labels, (_PERMUTATIONS, 1)), axis=1)])
        one, other = (_mean_and_its_variance(side, values) for side in (1 - is_second, is_second))
        mean, variance = other[0] - one[0], other[1] + one[1]
    t = (mean / np.sqrt(variance + 1e-12)).reshape(-1, *samples.first.shape[1:])
    t[0] /= np.sqrt(samples.inflation(np.array([-1.0, 1.0])))
    least = special.stdtrit(len(values) - (1 if samples.paired else 2), 1 - ALPHA / 2)
    masses = _cluster_masses(t, least) + _cluster_masses(-t, least)
    threshold = np.quantile(masses.max(axis=(1, 2)), 1 - ALPHA, method="higher")
    return t[0], masses[0] > threshold * (1 + 1e-6)


def _cluster_masses(t: Array, least: float) -> Array:
    """(maps, rows, columns): at each point above `least`, the sum of its cluster; else 0."""
    neighbours = np.zeros((3, 3, 3), bool)
    neighbours[1] = ndimage.generate_binary_structure(2, 1)
    clusters, _ = ndimage.label(t > least, neighbours)
    return np.where(clusters, np.bincount(clusters.ravel(), t.ravel())[clusters], 0.0)


def _mean_and_its_variance(weights: Array, values: Array) -> tuple[Array, Array]:
    """For each row of `weights`, which takes a unit (1), leaves it out (0) or negates it (−1)."""
    count = np.abs(weights[0]).sum()
    mean = weights @ values / count
    return mean, (np.abs(weights) @ values**2 / count - mean**2).clip(min=0) / (count - 1)
