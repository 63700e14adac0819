from dataclasses import replace

import numpy as np
import pytest

from pbci.study.cautions import cautions, is_incomparable, obstacle
from pbci.study.comparisons import compare
from pbci.study.relations import relate
from tests.study.building import ORIGIN, study_of


def person(number, order="AB"):
    values = {"A": 0.1 * number, "B": 0.1 * number + 0.05 + 0.002 * (number % 3)}
    return str(number), [(name, values[name]) for name in order]


def only(*sittings):
    (comparison,) = compare(study := study_of(*sittings))
    return comparison.main[0], " ".join(cautions(study, [comparison]))


def test_pairing_finds_a_small_difference_among_very_different_people():
    difference, cautions = only(*(person(n, "AB" if n % 2 else "BA") for n in range(8)))
    assert difference.is_clear
    assert difference.outcome.interval == pytest.approx((0.05, 0.053), abs=0.001)
    assert not cautions


def test_many_blocks_do_not_make_up_for_few_people():
    difference, _ = only(*(person(n, "ABBA" * 10) for n in range(2)))
    assert (str(difference.samples), difference.p) == ("2 people", None)
    assert "4 people are too few" in only(*(person(n, "ABBA") for n in range(4)))[1]


def test_within_one_person_the_block_is_the_unit():
    blocks = list(zip("ABBAABBA", [0.1, 0.7, 0.8, 0.2, 0.15, 0.6, 0.9, 0.3], strict=True))
    difference, _ = only(("me", blocks[:4]), ("me", blocks[4:]))
    assert (str(difference.samples), difference.is_clear) == ("4 against 4 blocks", True)
    assert only(("me", blocks[:2]))[0].p is None


def test_a_fixed_order_is_named():
    assert "“A” always came after “B”" in only(*(person(n, "BA") for n in range(8)))[1]
    assert "separate recordings" in only(*(person(n, c) for n in range(8) for c in "AB"))[1]


def test_separate_groups_are_not_paired():
    difference, cautions = only(*(person(n, "AB"[n % 2]) for n in range(8)))
    assert (str(difference.samples), difference.is_clear) == ("4 against 4 people", False)
    assert "Different people" in cautions


def test_null_studies_with_six_comparisons_seldom_have_a_finding():
    found = 0
    for values in np.random.default_rng(0).random((200, 6, 4)).tolist():
        study = study_of(*((n, zip("ABCD", own, strict=True)) for n, own in enumerate(values)))
        found += any(test.is_clear for each in compare(study) for test in each.main)
    assert found <= 16  # about 45 without the correction


def test_tasks_are_compared_within_themselves():
    names = ["Sums easy", "Sums hard", "words/low", "words/medium", "words/high"]
    questions = study_of(("me", [(name, 0.5) for name in names])).questions
    assert questions == [(names[:2], True), (names[2:], True)]


@pytest.mark.parametrize(
    ("names", "ordered", "has_trend"),
    [
        (["low", "medium", "high"], False, True),
        (["rest", "0-back", "2-back"], False, True),
        (["a", "b", "c"], False, False),
        (["a", "b", "c"], True, True),
    ],
)
def test_the_omnibus_test_comes_first_then_a_trend_then_the_pairs(names, ordered, has_trend):
    values = np.random.default_rng(0).normal([0.2, 0.4, 0.6], 0.03, (8, 3)).tolist()
    people = [(n, list(zip(names, own, strict=True))) for n, own in enumerate(values)]
    (comparison,) = compare(study_of(*people, ordered=ordered))
    kinds = ["repeated-measures ANOVA", *["linear trend"] * has_trend, *["paired t"] * 3]
    assert [test.outcome.test for test in comparison.main if test.is_clear] == kinds
    assert comparison.main[1].outcome.mean == pytest.approx(0.2, abs=0.03)
    assert comparison.main[-1].correction.startswith("Holm, 3 tests")


def test_another_measure_can_be_the_primary_one():
    blocks = [("A", {"workload": 0.1, "rt": 1.0}), ("B", {"workload": 0.2, "rt": 2.0})]
    (comparison,) = compare(study_of(("me", blocks), measure="RT"))
    assert [test.measure.name for test in comparison.main] == ["rt"]


def test_sessions_are_kept_apart_or_said_to_be_pooled():
    days = [(*person(n), day) for n in range(6) for day in ("rested", "deprived")]
    assert [each.conditions for each in study_of(*days).questions] == [
        ["deprived: A", "deprived: B"],
        ["rested: A", "rested: B"],
        ["deprived: A", "rested: A"],
        ["deprived: B", "rested: B"],
    ]
    unshared = [(name, blocks, name + day) for name, blocks, day in days]
    for study in (study_of(*days, pool_sessions=True), study_of(*unshared)):
        assert study.conditions == ["A", "B"]
        assert "sessions are pooled" in cautions(study, compare(study))[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"anchor": "baseline"}, "from a baseline and others from its calibration"),
        ({"digest": "2"}, "different models"),
        ({"load": 1.0}, "fitted to some of the blocks"),
    ],
)
def test_scores_on_different_scales_are_not_compared(change, cause):
    other = replace(ORIGIN, **change)
    study = study_of(*((n, [("A", 0.1), ("B", 0.8 + n / 100, other)]) for n in range(8)))
    (comparison,) = compare(study)
    assert not comparison.main
    assert is_incomparable(study, comparison)
    assert cause in obstacle(study, "AB")


@pytest.mark.parametrize("sign", [1, -1])
def test_held_out_scores_count_for_less_and_never_against_their_labels(sign):
    low, high = (replace(ORIGIN, load=load) for load in (0.0, 1.0))
    blocks = [("A", 0.5, low), ("B", 0.5, high)]
    people = [(n, [blocks[0], ("B", 0.5 + sign * (0.2 + n / 100), high)]) for n in range(8)]
    test, _ = only(*people)
    assert (test.outcome.inflation, test.is_clear) == (2, sign > 0)


def test_behaviour_is_related_within_people_and_not_between_them():
    rng, people = np.random.default_rng(0), []
    for level in range(8):
        load, noise = rng.normal(0, 0.1, (2, 6))
        means = {"workload": level + load, "tlx": load + noise / 3 - level, "rt": level + noise}
        people.append((level, [("A", {k: v[n] for k, v in means.items()}) for n in range(6)]))
    found = {each.test.measure.name: each.test for each in relate(study_of(*people))}
    assert found["tlx"].outcome.interval[0] > 0.7
    assert (found["tlx"].is_clear, found["rt"].is_clear) == (True, False)
