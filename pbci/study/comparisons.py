"""Differences between conditions, and what else could explain them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pbci.statistics import ALPHA, MeanDifference, Samples, holm, mean_difference
from pbci.study.design import Contrast, Study
from pbci.study.measures import BLINK, GAMMA, MUSCLE, SCORED, WORKLOAD, Measure
from pbci.study.sitting import pool

_ENOUGH_UNITS = 6  # with fewer, no test that is free of assumptions can reach 0.05
_ORDERED = 0.75  # the share of pairs of blocks in which the same condition comes later
_MUSCLE = "Muscle could explain a difference: "
_NUISANCES = {  # the least change that is worth a word, and the word
    GAMMA: (math.log(1.25), _MUSCLE + "power at 25–40 Hz is {first} in {a} and {second} in {b}."),
    MUSCLE: (0.05, _MUSCLE + "its artifacts cover {first} of {a} and {second} of {b}."),
    BLINK: (0.1, "The eyes could explain a difference: blinks cover {first} of {a} and {second} "
            "of {b}."),
    SCORED: (0.15, "The means rest on unequal shares of the time: {first} of {a} was scored, and "
             "{second} of {b}."),
}  # fmt: skip


@dataclass
class Difference:
    measure: Measure
    samples: Samples
    estimate: MeanDifference
    p: float | None = None  # corrected within the measure's family

    @property
    def is_clear(self) -> bool:
        return self.p is not None and self.p < ALPHA


@dataclass(frozen=True)
class Comparison:
    contrast: Contrast
    differences: list[Difference]
    cautions: list[str]

    @property
    def main(self) -> list[Difference]:
        """Workload; the indexes where there are no scores, or only they can be tested."""
        workload = [each for each in self.differences if each.measure == WORKLOAD]
        indexes = [each for each in self.differences if each.measure.family == "index"]
        tested = (side for side in (workload, indexes) if side and side[0].estimate.p is not None)
        return next(tested, workload or indexes)


def compare(study: Study) -> list[Comparison]:
    comparisons = []
    for contrast in study.contrasts:
        found = [
            Difference(measure, samples, mean_difference(samples))
            for measure in study.measures
            if (samples := study.samples(contrast, partial(pool, measure=measure.name)))
        ]
        cautions = [*_order_cautions(study, contrast), *_signal_cautions(contrast, found)]
        comparison = Comparison(contrast, [d for d in found if d.measure.family], cautions)
        if comparison.main:
            cautions[:0] = [*_unscored_cautions(found), *_unit_cautions(comparison.main[0])]
        comparisons.append(comparison)
    differences = [each for comparison in comparisons for each in comparison.differences]
    for family in {each.measure.family for each in differences}:
        correct([each for each in differences if each.measure.family == family])
    return comparisons


def correct(differences: list[Difference]) -> None:
    tested = [(each, each.estimate.p) for each in differences if each.estimate.p is not None]
    for (each, _), p in zip(tested, holm([p for _, p in tested]), strict=True):
        each.p = p


def _unscored_cautions(differences: list[Difference]) -> Iterator[str]:
    samples = {each.measure: each.samples for each in differences}
    if SCORED in samples and str(samples.get(WORKLOAD)) != str(samples[SCORED]):
        rest = f"only for {samples[WORKLOAD]}" if WORKLOAD in samples else "for none"
        yield f"Of {samples[SCORED]}, workload can be compared {rest}: scores were withheld."


def _unit_cautions(difference: Difference) -> Iterator[str]:
    samples = difference.samples
    if difference.estimate.p is not None and samples.count < _ENOUGH_UNITS:
        yield (
            f"{samples} are too few to be sure: the interval relies on normally distributed "
            "values, and a real difference is easily missed."
        )
    if samples.unit == "people" and not samples.paired:
        yield "Different people did the two conditions, and scores differ widely between people."


def _order_cautions(study: Study, contrast: Contrast) -> Iterator[str]:
    first, second = contrast[:2]
    later: dict[str, list[float]] = {}
    for sitting in study.sittings:
        blocks = study.by_condition(sitting)
        if first in blocks and second in blocks:
            ones, others = ([each.block.start for each in blocks[name]] for name in (first, second))
            later.setdefault(sitting.person, []).append(np.less.outer(ones, others).mean())
    did_both = [p for p in study.people if study.blocks(p, first) and study.blocks(p, second)]
    if 2 * len(later) < len(did_both):
        yield (
            f"Order could explain a difference: “{first}” and “{second}” are in separate "
            "recordings, whose order pbci cannot see. So could a change in the electrodes."
        )
    elif later and max(share := np.mean(list(map(np.mean, later.values()))), 1 - share) >= _ORDERED:
        early, late = (first, second) if share > 0.5 else (second, first)
        how_often = "always" if share in (0, 1) else "mostly"
        yield (
            f"Order could explain a difference: “{late}” {how_often} came after “{early}”, so "
            "fatigue, practice or drift would look the same."
        )


def _signal_cautions(contrast: Contrast, differences: list[Difference]) -> Iterator[str]:
    for each in differences:
        if each.measure in _NUISANCES:
            least, text = _NUISANCES[each.measure]
            is_sure = each.estimate.p is None or each.estimate.p < ALPHA
            if abs(each.estimate.mean) >= (least if is_sure else 3 * least):
                first, second = (
                    f"{each.measure.show(float(side.mean()))} {each.measure.unit}".strip()
                    for side in (each.samples.first, each.samples.second)
                )
                yield text.format(
                    a=f"“{contrast.first}”", b=f"“{contrast.second}”", first=first, second=second
                )
