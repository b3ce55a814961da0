"""The statistics of a comparison, against closed forms and against their stated error rates."""

import numpy as np
import pytest
from scipy import stats

from pairlearn.contrasts.combining import combined_p, holm
from pairlearn.contrasts.curves import Curve, simultaneous_band
from pairlearn.contrasts.means import Measured, contrast, replicates_needed
from pairlearn.contrasts.quoted import force_range, outer_sign, well_depth

SEED = 0


def measured(values, variance=0.01, shared=0.0):
    return Measured(np.asarray(values, float), np.full(len(values), variance), shared)


def test_equally_precise_replicates_give_students_test():
    first, second = np.random.default_rng(SEED).normal(size=(2, 5))
    found, expected = contrast(measured(first), measured(second)), stats.ttest_ind(first, second)
    assert (found.p, found.freedom) == pytest.approx((expected.pvalue, 8))
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()))


def test_unequal_numbers_of_replicates_give_welchs_statistic():
    rng = np.random.default_rng(SEED)
    first, second = rng.normal(0, 3, 3), rng.normal(size=12)
    found = contrast(measured(first), measured(second))
    welch = stats.ttest_ind(first, second, equal_var=False).statistic
    assert found.difference / found.error == pytest.approx(welch)
    assert found.freedom == pytest.approx((1 / 3 + 1 / 12) ** 2 / (1 / 18 + 1 / 1584))


@pytest.mark.parametrize("between", [0.0, 1.0, 5.0])
def test_replicates_of_unequal_precision_keep_the_level(between):
    rng, variances = np.random.default_rng(SEED), np.array([0.3, 0.5, 1, 1, 2, 4.0])

    def condition(scale):
        return Measured(rng.normal(0, np.sqrt(scale * variances + between**2)), scale * variances)

    rejected = np.mean([contrast(condition(1), condition(3)).p < 0.05 for _ in range(2500)])
    assert 0.03 < rejected < 0.075


def test_a_precise_replicate_counts_for_more_only_if_replicates_are_alike():
    variances = np.array([1e-4, 1, 1, 1])
    zeros = Measured(np.zeros(4), variances)
    alike = contrast(Measured(np.array([0, 0.5, 0.5, 0.5]), variances), zeros)
    unlike = contrast(Measured(np.array([0, 50, 50, 50.0]), variances), zeros)
    assert (alike.difference, unlike.difference) == pytest.approx((0, 37.5), abs=0.05)


def test_an_error_that_replicates_share_does_not_average_away():
    values = np.tile([-0.01, 0.01], 50)
    assert contrast(measured(values, shared=0.09), measured(values, shared=0.16)).error == (
        pytest.approx(0.5, rel=1e-3)
    )


def test_one_film_is_compared_by_its_own_error():
    found = contrast(measured([1.0], 0.09), measured([0.0], 0.16))
    assert found.p == pytest.approx(2 * stats.norm.sf(2))


@pytest.mark.parametrize("correlation", [0.0, 0.95])
def test_the_combined_test_keeps_its_level_whatever_the_correlation(correlation, monkeypatch):
    monkeypatch.setattr("pairlearn.contrasts.combining._ROTATIONS", 1999)
    rng, p_values = np.random.default_rng(SEED), []
    for _ in range(1200):
        common, own = rng.normal(size=(1, 2, 3)), rng.normal(size=(4, 2, 3))
        values = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
        contrasts = [contrast(*map(measured, aspect)) for aspect in values]
        p_values.append(combined_p(contrasts, np.array([2, 1, 1, 1.0])))
    assert 0.028 < np.mean(np.array(p_values) <= 0.05) < 0.075


def test_weak_evidence_in_several_numbers_adds_up():
    noise = np.linalg.qr(np.random.default_rng(SEED).normal(size=(40, 4)))[0].T.reshape(4, 2, 20)
    noise -= noise.mean(axis=2, keepdims=True)
    contrasts = [contrast(measured(a + 0.09), measured(b)) for a, b in noise]
    assert min(one.p for one in contrasts) > 0.05 > combined_p(contrasts, np.ones(4))


def test_holms_adjustment():
    found = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6]))
    np.testing.assert_allclose(found, [0.09, np.nan, 0.04, 0.09, 0.6])


@pytest.mark.parametrize("difference", [0.5, 1.0, 2.0])
def test_the_replicates_needed_have_a_power_of_four_fifths(difference):
    def power(n):
        return stats.nct.sf(stats.t.ppf(0.975, 2 * n - 2), 2 * n - 2, difference * np.sqrt(n / 2))

    n = replicates_needed(difference, 1.0, 0.05)
    assert power(n) > 0.79 > power(int(0.93 * n) - 1)


def test_the_simultaneous_band_holds_the_whole_curve():
    r, rng = np.linspace(0, 1, 40), np.random.default_rng(SEED)
    covariance = np.exp(-np.abs(r[:, None] - r) / 0.2) * np.outer(1 + r, 1 + r)
    curves = (Curve(0 * r, 0 * r, share * covariance) for share in (0.3, 0.7))
    _, lower, upper = simultaneous_band(*curves)
    errors = rng.multivariate_normal(0 * r, covariance, 5000)
    assert ((lower < errors) & (errors < upper)).all(axis=1).mean() == pytest.approx(
        0.95, abs=0.015
    )


def test_the_range_is_that_of_the_outer_part_of_the_force():
    r = np.linspace(0, 12, 1201)
    shape = np.where(r < 1, -50, np.exp(1 - r))
    only_strength = 0.01 * np.outer(shape, shape) + 1e-12 * np.eye(len(r))
    found = force_range(r, Curve(shape, shape, only_strength), sign=1)
    assert found.value == pytest.approx(1 + np.log(10), abs=0.02) and found.error < 0.01

    stretch = np.where(r < 1, 0, (r - 1) * shape)  # for each unit of the decay length
    stretched = force_range(
        r, Curve(shape, shape, only_strength + 1e-4 * np.outer(stretch, stretch)), sign=1
    )
    assert stretched.error == pytest.approx(0.01 * np.log(10), rel=0.1)


def test_a_well_that_is_clear_in_one_condition_alone_gives_no_range():
    r = np.linspace(0, 3, 31)
    shape = np.where(r < 1, -50, 1.0)
    precise, noisy = (Curve(shape, shape, variance * np.eye(31)) for variance in (0.01, 25))
    assert (outer_sign([noisy, noisy]), outer_sign([noisy, precise])) == (-1, 1)
    assert force_range(r, precise, 1) and force_range(r, noisy, 1) is None


def test_the_wells_depth_has_the_error_of_its_lowest_point():
    potential = np.array([3, -2, -1, 0.0])
    assert well_depth(Curve(potential, potential, np.diag([1, 0.09, 1, 1]))) == (2, 0.3)
