"""Classes other than the markers' levels, from the numbers that the blocks carry."""

from dataclasses import replace

import numpy as np

from pbci.datatypes import Array
from pbci.errors import PbciError
from pbci.levels import Levels
from pbci.pipelines.base import BASELINE, Windows

SUBTASKS = ("tracking", "communications", "monitoring")
_THIRDS = (0.33, 0.66)


def number_of(windows: Windows, name: str) -> Array:
    """(windows,) NaN in a baseline, and in a block without it."""
    return np.where(windows.is_baseline, np.nan, windows.values.get(name, np.nan))


def low_and_high(windows: Windows, is_low: Array, is_high: Array) -> Windows:
    """Windows that are neither, and no baseline, are left out."""
    label = np.where(windows.is_baseline, BASELINE, is_high)
    sided = replace(windows, label=label, levels=Levels.evenly(["low", "high"]))
    return sided[windows.is_baseline | is_low | is_high]


def by_own_ratings(windows: Windows) -> Windows:
    """So et al. 2017: each person's ratings are scaled from 0 to 1, and the outer thirds kept.

    A recording counts as one person, unless its blocks carry a `person` number.
    """
    ratings, named = number_of(windows, "rating"), number_of(windows, "person")
    is_rated = np.isfinite(ratings)
    people = np.column_stack([np.nan_to_num(named), np.isnan(named) * (windows.recording + 1)])
    if not is_rated.any():
        raise PbciError(
            "Option labels=rating needs ratings, and no block has one. Give them as in the marker "
            "`end rating=7`, or in a `rating` column in --events."
        )
    for person in np.unique(people[is_rated], axis=0):
        own = is_rated & (people == person).all(axis=1)
        if not (spread := np.ptp(ratings[own])):
            raise PbciError(
                f"Option labels=rating needs ratings that differ, and those of recording "
                f"{windows.recording[own][0] + 1} are all {ratings[own][0]:g}. Leave it out. If "
                "the person has other recordings, give all their blocks one number, as in "
                "`end rating=7 person=1`."
            )
        ratings[own] = (ratings[own] - ratings[own].min()) / spread
    # Each block counts once, however long it is. Where ratings tie, neither class may take all.
    _, first = np.unique(windows.block, return_index=True)
    lower, upper = np.nanquantile(ratings[first], _THIRDS)
    is_low = (ratings <= lower) & (ratings < 1)
    return low_and_high(windows, is_low, (ratings >= upper) & ~is_low)


def by_subtasks(windows: Windows) -> Windows:
    """Fox et al. 2022: a class for each combination. Its load rises with the number of subtasks."""
    running = np.column_stack([number_of(windows, name) > 0 for name in SUBTASKS])
    code = running @ (1 << np.arange(len(SUBTASKS)))
    found = sorted(np.unique(code[code > 0]).tolist(), key=int.bit_count)
    counts = np.array([each.bit_count() for each in found])
    if len(set(counts)) < 2:
        raise PbciError(
            "Option labels=subtasks needs blocks with fewer and with more subtasks. Name a block's "
            f"subtasks ({', '.join(SUBTASKS)}) in its marker, as pbci's OpenMATB scenario does: "
            "`medium tracking=1 monitoring=1`."
        )
    names = ("+".join(x for n, x in enumerate(SUBTASKS) if each >> n & 1) for each in found)
    levels = Levels(tuple(names), tuple(((counts - counts[0]) / np.ptp(counts)).tolist()))
    label = np.array([found.index(each) if each else BASELINE for each in code])
    return replace(windows, label=label, levels=levels)[windows.is_baseline | (code > 0)]
