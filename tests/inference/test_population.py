"""A fit to several replicates: the mixed model against closed forms, and films of known force."""

import numpy as np
import pandas as pd
import pytest
from experiments import brownian, force, force_error, pulls
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import t as student

import pairlearn as pl
from pairlearn.concluding.replicates import stands_apart
from pairlearn.fitting import learn
from pairlearn.inference.solving.between_groups import GroupLikelihoods
from pairlearn.inference.solving.random_effects import mixed_fit, restricted_maximum
from pairlearn.inference.solving.variations import Variations, _without_chance_information
from pairlearn.model.conditions import with_origin

SEED = 0
KINDS = np.array(["strength", "shape"])
STRENGTHS = np.array([0.6, 0.8, 1.0, 1.0, 1.2, 1.4])


def random_units(rng, sd, units=12):
    """Likelihoods of three amplitudes, whose true values scatter about 1 by `sd`."""
    designs = [rng.normal(size=(rng.integers(5, 60), 3)) for _ in range(units)]
    responses = [x @ rng.normal(1, sd) + rng.normal(size=len(x)) for x in designs]
    information = np.array([x.T @ x for x in designs])
    scores = np.array([y @ x for x, y in zip(designs, responses, strict=True)])
    return information, scores, designs, responses


def dense_fit(designs, responses, variances):
    """Generalised least squares on all the rows, and the restricted log-likelihood."""
    covariance = block_diag(*(np.eye(len(x)) + x * variances @ x.T for x in designs))
    x, y, precision = np.vstack(designs), np.concatenate(responses), np.linalg.inv(covariance)
    information = x.T @ precision @ x
    mean = np.linalg.solve(information, x.T @ precision @ y)
    left = y - x @ mean
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    first_effect = variances * (designs[0].T @ (precision @ left)[: len(designs[0])])
    log_likelihood = -(left @ precision @ left + determinants) / 2
    return mean, np.linalg.inv(information), first_effect, log_likelihood


def test_the_mixed_model_is_generalised_least_squares():
    variances = np.array([0.3, 0.0, 0.05])
    information, scores, *rows = random_units(np.random.default_rng(SEED), np.sqrt(variances))
    fit, alike = (mixed_fit(information, scores, v) for v in (variances, 0 * variances))
    mean, covariance, first_effect, log_likelihood = dense_fit(*rows, variances)
    np.testing.assert_allclose(fit.mean, mean, rtol=1e-5)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-4, atol=1e-8)
    np.testing.assert_allclose(fit.effects[0], first_effect, atol=1e-5)
    gain = log_likelihood - dense_fit(*rows, 0 * variances)[-1]
    assert fit.log_likelihood - alike.log_likelihood == pytest.approx(gain, rel=1e-5)


def test_the_variances_maximise_the_restricted_likelihood():
    component = np.array([0, 1, 1])
    information, scores, *rows = random_units(np.random.default_rng(SEED), [0.6, 0.3, 0.3])
    best = minimize(lambda v: -dense_fit(*rows, np.exp(v)[component])[-1], [-1.0, -2.0])
    found = restricted_maximum(information, scores, component).variances
    np.testing.assert_allclose(found, np.exp(best.x)[component], rtol=0.2)


def test_equal_units_give_the_variance_of_a_one_way_analysis():
    values = np.random.default_rng(SEED).normal(0, 2, 9)
    fit = restricted_maximum(np.full((9, 1, 1), 4.0), 4 * values[:, None], np.zeros(1, int))
    assert fit.variances[0] == pytest.approx(values.var(ddof=1) - 1 / 4)
    alike = restricted_maximum(np.full((9, 1, 1), 1e-3), 1e-3 * values[:, None], np.zeros(1, int))
    assert alike.variances[0] == 0


def films(strengths, frames=500, sigmas=1.0, seed=0, field=None):
    factors, noise = (np.reshape(values, (-1, 1, 1)) for values in (strengths, sigmas))
    return brownian(
        lambda x: factors * pulls(x, 8) + (field(x) if field else 0),
        (len(strengths), 20, 2),
        frames,
        kicks=lambda _, normals: noise * normals,
        seed=SEED + seed,
    )


@pytest.fixture(scope="module")
def varied():
    return learn(pl.Trajectories(films(STRENGTHS), 0.01, box=8))


