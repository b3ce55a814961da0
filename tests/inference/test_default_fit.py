"""The default estimator: smoothing, schemes, bands, and real data's quirks."""

import numpy as np
import pandas as pd
import pytest
import twins
from experiments import codes, handled

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.inference.equations.assembly import assemble
from pairlearn.inference.equations.schemes import SCHEMES
from pairlearn.model.terms.pair import Pair
from pairlearn.studies.distances import DistanceLaw

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def fluid():
    return twins.fluid(frames=3000, substeps=4)


@pytest.fixture(scope="module")
def seen(fluid):
    r = twins.pair_distances(fluid[:, ::50], 6.0)
    return r[r < 2.5]


@pytest.mark.parametrize(
    "kernel",
    [
        lambda r: 3 * np.exp(-(r**2) / 2),
        lambda r: np.where(r < 1.3, 2.0, 0.0),
        lambda r: 2 * np.sin(4 * r) * np.exp(-r / 2),
        lambda r: -1 / (0.02 + r**6),
        lambda r: 0.0,
    ],
    ids=["smooth", "stepped", "oscillating", "steep", "zero"],
)
def test_beats_the_papers_estimator_and_raises_no_warning(kernel):
    data = pl.simulate(pl.System(kernel, 10, 2, 0.3, pl.Normal(0, 1)), 64, 1, 0.004)
    law, ours = DistanceLaw.of(data.positions), pl.fit(data)
    paper = pl.fit(data, pl.PiecewisePolynomial(1, 30), "euler")
    assert law.error(ours, kernel) < 0.75 * law.error(paper, kernel)
    assert ours.sigma == pytest.approx(0.3, rel=0.01)


def test_goes_to_zero_where_there_is_no_force():
    estimate = pl.fit(pl.simulate(pl.opinion_dynamics(0.1), 64, 5, 0.01))
    far = np.linspace(2, 7, 50)
    lower, upper = estimate.band(far)
    assert np.abs(estimate(far) * far).max() < 0.02  # of a largest drift of 1
    assert estimate.cutoff < 3.5 and not estimate(far[far > estimate.cutoff]).any()
    # Past the cutoff the band bounds a tail that could have been missed.
    assert ((lower < 0) & (upper > 0) & ((upper - lower) * far < 0.3))[far > 3.5].all()
    assert estimate.scheme == "euler"


def test_finds_a_hard_core_that_few_pairs_reach():
    def core(r):
        return 400 * np.minimum(r - 1, 0)

    start = np.random.default_rng(0).uniform(0, 35, (1, 40, 2))
    estimate = pl.fit(pl.Trajectories(twins.euler(core, start, 0.01, 1000, 1.0, 35), 0.01, box=35))
    assert estimate(0.7) == pytest.approx(core(0.7), rel=0.4)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("trapezoid", 2), ("lagged", 2)])
