"""The geometry of covariance matrices, batched over leading axes (Barachant et al. 2012)."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pbci.datatypes import Array


def map_eigenvalues(matrices: Array, function: Callable[[Array], Array]) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2))


def inverse_root(covariances: Array) -> Array:
    return map_eigenvalues(covariances, lambda values: values**-0.5)


def logarithm(matrices: Array) -> Array:
    return map_eigenvalues(matrices, np.log)


def tangent_vectors(whitened: Array) -> Array:
    """(..., n, n) to (..., n(n + 1)/2): the tangent space at the identity."""
    return _vectors_from(logarithm(whitened))


def log_vectors(change: Array) -> Array:
    """The tangent vectors of C = I + `change`."""
    return tangent_vectors(change + np.eye(change.shape[-1]))


def cayley_vectors(change: Array) -> Array:
    """The same from 2(C − I)/(C + I): the logarithm to second order, bounded, and far cheaper."""
    twice, twice_as_vector = _twice_the_identity(change.shape[-1])
    return np.asarray(twice_as_vector - 4 * _vectors_from(np.linalg.inv(change + twice)))


def _vectors_from(matrices: Array) -> Array:
    places, weights = _flat_triangle(matrices.shape[-1])
    return np.asarray(matrices.reshape(*matrices.shape[:-2], -1).take(places, axis=-1) * weights)


def matrices_from(vectors: Array) -> Array:
    """The symmetric matrices that tangent vectors stand for."""
    size = int(np.sqrt(2 * vectors.shape[-1]))
    rows, columns, weights = _upper_triangle(size)
    matrices = np.zeros((*vectors.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = vectors / weights
    return matrices


@lru_cache(maxsize=16)
def identity_vector(length: int) -> Array:
    """The unit tangent vector along which all channels gain alike."""
    size = int(np.sqrt(2 * length))
    rows, columns, _ = _upper_triangle(size)
    return np.asarray((rows == columns) / np.sqrt(size))


@lru_cache(maxsize=16)
def _twice_the_identity(size: int) -> tuple[Array, Array]:
    return 2 * np.eye(size), _vectors_from(2 * np.eye(size))


@lru_cache(maxsize=16)
def _upper_triangle(size: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


@lru_cache(maxsize=16)
def _flat_triangle(size: int) -> tuple[Array, Array]:
    rows, columns, weights = _upper_triangle(size)
    return rows * size + columns, weights
