"""Sums by group, and the statistics that come from them, against replicates and direct fits."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import pytest
from experiments import fluid
from scipy.stats import multivariate_normal

import pairlearn as pl
from pairlearn.concluding.bands import with_interpolation_error
from pairlearn.inference.equations.assembly import assemble, assemble_by_group
from pairlearn.inference.equations.groups import Group, Grouped, group_of_frames
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.schemes import EULER, LAGGED
from pairlearn.inference.selection.evidence import FittedPrior, Likelihood, log_evidence
from pairlearn.inference.selection.rule import CandidateSums, select
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import survey_of
from pairlearn.inference.solving.between_groups import GroupLikelihoods, spread_between
from pairlearn.inference.solving.covariance import cluster_robust, variance_factors
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.held_out import held_out_gains, leave_one_out
from pairlearn.inference.solving.likelihood import likelihood
from pairlearn.inference.solving.solvers import smoothed, solve
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term

SEED = 0


@dataclass(frozen=True, eq=False)
class Columns(Term):
    """Some columns of a linear regression."""

    label: str
    count: int

    def __post_init__(self):
        vars(self).update(name=self.label)

    @property
    def size(self):
        return self.count

    def features(self, state):
        raise NotImplementedError


TERMS = Columns("first", 3), Columns("second", 4)
FREE = [{"first": np.eye(3), "second": np.eye(4)}]


def regression(rng, truth, wander=0.0, noise=1.0, groups=16, rows=60):
    """The columns are correlated. Each group's coefficients scatter about `truth` by `wander`."""
    x = rng.normal(size=(groups, rows, 7)) + 0.6 * rng.normal(size=(groups, rows, 1))
    coefficients = truth + wander * rng.normal(size=(groups, 7))
    y = np.einsum("grp,gp->gr", x, coefficients) + noise * rng.normal(size=(groups, rows))
    parts = []
    for number in range(groups):
        matrix, vector = (x[number].T @ x[number])[None], (y[number] @ x[number])[None]
        sums = NormalEquations(TERMS, EULER, matrix, matrix, vector, (np.zeros(1),) * 2, rows, 1)
        parts.append(Grouped(sums, {number: Group(matrix, vector, 0)}))
    return reduce(add, parts), x, y


def robust_fit(grouped, variance=1.0):
    """The least-squares coefficients, their robust standard errors, and each term's inflation."""
    fit = np.linalg.solve(grouped.total.matrix[0], grouped.total.vector[0])
    robust, inflation = cluster_robust(grouped, np.array([variance]), fit[None], FREE)
    errors = np.sqrt(variance * np.linalg.inv(likelihood(robust, 0)[0]).diagonal())
    return fit, errors, inflation


@pytest.mark.parametrize(
    ("wander", "noise", "assumed"),
    [(0, 1, 1), (0, 3, 9), (0, 3, 1), (0.4, 1, 1), (np.repeat([0, 0.4], [3, 4]), 1, 1)],
    ids=["as modelled", "in other units", "noisier", "groups differ", "one term differs"],
)
def test_the_robust_errors_are_the_scatter_over_replicates(wander, noise, assumed):
    rng = np.random.default_rng(SEED)
    fits = [robust_fit(regression(rng, np.ones(7), wander, noise)[0], assumed) for _ in range(150)]
    estimates, errors, _ = zip(*fits, strict=True)
    for term in (slice(0, 3), slice(3, 7)):
        scatter = np.sqrt(np.mean((np.array(estimates)[:, term] - 1) ** 2))
        assert np.sqrt(np.mean(np.array(errors)[:, term] ** 2)) == pytest.approx(scatter, rel=0.17)


def test_noise_that_is_as_modelled_is_seldom_inflated():
    rng = np.random.default_rng(SEED)
    inflations = [robust_fit(regression(rng, np.ones(7))[0])[2]["first"] for _ in range(200)]
    assert np.mean(np.array(inflations) > 1) < 0.08


def test_only_the_modes_that_scatter_are_inflated():
    variances = np.repeat([9.0, 1.0], [6, 26])
    scores = np.random.default_rng(SEED).normal(size=(400, 32)) * np.sqrt(variances / 400)
    np.testing.assert_allclose(variance_factors(scores + 5), variances, rtol=0.3)


def test_modes_that_one_group_alone_sees_are_not_inflated_by_chance():
    """Each of these sums is one normal variable, so its square has one degree of freedom."""
    rng, inflated = np.random.default_rng(SEED), 0
    for _ in range(200):
        scores = np.zeros((16, 32))
        scores[rng.integers(16, size=32), np.arange(32)] = rng.normal(size=32)
        inflated += variance_factors(scores)[0] > 1
    assert inflated < 34  # 17 are expected, with a standard deviation of 4


