"""Walls, traps, flows, the edge of a picture, and noise that varies."""

import numpy as np
import pandas as pd
import pytest
from experiments import brownian, codes, fluid, force, force_error, potential, pulls

import pairlearn as pl
from pairlearn.fitting import learn


def wall(x):
    return -20 * x * np.maximum(1 - 3.5 / np.linalg.norm(x, axis=-1, keepdims=True), 0)


def test_clean_data_get_no_field_and_no_warning():
    estimate = learn(pl.Trajectories(fluid(), 0.01, box=8))
    assert (estimate.order, estimate.terms, estimate.warnings) == (1, ("pair",), ())
    assert estimate.scheme == "trapezoid"
    table = estimate.table().query("r > 0.5")
    assert np.abs(table.potential - potential(table.r)).max() < 0.2
    covered = table.potential_lower.le(potential(table.r)) & table.potential_upper.ge(
        potential(table.r)
    )
    assert covered.mean() > 0.9
    assert (table.potential_upper - table.potential_lower).max() < 0.6


def test_a_dish_is_no_attraction():
    estimate = learn(pl.Trajectories(brownian(wall, side=5), 0.01))
    assert estimate.terms == ("pair", "field")
    assert estimate.table().potential.abs().max() < 0.3
    field = estimate.table("field").query("rows > 20")
    truth = wall(field[["x", "y"]].to_numpy())
    assert np.sqrt(np.mean((field[["drift_x", "drift_y"]] - truth) ** 2)) < 0.35 * truth.std()


def test_a_wall_that_a_droplet_seldom_touches_is_found():
    def droplet(r, e):
        return (force(r) + 0.5 * np.exp(-(((r - 1.7) / 0.5) ** 2)))[..., None] * e

    x = brownian(lambda x: pulls(x, law=droplet) + wall(x - [0.6, 0]), (4, 16, 2), 1200, side=3)
    assert np.mean(np.linalg.norm(x - [0.6, 0], axis=-1) > 3.5) < 0.04
    assert learn(pl.Trajectories(x, 0.01)).terms == ("pair", "field")


def test_told_that_there_is_no_field_it_warns_of_one():
    estimate = learn(pl.Trajectories(brownian(wall, side=5), 0.01), terms=["pair"])
    assert "unexplained-field" in codes(estimate)


def test_a_trap_and_the_force_are_told_apart_and_simulated(tmp_path):
    x = brownian(lambda x: pulls(x) - x * [0.3, 0.7], side=5)
    learn(pl.Trajectories(x, 0.01)).save(tmp_path / "kernel.npz")
    estimate = pl.load(tmp_path / "kernel.npz")
    field = estimate.table("field")
    slopes = [np.polyfit(field[a], field[f"drift_{a}"], 1, w=field.rows**0.5)[0] for a in "xy"]
    np.testing.assert_allclose(slopes, [-0.3, -0.7], atol=0.15)  # only the centre shows their mean
    assert force_error(estimate) < 0.1
    again = pl.simulate(estimate, 6, 5.0, 0.01).positions[:, 200:]
    np.testing.assert_allclose(again.std(axis=(0, 1, 2)), x.std(axis=(0, 1, 2)), rtol=0.1)


def test_where_a_trap_and_an_attraction_look_alike_the_band_holds_both():
    x = brownian(lambda x: -0.5 * x, shape=(1, 40, 2), frames=500, side=3, substeps=2)
    estimate = learn(pl.Trajectories(x, 0.01))
    lower, upper = estimate.band([1.5, 2.5, 3.5])
    assert (lower <= 0).all() and (upper >= 0).all()
    assert "field" in estimate.terms or "trap-or-attraction" in codes(estimate)


def test_a_shear_in_three_dimensions():
    def shear(x):
        return np.sin(2 * np.pi / 6 * x[..., 1:2]) * [3, 0, 0]

    x = brownian(shear, shape=(30, 1, 3), frames=700, substeps=2)
    field = learn(pl.Trajectories(x, 0.01, box=6)).table("field")
    truth = shear(field[["x", "y", "z"]].to_numpy())
    assert np.sqrt(np.mean((field[["drift_x", "drift_y", "drift_z"]] - truth) ** 2)) < 0.35


