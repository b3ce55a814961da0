"""How fine a basis each term gets, once the selection has seen how much detail it has."""

from functools import cache

import numpy as np
import pytest
from experiments import brownian, force_error, pulls

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.observations import tracks

HALF_SIDE = 5


def lattice(x, waves):
    return np.sin(np.pi * waves * x / HALF_SIDE)


@cache
def between_walls(waves):
    def drift(x):
        return pulls(x) + lattice(x, waves) - 40 * (x - np.clip(x, -HALF_SIDE, HALF_SIDE))

    return pl.Trajectories(brownian(drift, (1, 30, 2), 2500, 2 * HALF_SIDE), 0.01)


def sizes(estimate):
    return np.array([estimate.parts[name].term.size for name in ("pair", "field")])


def field_error(estimate, waves):
    x, field = np.random.default_rng(0).uniform(-4, 4, (2000, 2)), estimate.parts["field"]
    truth = lattice(x, waves)[:, 0]
    return np.std(field.term.basis_at(x, 0) @ field.coefficients[0] - truth) / truth.std()


def test_smooth_terms_get_fewer_knots_than_those_asked_for_and_lose_nothing():
    default, asked = (learn(between_walls(0), terms=terms) for terms in (None, ["pair", "field"]))
    assert (sizes(default) < 0.6 * sizes(asked)).all()
    assert force_error(default) == pytest.approx(force_error(asked), abs=0.015)
    assert len(default.table("field")) == len(asked.table("field"))


def test_small_data_get_the_full_bases():
    data = pl.Trajectories(between_walls(0).positions[:, :800], 0.01)
    assert (sizes(learn(data)) == sizes(learn(data, terms=["pair", "field"]))).all()


def test_a_field_that_fills_the_coarse_grid_gets_the_fine_one(monkeypatch):
    monkeypatch.setattr(tracks, "shows_finer_field", lambda pilot: False)
    assert field_error(learn(between_walls(4)), 4) < 0.6


def test_so_does_a_field_that_slips_between_its_nodes():
    assert field_error(learn(between_walls(6)), 6) < 0.9