def test_the_held_out_gain_is_that_of_refitting_without_each_group():
    grouped, x, y = regression(np.random.default_rng(SEED), np.repeat([1, 0.2], [3, 4]), noise=2)
    solution = solve(grouped, np.array([4.0]))
    solution = solution._replace(robust=grouped.total)

    def predictive_log_likelihood(used):
        root = np.zeros((7, 7))
        root[:3, :3], root[3:, 3:] = (part.roots[0] for part in solution.parts)
        design, total = x @ root[:, used], 0
        for left_out in range(len(x)):
            rows = np.delete(design, left_out, 0).reshape(-1, design.shape[2]) / 2
            target = np.delete(y, left_out, 0).ravel() / 2
            fit = np.linalg.solve(rows.T @ rows + np.eye(rows.shape[1]), rows.T @ target)
            total -= np.sum((y[left_out] - design[left_out] @ fit) ** 2) / 8
        return total

    both = predictive_log_likelihood(slice(7))
    expected = {
        "first": both - predictive_log_likelihood(slice(3, 7)),
        "second": both - predictive_log_likelihood(slice(3)),
    }
    assert held_out_gains(solution) == pytest.approx(expected, rel=1e-6)


def test_the_evidence_is_the_density_of_the_data_under_the_prior():
    rng = np.random.default_rng(SEED)
    x, y, root = rng.normal(size=(20, 4)), rng.normal(size=20), rng.normal(size=(4, 3))
    with_term = multivariate_normal(cov=np.eye(20) + x @ root @ root.T @ x.T).logpdf(y)
    without = multivariate_normal(cov=np.eye(20)).logpdf(y)
    found = log_evidence([Likelihood(x.T @ x, y @ x)], [FittedPrior(root, log_occam_factor=-1.5)])
    assert found == pytest.approx(with_term - without - 1.5)


def test_a_models_merit_is_its_evidence_over_all_variances_less_its_level():
    """The prior of a log-variance is taken to have the sd 4 about its most probable value."""
    grouped, x, y = regression(np.random.default_rng(SEED), np.ones(7), groups=1, rows=500)
    best = select(CandidateSums(grouped, np.ones(1), optional=["second"])).best
    variances = [best.priors[name][0].root[0, 0] ** 2 for name in ("first", "second")]
    information, score = x[0].T @ x[0], y[0] @ x[0]

    def evidence(first, second):
        prior = np.repeat(variances * np.exp([first, second]), [3, 4])
        fit = score @ np.linalg.solve(information + np.diag(1 / prior), score) / 2
        return fit - np.linalg.slogdet(np.eye(7) + prior[:, None] * information)[1] / 2

    offsets = np.linspace(-6, 10, 41)
    weights = np.exp(-(offsets**2) / 32) / np.sqrt(32 * np.pi) * (offsets[1] - offsets[0])
    relative = np.exp([[evidence(a, b) - evidence(0, 0) for a in offsets] for b in offsets])
    assert best.merit == pytest.approx(
        evidence(0, 0) + np.log(weights @ relative @ weights) - 6, abs=0.4
    )


def test_a_term_that_only_wanders_from_group_to_group_is_not_selected():
    rng, wander = np.random.default_rng(SEED), np.repeat([0, 1.0], [3, 4])

    def is_selected(strength):
        grouped = regression(rng, np.repeat([1, strength], [3, 4]), wander)[0]
        return "second" in select(CandidateSums(grouped, np.ones(1), ["second"])).best.ranges

    assert sum(is_selected(0) for _ in range(20)) <= 2
    assert all(is_selected(2) for _ in range(5))


def scores_of_units(rng, spread, units, groups):
    """Groups of unequal weights. The noise is three times as large as the weights would suggest."""
    unit = np.repeat(np.arange(units), groups)
    weights, effects = rng.uniform(0.5, 2, len(unit)), spread * rng.normal(size=units)
    scores = weights * (5 + effects[unit]) + 3 * np.sqrt(weights) * rng.normal(size=len(unit))
    return (scores[:, None], weights, unit), effects


@pytest.mark.parametrize(("units", "groups"), [(2, 8), (40, 3)])
def test_units_that_are_alike_differ_as_often_as_the_test_says(units, groups):
    rng = np.random.default_rng(SEED)
    z = [spread_between(*scores_of_units(rng, 0, units, groups)[0]).z for _ in range(1500)]
    assert 0.015 < np.mean(np.array(z) > 1.645) < 0.075


def test_the_spread_between_units_is_measured_without_the_noise():
    arguments, effects = scores_of_units(np.random.default_rng(SEED), 1, 4000, 4)
    shift, z = spread_between(*arguments)
    assert abs(shift[0]) == pytest.approx(effects.std(), rel=0.1) and z > 10


def sample_of(positions, **options):
    data = pl.Trajectories(positions, 0.01, **options)
    return survey_of([lambda: Share.of(data, data.frames)]).sample


