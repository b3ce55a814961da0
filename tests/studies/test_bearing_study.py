"""The study's integrator against closed forms, and its scoring against a wrong answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pairlearn.fitting import learn
from pairlearn.studies.bearing.motion import film
from pairlearn.studies.bearing.trials import as_published, judged, recorded, summary
from pairlearn.studies.bearing.worlds import WORLDS, cells


def test_the_cells_accelerate_as_their_equation_says():
    world = replace(cells(12), frames=3, dt=1e-4, substeps=4)
    before, x, after = film(world, 0)
    v, apart = (after - before) / 2e-4, x[:, None] - x
    r = np.linalg.norm(apart, axis=2) + 9 * np.eye(12)
    speed = np.linalg.norm(v, axis=1, keepdims=True)
    theta = np.arccos(-np.einsum("ijd,id->ij", apart, v / speed) / r)
    f = (15 + 10 * np.cos(2 * theta)) * (np.exp(-20 * r) - 0.25 * np.exp(-10 * r))
    g = -(8 + 8 * np.cos(theta)) * np.exp(-8 * r)
    pulls = (f / r)[..., None] * apart + g[..., None] * (v[:, None] - v)
    expected = pulls.sum(axis=1) / 1000 - 5 * speed * v
    np.testing.assert_allclose((after - 2 * x + before) / 1e-8, expected, atol=2e-6)


def test_without_noise_a_force_is_followed_in_to_contact_and_a_drag_past_the_fastest():
    world = replace(cells(150), frames=30)
    estimate = learn(recorded(world, x := film(world, 0)))
    errors = as_published(estimate, world, x)
    assert max(errors["drift"], errors["drag"]) < 0.04
    drag = estimate.parts["propulsion"]
    speed = np.array([1.3 * drag.term.speeds[-2]])
    assert drag.term.basis_at(speed) @ drag.coefficients[0] == pytest.approx(-5 * speed, rel=0.1)


def test_a_map_is_scored_against_the_world_that_is_named():
    world = replace(WORLDS["tilted dipoles"], frames=500, particles=30, side=10, substeps=4)
    estimate = learn(recorded(world, film(world, 0)))
    right, wrong = judged(estimate, world), judged(estimate, replace(world, tilt=-world.tilt))
    assert right["force_error"] < 0.35 < 0.5 < wrong["force_error"]
    assert right["force_coverage"] > 0.8 > wrong["force_coverage"]
    numbers, shown = summary(pd.DataFrame([right, wrong]).assign(world="one", seconds=1))
    assert numbers.with_bearing[0] == 2 and shown["with field"][0] == 0
    assert numbers.force_error[0] == pytest.approx(
        (right["force_error"] + wrong["force_error"]) / 2
    )
