"""Fits to films of densities, against closed forms and independent solvers."""

import numpy as np
import pytest
from films import (
    DURATION,
    SIDE,
    SIGMA,
    codes,
    counts,
    drift,
    fitted,
    has_note,
    line,
    scores,
    two_clumps,
)
from scipy.special import ndtr

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.inference.densities.layout import _CandidateField
from pairlearn.inference.densities.mesh import Axis, Convolution
from pairlearn.inference.solving.smoothing import smooth
from pairlearn.model.terms.priors import independent, together
from pairlearn.studies.partial import mean_field
from pairlearn.studies.partial.scores import drawn_distances, scored

FADING = np.exp(-np.linspace(0, 1, 80))[:, None]


def gaussians(rate, cells, times):
    """Under a constant φ, two Gaussians approach their centre as Ornstein and Uhlenbeck's do."""
    decay = np.exp(-rate * times)[:, None]
    sd = np.sqrt(0.16 * decay**2 + SIGMA**2 * (1 - decay**2) / (2 * rate))
    edges = np.linspace(-SIDE / 2, SIDE / 2, cells + 1)
    return np.diff(ndtr((edges - 1.5 * decay) / sd) + 3 * ndtr((edges + 0.5 * decay) / sd)) / 4


def test_a_constant_kernel_and_sigma_come_back_from_the_closed_form():
    estimate = fitted(gaussians(0.4, 128, np.linspace(0, DURATION, 41)), terms=["pair"])
    assert estimate(np.array([0.5, 1.0, 2.0])) == pytest.approx(0.4, rel=0.02)
    assert estimate.sigma == pytest.approx(SIGMA, rel=0.01)


def test_the_solver_between_walls_agrees_with_the_closed_form():
    times = np.linspace(0, 1, 11)
    exact = gaussians(0.4, 600, times)
    solved = mean_field.solution_between_walls(exact[0], SIDE, lambda r: 0.4 * r, SIGMA, times, 10)
    np.testing.assert_allclose(solved, exact, atol=1e-3 * exact.max())


def test_the_convolution_is_the_sum_over_cells():
    mesh = (Axis(0, 4.0, 40, periodic=False), Axis(0, 6.0, 48, periodic=True))
    x = np.stack(np.meshgrid(*(axis.centres for axis in mesh), indexing="ij"), -1)
    masses = np.exp(-np.sum((x - [2, 3]) ** 2, -1) / 0.4)
    knots = np.linspace(0, 2.8, 200)
    kernel = np.exp(-((knots / 0.7) ** 2))
    ours = np.concatenate(Convolution(mesh, knots, kernel[None])(masses))[:, 14, 30]
    apart = x - x[14, 30]
    direct = np.einsum("ij,ijd->d", masses * np.exp(-np.sum(apart**2, -1) / 0.49), apart)
    assert ours == pytest.approx(direct, rel=1e-3)


@pytest.mark.parametrize("box", [None, SIDE])
def test_an_exact_film_gives_its_kernel_and_its_solution(box):
    estimate = fitted(line(), box=box)
    assert scores(estimate, line())["error"] < 0.02
    assert estimate.sigma == pytest.approx(SIGMA, rel=0.01)
    assert estimate.terms == ("pair",) and not estimate.warnings
    film = estimate.film
    assert np.abs(film.model - film.data).max() < 0.01 * film.data.max()


@pytest.mark.parametrize(("dim", "points", "cells"), [(2, 48, 36), (3, 32, 24)])
def test_films_of_few_frames_in_the_plane_and_in_space(dim, points, cells):
    start, times = two_clumps(dim, points, 8.0, 0.5), np.linspace(0, DURATION, 14)
    solved = mean_field.periodic_solution(start, 8.0, drift, SIGMA, times)
    masses = mean_field.averaged_over_cells(solved, cells)
    estimate = fitted(masses, 8.0, box=8.0, sigma=SIGMA)
    assert scores(estimate, masses, side=8.0)["error"] < 0.04 and not estimate.warnings


