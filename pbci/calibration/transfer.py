"""Whether a model carries over to a task that it never saw, where blocks name their task."""

from dataclasses import dataclass

import numpy as np

from pbci.calibration.cross_validation import cross_decide, sides
from pbci.calibration.verdict import judge
from pbci.pipelines.base import Pipeline, Windows
from pbci.pipelines.folds import task_folds
from pbci.pipelines.model import Validation
from pbci.statistics import balanced_accuracy

_MOST_FOLDS = 10


@dataclass(frozen=True)
class TaskTransfer:
    validation: Validation  # of all the tasks together
    accuracies: dict[float, float]  # by the task's number, for each that has both sides

    @property
    def finding(self) -> str:
        accuracy = f"With whole tasks held out, the accuracy is {self.validation.accuracy:.2f}."
        return {
            "usable": f"The model carries over to a task that it never saw. {accuracy}",
            "weak": f"The model was not shown to carry over to a task that it never saw. "
            f"{accuracy} Rely on it only for the tasks of its calibration.",
            "unverified": f"{accuracy} There are too few blocks to tell that from chance.",
        }[self.validation.verdict]


def hold_out_tasks(pipeline: Pipeline, windows: Windows) -> TaskTransfer | None:
    """None unless each level occurs in two tasks."""
    if not (folds := task_folds(windows, _MOST_FOLDS)):
        return None
    decisions, task = cross_decide(pipeline, windows, folds), windows.values["task"]
    accuracies = {}
    for number in np.unique(task[np.isfinite(decisions)]).tolist():
        low, high = sides(decisions[task == number], windows.load[task == number])
        if len(low) and len(high):
            accuracies[number] = balanced_accuracy(low, high)
    return TaskTransfer(judge(windows, decisions), accuracies) if accuracies else None
