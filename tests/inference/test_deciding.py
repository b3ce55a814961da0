"""What the fit decides when several faults meet, and whether its bands are as wide as they say."""

import numpy as np
import pytest
import twins
from experiments import (
    brownian,
    codes,
    fluid,
    force,
    force_error,
    handled,
    inertial,
    potential,
    pulls,
)

import pairlearn as pl
from pairlearn import fitting
from pairlearn.fitting import learn
from pairlearn.inference.selection.survey import survey_of
from pairlearn.readers.writing import write_trajectories


def periodic(x, dt=0.01, **options):
    return learn(pl.Trajectories(x, dt, box=8, **options))


@pytest.mark.parametrize("pull", [1, 8])
def test_falling_particles_have_a_field_and_do_not_align(pull):
    estimate = periodic(inertial(lambda x, v: pulls(x, 8) - v + [0, pull], seed=pull), 0.04)
    assert estimate.terms == ("pair", "propulsion", "field")
    field, friction = estimate.table("field"), estimate.table("propulsion")
    rate = -np.average(friction.acceleration / friction.speed, weights=friction.rows)
    assert field.drift_y.mean() / rate == pytest.approx(pull, rel=0.15)  # the terminal speed
    assert force_error(estimate) < 0.08


def test_a_fast_flow_does_not_make_the_noise_look_absent():
    errors = np.random.default_rng(0).normal(0, 0.07, fluid().shape)
    estimate = periodic(fluid() + errors + np.arange(600)[:, None, None] * [3, 0])
    assert (estimate.order, estimate.scheme) == (1, "lagged")
    assert (estimate.sigma, estimate.localisation_noise) == pytest.approx((1, 0.07), rel=0.03)
    assert force_error(estimate) < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_blur_and_errors_that_cancel_are_not_euler_steps(seed):
    fine = brownian(
        lambda x: pulls(x, 8) / 5, (4, 20, 2), 3000, 8, lambda _, n: n / 5**0.5, 1, seed
    )
    x = fine[:, 200:].reshape(4, -1, 5, 20, 2).mean(axis=2)  # five times faster, and exposed
    estimate = periodic(x + np.random.default_rng(seed).normal(0, 0.04, x.shape))
    assert estimate.scheme != "euler" and not any("Euler" in note for note in estimate.notes)
    assert (estimate.sigma, estimate.swimming) == (pytest.approx(1, rel=0.03), None)


def test_slow_particles_are_not_stuck():
    slow = np.where(np.arange(20) < 10, 0.15, 1)[:, None]
    estimate = periodic(brownian(lambda x: slow**2 * pulls(x, 8), kicks=lambda _, n: slow * n))
    (warning,) = estimate.warnings
    assert estimate.stuck_tracks == 0 and warning.code != "hidden-neighbours"
    assert "unlike-particles" in warning.code + warning.message


def test_a_flock_without_noise_aligns_and_has_no_pair_force(tmp_path):
    def rate(r):
        return (1 + r**2) ** -0.25 / 10

    flock = pl.System(
        lambda r: 0, 10, 2, 0, pl.Normal(0, 1), order=2,
        alignment=rate, initial_velocity=pl.Normal(0, 1),
    )  # fmt: skip
    estimate = learn(pl.simulate(flock, 100, 1, 0.002, gap=10))
    table, pair = estimate.table("alignment"), estimate.table("pair")
    assert estimate.terms == ("pair", "alignment")
    assert np.average(abs(table.rate / rate(table.r) - 1), weights=table.pairs) < 0.01
    assert not pair.drift.any()
    estimate.report(tmp_path)
    assert '"finding": "The particles align' in (tmp_path / "summary.json").read_text()


def test_swimmers_among_tracers():
    rng, swims = np.random.default_rng(0), (np.arange(20) < 10)[:, None]
    heading = rng.uniform(0, 2 * np.pi, (4, 20))

    def drift(x):
        heading[:] += np.sqrt(2 * 0.005) * rng.normal(size=heading.shape)
        return pulls(x, 8) + 3 * swims * np.stack([np.cos(heading), np.sin(heading)], axis=-1)

    x = brownian(drift, (4, 20, 2), 1200, substeps=2)
    estimate = periodic(x, types=["swimmer"] * 10 + ["tracer"] * 10)
    assert estimate.sigma_by_type == pytest.approx({"swimmer": 1, "tracer": 1}, rel=0.03)
    assert estimate.swimming_by_type == {"swimmer": pytest.approx((3, 1), rel=0.25)}


