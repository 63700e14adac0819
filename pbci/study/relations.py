"""Workload against what else was collected: ratings and performance, and single events."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pbci.datatypes import Array
from pbci.statistics import ALPHA, FEWEST_UNITS, Samples, mean_difference, within_correlation
from pbci.study.comparisons import Tested, correct
from pbci.study.design import Study, fold_overlap
from pbci.study.measures import WORKLOAD, Measure
from pbci.study.reading.sitting import EVENT_SECONDS, BlockSummary

BEFORE, AFTER = (-10, 0), (5, 15)  # seconds from an event; a score rests on the last five


@dataclass(frozen=True)
class Relation:
    test: Tested  # its measure is the behaviour
    points: Array  # (blocks, 2): the behaviour and workload, less each person's means


@dataclass(frozen=True)
class EventCourse:
    name: str
    events: int  # that count
    courses: Array  # (people, or one person's events; EVENT_SECONDS), NaN where there is no score
    test: Tested | None

    @property
    def band(self) -> tuple[Array, Array]:
        """The mean at each second, and the half-width of its 95 % interval."""
        values = np.ma.masked_invalid(self.courses)
        count = values.count(axis=0)
        mean = values.mean(axis=0).filled(np.nan)
        squares = ((values - mean) ** 2).sum(axis=0).filled(np.nan)
        count = np.where(count >= FEWEST_UNITS, count, np.nan)
        return mean, special.stdtrit(count - 1, 1 - ALPHA / 2) * np.sqrt(
            squares / count / (count - 1)
        )


def relate(study: Study) -> list[Relation]:
    """Each measure of behaviour with workload, over each person's blocks."""
    relations = []
    for measure in (each for each in study.measures if each.family == "behaviour"):
        each = [_centred(study.blocks(person), measure) for person in study.people]
        if points := [own for own in each if len(own) and np.ptp(own, axis=0).min() > 1e-9]:
            people = [study.blocks(person) for person in study.people]
            overlap = fold_overlap(people if people[1:] else [[block] for block in people[0]])
            outcome = within_correlation([(own[:, 0], own[:, 1]) for own in points], overlap)
            units = np.zeros(len(points) if points[1:] else len(points[0]))
            samples = Samples([units], "people" if points[1:] else "blocks", paired=True)
            relations.append(Relation(Tested(measure, (), samples, outcome), np.vstack(points)))
    correct(each.test for each in relations)
    return relations


def event_courses(study: Study) -> list[EventCourse]:
    found = [_course(study, name) for name in study.analysis.events]
    correct(each.test for each in found if each.test)
    return [each for each in found if each.events]


def _centred(blocks: Sequence[BlockSummary], measure: Measure) -> Array:
    """In time order. Scores on different scales are centred apart."""
    names = measure.name, WORKLOAD.name
    known = [(b.origin.scale, b.means) for b in blocks if b.origin and set(names) <= set(b.means)]
    points = np.array([[means[name].value for name in names] for _, means in known])
    for scale in {scale for scale, _ in known}:
        rows = [own == scale for own, _ in known]
        points[rows] -= points[rows].mean(axis=0)
    return points


def _course(study: Study, name: str) -> EventCourse:
    spans = [(start <= EVENT_SECONDS) & (stop >= EVENT_SECONDS) for start, stop in (BEFORE, AFTER)]
    by_person = defaultdict(list)
    for sitting in study.sittings:
        free = -np.inf
        for stamp, course in zip(*sitting.events[name], strict=True):
            is_scored = all(np.isfinite(course[span]).any() for span in spans)
            # Where events are the unit, no two may share their signal.
            if is_scored and (study.people[1:] or stamp >= free):
                by_person[sitting.person].append(course)
                free = stamp + AFTER[1] - BEFORE[0] + AFTER[0]
    each = [course for own in by_person.values() for course in own]
    if not each:
        return EventCourse(name, 0, np.empty((0, len(EVENT_SECONDS))), None)
    units = [_mean(np.array(own), 0) for own in by_person.values()] if study.people[1:] else each
    courses = np.array(units)
    unit = "people" if study.people[1:] else "events"
    samples = Samples([_mean(courses[:, span], 1) for span in spans], unit, paired=True)
    test = Tested(WORKLOAD, (f"before {name}", f"after {name}"), samples, mean_difference(samples))
    return EventCourse(name, len(each), courses, test)


def _mean(values: Array, axis: int) -> Array:
    return np.asarray(np.ma.masked_invalid(values).mean(axis=axis).filled(np.nan))
