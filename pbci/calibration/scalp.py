"""The scalp seen from above."""

from collections.abc import Sequence

import numpy as np

from pbci.electrodes import positions
from pbci.streams import Array


def flat_positions(labels: Sequence[str]) -> Array:
    """(channels, 2): x right, y front, radius 1 at the level of the ears. NaN if unknown."""
    x, y, z = positions(labels).T
    radius, angle = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