def test_counting_noise_leaves_no_bias_and_the_band_holds_the_truth():
    estimate = fitted(counts(line(), 1e5), sigma=SIGMA)
    result = scores(estimate, line())
    assert result["error"] < 0.1 and result["coverage"] > 0.7 and not estimate.warnings
    assert scores(estimate, line(), lambda r: 1.5 * drift(r))["coverage"] < 0.6


def test_a_camera_with_noise_and_an_offset_and_a_dye_that_bleaches():
    noise = 3 * np.random.default_rng(0).standard_normal(line().shape)
    estimate = fitted(100 + 2e4 * FADING * line() + noise, sigma=SIGMA)
    assert scores(estimate, line())["error"] < 0.1 and not estimate.warnings
    assert has_note(estimate, "A background of") and has_note(estimate, "bleaching")


def test_a_floor_that_the_force_moves_is_no_background():
    masses = line(floor=0.4)
    estimate = fitted(counts(masses), box=SIDE, sigma=SIGMA)
    assert scores(estimate, masses)["error"] < 0.1 and not has_note(estimate, "A background of")


def test_a_crowd_between_walls():
    start, times = two_clumps(1, 384, side=4.0), np.linspace(0, DURATION, 60)
    solved = mean_field.solution_between_walls(start, 4.0, drift, SIGMA, times, 4)
    masses = solved.reshape(60, 96, 4).sum(axis=2)
    estimate = fitted(counts(masses), 4.0, sigma=SIGMA)
    assert scores(estimate, masses, side=4.0)["error"] < 0.06
    assert has_note(estimate, "taken for a wall") and not estimate.warnings


def test_mass_that_leaves_the_picture():
    masses, side = line()[:, :84], SIDE * 84 / 128
    assert masses[-1].sum() < 0.98 * masses[0].sum()
    estimate = fitted(counts(masses), side, sigma=SIGMA)
    assert has_note(estimate, "Mass crosses the edge")
    assert scores(estimate, masses, lambda r: masses[0].sum() * drift(r), side)["error"] < 0.2


def test_a_field_is_told_from_the_pair_force():
    masses = line(field=0.3)
    estimate = fitted(masses, box=SIDE)
    assert scores(estimate, masses)["error"] < 0.03 and not estimate.warnings
    field, x = estimate.parts["field"], np.linspace(4.5, 7.5, 13)
    learned = field.term.basis_at(x[:, None], 0) @ field.coefficients[0]
    assert learned == pytest.approx(0.3 * np.sin(4 * np.pi * x / SIDE), abs=0.02)


def test_diffusion_alone_gives_sigma_and_no_force():
    estimate = fitted(counts(line(strength=0.0)))
    assert estimate.sigma == pytest.approx(SIGMA, rel=0.02)
    assert np.abs(estimate(np.linspace(0.3, 2, 9))).max() < 0.02
    assert "shorter than the density's features" in estimate.warnings[0].message


def test_a_force_that_is_finer_than_the_film_is_said_to_be_blurred():
    def short(r):
        return -30 * r * np.exp(-((r / 0.25) ** 2))

    start, times = two_clumps(1, 512, width=0.9), np.linspace(0, DURATION, 80)
    masses = mean_field.periodic_solution(start, SIDE, short, SIGMA, times)
    film = counts(mean_field.averaged_over_cells(masses, 128), 1e5)
    assert "blurred" in fitted(film, sigma=SIGMA).warnings[0].message


def test_a_ripple_that_the_data_hardly_see_stays_out_of_the_estimate():
    """The second coefficient is 3.5 standard errors from zero, but that error is huge."""
    information = np.diag([1.0, 1e-4])
    score = information @ [10, 350]
    priors = [independent(1)._replace(modes=np.array([[1.0], [0.0]]))]
    priors.append(together([independent(1), independent(1)]))
    assert smooth(information, score, priors).mean[1] > 100
    cautious = smooth(information, score, [p._replace(importance=np.ones(2)) for p in priors])
    assert cautious.mean == pytest.approx([10, 0], abs=0.2)
    assert cautious.centre[1] + 2 * cautious.covariance[1, 1] ** 0.5 > 350