def test_files_with_their_own_time_steps_and_boxes(tmp_path):
    files = [tmp_path / "small.npz", tmp_path / "large.npz"]
    for file, box, gap in zip(files, (8.0, 12.0), (1, 3), strict=True):
        wave = lambda x, box=box: np.sin(2 * np.pi / box * x[..., ::-1]) * [2, 0]  # noqa: E731
        x = brownian(wave, (2, 30, 2), 900, box, substeps=2, seed=gap)[:, ::gap]
        x = x + np.random.default_rng(gap).normal(0, 0.07, x.shape)
        write_trajectories(file, x % box, 0.01 * gap, np.full(2, box))
    estimate = learn(pl.read(files))
    assert (estimate.sigma, estimate.localisation_noise) == pytest.approx((1, 0.07), rel=0.03)
    field = estimate.table("field")
    assert np.std(field.drift_x - 2 * np.sin(2 * np.pi / 8 * field.y)) < 0.3


def test_the_cutoff_follows_the_range_and_the_force_ends_there():
    x = brownian(lambda x: pulls(x, 16), (2, 60, 2), 800, side=16, substeps=2)
    estimate = learn(pl.Trajectories(x, 0.01, box=16))
    table = estimate.table().query("r > 0.5")
    assert 2.5 < estimate.cutoff < 5.5  # 40 neighbours reach to 7.4
    assert estimate(estimate.cutoff * (1 - 1e-9)) == pytest.approx(0, abs=1e-6)
    assert np.abs(table.potential - potential(table.r)).max() < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_a_round_trap_is_a_field_and_no_far_attraction(seed):
    x = brownian(lambda x: pulls(x) - 0.1 * x, (1, 40, 2), 1500, side=10, substeps=2, seed=seed)
    estimate = learn(pl.Trajectories(x, 0.01))
    assert estimate.terms == ("pair", "field") and estimate.cutoff < 7


def test_a_force_across_the_crowd_is_told_from_the_field_beside_it():
    x = brownian(lambda x: pulls(x, law=lambda r, e: -0.2 * e) - x * [0.5, 1.5], substeps=2)
    estimate = learn(pl.Trajectories(x, 0.01))
    table = estimate.table().query("1 < r < 8")
    assert "field" in estimate.terms and not codes(estimate) and estimate.cutoff > 10
    assert np.average(table.drift, weights=table.pairs) == pytest.approx(-0.2, abs=0.04)


def test_a_true_attraction_among_many_runs_is_no_trap():
    estimate = learn(pl.simulate(pl.System(lambda r: 1, 10, 2, 0.3, pl.Normal(0, 1)), 32, 1, 0.005))
    assert (estimate.terms, estimate.warnings) == (("pair",), ())


def test_a_far_pull_with_little_noise_is_no_flow_and_no_inertia():
    system = pl.System(lambda r: 3 * np.exp(-r / 4), 60, 1, 0.02, pl.Uniform(0, 10))
    estimate = learn(pl.simulate(system, 8, 0.5, 0.01))
    assert (estimate.order, estimate.terms, estimate.flow_removed) == (1, ("pair",), False)


def swirling(seed=0):
    """Free particles in a flow that varies in space, and is drawn anew every half second."""
    rng, state = np.random.default_rng(seed), {"steps": 0}

    def drift(x):
        if state["steps"] % 50 == 0:
            state["phase"] = rng.uniform(0, 2 * np.pi, 2)
        state["steps"] += 1
        return 1.5 * np.sin(np.pi / 4 * x[..., ::-1] + state["phase"])

    return brownian(drift, (1, 60, 2), 1200, substeps=1, seed=seed)


def test_a_flow_that_comes_and_goes_is_no_steady_field():
    assert periodic(swirling()).terms == ("pair",)


def test_bands_widen_when_the_residuals_scatter_more_than_their_model():
    """The force's strength jumps about from one fifth of a second to the next."""
    rng, state = np.random.default_rng(0), {"steps": 0}

    def drift(x):
        if state["steps"] % 40 == 0:
            state["strength"] = rng.uniform(0, 2)
        state["steps"] += 1
        return state["strength"] * pulls(x, 8)

    def width(estimate):
        return np.subtract(*estimate.band(np.linspace(0.6, 1, 5))[::-1]).mean()

    unsteady = periodic(brownian(drift, substeps=2))
    assert any("bands were widened" in note for note in unsteady.notes)
    assert width(unsteady) > 1.25 * width(periodic(fluid()))


