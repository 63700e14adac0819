import numpy as np
import pytest
from scipy import stats

from pbci.statistics import Samples, holm, mean_difference
from pbci.study.frontal.clusters import t_map


@pytest.mark.parametrize("paired", [True, False])
def test_estimates_and_maps_agree_with_scipy(paired):
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 1, (7, 3, 2)), rng.normal(1, 3, (7 if paired else 5, 3, 2))
    test = (
        stats.ttest_rel(second, first)
        if paired
        else stats.ttest_ind(second, first, equal_var=False)
    )
    found = mean_difference(Samples(first[:, 0, 0], second[:, 0, 0], "people", paired))
    assert found.p == pytest.approx(test.pvalue[0, 0])
    assert found.interval == pytest.approx([end[0, 0] for end in test.confidence_interval()])
    assert t_map(Samples(first, second, "people", paired))[0] == pytest.approx(test.statistic)


def test_ratings_that_never_vary_are_no_proof():
    assert mean_difference(Samples(np.full(3, 2.0), np.full(3, 7.0), "people", True)).p == 0.25


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


@pytest.mark.slow
@pytest.mark.parametrize("paired", [True, False])
def test_a_map_outlines_a_planted_patch_and_seldom_noise(paired):
    noise = np.random.default_rng(1).normal(size=(41, 2, 10, 12, 6))
    assert sum(t_map(Samples(*each, "people", paired))[1].any() for each in noise[1:]) <= 5
    noise[0, 1, :, 3:6] += 2
    outlined = t_map(Samples(*noise[0], "people", paired))[1]
    assert outlined[3:6].mean() > 0.9
    assert not outlined[8:].any()