def test_a_field_that_the_full_fit_does_not_show_is_dropped(monkeypatch):
    monkeypatch.setattr(_CandidateField, "levels", -100.0)  # so the selection always keeps it
    assert fitted(counts(line()), sigma=SIGMA).terms == ("pair",)


def test_films_are_replicates_with_strengths_of_their_own():
    strengths = np.array([0.8, 1.0, 1.2, 1.0])
    films = [counts(line(strength), seed=k) for k, strength in enumerate(strengths)]
    estimate = learn(pl.Densities(films, DURATION / 79, SIDE / 128), sigma=SIGMA)
    assert estimate.table("replicates")["strength"].to_numpy() == pytest.approx(strengths, abs=0.06)
    assert scores(estimate, line())["coverage"] > 0.9


def test_the_scheme_density_bins_particles():
    rng, times = np.random.default_rng(0), np.linspace(0, DURATION, 41)
    start = rng.choice([-0.9, 1.1], (30_000, 1)) + 0.35 * rng.standard_normal((30_000, 1))
    paths = mean_field.particle_paths(start, drift, SIGMA, times, 2, rng, 512)
    estimate = learn(pl.Trajectories(paths[None], times[1]), scheme="density")
    assert scored(estimate, drift, *drawn_distances(paths, rng))["error"] < 0.15
    assert estimate.sigma == pytest.approx(SIGMA, rel=0.1) and estimate.particles == 30_000


@pytest.mark.parametrize(
    ("make", "options", "code"),
    [
        (lambda: counts(line() / FADING), {}, "mass-created"),
        (lambda: counts(np.full((40, 64), 1 / 64)), {}, "ill-conditioned"),
        (lambda: np.ones((40, 64)), {}, "ill-conditioned"),
        (lambda: counts(line()[[-1] * 40]), {}, "ill-conditioned"),
        (lambda: line()[[-1] * 40], {}, "ill-conditioned"),
        (lambda: counts(line()[::16], 1e4), {}, "ill-conditioned"),
        (lambda: counts(line()[:, :58]), {}, "open-edge"),
        (lambda: counts(line()), {"sigma": 3 * SIGMA}, "equation-misfit"),
    ],
)
def test_a_film_that_cannot_be_believed_is_warned_of(make, options, code):
    assert code in codes(fitted(make(), **options))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (-np.ones((1, 5, 9)), "cannot be negative"),
        (np.ones((1, 5, 9)) - 3 * np.eye(5, 9), "cannot be negative"),
        (np.zeros((1, 5, 9)), "frame 0 is empty"),
        (np.ones((1, 0, 9)), "the film is empty"),
        (np.ones((0, 5, 9)), "the film is empty"),
        ([[[1] * 9] * 4 + [[1] * 8]], "the film is ragged"),
        (np.full((1, 5, 9), np.nan), "missing or infinite"),
        (np.ones((1, 2, 9)), "at least 4 frames"),
        (np.ones((5, 9)), "must have shape"),
    ],
)
def test_a_bad_film_gets_a_clear_error(values, words):
    with pytest.raises(pl.InputError, match=words):
        pl.Densities(values, 0.1, 1.0)


@pytest.mark.parametrize("shape", [(4, 8), (5, 9), (9, 8, 8), (4, 8, 8, 8)])
def test_the_smallest_films_are_fitted_and_doubted(shape):
    estimate = fitted(np.random.default_rng(0).poisson(50, shape))
    assert estimate.warnings and np.isfinite(estimate(1.0))


def test_what_needs_particles_is_refused():
    with pytest.raises(pl.InputError, match="order 2 needs particles"):
        fitted(line(), order=2)
    with pytest.raises(pl.InputError, match="compare does not take films"):
        pl.compare({name: pl.Densities(line()[None], 0.1, 0.1) for name in "ab"})