@pytest.mark.parametrize("order", [1, 2])
def test_errors_are_the_size_that_the_bands_say(order):
    """A band half as wide would double this rms, and one twice as wide would halve it."""
    r, scores = np.linspace(0.6, 2.4, 10), []
    for seed in range(4):
        if order == 1:
            x, dt = brownian(lambda x: pulls(x, 8), seed=seed), 0.01
        else:
            x, dt = inertial(lambda x, v: pulls(x, 8) - v, frames=300, seed=seed), 0.04
        estimate = periodic(x, dt)
        lower, upper = np.multiply(estimate.band(r), r / estimate.particles)
        scores.append((force(r) - (upper + lower) / 2) / (upper - lower) * 2 * 1.96)
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_fields_errors_are_the_size_that_its_band_says():
    scores = []
    for seed in range(4):
        x = brownian(lambda x: 2 * np.sin(np.pi / 4 * x), (60, 1, 1), 500, substeps=2, seed=seed)
        field = periodic(x).table("field")
        lower, upper = field.filter(like="lower").iloc[:, 0], field.filter(like="upper").iloc[:, 0]
        scores += [
            *(2 * np.sin(np.pi / 4 * field.x) - (upper + lower) / 2) / (upper - lower) * 3.92
        ]
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_where_diffusion_is_slow_so_is_the_response_to_a_force():
    def mobility(x):
        return 1 + 0.7 * np.sin(np.pi / 4 * x[..., :1])

    def drift(x):
        slope = 0.7 * np.pi / 4 * np.cos(np.pi / 4 * x[..., :1]) * [1, 0]
        return mobility(x) * pulls(x, 8) + slope / 2

    x = brownian(drift, frames=900, kicks=lambda x, n: np.sqrt(mobility(x)) * n, substeps=2)
    estimate = periodic(x)
    assert any("varies with the position" in note for note in estimate.notes)
    assert force_error(estimate) < 0.15
    again = pl.simulate(estimate, 4, 2.0, 0.01).positions
    steps = (np.diff(again, axis=1) + 4) % 8 - 4
    slope = np.polyfit(mobility(again[:, :-1]).ravel(), np.mean(steps**2, -1).ravel() / 0.01, 1)[0]
    assert slope == pytest.approx(1, abs=0.2)


def test_many_bad_steps_are_said_and_wrapped_positions_are_a_warning():
    x = fluid()[:2].copy()
    x += ((np.random.default_rng(0).random((*x.shape[:3], 1)) < 0.04) * 1.5).cumsum(axis=1)
    assert "many-bad-steps" in handled(estimate := periodic(x)) | codes(estimate)
    walks = np.random.default_rng(0).normal(0, 0.1, (1000, 8, 2)).cumsum(axis=0)
    (warning,) = learn(pl.Trajectories(walks % 4, 0.01)).warnings
    assert warning.code == "many-bad-steps" and "--box" in warning.message


def test_the_papers_estimator_leaves_out_a_thin_tail():
    data = pl.simulate(pl.opinion_dynamics(0.5), 16, 5, 0.01)
    whole, cut = (
        learn(data, pl.PiecewisePolynomial(0, intervals=40, tail=tail), "euler") for tail in (0, 5)
    )
    r = twins.pair_distances(data.positions[:, :-1])
    assert cut.cutoff < whole.cutoff and 0 < np.sum(r > cut.cutoff) < 5 * 500


def test_data_beyond_the_sample_get_a_longer_cutoff_and_few_knots_there(monkeypatch):
    def short(r):
        return -30 * np.exp(-4 * r**2)

    x = brownian(lambda x: pulls(x, 8, lambda r, e: short(r)[..., None] * e))
    monkeypatch.setattr(fitting, "survey_of", lambda shares, *_: survey_of(shares, 24_000))
    # So small a sample leaves the choice of the scheme to chance, and that is not tested here.
    estimate = learn(pl.Trajectories(x, 0.01, box=8), scheme="trapezoid")
    knots, own = estimate.pair.edges, estimate.cutoff / 3**0.25  # the sample is a third
    inner, outer = np.diff(knots[knots < own]), np.diff(knots[knots > own])
    assert outer.min() > 3 * inner[-1] and inner.max() < 2 * inner[-1]
    table = estimate.table("pair").query("r > 0.7")
    np.testing.assert_allclose(table.drift, short(table.r), atol=0.5)
