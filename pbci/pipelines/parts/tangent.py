"""Band covariances as tangent vectors, unmoved by masked artifacts and by bad channels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pbci.datatypes import Array
from pbci.dsp.spd import (
    cayley_vectors,
    identity_vector,
    inverse_root,
    logarithm,
    map_eigenvalues,
    matrices_from,
)
from pbci.pipelines.base import Arrays

_NOISE_FLOOR = 0.01  # of the mean power: keeps singular covariances invertible
_SHRINKAGE = 0.2  # towards the reference, for a wholly clean window
_MOST_LEFT_OUT = 0.5  # of the dimensions; past it, the repaired channels have to do


@dataclass(frozen=True)
class Anchor:
    """One person's usual covariances in one sitting."""

    whitener: Array  # (bands, n, n)
    floor: Array  # (bands, n, n)
    left_out: Array  # (channels + 1,): bad while the anchor was taken, so unknown to it

    @classmethod
    def of(cls, observed: Arrays) -> "Anchor":
        covariances = observed["covariance"]
        size = covariances.shape[-1]
        power = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / size + 1e-9
        # The median power and the mean shape: one loud window moves neither.
        typical = np.median(power, axis=0)
        floor = _NOISE_FLOOR * typical * np.eye(size)
        reference = typical * (covariances / power).mean(axis=0) + floor
        return cls(inverse_root(reference), floor, observed["left_out"].mean(axis=0) > 0.5)

    @classmethod
    def placing(cls, observed: Arrays, weights: Array, centre: Array, place: Array) -> "Anchor":
        """The anchor by which the mean of these windows has the tangent vectors `place`."""
        plain = cls.of(observed)
        between = np.linalg.inv(
            centre_of(plain.whiten(observed["covariance"]), weights) @ plain.whitener
        )
        root = map_eigenvalues(between @ between.swapaxes(-1, -2), np.sqrt)
        inverse, colouring = np.linalg.inv(root), np.linalg.inv(centre)
        wanted = colouring @ map_eigenvalues(matrices_from(place), np.exp) @ colouring
        # The one symmetric matrix that takes their mean, root², to `wanted`.
        whitener = inverse @ map_eigenvalues(root @ wanted @ root, np.sqrt) @ inverse
        return cls(whitener, plain.floor, plain.left_out)

    @property
    def power(self) -> Array:
        """(bands,): the usual trace of a covariance."""
        return np.asarray(self.floor.trace(axis1=1, axis2=2) / _NOISE_FLOOR)

    def whiten(self, covariances: Array) -> Array:
        return np.asarray(self.whitener @ (covariances + self.floor) @ self.whitener)


def centre_of(whitened: Array, weights: Array | None = None) -> Array:
    """The inverse root of the log-Euclidean mean."""
    shrunk = (1 - _SHRINKAGE) * whitened + _SHRINKAGE * np.eye(whitened.shape[-1])
    mean = np.average(logarithm(shrunk), axis=0, weights=weights)
    return map_eigenvalues(mean, lambda values: np.exp(-values / 2))


def harmless_directions(arrays: Arrays) -> Array:
    """(bands, length, 2 or 3), orthonormal: all channels gaining alike, load, and rest."""
    effects = [arrays[name] for name in ("effect", "rest") if name in arrays]
    common = np.broadcast_to(identity_vector(effects[0].shape[-1]), effects[0].shape)
    return np.asarray(np.linalg.qr(np.stack([common, *effects], axis=-1)).Q)


def shape_distances(vectors: Array, clean: Array, harmless: Array) -> Array:
    """(windows, bands) lengths, less what lies along `harmless` and what masking adds."""
    along = (vectors[:, :, None] @ harmless)[:, :, 0]
    squares = np.maximum(np.vecdot(vectors, vectors) - np.vecdot(along, along), 0)
    return np.asarray(np.sqrt(squares * clean[:, None]))


class TangentMap:
    """Whitens by the anchor, then by `centre`, so that the identity lies between the levels."""

    def __init__(
        self,
        anchor: Anchor,
        centre: Array,
        footprints: Array,
        to_vectors: Callable[[Array], Array] = cayley_vectors,
    ) -> None:
        """`footprints` is (n, channels + 1): how each channel, and their reference, shows."""
        self._anchor = anchor
        self._whitener = centre @ anchor.whitener
        self._transposed = self._whitener.swapaxes(-1, -2).copy()
        self._footprints = footprints
        self._identity = np.eye(len(footprints))
        self._to_vectors = to_vectors
        self._whitened_floor = self._whitener @ anchor.floor @ self._transposed - self._identity

    def __call__(self, observed: Arrays) -> Array:
        """(windows, bands, n(n + 1)/2)."""
        change = self._whitener @ observed["covariance"] @ self._transposed + self._whitened_floor
        left_out = observed["left_out"] | self._anchor.left_out
        if np.count_nonzero(left_out):
            for bad in np.unique(left_out, axis=0) if len(left_out) > 1 else left_out:
                same = (left_out == bad).all(axis=1)
                keep = self._projection_without(bad)
                change[same] = keep @ change[same] @ keep
        # Fewer samples bias a matrix logarithm downwards. Shrinking in proportion, and scaling
        # back afterwards, keeps the bias the same however much was masked.
        share = observed["clean"][:, None, None]
        change *= (1 - _SHRINKAGE) * share[..., None]
        return np.asarray(self._to_vectors(change) / share)

    def _projection_without(self, bad: Array) -> Array:
        """Whatever a bad channel carries lies along its footprint: remove that direction."""
        if not 0 < bad.sum() <= _MOST_LEFT_OUT * len(self._identity):
            return self._identity
        directions = np.linalg.qr(self._whitener @ self._footprints[:, bad]).Q
        return np.asarray(self._identity - directions @ directions.swapaxes(-1, -2))
