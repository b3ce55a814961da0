"""The films with measured sizes and headings, and the scoring of their fits."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pairlearn.studies.experiments.measurements import film_with_angles, readings
from pairlearn.studies.experiments.pairs import PairForce
from pairlearn.studies.experiments.state import Particles, State
from pairlearn.studies.measured import headings, sizes


def test_a_force_of_the_gap_moves_outwards_with_the_sizes():
    force = replace(PairForce.from_formula(lambda r: r, 2.0), contact=1.2)
    particles = replace(Particles.identical(2), sizes=np.array([1.2, 1.8]))
    x, total = np.array([[[0.0, 0.0], [2.4, 0.0]]]), np.zeros((1, 2, 2))
    force.add_to(total, State(particles, (0.0, 0.0), x, x, x, np.ones(2)))
    assert total[0, :, 0] == pytest.approx([1.8, -1.8], rel=1e-3)


def test_the_sizes_spread_by_a_fifth_and_are_measured_to_three_percent():
    experiment, true = sizes.experiment_of(sizes.WORLDS["practice"]["well, ratio"], 8, 0)
    assert true.std() == pytest.approx(0.2, rel=0.25)
    for name, gauge in sizes.GAUGES.items():
        errors = readings(experiment, gauge, np.zeros((1, 50, len(true))), 0)["size"] / true
        assert errors.std() == pytest.approx(0.03, rel=0.25)
        assert (errors.std(axis=1).max() < 1e-9) == (name == "each particle")


def test_the_recorded_heading_is_the_one_that_the_cells_swim_along():
    world = headings.WORLDS["practice"]["chasing cells, 15°"]._replace(sigma=1e-6)
    experiment = replace(headings.apparatus_of(world, 4)[0], forces=())
    x, theta = film_with_angles(experiment, 0, of_velocity=False)
    steps = np.diff(x, axis=1) @ [1, 1j]
    assert np.cos(np.angle(steps) - theta[:, :-1]) == pytest.approx(1)


def test_a_force_that_is_a_tenth_too_weak_has_that_error_and_no_coverage():
    world = sizes.WORLDS["practice"]["well, ratio"]
    r = np.linspace(0.1, 2 * world.range, 50)
    drift = np.where(r < world.range, 0.9 * world.slope(r), 5.0)
    table = pd.DataFrame({"r": r, "drift": drift, "lower": drift, "upper": drift, "pairs": r})
    estimate = SimpleNamespace(table=lambda name: table, warnings=(), sizing=None)
    row = sizes.judged(estimate, world)
    assert (row["error"], row["coverage"]) == pytest.approx((0.1, 0))