def test_each_scheme_has_its_order(scheme, order):
    """With φ = 1, offsets from the centre decay as exp(−t), which needs no integrator."""
    x = np.random.default_rng(0).normal(size=(4, 1, 6, 2))
    x -= x.mean(axis=2, keepdims=True)
    gaps, errors = np.array([0.02, 0.04, 0.08]), []
    for dt in gaps:
        paths = x * np.exp(-np.arange(0, 1, dt))[:, None, None]
        equations = assemble(
            pl.Trajectories(paths, dt).frames, [Pair(np.array([0, 20.0]), 1, 1)], SCHEMES[scheme]
        )
        errors.append(abs(6 * np.linalg.solve(equations.matrix[0], equations.vector[0])[0] - 1))
    assert np.polyfit(np.log(gaps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.05)


def test_trapezoid_is_chosen_for_gaps_and_removes_their_bias():
    system = pl.lennard_jones(0.05)
    data = pl.simulate(system, 256, 0.5, 0.001, gap=45)
    law, chosen, euler = DistanceLaw.of(data.positions), pl.fit(data), pl.fit(data, scheme="euler")
    assert chosen.scheme == "trapezoid"
    assert law.error(chosen, system.kernel) < law.error(euler, system.kernel) / 3


def test_lagged_is_chosen_for_noisy_positions_and_measures_them(fluid, seen):
    data = pl.Trajectories(
        fluid + np.random.default_rng(1).normal(0, 0.04, fluid.shape), 0.01, box=6
    )
    # These particles are so soft that they pass through one another, as in a projection.
    with pytest.warns(UserWarning, match="particles-overlap"):
        estimate = pl.fit(data)
    assert estimate.scheme == "lagged" and codes(estimate) == {"particles-overlap"}
    assert "localisation-noise" in handled(estimate)
    assert estimate.sigma == pytest.approx(0.7, rel=0.03)
    assert estimate.localisation_noise == pytest.approx(0.04, rel=0.05)
    with pytest.warns(UserWarning, match="localisation-noise|particles-overlap"):
        biased = pl.fit(data, scheme="trapezoid")
    assert "localisation-noise" in codes(biased)
    assert (
        twins.relative_error(estimate, twins.soft, seen)
        < twins.relative_error(biased, twins.soft, seen) / 2
    )


@pytest.mark.parametrize("scheme", ["euler", "trapezoid", "lagged"])
def test_bands_cover_the_truth_and_are_not_idle(scheme):
    system, shares = pl.System(lambda r: 2 * np.exp(-r), 10, 2, 0.3, pl.Normal(0, 1)), []
    for seed in range(8):
        data = pl.simulate(system, 16, 1, 0.005, seed)
        r = twins.pair_distances(data.positions[:, ::40])
        lower, upper = learn(data, scheme=scheme).band(r)
        shares.append(np.mean((lower <= system.kernel(r)) & (system.kernel(r) <= upper)))
        assert np.median((upper - lower) / system.kernel(r)) < 1.3
    assert np.mean(shares) > 0.85


def test_wrapping_gaps_and_a_flow_leave_the_force(fluid, seen):
    rng = np.random.default_rng(2)
    flow = rng.normal(0.05, 0.1, (1, fluid.shape[1], 1, 2)).cumsum(axis=1)
    x = (fluid + flow) % 6
    x[rng.random(x.shape[:3]) < 0.02] = np.nan
    x[:, 100:110] = np.nan
    estimate = pl.fit(pl.Trajectories(x, 0.01, box=6))
    assert estimate.flow_removed
    assert estimate.sigma == pytest.approx(0.7, rel=0.02)
    assert twins.relative_error(estimate, twins.soft, seen) < 0.25


def test_uneven_steps_are_each_given_their_length(fluid, seen):
    frames = np.cumsum(np.random.default_rng(0).choice([1, 2, 3], 1400))
    times = frames * 0.01  # an uneven clock on which no interval is a gap
    table = pd.DataFrame(fluid[0, frames].reshape(-1, 2), columns=["x", "y"])
    table = table.assign(time=np.repeat(times, 24), id=np.tile(range(24), len(times)))
    estimate = pl.fit(pl.read(table, box=6))
    assert estimate.sigma == pytest.approx(0.7, rel=0.02)
    assert twins.relative_error(estimate, twins.soft, seen) < 0.25


def test_each_ordered_pair_of_types_has_its_kernel():
    types = np.array(["cat", "mouse"])[np.arange(10) % 2]
    strength = np.array([[1.0, 4.0], [-3.0, 0.0]])
    each = strength[np.ix_(np.arange(10) % 2, np.arange(10) % 2)]
    sigmas = np.where(types == "cat", 0.2, 0.4)[:, None]
    start = np.random.default_rng(0).normal(size=(400, 10, 2))
    x = twins.euler(lambda r: each * np.exp(-r), start, 0.01, 100, sigmas)
    estimate, r = pl.fit(pl.Trajectories(x, 0.01, types=types)), np.linspace(0.7, 2, 9)
    for (on, by), value in np.ndenumerate(strength):
        np.testing.assert_allclose(estimate(r, types[on], types[by]), value * np.exp(-r), atol=0.25)
    assert estimate.sigma_by_type == pytest.approx({"cat": 0.2, "mouse": 0.4}, rel=0.02)
    with pytest.raises(ValueError, match="on= and by="):
        estimate(r)


def test_cutoff_grows_until_it_holds_a_long_force():
    system = pl.System(lambda r: 3 * np.exp(-r / 4), 90, 1, 0.2, pl.Uniform(0, 10))
    estimate, r = pl.fit(pl.simulate(system, 16, 0.5, 0.01)), np.linspace(1, 6, 9)
    assert twins.relative_error(estimate, system.kernel, r) < 0.1


@pytest.mark.parametrize(("length", "time"), [(1e6, 1), (1e-6, 1e6), (1, 1e-6)])
def test_units_do_not_matter(fluid, seen, length, time):
    plain = pl.fit(pl.Trajectories(fluid[:, :800], 0.01, box=6))
    scaled = pl.fit(pl.Trajectories(fluid[:, :800] * length, 0.01 * time, box=6 * length))
    np.testing.assert_allclose(scaled(seen * length) * time, plain(seen), atol=1e-3)
    np.testing.assert_allclose(scaled.band(seen * length)[1] * time, plain.band(seen)[1], atol=1e-3)
    assert scaled.sigma == pytest.approx(plain.sigma * length / time**0.5)


def test_data_without_noise_are_fitted_closely():
    system = pl.lennard_jones(0)
    data = pl.simulate(system, 16, 0.5, 0.001)
    assert DistanceLaw.of(data.positions).error(pl.fit(data), system.kernel) < 0.01


def test_a_short_moving_average_is_handled_and_said(fluid):
    blurred = (fluid[:, 2:] + fluid[:, 1:-1] + fluid[:, :-2]) / 3
    estimate = learn(pl.Trajectories(blurred, 0.01, box=6))
    assert "persistent-motion" in handled(estimate) and estimate.scheme == "lagged"
    assert "persistent-motion" in codes(
        learn(pl.Trajectories(blurred, 0.01, box=6), scheme="euler")
    )
    assert estimate.sigma == pytest.approx(0.7, rel=0.1)


def test_warns_of_coarse_sampling(fluid):
    assert "coarse-sampling" in codes(learn(pl.Trajectories(fluid[:, ::100], 1.0, box=6)))


def test_warns_of_a_crystal():
    sites = np.indices((6, 6)).reshape(2, -1).T
    x = sites + np.random.default_rng(0).normal(0, 0.001, (200, 36, 2)).cumsum(axis=0) * 0.1
    assert "ill-conditioned" in codes(
        learn(pl.Trajectories(x, 0.01, box=6), pl.PiecewisePolynomial(0, intervals=4), "euler")
    )


def test_warns_of_tracks_lost_at_contact():
    x = twins.euler(
        lambda r: 0 * r, np.random.default_rng(0).uniform(0, 8, (1, 40, 2)), 0.01, 600, 1.0
    )
    r = np.linalg.norm(twins.separations(x, 8), axis=-1) + 9 * np.eye(40)
    x[r.min(axis=-1) < 0.4] = np.nan
    assert "tracks-lost-at-contact" in codes(learn(pl.Trajectories(x, 0.01, box=8)))


def test_a_nan_written_into_the_array_afterwards_is_a_gap():
    data = pl.simulate(pl.opinion_dynamics(), 8, 5, 0.01)
    pl.fit(data)
    data.positions[:, 7, 3] = np.nan
    assert pl.fit(data)(0.8) == pl.fit(pl.Trajectories(data.positions.copy(), 0.01))(0.8)


WALK = np.random.default_rng(0).normal(size=(20, 5, 2)).cumsum(axis=0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pl.fit(WALK), "Trajectories"),
        (lambda: pl.Trajectories(WALK, 0), "dt"),
        (lambda: pl.Trajectories(WALK[0], 1), "shape"),
        (lambda: pl.Trajectories(WALK * np.inf, 1), "infinite"),
        (lambda: pl.Trajectories(WALK * np.nan, 1), "no particle"),
        (lambda: pl.Trajectories(WALK, 1, box=[1, 2, 3]), "box"),
        (lambda: pl.Trajectories(WALK, 1, types=[1, 2]), "types"),
        (lambda: pl.fit(pl.Trajectories(WALK * 1e200, 1)), "rescale"),
        (lambda: pl.fit(pl.Trajectories(WALK[:, :1], 1), terms=["pair"]), "two particles"),
        (lambda: pl.fit(pl.Trajectories(WALK[[0, 0, 0]], 1)), "moves"),
        (lambda: pl.fit(pl.Trajectories(WALK, 1), cutoff=1e-9), "no pairs"),
        (lambda: pl.fit(pl.Trajectories(WALK, 1, box=10), cutoff=6), "half the box"),
        (lambda: pl.fit(pl.Trajectories(WALK, 1), scheme="midpoint"), "scheme"),
        (lambda: pl.PiecewisePolynomial(0), "constant or intervals"),
        (lambda: learn(pl.Trajectories(WALK, 1))(np.nan), "NaN"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("shape", [(2, 2, 1), (3, 2, 2), (2, 3, 2), (4, 60, 2)])
def test_tiny_data_give_finite_numbers_and_a_warning(shape):
    x = np.random.default_rng(0).normal(size=shape)
    estimate = learn(pl.Trajectories(x, 1))
    lower, upper = estimate.band(estimate.cutoff / 2)
    assert np.isfinite(estimate.sigma) and lower <= estimate(estimate.cutoff / 2) <= upper
    assert estimate.warnings