@pytest.mark.parametrize("scheme", [EULER, LAGGED])
def test_the_groups_add_up_to_the_whole(scheme):
    frames, terms = sample_of(fluid()[:3, :100], box=8), [Pair(np.linspace(0, 3, 7))]
    grouped = assemble_by_group(frames, terms, scheme, 1, None)
    whole = assemble(frames, terms, scheme)
    assert len(grouped.groups) > 8
    for name in ("matrix", "vector"):
        summed = sum(getattr(group, name) for group in grouped.groups.values())
        np.testing.assert_allclose(summed, getattr(whole, name), atol=1e-9)
    np.testing.assert_allclose(grouped.total.covariance, whole.covariance, atol=1e-9)


@pytest.mark.parametrize(("films", "groups"), [(1, 16), (3, 15), (50, 50), (100, 16)])
def test_a_group_is_a_part_of_one_film_or_several_whole_films(films, groups):
    frames = sample_of(np.random.default_rng(SEED).normal(size=(films, 80, 2, 2)))
    group, film = group_of_frames(frames, entries=100), frames.columns["film"][frames.start[:-1]]
    sizes = np.bincount(group)
    assert len(sizes) == groups and sizes.max() < 1.5 * sizes.min()
    assert len(set(zip(group, film, strict=True))) == max(films, groups)


def test_the_band_of_a_fit_widens_with_the_scatter_between_its_groups():
    grouped, _, _ = regression(np.random.default_rng(SEED), np.full(7, 5), noise=3, groups=200)
    found = solve(grouped, np.ones(1)).parts[0].covariance[0].diagonal()
    expected = 9 * np.linalg.inv(grouped.total.matrix[0]).diagonal()[:3]
    np.testing.assert_allclose(found, expected, rtol=0.3)


def test_a_fit_can_be_rescaled_to_another_noise_without_solving_again():
    grouped, _, _ = regression(np.random.default_rng(SEED), np.full(7, 5))
    first, second = (smoothed(grouped.total, np.array([variance]))[0] for variance in (1.0, 1.2))
    rescaled = first.with_noise_times(np.array([1.2]))
    for name in ("covariance", "information", "score"):
        np.testing.assert_allclose(getattr(rescaled, name), getattr(second, name), rtol=0.01)


def test_two_shares_of_one_group_add():
    rng = np.random.default_rng(SEED)
    (first, *_), (second, *_) = (regression(rng, np.ones(7)) for _ in range(2))
    at = np.arange(7.0)
    expected = first.scores(0, at) + second.scores(0, at)
    np.testing.assert_allclose((first + second).scores(0, at), expected)


def test_a_band_holds_the_error_of_joining_knots_by_straight_lines():
    """On a parabola, the chord's mean distance from the curve is known in closed form."""
    knots, r = np.linspace(1, 3, 9), np.linspace(1.5, 1.75, 1001)
    values = (3 * knots**2)[None]
    exact = Fitted(Pair(knots), values, values, np.zeros((1, 9, 9)), np.zeros(1))
    error = np.sqrt(with_interpolation_error(exact).covariance[0].diagonal())
    np.testing.assert_allclose(error, np.mean(np.interp(r, knots, values[0]) - 3 * r**2), 0.01)


def test_a_term_that_one_replicate_alone_has_gains_nothing_on_the_others():
    rng = np.random.default_rng(SEED)
    parts = [regression(rng, np.repeat([1, 3 * (k == 0)], [3, 4]), groups=4)[0] for k in range(4)]
    groups = {
        4 * k + number: group._replace(film=k, replicates=frozenset([k]))
        for k, part in enumerate(parts)
        for number, group in part.groups.items()
    }
    grouped = Grouped(reduce(add, (part.total for part in parts)), groups)
    gains = held_out_gains(solve(grouped, np.ones(1)))
    assert gains["second"] < -3 < 100 < gains["first"]


def test_a_shape_that_one_group_alone_sees_does_not_swamp_the_cross_validation():
    """With instruments, the others' information on such a shape is an error of either sign."""
    rng, gains = np.random.default_rng(SEED), []
    for _ in range(100):
        seen = np.column_stack([np.eye(6), np.ones((6, 2))])  # all the groups see the last two
        regressors = rng.normal(size=(6, 400, 8)) * (seen[:, None] + 0.02)
        instruments = regressors + 0.3 * rng.normal(size=regressors.shape)
        measured = regressors + 0.3 * rng.normal(size=regressors.shape)
        response = regressors @ np.repeat([0.1, 1], [6, 2]) + rng.normal(size=(6, 400))
        matrices = np.einsum("grp,grq->gpq", instruments, measured)
        information = (matrices + matrices.transpose(0, 2, 1)) / 2
        likelihoods = GroupLikelihoods(information, np.einsum("grp,gr->gp", instruments, response))
        gains.append(leave_one_out(likelihoods, np.arange(8)))
    of_the_truth = 6 * 400 * (1**2 + 1**2) / 2
    assert 0 < np.median(gains) < of_the_truth
    assert min(gains) > -10 * of_the_truth
