"""How often a pipeline that names classes names the right one."""

from collections.abc import Iterable

import numpy as np

from pbci.pipelines.adaptation import anchored
from pbci.pipelines.base import Pipeline, Windows


def class_accuracy(pipeline: Pipeline, splits: Iterable[tuple[Windows, Windows]]) -> float | None:
    """Balanced, over single windows. A split is those to fit, and those to test with baselines."""
    true: list[str] = []
    named: list[str] = []
    for training, test in splits:
        arrays = pipeline.fit(training)
        for baseline, inside in test.anchored():
            scorer = pipeline.scorer(arrays)
            if baseline is not None and scorer.takes_baseline:
                scorer = pipeline.scorer(anchored(arrays, scorer.anchor(test[baseline].observed)))
            if (shares := scorer.classify(test[inside].observed)) is None:
                return None
            true += [test.levels.names[label] for label in test.label[inside]]
            named += [training.levels.names[label] for label in shares.argmax(axis=1)]
    truth, is_right = np.array(true), np.equal(true, named)
    return float(np.mean([is_right[truth == name].mean() for name in np.unique(truth)]))
