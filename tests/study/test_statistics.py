import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM
from statsmodels.stats.oneway import anova_oneway

from pbci.statistics import (
    Samples,
    holm,
    linear_trend,
    mean_difference,
    omnibus,
    within_correlation,
)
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
    found = mean_difference(Samples([first[:, 0, 0], second[:, 0, 0]], "people", paired))
    assert found.p == pytest.approx(test.pvalue[0, 0])
    assert found.interval == pytest.approx([end[0, 0] for end in test.confidence_interval()])
    assert t_map(Samples([first, second], "people", paired))[0] == pytest.approx(test.statistic)


VALUES = np.random.default_rng(2).normal([[0], [0.5], [1], [2]], [[1], [1], [2], [4]], (4, 9))


def test_the_repeated_measures_anova_agrees_with_statsmodels_and_with_box():
    found = omnibus(Samples(VALUES, "people", True))
    table = pd.DataFrame(VALUES).reset_index(names="level").melt("level", var_name="person")
    f, effect, error, _ = AnovaRM(table, "value", "person", ["level"]).fit().anova_table.iloc[0]
    contrasts = np.linalg.svd(np.eye(4) - 0.25)[0][:, :3]
    roots = np.linalg.eigvalsh(contrasts.T @ np.cov(VALUES) @ contrasts)
    epsilon = roots.sum() ** 2 / (3 * roots @ roots)
    assert epsilon < 0.8
    assert (found.statistic, *found.freedom) == pytest.approx(
        (f, epsilon * effect, epsilon * error)
    )
    assert found.p == pytest.approx(stats.f.sf(f, epsilon * effect, epsilon * error))
    assert found.effect[1] == pytest.approx(f * effect / (f * effect + error))


def test_welchs_anova_agrees_with_statsmodels():
    groups = [VALUES[0], VALUES[1, :5], VALUES[3, :7]]
    found, known = omnibus(Samples(groups, "people", False)), anova_oneway(groups)
    assert (found.statistic, found.p, *found.freedom) == pytest.approx(
        (known.statistic, known.pvalue, *known.df)
    )


def test_a_trend_is_a_test_of_each_persons_slope():
    found, slopes = (
        linear_trend(Samples(VALUES, "people", True)),
        np.polyfit(range(4), VALUES, 1)[0],
    )
    assert (found.mean, found.p) == pytest.approx((slopes.mean(), stats.ttest_1samp(slopes, 0)[1]))


def test_students_sleep_data_give_the_published_result():
    one = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
    other = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
    found = mean_difference(Samples([one, other], "people", True))
    assert (found.statistic, *found.freedom, found.effect[1]) == pytest.approx(
        (4.06, 9, 1.28), 0.01
    )


def test_one_persons_correlation_is_pearsons_where_the_blocks_alternate():
    x = np.tile([0.0, 1.0], 9)[:9] + 0.01 * VALUES[0]
    found, known = within_correlation([(x, VALUES[1])]), stats.pearsonr(x, VALUES[1])
    assert (found.mean, found.p, *found.interval) == pytest.approx(
        (*known, *known.confidence_interval())
    )
    assert within_correlation([(np.arange(9.0), VALUES[1])]).inflation > 2


def test_ratings_that_never_vary_are_no_proof():
    assert mean_difference(Samples([np.full(3, 2.0), np.full(3, 7.0)], "people", True)).p == 0.25
    assert omnibus(Samples(np.ones((3, 3)) * [[1], [2], [3]], "people", True)).p == 0.25
    assert omnibus(Samples(np.ones((3, 3)), "blocks", False)).p == 1


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


@pytest.mark.slow
@pytest.mark.parametrize("paired", [True, False])
def test_a_map_outlines_a_planted_patch_and_seldom_noise(paired):
    noise = np.random.default_rng(1).normal(size=(41, 2, 10, 12, 6))
    assert sum(t_map(Samples(each, "people", paired))[1].any() for each in noise[1:]) <= 5
    noise[0, 1, :, 3:6] += 2
    outlined = t_map(Samples(noise[0], "people", paired))[1]
    assert outlined[3:6].mean() > 0.9
    assert not outlined[8:].any()
