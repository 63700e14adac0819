"""Electrode names and places in the 10-05 system."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pbci.datatypes import Array
from pbci.util.once import once

_MONTAGE = "spherical_1005"
_OLD_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8", "o9": "I1", "o10": "I2"}
_REFERENCES = r"ref|le|lm|linked|avg|av|car|[am][12]|[am]1[+/]?[am]?2"
_DECORATION = re.compile(rf"^(eeg[\s._:-]*)?(.*?)([\s_:-]+(eeg|{_REFERENCES}))?\.*$", re.I)


@once
def _sites() -> dict[str, Array]:
    import mne

    places = mne.channels.make_standard_montage(_MONTAGE).get_positions()["ch_pos"]
    return {name: place / np.linalg.norm(place) for name, place in places.items()}


@once
def _spellings() -> dict[str, str]:
    return {name.casefold(): name for name in _sites()} | _OLD_NAMES


def standard_label(label: str) -> str | None:
    """`Fp1` for `FP1` or `EEG Fp1-REF`, `T7` for `T3`; None for what names no scalp site."""
    match = _DECORATION.match(label.strip())
    return _spellings().get(match[2].casefold()) if match else None


def montage_for(labels: Sequence[str], own: Any = None) -> Any:
    """An MNE montage: `own` under standard labels, else the 10-05 system; None if neither fits."""
    import mne

    if own is not None:
        own = own.copy()
        own.ch_names = [x if x in labels else standard_label(x) or x for x in own.ch_names]
        if set(labels) & set(own.ch_names):
            return own
    return mne.channels.make_standard_montage(_MONTAGE) if set(labels) & set(_sites()) else None


def have_positions(labels: Sequence[str]) -> bool:
    return all(label in _sites() for label in labels)


def positions(labels: Sequence[str]) -> Array:
    """(channels, 3) unit vectors: x right, y front, z up. NaN for a label with no known site."""
    return np.array([_sites().get(label, np.full(3, np.nan)) for label in labels]).reshape(-1, 3)


def nearest(site: str, labels: Sequence[str]) -> str:
    """The label that lies closest to `site`; the first if none has a known place."""
    closeness = positions(labels) @ _sites()[site]
    return labels[int(np.argmax(np.nan_to_num(closeness, nan=-2.0)))]


def flat_positions(labels: Sequence[str]) -> Array:
    """(channels, 2): x right, y front, radius 1 at the level of the ears. NaN if unknown."""
    x, y, z = positions(labels).T
    radius, angle = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