def test_the_band_is_students_interval_for_the_mean_of_the_films(varied):
    core = varied.table("pair").query("0.7 < r < 1")
    expected = student.ppf(0.975, 5) * STRENGTHS.std(ddof=1) / np.sqrt(6)
    half_width = (core.upper - core.lower) / 2 / np.abs(force(core.r))
    assert half_width.mean() == pytest.approx(expected, rel=0.3)
    # Each film has an error of its own of about 0.1, so their mean has one of 0.04.
    assert (core.drift / force(core.r)).mean() == pytest.approx(1, abs=0.15)
    assert not varied.warnings


def test_three_films_give_students_interval_for_two_degrees_of_freedom():
    """It is 2.2 times the normal interval. The films are long, so their own errors are small."""
    estimate = learn(pl.Trajectories(films([0.5, 1.0, 1.5], 1500), 0.01, box=8), terms=["pair"])
    core, strengths = estimate.table("pair").query("0.7 < r < 1"), estimate.table("replicates")
    expected = student.ppf(0.975, 2) * 0.5 / np.sqrt(3)
    half_width = (core.upper - core.lower) / 2 / np.abs(core.drift)
    assert half_width.mean() == pytest.approx(expected, rel=0.3)
    # The weakest film has the most close pairs. Each strength is still relative to the mean.
    np.testing.assert_allclose(strengths.strength, [0.5, 1.0, 1.5], atol=0.1)


def test_each_film_gets_its_own_strength_and_curve(varied):
    table = varied.table("replicates")
    assert list(table.replicate) == list("012345") and not table.stands_apart.any()
    errors = (table.upper - table.lower) / 2 / 1.96
    assert (np.abs(table.strength - STRENGTHS) < 4 * errors).all() and errors.max() < 0.12
    part = varied.parts["pair"]
    basis = varied.pair.basis_at(np.array([0.85]), 0)
    relative = (basis @ part.departures[:, 0].T)[0] / (basis @ part.coefficients[0])
    in_users_order = relative[np.argsort(varied.by_replicate["place"])]
    np.testing.assert_allclose(1 + in_users_order, STRENGTHS, atol=0.25)


def test_the_spread_enters_the_errors_of_a_law_but_not_its_fit(varied):
    law = "a * (-9 * exp(-(r / 0.8)**2) + 0.5 * exp(-((r - 1.7) / 0.5)**2))"
    laws = varied.laws(law).set_index("law")
    assert laws.se[law] == pytest.approx(student.ppf(0.975, 5) / 1.96 * 0.283 / 6**0.5, rel=0.3)
    assert laws.fits[law] and not laws.fits["none"]


def test_a_saved_estimate_keeps_its_replicates(varied, tmp_path):
    (tmp_path / "replicates.csv").write_text("mine")
    varied.report(tmp_path)
    assert (tmp_path / "replicates.csv").read_text() == "mine"
    again = pl.load(tmp_path / "kernel.npz")
    pd.testing.assert_frame_equal(again.table("replicates"), varied.table("replicates"))
    pd.testing.assert_frame_equal(again.laws(), varied.laws())
    assert len(pd.read_csv(tmp_path / "fitted_replicates.csv")) == 6
    assert "The replicates differ in the pair force" in (tmp_path / "report.html").read_text()


def test_films_that_are_alike_lose_next_to_nothing():
    ratios = []
    for seed in range(3):
        data = pl.Trajectories(films([1, 1, 1], 300, seed=seed), 0.01, box=8)
        apart, as_one = (
            learn(one, cutoff=3.5, terms=["pair"]).table("pair")
            for one in (data, with_origin(data, "all", replicate="one dish"))
        )
        ratios.append(np.median((apart.upper - apart.lower) / (as_one.upper - as_one.lower)))
    assert np.median(ratios) < 1.15


def test_a_long_film_does_not_outweigh_the_others():
    x = films([1.6, 0.7, 0.8, 0.9], 2000)
    x[1:, 300:] = np.nan
    core = learn(pl.Trajectories(x, 0.01, box=8)).table("pair").query("0.7 < r < 1")
    assert (core.drift / force(core.r)).mean() == pytest.approx(1.0, abs=0.13)  # pooled, it is 1.35


def test_a_film_that_stands_apart_is_named():
    estimate = learn(pl.Trajectories(films([1, 1, 1, 0.2, 1, 1, 1, 1], 400), 0.01, box=8))
    assert list(estimate.table("replicates").query("stands_apart").replicate) == ["3"]
    assert any(note.startswith("Replicate 3 stands apart") for note in estimate.notes)


def test_ordinary_values_seldom_stand_apart():
    rng = np.random.default_rng(SEED)
    flagged = [stands_apart(rng.normal(size=6), np.full(6, 0.1)).any() for _ in range(1500)]
    assert 0.007 < np.mean(flagged) < 0.035


