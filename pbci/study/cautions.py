"""What else could explain the findings, and why scores cannot be compared. Each is said once.

The limits below decide when the page names a rival explanation. One of `_NUISANCES` also needs p
below 0.05, a difference of three times its limit, or too few units to test. Order is also named
where the conditions are in separate recordings.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pbci.statistics import ALPHA, FEWEST_UNITS, mean_difference
from pbci.study.comparisons import Comparison, samples_of
from pbci.study.design import Study, scales
from pbci.study.measures import BLINK, GAMMA, MUSCLE, SCORED, WORKLOAD
from pbci.study.reading.scores import FITTED
from pbci.study.reading.sitting import pool

_ENOUGH_UNITS = 6  # with fewer, no test that is free of assumptions can reach 0.05
_ORDERED = 0.75  # the share of pairs of blocks in which the same condition comes later
_MANY_BLINKS = 0.3  # of the time
_MUSCLE = "Muscle could explain a difference: "
_NUISANCES = {  # the least change that is worth a word, and the word
    GAMMA: (math.log(1.25), _MUSCLE + "power at 25–40 Hz is {first} in {a} and {second} in {b}."),
    MUSCLE: (0.05, _MUSCLE + "its artifacts cover {first} of {a} and {second} of {b}."),
    BLINK: (0.1, "The eyes could explain a difference: blinks cover {first} of {a} and {second} "
            "of {b}."),
    SCORED: (0.15, "The means rest on unequal shares of the time: {first} of {a} was scored, and "
             "{second} of {b}."),
}  # fmt: skip
_ANCHORS = {"calibration": "its calibration", "baseline": "a baseline", "check": "a check"}
_WITHHELD = {
    FITTED: "the model was fitted to these very blocks, and had too few to hold any out",
    "needs_baseline": "scores were withheld, since the model had no baseline",
    "unfamiliar": "scores were withheld, since the signal was unfamiliar to the model",
}


def listed(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 6 else f"{names[0]} and {len(names) - 1} others"


def obstacle(study: Study, conditions: Sequence[str]) -> str:
    """Why some or all of the workload in these conditions cannot be compared, if that is so."""
    causes: Counter[str] = Counter()
    for person in study.people:
        cells = [cell for name in conditions if (cell := study.blocks(person, name))]
        found = [scales(cell) for cell in cells]
        for cell in (cell for cell, own in zip(cells, found, strict=True) if not own):
            usual = "scores were withheld" if cell[0].withheld else "some blocks have no scores"
            causes[_WITHHELD.get(cell[0].withheld, usual)] += 1
        if all(found) and found and (odd := set.union(*found) - set.intersection(*found)):
            digests, anchors, fitted = map(set, zip(*set.union(*found), strict=True))
            if len(digests) > 1:
                causes["different models scored one person's conditions"] += len(odd)
            elif len(fitted) > 1:
                causes["the model was fitted to some of the blocks and not to the others"] += 1
            else:
                named = " and others from ".join(_ANCHORS.get(x, x) for x in sorted(anchors))
                causes[f"some scores were measured from {named}"] += 1
    return causes.most_common(1)[0][0] if causes else ""


def is_incomparable(study: Study, comparison: Comparison) -> bool:
    """Whether workload goes untested for another reason than too few people or blocks."""
    conditions = comparison.question.conditions
    if comparison.leading or comparison.primary != [WORKLOAD] or not obstacle(study, conditions):
        return False
    possible = study.samples(conditions, lambda blocks: 0.0 if blocks else None)
    return not comparison.main or (possible is not None and possible.count >= FEWEST_UNITS)


def scoring(study: Study) -> str:
    """The models, with their verdicts, anchors and agreement."""
    origins = [each for sitting in study.sittings for each in sitting.origins]
    if not (models := {each.digest: each for each in origins if each.model}):
        return "Scores are as recorded; the files do not name their model." if origins else ""
    verdicts = Counter(each.verdict for each in models.values())
    pipelines = ", ".join(dict.fromkeys(each.pipeline for each in models.values()))
    if len(models) == 1:
        (only,) = models.values()
        text = f"Scored by {only.model} ({pipelines}), whose verdict is {only.verdict}."
    else:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
        text = f"Scored by {len(models)} models ({pipelines}): {counts}."
    anchors = dict.fromkeys(_ANCHORS.get(x.anchor, x.anchor) for x in origins if x.model)
    agreement = dict.fromkeys(each.agreement for each in origins if each.model)
    return f"{text} Anchored to {' or '.join(anchors)}. Agreement: {', '.join(agreement)}."


def cautions(study: Study, comparisons: Sequence[Comparison]) -> list[str]:
    found = list(_of_models(study))
    if study.pooled:
        remedy = "" if study.analysis.pool_sessions else " To part them, name them in a design."
        found.append(f"Several sessions are pooled for {listed(study.pooled)}.{remedy}")
    if tested := [each for each in comparisons if each.leading]:
        found += _of_units(study, tested)
    pairs = [pair for each in comparisons for pair in each.question.pairs]
    if any(test.p is not None for each in comparisons for test in each.tests):
        found += [*_of_order(study, pairs), *_of_signal(study, pairs)]
        if any(measure.family == "index" for measure in comparisons[0].primary):
            found += _of_blinks(study)
    return found


def _of_models(study: Study) -> Iterator[str]:
    whose: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for sitting in study.sittings:
        for origin in sitting.origins:
            texts = [origin.caution]
            if origin.verdict not in ("", "usable"):
                texts.append(f"The model is {origin.verdict}: its scores may not follow workload.")
            if origin.agreement == "contradicted":
                texts.append("A check contradicted the model: its scores may not follow workload.")
            if origin.lacks_anchor and not origin.is_fitted and study.analysis.score_unanchored:
                texts.append("The model had no baseline or check, so its scores can be far off.")
            if origin.is_borrowed:
                texts.append("The model is another participant's.")
            if origin.is_fitted and scales(b for b in sitting.blocks if b.origin == origin):
                texts.append(
                    "The model was fitted to these blocks, so their scores are the held-out ones "
                    "of its cross-validation. Those only confirm the calibration."
                )
            if sitting.model and not sitting.model["can_tell"]:
                texts.append(
                    "The model is too old to tell what it was fitted to. If that was this signal, "
                    "the result is circular."
                )
            for text in filter(None, texts):
                whose[text][sitting.person] = None
    for text, people in whose.items():
        yield text if len(people) == len(study.people) else f"{listed(list(people))}: {text}"


def _of_units(study: Study, comparisons: Sequence[Comparison]) -> Iterator[str]:
    tests = [test for each in comparisons for test in each.leading]
    for each in (each for each in comparisons if each.primary == [WORKLOAD]):
        if cause := obstacle(study, each.question.conditions):
            yield f"Some blocks are left out of the tests: {cause}."
            break
    if any(test.is_reversed and (test.outcome.p or 0) < ALPHA for test in tests):
        yield (
            "The held-out scores run against the model's labels. Drift does that by itself, so it "
            "counts as no difference."
        )
    if (
        fewest := min((test.samples for test in tests), key=lambda x: x.count)
    ).count < _ENOUGH_UNITS:
        yield (
            f"{fewest} are too few to be sure: the tests rely on normally distributed values, "
            "and a real difference is easily missed."
        )
    if any(test.samples.unit == "people" and not test.samples.paired for test in tests):
        yield "Different people did the conditions, and EEG differs widely between people."
    if not study.people[1:]:
        yield "The unit is the block. What one person shows need not hold for others."


def _of_order(study: Study, pairs: Sequence[tuple[str, str]]) -> Iterator[str]:
    sittings = [(sitting.person, study.by_condition(sitting)) for sitting in study.sittings]
    apart, ordered = [], []
    for first, second in pairs:
        later = defaultdict(list)
        for person, blocks in sittings:
            if first in blocks and second in blocks:
                ones, others = ([b.block.start for b in blocks[x]] for x in (first, second))
                later[person].append(np.less.outer(ones, others).mean())
        both = [p for p in study.people if study.blocks(p, first) and study.blocks(p, second)]
        share = float(np.mean(list(map(np.mean, later.values())))) if later else 0.5
        if 2 * len(later) < len(both):
            apart.append(f"“{first}” and “{second}”")
        elif max(share, 1 - share) >= _ORDERED:
            early, late = (first, second) if share > 0.5 else (second, first)
            ordered.append(
                f"“{late}” {'always' if share in (0, 1) else 'mostly'} came after “{early}”"
            )
    if ordered:
        yield (
            f"Order could explain a difference: {_some(ordered)}, so fatigue, practice or drift "
            "would look the same."
        )
    if apart:
        yield (
            f"Order, or a change in the electrodes, could explain a difference: {_some(apart)} "
            "are in separate recordings."
        )


def _of_signal(study: Study, pairs: Sequence[tuple[str, str]]) -> Iterator[str]:
    """For each nuisance, the pair in which it differs most."""
    said = set()
    for measure, (least, text) in _NUISANCES.items():
        notable = []
        for pair in pairs:
            if samples := samples_of(study, pair, measure):
                found = mean_difference(samples)
                size, is_sure = abs(found.mean or 0), found.p is None or found.p < ALPHA
                if size >= (least if is_sure else 3 * least):
                    notable.append((size, pair, [float(side.mean()) for side in samples.groups]))
        if notable and (cause := text.partition(":")[0]) not in said:
            said.add(cause)
            _, (a, b), means = max(notable)
            if not study.people[1:]:  # as in the table, where longer blocks count for more
                own = partial(study.blocks, study.people[0])
                means = [pool(own(name), measure.name) or 0.0 for name in (a, b)]
            first, second = (f"{measure.show(mean)} {measure.unit}".strip() for mean in means)
            yield text.format(a=f"“{a}”", b=f"“{b}”", first=first, second=second)


def _of_blinks(study: Study) -> Iterator[str]:
    """Their median keeps the indexes clear of blinks only while most windows have none."""
    people = [
        person
        for person in study.people
        if any(
            (pool(study.blocks(person, x), BLINK.name) or 0) > _MANY_BLINKS
            for x in study.conditions
        )
    ]
    if people:
        yield (
            f"Blinks cover over {BLINK.show(_MANY_BLINKS)} of a condition for {listed(people)}. "
            "They are not removed from the band powers, and raise theta."
        )


def _some(phrases: Sequence[str]) -> str:
    more = f" (and so for {len(phrases) - 1} more pair{'s' * (len(phrases) > 2)})"
    return phrases[0] + (more if phrases[1:] else "")