def test_one_particle_shows_a_field_and_a_diffusion_that_varies():
    """Thermal motion in U = x² kT, with D = (1 + tanh(x) / 2) / 2."""

    def diffusion(x):
        return (1 + np.tanh(x) / 2) / 2

    x = brownian(
        lambda x: -2 * x * diffusion(x) + 0.25 / np.cosh(x) ** 2,
        shape=(200, 1, 1),
        side=2,
        kicks=lambda x, normals: np.sqrt(2 * diffusion(x)) * normals,
    )
    estimate = learn(pl.Trajectories(x, 0.01))
    field = estimate.table("field").query("abs(x) < 1.3")
    assert (estimate.terms, estimate.warnings) == (("field",), ())
    np.testing.assert_allclose(field.diffusion, diffusion(field.x), rtol=0.06)
    np.testing.assert_allclose(
        field.potential - field.x**2, np.mean(field.potential - field.x**2), atol=0.15
    )
    with pytest.raises(pl.InputError, match="no term 'pair'"):
        estimate(1.0)


def test_a_lone_pair_that_slows_as_it_closes_has_no_potential():
    """Each of two particles on a ring has D(r), and the drift that keeps them uniformly spread."""

    def apart(x):
        return (x[:, ::-1] - x + 3) % 6 - 3

    def slowing(x):
        return 0.7 * np.exp(-(apart(x) ** 2))

    x = brownian(
        lambda x: -apart(x) * slowing(x),
        shape=(150, 2, 1),
        side=6,
        kicks=lambda x, normals: np.sqrt(1 - slowing(x)) * normals,
    )
    table = learn(pl.Trajectories(x, 0.01, box=6)).table()
    assert table.drift.min() < -0.2
    assert table.potential.abs().max() < 0.25


def test_the_edge_of_the_picture_is_no_attraction():
    x = (brownian(lambda x: 0 * x, shape=(1, 150, 2), frames=1500, side=14, substeps=1)[0]) % 14
    seen = (x < 7).all(axis=-1)
    track = np.cumsum(~seen, axis=0) * 150 + np.arange(150)
    table = {
        "frame": np.nonzero(seen)[0],
        "id": track[seen],
        "x": x[seen][:, 0],
        "y": x[seen][:, 1],
    }
    estimate = learn(pl.read(pd.DataFrame(table), 0.01))
    assert any("edge of the picture" in note for note in estimate.notes)
    assert estimate.table().potential.abs().max() < 0.3
    assert estimate.sigma == pytest.approx(1, rel=0.01)


def test_a_long_range_among_many_is_found():
    system = pl.System(lambda r: 3 * np.exp(-r / 4), 500, 1, 1.0, pl.Uniform(0, 10))
    estimate, r = learn(pl.simulate(system, 2, 0.2, 0.005, gap=2)), np.array([2.0, 4, 6])
    lower, upper = estimate.band(r)
    assert estimate.cutoff > 9
    assert ((lower < system.kernel(r)) & (system.kernel(r) < upper) & (upper < 6)).all()
    np.testing.assert_allclose(estimate(r), system.kernel(r), rtol=0.5)
    # In so short a film a field is a close rival, and the band holds its answer too.
    assert codes(estimate) == {"trap-or-attraction"} and (lower < 0.1 * system.kernel(r)).all()


def test_no_band_is_narrow_where_there_are_no_data():
    x = np.concatenate([fluid()[:2, :200], fluid()[2:4, :200] + 100], axis=2)
    estimate = learn(
        pl.Trajectories(x, 0.01, types=["A"] * 20 + ["B"] * 20), cutoff=3, terms=["pair"]
    )
    assert estimate.band(1e-4, "A", "A") == estimate.band(1.0, "A", "B") == (-np.inf, np.inf)
    assert np.isfinite(estimate.band(1.0, "A", "A")).all()
