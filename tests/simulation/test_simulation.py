from dataclasses import replace

import numpy as np
import pytest
import twins

import pairlearn as pl
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import snapshots
from pairlearn.model.terms.pair import Pair
from pairlearn.simulation import stepping
from pairlearn.simulation.ensemble import Ensemble

LJ = pl.lennard_jones(0.25)


@pytest.mark.parametrize(
    "system",
    [
        pl.opinion_dynamics(0),
        pl.lennard_jones(0),
        pl.System(lambda r: np.exp(-r), 3, 3, 0, pl.Normal(1, 2)),
        pl.System(lambda r: 1 / (1 + r**2), 70, 1, 0, pl.Uniform(-1, 1)),
    ],
)
def test_without_noise_it_equals_the_slow_twin(system):
    paths = pl.simulate(system, 35, 0.1, 0.002).positions
    np.testing.assert_allclose(
        paths, twins.euler(system.kernel, paths[:, 0], 0.002, 50), atol=1e-10
    )


def test_drift_is_minus_the_gradient_of_the_energy():
    def energy(x):  # Φ(r) = −exp(−r²/2), so φ = exp(−r²/2)
        return -np.exp(-(twins.pair_distances(x) ** 2) / 2).sum() / 10

    system = pl.System(lambda r: np.exp(-(r**2) / 2), 10, 2, 0, pl.Normal(0, 1))
    x, after = pl.simulate(system, 1, 0.5, 0.5).positions[0]
    nudges = 1e-6 * np.eye(20).reshape(20, 10, 2)
    gradient = [(energy(x + h) - energy(x - h)) / 2e-6 for h in nudges]
    np.testing.assert_allclose((after - x).ravel() / 0.5, np.negative(gradient), atol=1e-8)


def test_linear_kernel_has_its_exact_moments():
    count, dt, steps, sigma, rate = 5, 0.05, 20, 0.7, 1.5
    system = pl.System(lambda r: rate + 0 * r, count, 2, sigma, pl.Normal(3, 2))
    x = pl.simulate(system, 20_000, steps * dt, dt, gap=steps).positions[:, -1]
    centre = x.mean(axis=1, keepdims=True)
    # The centre diffuses freely, and each offset from it is an autoregression.
    decay = (1 - rate * dt) ** 2
    spread = 4 * decay**steps + sigma**2 * dt * (1 - decay**steps) / (1 - decay)
    assert centre.mean() == pytest.approx(3, abs=0.02)
    assert centre.var() == pytest.approx((4 + sigma**2 * steps * dt) / count, rel=0.03)
    assert np.var(x - centre) == pytest.approx(spread * (1 - 1 / count), rel=0.015)


def test_a_trajectory_does_not_depend_on_how_it_is_reached(threads):
    threads(2)
    whole = pl.simulate(LJ, 70, 2.0, 0.001, seed=5).positions
    threads(1)
    np.testing.assert_array_equal(pl.simulate(LJ, 70, 2.0, 0.001, seed=5).positions, whole)
    np.testing.assert_array_equal(pl.simulate(LJ, 3, 2.0, 0.001, seed=5).positions, whole[:3])
    np.testing.assert_array_equal(
        pl.simulate(LJ, 3, 2.0, 0.001, 5, gap=7).positions, whole[:3, ::7]
    )
    first, second = Ensemble.of(LJ, 0.001, 5).blocks(range(41, 46), 2000)
    np.testing.assert_array_equal(np.concatenate([first, second[:, 1:]], axis=1), whole[41:46])
    states = [block[:-1] for block in Ensemble.of(LJ, 0.001, 5).states(range(41, 46), 2000)]
    np.testing.assert_array_equal(np.concatenate(states).transpose(3, 0, 2, 1), whole[41:46, :-1])
    assert not np.array_equal(pl.simulate(LJ, 3, 2.0, 0.001, seed=6).positions, whole[:3])


def test_two_kernels_feel_the_same_noise():
    kicks = []
    for system in (LJ, replace(LJ, kernel=lambda r: np.cos(r))):
        x = pl.simulate(system, 2, 0.05, 0.001).positions
        kicks.append(np.diff(x, axis=1) - 0.001 * twins.drift(system.kernel, x[:, :-1]))
    np.testing.assert_allclose(*kicks, atol=1e-10)
    assert kicks[0].std() == pytest.approx(0.25 * 0.001**0.5, rel=0.1)


@pytest.mark.parametrize("kernel", [lambda r: -50 * r**2, lambda r: np.log(r - 1), lambda r: 1e4])
def test_divergence_raises(kernel):
    with pytest.raises(FloatingPointError, match=r"trajectory \d+ diverged by t = "):
        pl.simulate(replace(LJ, kernel=kernel), 4, 10, 0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pl.simulate(LJ, 0, 1, 0.1), "n_trajectories"),
        (lambda: pl.simulate(LJ, 1, 1, 0.3), "whole number of steps"),
        (lambda: pl.simulate(LJ, 1, 1, 0.1, gap=11), "gap"),
        (lambda: pl.simulate(LJ, 1, 1, 0.1, seed=-1), "seed"),
        (
            lambda: pl.simulate(replace(LJ, kernel=lambda r: 1 if r < 1 else 0), 1, 1, 0.1),
            "np.where",
        ),
        (lambda: pl.lennard_jones(-1), "sigma"),
        (lambda: replace(LJ, n_particles=1), "n_particles"),
        (lambda: pl.Uniform(2, 1), "high"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_crowd_equals_the_slow_twin_and_keeps_each_types_noise():
    x = np.random.default_rng(0).uniform(0, 9, (1, 80, 2))
    start = snapshots(x, np.arange(80) % 2, np.full(2, 9.0))
    line = np.broadcast_to([-1.0, 0, -1, 0], (2, 4))  # φ / N = r/2 − 1 on [0, 2]
    quiet = Dynamics((Pair(np.array([0.0, 2.0]), 2),), (line,), np.zeros(2))
    expected = twins.euler(lambda r: 80 * np.minimum(r / 2 - 1, 0), x, 0.001, 20, box=9)
    np.testing.assert_allclose(
        stepping.run(quiet, start, 1, 20, 0.001, seed=0), expected, atol=1e-12
    )
    free = stepping.run(
        Dynamics(quiet.terms, (0 * line,), np.array([0.1, 0.3])), start, 2, 100, 0.01, seed=0
    )
    spread = np.diff(free, axis=1).reshape(-1, 2, 2).std(axis=(0, 2)) / 0.1
    np.testing.assert_allclose(spread, [0.1, 0.3], rtol=0.03)
