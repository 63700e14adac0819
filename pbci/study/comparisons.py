"""The tests: for each question a first one or two, then the pairs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean

import numpy as np

from pbci.errors import PbciError
from pbci.recordings.named_table import column_name
from pbci.statistics import ALPHA, Outcome, Samples, holm, linear_trend, mean_difference, omnibus
from pbci.study.design import Question, Study
from pbci.study.measures import ON_A_SCALE, WORKLOAD, Measure, own_name
from pbci.study.reading.sitting import BlockSummary, pool


@dataclass(eq=False)
class Tested:
    measure: Measure
    conditions: Sequence[str]
    samples: Samples
    outcome: Outcome
    is_reversed: bool = False  # held-out scores that run against the model's labels
    p: float | None = None  # corrected
    correction: str = ""
    after: Sequence["Tested"] = field(default=(), repr=False)  # one of these must be clear first

    @property
    def is_clear(self) -> bool:
        return self.p is not None and self.p < ALPHA


@dataclass(frozen=True)
class Comparison:
    question: Question
    tests: list[Tested]  # by measure: omnibus, trend, pairs
    primary: Sequence[Measure]

    @property
    def main(self) -> list[Tested]:
        return [each for each in self.tests if each.measure in self.primary]

    @property
    def leading(self) -> list[Tested]:
        """What the headline rests on."""
        return [each for each in self.main if each.p is not None and not each.after]

    @property
    def others(self) -> list[Tested]:
        return [each for each in self.tests if each.measure not in self.primary]


def primary_measures(study: Study) -> list[Measure]:
    if name := column_name(study.analysis.measure):
        named = [each for each in study.measures if each.name in (name, own_name(name))]
        if not named and not (name == WORKLOAD.name and study.has_scores):
            raise PbciError(
                f"The study has no measure {study.analysis.measure!r}. Choose --measure from: "
                f"{', '.join(each.name for each in study.measures)}."
            )
        return named[:1] or [WORKLOAD]
    return [WORKLOAD] if study.has_scores else [m for m in study.measures if m.family == "index"]


def samples_of(study: Study, conditions: Sequence[str], measure: Measure) -> Samples | None:
    value_of = partial(pool, measure=measure.name)
    return study.samples(conditions, value_of, of_scores=measure in ON_A_SCALE)


def compare(study: Study) -> list[Comparison]:
    primary = primary_measures(study)
    measures = [*primary, *(m for m in study.measures if m.family and m not in primary)]
    comparisons = [
        Comparison(each, [t for m in measures for t in _tests(study, each, m)], primary)
        for each in study.questions
    ]
    families = defaultdict(list)
    for each in (test for comparison in comparisons for test in comparison.tests):
        family = "primary" if each.measure in primary else each.measure.family
        families[bool(each.after), family].append(each)
    for key in sorted(families):
        correct(families[key])
    return comparisons


def correct(tests: Iterable[Tested]) -> None:
    """Holm's method. A pair's p is also at least that of the test that opened the way to it."""
    tested = [(each, each.outcome.p) for each in tests if each.outcome.p is not None]
    for (each, _), p in zip(tested, holm([p for _, p in tested]), strict=True):
        each.p = 1.0 if each.is_reversed else p
        notes = [f"Holm, {len(tested)} tests"] * (len(tested) > 1)
        if (least := min((x.p or 0.0 for x in each.after), default=0.0)) > each.p:
            each.p = least
            notes.append("raised to that of the first tests")
        each.correction = "against the labels" if each.is_reversed else "; ".join(notes) or "none"


def _tests(study: Study, question: Question, measure: Measure) -> list[Tested]:
    def tested(conditions: Sequence[str], *tests: Callable[[Samples], Outcome]) -> list[Tested]:
        if not (samples := samples_of(study, conditions, measure)):
            return []
        is_reversed = measure in ON_A_SCALE and _is_reversed(study, conditions, samples)
        return [Tested(measure, conditions, samples, x(samples), is_reversed) for x in tests]

    first = []
    if question.conditions[2:]:
        first = tested(question.conditions, omnibus, *[linear_trend] * question.is_ordered)
    after = [each for each in first if each.outcome.p is not None]
    pairs = (each for pair in question.pairs for each in tested(pair, mean_difference))
    return [*first, *(replace(each, after=after) for each in pairs)]


def _is_reversed(study: Study, conditions: Sequence[str], samples: Samples) -> bool:
    """Where there is drift and no effect, cross-validation by itself turns the labels round."""

    def load(blocks: list[BlockSummary]) -> float | None:
        loads = [b.origin.load for b in blocks if b.origin and b.origin.load is not None]
        return fmean(loads) if loads else None

    if not (told := study.samples(conditions, load, of_scores=True)):
        return False
    loads, means = (np.array([group.mean() for group in x.groups]) for x in (told, samples))
    return bool((loads - loads.mean()) @ means < -1e-9)
