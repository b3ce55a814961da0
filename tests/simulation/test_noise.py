"""Swimming, and noise and mobility that depend on the position."""

import numpy as np
import pytest

from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import snapshots
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByPosition, Swimming
from pairlearn.model.terms.pair import Pair
from pairlearn.simulation import stepping

SLOPED = ByPosition(Grid((np.array([0.0, 10.0]),), (False,)), np.array([0.5, 3.0]))  # ½ + x/4


def moved(dynamics, x, kind, dt, substeps=1):
    start = snapshots(x[None], kind, np.zeros(x.shape[1]))
    return next(stepping.evolve(dynamics, start, None, dt, substeps, seed=0)).positions - x


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    "swimming", [Swimming(2.0, 0.5), (Swimming(2.0, 0.5), None, Swimming(1.0, 3.0))]
)
def test_each_type_has_the_mean_square_displacement_of_its_swimming(swimming, dim):
    kind, sigma, t = np.arange(12_000) % 3, 0.2, 1.5
    dynamics = Dynamics((), (), np.full(3, sigma), swimming=swimming)
    squares = np.sum(moved(dynamics, np.zeros((len(kind), dim)), kind, t, 100) ** 2, axis=1)
    for k, own in enumerate([swimming] * 3 if isinstance(swimming, Swimming) else swimming):
        v, tau = own or (0, 1)
        expected = dim * sigma**2 * t + 2 * (v * tau) ** 2 * (t / tau - 1 + np.exp(-t / tau))
        assert squares[kind == k].mean() == pytest.approx(expected, rel=0.07)


def test_the_noise_follows_its_profile():
    x = np.tile([0.0, 2.0, 10.0], 6000)[:, None]
    dynamics = Dynamics((), (), np.array([2.0]), profile=SLOPED)
    steps = moved(dynamics, x, np.zeros(len(x)), 0.01).reshape(-1, 3)
    np.testing.assert_allclose(steps.var(axis=0) / (4 * 0.01), [0.5, 1, 3], rtol=0.06)


def test_the_mobility_where_a_particle_is_multiplies_its_pull():
    spring = Pair(np.array([0.0, 20.0]), mobility=SLOPED)
    dynamics = Dynamics((spring,), (np.ones((1, 2)),), np.zeros(1))
    steps = moved(dynamics, np.array([[0.0], [6.0]]), np.zeros(2), 0.01)
    np.testing.assert_allclose(steps.ravel() / 0.01, [0.5 * 6, 2 * -6])
