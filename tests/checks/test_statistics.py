"""The statistics of the checks, against slow twins, and with the data turned."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from pairlearn.checks.predictive import Observed, Simulation, clustered_t, compare_with_simulation
from pairlearn.checks.structure import structure_of
from pairlearn.checks.tracks.omitted_terms import smooth_part
from pairlearn.checks.tracks.particles import dependence_on_direction
from pairlearn.model.frames import snapshots

SEED = 0


def frames_of(positions, box=0.0):
    """From an array of shape (frames, particles, d)."""
    _, particles, dim = positions.shape
    return snapshots(positions, np.zeros(particles), np.full(dim, box))


def observed(positions, box=0.0, **motion):
    frames = frames_of(positions, box)
    return Observed(frames, np.arange(len(positions)), np.ones(len(frames.kind), bool), **motion)


def rotation(dim):
    """By 37° in the xy plane."""
    return Rotation.from_euler("z", 37, degrees=True).as_matrix()[:dim, :dim]


def cases(simulation, cutoff):
    return {one.code: one.case for one in compare_with_simulation(simulation, cutoff)[0]}


def test_the_surroundings_of_each_particle_are_those_of_plain_loops():
    x = np.random.default_rng(SEED).uniform(0, 2, (2, 12, 3))
    chosen = np.arange(24) % 3 > 0
    found = structure_of(frames_of(x), chosen, cutoff=1.5, radius=1.2)
    for k, row in enumerate(np.flatnonzero(chosen)):
        frame, i = divmod(row, 12)
        offsets = np.delete(x[frame] - x[frame, i], i, axis=0)
        r = np.linalg.norm(offsets, axis=1)
        w = np.maximum(1 - r / 1.2, 0) ** 2
        moments = np.zeros(4)
        for a, b in permutations(range(11), 2):
            moments += w[a] * w[b] * (offsets[a] @ offsets[b] / r[a] / r[b]) ** np.arange(4)
        assert found.nearest[k] == pytest.approx(min(r.min(), 1.5))
        assert found.shell_counts[k].tolist() == np.histogram(r, 10, (0, 1.5))[0].tolist()
        np.testing.assert_allclose(found.triplets[k], moments, atol=1e-12)


def test_groups_of_equal_size_give_the_paired_t_test_of_their_means():
    data, model = np.random.default_rng(SEED).normal(size=(2, 9, 5))
    groups = np.repeat(np.arange(9), 5)
    t, freedom = clustered_t(data.ravel(), model.ravel(), groups, groups)
    expected = stats.ttest_rel(model.mean(axis=1), data.mean(axis=1))
    assert (t, freedom) == pytest.approx((expected.statistic, expected.df))


def test_two_ideal_gases_agree_and_a_gas_of_dimers_differs():
    rng = np.random.default_rng(SEED)
    gas, other_gas, dimers = rng.uniform(0, 20, (3, 20, 200, 2))
    dimers[:, 100:] = dimers[:, :100] + rng.normal(0, 0.2, (20, 100, 2))
    same = Simulation(observed(gas, 20), observed(other_gas, 20))
    assert set(cases(same, 3).values()) == {"simulation agrees"}
    different = same._replace(model=observed(dimers, 20))
    assert cases(different, 3)["simulation-differs"] in ("nearest neighbour", "pairs")
    assert cases(different, 3)["many-body"] != "simulation agrees"

    figures = {one.name: one for one in compare_with_simulation(same, 3)[1]}
    assert figures.keys() == {"g(r)", "nearest neighbour"}
    np.testing.assert_allclose(figures["g(r)"].data[20:], 1, atol=0.2)


@pytest.mark.parametrize(("factor", "case"), [(1.08, "simulation agrees"), (1.2, "displacement")])
def test_a_clear_difference_fails_only_if_it_is_large_and_the_comparison_fair(factor, case):
    x, steps = np.random.default_rng(SEED).normal(size=(2, 20, 50, 2))
    steps = steps.reshape(-1, 2)
    data = observed(x, displacements=steps)
    simulation = Simulation(data, data._replace(displacements=factor * steps))
    assert cases(simulation, 0) == {"simulation-differs": case}
    unfair = simulation._replace(obstacle="open edge")
    assert cases(unfair, 0) == {"simulation-differs": "open edge"}


def test_a_few_runs_that_go_far_astray_are_not_called_agreement():
    x, steps = np.random.default_rng(SEED).normal(size=(2, 20, 50, 2))
    astray = steps * np.where(np.arange(20) < 2, 9, 1)[:, None, None]
    data, model = (observed(x, displacements=one.reshape(-1, 2)) for one in (steps, astray))
    assert cases(Simulation(data, model), 0) == {"simulation-differs": "within chance"}


def test_the_comparison_of_one_picture_does_not_depend_on_its_axes():
    data, model = np.random.default_rng(SEED).uniform(0, 40, (2, 1, 1600, 2))

    def z(matrix):
        simulation = Simulation(observed(data @ matrix), observed(0.7 * model @ matrix))
        return [finding.z for finding in compare_with_simulation(simulation, 3)[0]]

    assert z(rotation(2)) == pytest.approx(z(np.eye(2))) and min(z(np.eye(2))) > 0


@pytest.mark.parametrize("dim", [2, 3])
def test_a_dependence_on_direction_has_its_size_whichever_way_the_axes_point(dim):
    rng = np.random.default_rng(SEED)
    directions, noise = rng.normal(size=(2, 40_000, dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    r = rng.uniform(1, 2, len(noise))
    dipolar = 0.3 * (directions[:, :1] ** 2 - directions[:, 1:2] ** 2) * directions
    found = dependence_on_direction(r, directions, noise + dipolar, 1.0)
    assert found.size == pytest.approx(np.sqrt(np.mean(np.sum(dipolar**2, axis=1))), rel=0.12)
    turn = rotation(dim)
    turned = dependence_on_direction(r, directions @ turn, (noise + dipolar) @ turn, 1.0)
    assert turned == pytest.approx(found)
    # A central misfit, a steady drift and unequal noise along the axes are no such dependence.
    innocent = noise * np.linspace(0.5, 1.5, dim) + 0.3 * directions + 0.5
    assert dependence_on_direction(r, directions, innocent, 1.0).z < 3 < 20 < found.z


def test_a_frames_own_field_does_not_depend_on_the_axes():
    rng = np.random.default_rng(SEED)
    x, values = rng.normal(size=(3, 30, 2)) * [5, 1] + 100, rng.normal(size=(90, 2))
    smooth = smooth_part(frames_of(x), values)
    np.testing.assert_allclose(smooth_part(frames_of(x @ rotation(2)), values), smooth, atol=1e-3)
    saddle = np.prod(x - 100, axis=2).reshape(-1, 1)
    np.testing.assert_allclose(smooth_part(frames_of(x), saddle), saddle, atol=1e-3)
