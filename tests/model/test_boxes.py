"""What depends on the position repeats with each frame's own box."""

import numpy as np
import pytest

from pairlearn.model.frames import concatenate, snapshots
from pairlearn.model.noise import ByPosition
from pairlearn.model.state import State
from pairlearn.model.terms.field import Field


@pytest.mark.parametrize("box", [(4.0, 6.0), (4.0, 0.0)])
def test_a_field_and_a_profile_stretch_with_the_box(box):
    rng, box = np.random.default_rng(0), np.array(box)
    x, ratio = rng.uniform(0, 4, (3000, 2)), np.where(box > 0, 1.5, 1)
    small, large = (snapshots(k * x[None], np.zeros(len(x)), k * box) for k in (1, ratio))
    alone, both = State(small), State(concatenate([small, large]))
    field = Field.over(x, box)
    values = rng.normal(size=(1, field.size))
    profile = ByPosition(field.grid, rng.uniform(0.5, 2, field.grid.size))
    for look in (
        lambda state: field.effect(state, values).drift,
        lambda state: field.features(state).value,
        profile.variance,
    ):
        np.testing.assert_allclose(look(both), np.concatenate([look(alone)] * 2), atol=1e-9)
    once, twice = (
        field.tally(state, field.features(state), np.ones(len(state.frames.kind)), 1)
        for state in (alone, both)
    )
    np.testing.assert_array_equal(twice, 2 * once)
