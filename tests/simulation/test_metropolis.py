"""Metropolis's algorithm does not depend on the unit of length."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pairlearn.model.frames import snapshots
from pairlearn.simulation.metropolis import sweeps


def swept(unit, dim):
    """The positions after a few sweeps, in which every other particle is held."""
    x = np.random.default_rng(0).uniform(0, 8, (1, 30, dim))
    start = snapshots(unit * x, np.zeros(30, np.int8), np.full(dim, 8.0 * unit))
    mobile, potential = np.arange(30) % 2 == 0, np.linspace(3, 0, 20)[None, None]
    states = sweeps(start, mobile, potential, 1.0 * unit, lambda _: np.zeros(30), 1.0 * unit, 0)
    return list(islice(states, 5))[-1].positions / unit


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("unit", "dim"), [(1e9, 2), (1e12, 3)])
def test_large_lengths_give_the_same_moves_without_overflow(unit, dim):
    assert_allclose(swept(unit, dim), swept(1, dim), atol=1e-9)