def test_each_films_sigma_is_free_of_its_camera_and_its_strength():
    sigmas = np.array([0.8, 1.0, 1.0, 1.0, 1.0, 1.2])
    x = films([1, 1, 1, 0.3, 2, 1], 800, sigmas)
    errors = np.reshape([0.03, 0.0, 0.06, 0.03, 0.03, 0.03], (-1, 1, 1, 1))
    x = x + errors * np.random.default_rng(SEED).normal(size=x.shape)
    found = learn(pl.Trajectories(x, 0.01, box=8)).table("replicates").sigma
    np.testing.assert_allclose(found, sigmas, rtol=0.035)


def test_each_film_keeps_its_own_field_even_if_the_fields_cancel_in_the_mean():
    phases = np.pi * np.array([0, 1, 0.5, 1.5, 0.25, 1.25])[:, None, None]
    x = films(np.ones(6), 600, field=lambda x: 1.5 * np.sin(2 * np.pi * x[..., ::-1] / 8 + phases))
    estimate = learn(pl.Trajectories(x, 0.01, box=8))
    assert estimate.terms == ("pair", "field") and estimate.swimming is None
    assert force_error(estimate) < 0.15
    field, points = estimate.parts["field"], np.random.default_rng(SEED).uniform(0, 8, (200, 2))
    own = field.term.basis_at(points, 0) @ (field.coefficients[0] + field.departures[:, 0]).T
    truth = 1.5 * np.sin(
        2 * np.pi * points[:, 1:] / 8 + phases.ravel()[estimate.by_replicate["place"]]
    )
    assert np.std(own - truth) < 0.4 * np.std(truth)


def test_types_that_never_meet_leave_the_bands_finite():
    """Each film has one particle of each type, so no type has a neighbour of its own kind."""
    stiffness = np.linspace(2, 8, 6)[:, None, None]
    x = brownian(lambda x: stiffness * (x[:, ::-1] - x), (6, 2, 2), 2000, side=1, seed=SEED)
    estimate = learn(pl.Trajectories(x, 0.01, types=["a", "b"]), cutoff=6, terms=["pair"])
    assert estimate.parts["pair"].departures is not None
    assert np.abs(estimate.parts["pair"].spread).max() < 100


def test_very_many_films_are_taken_together():
    data = pl.simulate(pl.lennard_jones(sigma=0.25), 80, duration=0.05, dt=0.001, seed=SEED)
    table = learn(data).table("replicates")
    assert len(table) == 16 and table.replicates.sum() == table.films.sum() == 80
    assert sorted(int(name) for names in table.replicate for name in names.split("+")) == [
        *range(80)
    ]


def test_one_film_has_no_table_of_replicates():
    with pytest.raises(pl.InputError, match="several films"):
        learn(pl.Trajectories(films([1], 100), 0.01, box=8)).table("replicates")


def test_a_shape_that_differs_leaves_the_strength_as_sure_as_it_is():
    """The films differ along a shape that is half strength, but their strengths are all equal."""
    shapes = Variations(np.array([[1.0, 1], [0, 1]]), np.array(["pair"] * 2), KINDS)
    basis = shapes.apart_from_strengths(np.eye(2)).basis
    films = np.column_stack([np.ones(8), np.random.default_rng(SEED).normal(size=8)])
    information = np.tile(1e4 * basis.T @ basis, (8, 1, 1))
    fit = restricted_maximum(information, 1e4 * films @ basis, shapes.components)
    variances = (basis @ fit.covariance @ basis.T).diagonal()
    assert variances[0] < 1e-4 and variances[1] == pytest.approx(films[:, 1].var(ddof=1) / 8, 0.05)


def test_information_that_is_only_chance_shows_no_difference_between_films():
    """Each film sees 5 of 30 shapes. Of the others its information and its score are both noise."""
    rng = np.random.default_rng(SEED)
    sees = np.repeat(np.eye(6), 5, axis=1)
    information = (sees + 0.01 * rng.normal(size=sees.shape))[..., None] * np.eye(30)
    scores = np.sqrt(sees + 0.02) * rng.normal(size=sees.shape)
    units = _without_chance_information(GroupLikelihoods(information, scores))
    best, alike = restricted_maximum(*units, np.zeros(30, int)), mixed_fit(*units, np.zeros(30))
    assert best.log_likelihood - alike.log_likelihood < 2.5
    np.testing.assert_allclose(units.scores[sees > 0], scores[sees > 0])
