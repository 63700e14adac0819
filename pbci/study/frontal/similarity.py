"""So et al.'s task similarity, by linear and kernel discriminant analysis.

The paper draws the trials that it fitted, and a kernel separates those even where there is
nothing to find. Here every point and every figure is of people, or blocks, that were held out.

The axes come from every second person, and the points from the others; of one person, from the
later and the earlier blocks. Each person's mean is taken off first, in place of the paper's
baseline. The Gaussian kernel is a Nyström approximation. The accuracy is balanced, with each half
held out in turn.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pbci.datatypes import Array
from pbci.study.conditions import fold
from pbci.study.design import Study

_MOST_POINTS = 3000
_KERNEL_POINTS = 100
_FEWEST_POINTS = 4  # of each class, in each half


@dataclass(frozen=True)
class Projection:
    title: str
    points: Array  # (held-out epochs, 1 or 2)
    classes: Array  # indexes into Similarity.names
    accuracy: float  # balanced, with each half held out in turn


@dataclass(frozen=True)
class Similarity:
    names: list[str]  # tasks; where there is only one, conditions
    unit: str
    projections: list[Projection]


def task_similarity(study: Study) -> Similarity | None:
    """None unless every class occurs in both halves of the people, or of one person's blocks."""
    tasks = {fold(contrast.task): contrast.task for contrast in study.task_contrasts}
    class_of = {condition: condition for condition in study.conditions}
    if len(tasks) > 1:
        own = {condition: fold(study.task_and_rank(condition)[0]) for condition in study.conditions}
        class_of = {condition: tasks[task] for condition, task in own.items() if task in tasks}
    names = list(dict.fromkeys(class_of.values()))
    features, classes, halves = _epochs(study, {c: names.index(n) for c, n in class_of.items()})
    counts = [np.bincount(classes[halves == half], minlength=len(names)) for half in (0, 1)]
    if np.min(counts) < _FEWEST_POINTS or features.std(axis=0).min() < 1e-6:
        return None
    projections = [
        _project(title, kernel, features, classes, halves)
        for title, kernel in (("Linear (LDA)", False), ("Gaussian kernel (KDA)", True))
    ]
    return Similarity(names, "people" if len(study.people) > 1 else "blocks", projections)


def _epochs(study: Study, class_of: dict[str, int]) -> tuple[Array, Array, Array]:
    """Relative band powers, class and half of each epoch."""
    rows = []
    for number, person in enumerate(study.people):
        own = []
        for condition, index in class_of.items():
            spectra = [each.spectra for each in study.blocks(person, condition) if each.spectra]
            for place, each in enumerate(spectra):
                # One person's earlier blocks are set against the later, so that drift counts.
                half = number % 2 if study.people[1:] else 2 * place >= len(spectra)
                own += [(*bands, index, half) for bands in each.relative]
        if own:
            table = np.array(own)
            if study.people[1:]:  # in place of the paper's baseline; it takes no labels
                table[:, :-2] -= table[:, :-2].mean(axis=0)
            rows.append(table[:: 1 + len(table) * len(study.people) // _MOST_POINTS])
    table = np.concatenate(rows) if rows else np.empty((0, 3))
    return table[:, :-2], table[:, -2].astype(int), table[:, -1]


def _project(
    title: str, kernel: bool, features: Array, classes: Array, halves: Array
) -> Projection:
    predicted = np.empty_like(classes)
    for held_out in (halves == 0, halves == 1):
        fitted = _fit(kernel, features[~held_out], classes[~held_out])
        predicted[held_out] = fitted.predict(features[held_out])
    accuracy = np.mean([np.mean(predicted[classes == each] == each) for each in np.unique(classes)])
    # Two fits have different axes, so only the last half is drawn.
    points = fitted.transform(features[held_out])[:, :2]
    # An axis has no sign of its own: in both views, the first class lies left and below.
    points = points * np.where(points[classes[held_out] == 0].mean(0) > points.mean(0), -1, 1)
    return Projection(title, points, classes[held_out], float(accuracy))


def _fit(kernel: bool, features: Array, classes: Array) -> Any:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.kernel_approximation import Nystroem
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    count = len(np.unique(classes))
    mapping = Nystroem(n_components=min(_KERNEL_POINTS, len(features)), random_state=0)
    analysis = LinearDiscriminantAnalysis("eigen", 0.1, priors=np.full(count, 1 / count))
    return make_pipeline(StandardScaler(), *[mapping] * kernel, analysis).fit(features, classes)
