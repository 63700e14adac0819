"""What else could tell the levels apart: the passing of time, the eyes, and muscle."""

import numpy as np

from pbci.calibration.cross_validation import cross_decide, sides
from pbci.datatypes import Array
from pbci.pipelines.base import Pipeline, Windows
from pbci.statistics import balanced_accuracy

_CONFOUNDED = 0.7  # the correlation of level with time


def follows_time(windows: Windows) -> bool:
    labelled = windows[~windows.is_baseline]
    first = np.unique(labelled.block, return_index=True)[1]
    load, recording = labelled.load[first], labelled.recording[first]
    runs = [load[recording == number] for number in np.unique(recording)]
    runs = [run for run in runs if np.ptp(run)] or [load]
    trends = [np.corrcoef(run, np.arange(len(run)))[0, 1] for run in runs]
    return bool(abs(np.mean(trends)) > _CONFOUNDED)


def accuracy_of_nuisance(name: str, windows: Windows, folds: list[Array]) -> float:
    """Of a threshold on `blink` or `muscle` activity alone, over the same folds as the model."""
    measure, decisions = windows.nuisance[name], np.full(len(windows), np.nan)
    for fold in folds:
        low, high = (side.mean() for side in sides(measure[~fold], windows.load[~fold]))
        decisions[fold] = (measure[fold] - (low + high) / 2) * (high - low)
    return balanced_accuracy(*sides(decisions, windows.load))


def accuracy_beyond_nuisances(windows: Windows, decisions: Array) -> float:
    """Of the held-out decisions, once blink and muscle activity are regressed out of them.

    Brain activity that goes with either is removed too, so this errs on the low side.
    """
    given = np.isfinite(decisions)
    load, measures = windows.load[given], np.column_stack(list(windows.nuisance.values()))[given]
    slopes = np.linalg.lstsq(measures - measures.mean(axis=0), decisions[given])[0]
    midpoint = (measures[load < 0.5].mean(axis=0) + measures[load > 0.5].mean(axis=0)) / 2
    return balanced_accuracy(*sides(decisions[given] - (measures - midpoint) @ slopes, load))


def accuracy_without_eyes(pipeline: Pipeline, windows: Windows, folds: list[Array]) -> float | None:
    """As with `--option eyes=false`; None for a pipeline that has no eye input."""
    options = pipeline.options.model_dump()
    if not options.get("eyes"):
        return None
    brain_only = type(pipeline)(pipeline.montage, options | {"eyes": False})
    return balanced_accuracy(*sides(cross_decide(brain_only, windows, folds), windows.load))
