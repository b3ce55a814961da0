"""The covariance of an instrumental-variable fit, and the Kalman filter, against slow twins."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_triangular, toeplitz
from scipy.signal import lfilter

import pairlearn as pl
from pairlearn.fitting import planned, surveyed
from pairlearn.inference.equations.assembly import assemble
from pairlearn.inference.equations.filtering import Whitener, steady_filter
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.schemes import EULER, LAGGED, TRAPEZOID
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.solving.likelihood import likelihood
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.terms.pair import Pair

SEED = 0
DT = 0.01
STIFFNESS = 4.0
SPRING = Pair(np.array([0.0, 50.0]), degree=0)  # one coefficient: the stiffness


@pytest.fixture
def rng():
    return np.random.default_rng(SEED)


def dumbbells(rng, count, frames):
    """Pairs on springs, with σ = 1, by the exact Ornstein-Uhlenbeck update of their separation."""
    decay = np.exp(-2 * STIFFNESS * DT)
    kicks = rng.normal(size=(count, frames, 2)) / np.sqrt(2 * STIFFNESS)
    kicks[:, 1:] *= np.sqrt(1 - decay**2)
    separation = lfilter([1], [1, -decay], kicks, axis=1)
    centre = np.sqrt(DT / 2) * rng.normal(size=kicks.shape).cumsum(axis=1)
    return np.stack([centre - separation / 2, centre + separation / 2], axis=2)


def test_the_likelihood_weights_the_equations_by_their_inverse_covariance(rng):
    """The last instrument repeats the first, so V is singular."""
    instruments = rng.normal(size=(50, 4))
    instruments = np.column_stack([instruments, instruments[:, 0]])
    matrix = instruments.T @ (instruments + rng.normal(size=(50, 5)))
    covariance = instruments.T @ toeplitz([1, -0.4] + [0] * 48) @ instruments
    vector = instruments.T @ rng.normal(size=50)
    equations = NormalEquations((), LAGGED, matrix[None], covariance[None], vector[None], (), 1, 1)
    information, score = likelihood(equations, 0)
    weighted = matrix.T @ np.linalg.pinv(covariance, 1e-10)
    np.testing.assert_allclose(information, weighted @ matrix)
    np.testing.assert_allclose(score, weighted @ vector)


@pytest.mark.parametrize("path", ["couples", "rows"])
def test_a_lagged_fit_scatters_over_replicates_as_its_covariance_says(rng, path):
    positions = dumbbells(rng, 400, 500)
    positions += 0.1 * rng.normal(size=positions.shape)  # as large as a step
    steps = Steps.of(pl.Trajectories(positions[:60], DT).frames, TRAPEZOID)
    truth = Dynamics((SPRING,), (np.array([[STIFFNESS]]),), np.ones(1))
    noise = Noise.of(Residuals.of(steps, truth).values, steps, 1)
    assert noise.correlations == pytest.approx((-1 / 3,), abs=0.015)
    # With uneven steps the sums are made row by row, from each step's own covariances.
    scheme = replace(noise, uneven=path == "rows").applied_to(LAGGED)
    variance = noise.variances_under(scheme)[0]

    estimates, variances = [], []
    for replicate in positions:
        equations = assemble(pl.Trajectories(replicate, DT).frames, [SPRING], scheme)
        information, score = likelihood(equations, 0)
        estimates.append(score.item() / information.item())
        variances.append(variance / information.item())
    assert np.mean(estimates) == pytest.approx(STIFFNESS, rel=0.05)
    assert np.std(estimates) == pytest.approx(np.sqrt(np.mean(variances)), rel=0.13)


@pytest.mark.parametrize(("slow", "decay"), [(0.05, 0.99), (0.7, 0.9), (8.0, 0.5)])
def test_the_steady_filter_solves_the_riccati_equation(slow, decay):
    predicted = solve_discrete_are([[decay]], [[1]], [[slow * (1 - decay**2)]], [[1]]).item()
    expected = (decay * predicted / (predicted + 1), predicted + 1)
    assert steady_filter(slow, decay) == pytest.approx(expected)


def test_the_filter_whitens_each_track_as_a_cholesky_factor_does(rng):
    slow, decay, length = 0.7, 0.9, 100
    gain, innovation_variance = steady_filter(slow, decay)
    frames = pl.Trajectories(rng.normal(size=(length + 1, 3, 1)), DT).frames
    steps = Steps.of(frames, replace(EULER, memory=((decay, gain),)))
    innovations = steps.response.copy()
    whiten = Whitener(steps, 1)
    for part in (slice(0, 200), slice(200, None)):  # the filter keeps its state between calls
        whiten(np.arange(len(steps))[part], innovations[part])

    cholesky = np.linalg.cholesky(np.eye(length) + slow * toeplitz(decay ** np.arange(length)))
    exact = solve_triangular(cholesky, steps.response.reshape(length, 3), lower=True)
    scaled = innovations.reshape(length, 3) / np.sqrt(innovation_variance)
    np.testing.assert_allclose(scaled[50:], exact[50:], atol=1e-8)  # once the filter has settled


def test_the_innovations_of_swimmers_are_white_with_the_variance_of_the_model(rng):
    decay = np.exp(-1 / 20)
    shape = (3000, 20, 2)
    velocity = lfilter([np.sqrt(1 - decay**2)], [1, -decay], rng.normal(size=shape), axis=0)
    positions = (7 * velocity * DT + np.sqrt(DT) * rng.normal(size=shape)).cumsum(axis=0)
    steps = Steps.of(pl.Trajectories(positions, DT).frames, TRAPEZOID)
    values = steps.response / np.sqrt(DT)
    noise = Noise.of(values, steps, 1)
    scheme = noise.applied_to(TRAPEZOID)

    Whitener(replace(steps, scheme=scheme), 2)(np.arange(len(steps)), values)
    assert values.var() == pytest.approx(noise.variances_under(scheme)[0], rel=0.02)
    assert np.mean(values[20:] * values[:-20]) == pytest.approx(0, abs=0.015)


def test_without_noise_the_largest_scatter_counts_for_every_equation():
    data = pl.simulate(pl.opinion_dynamics(sigma=0), 16, duration=3, dt=0.002, gap=10, seed=SEED)
    share, request = Share.of(data, data.frames), Request.of(terms=["pair"])
    tracks = planned([lambda: share], surveyed([lambda: share], request), request).observations
    by_mode, final = tracks.sample_solution(), tracks.solve(tracks.sums(share))
    uniform = by_mode.inflation["pair"] * by_mode.grouped.total.covariance
    assert tracks.exact and by_mode.inflation["pair"] > 1
    np.testing.assert_allclose(final.robust.covariance, uniform)
    assert final.parts[0].information.trace(0, 1, 2) < by_mode.parts[0].information.trace(0, 1, 2)
