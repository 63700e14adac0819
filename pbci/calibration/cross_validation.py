"""Scores windows with models that never saw their block, or their recording."""

import numpy as np

from pbci.calibration.epochs import Progress, ignore_progress
from pbci.datatypes import Array
from pbci.pipelines.base import Pipeline, Windows
from pbci.pipelines.scoring import decide


def cross_decide(
    pipeline: Pipeline, windows: Windows, folds: list[Array], progress: Progress = ignore_progress
) -> Array:
    """Each fold's decisions, from a fit on all the rest. NaN for windows in no fold."""
    decisions = np.full(len(windows), np.nan)
    for number, held_out in enumerate(folds):
        progress("Validating", number / len(folds))
        arrays = pipeline.fit(windows[~held_out])
        anchors = windows.is_baseline & np.isin(windows.recording, windows.recording[held_out])
        tested = held_out | anchors
        decisions[held_out] = decide(pipeline, arrays, windows[tested])[held_out[tested]]
    progress("Validating", 1.0)
    return decisions


def sides(decisions: Array, load: Array) -> tuple[Array, Array]:
    """The decisions for low load and for high load. A middle level has no side."""
    given = np.isfinite(decisions)
    return decisions[given & (load < 0.5)], decisions[given & (load > 0.5)]


def area_under_curve(low: Array, high: Array) -> float:
    from sklearn.metrics import roc_auc_score  # here, since only fitting needs it

    return float(roc_auc_score(np.repeat([0, 1], [len(low), len(high)]), np.r_[low, high]))
