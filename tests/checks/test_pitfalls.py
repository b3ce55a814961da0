"""Geometry and hidden motion get the right force, or one warning that names them."""

from dataclasses import replace

import numpy as np
import pitfalls
import pytest
from experiments import codes
from pitfalls import crowd
from scipy.signal import lfilter

import pairlearn as pl
from pairlearn.checks.tracks.hidden_forces import lasting_products
from pairlearn.checks.tracks.omitted_terms import frame_fields_in
from pairlearn.fitting import learn
from pairlearn.inference.equations.schemes import EULER, TRAPEZOID
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.edges import range_of_bulk
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.residuals import Forces, Residuals
from pairlearn.inference.noise.swimmers import settled_noise
from pairlearn.inference.result import Check
from pairlearn.inference.snapshots.border import edge_of_snapshots, with_margin_for
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import complete_frames
from pairlearn.model.terms.pair import Pair
from pairlearn.report.causes import with_one_warning
from pairlearn.report.finding import finding
from pairlearn.studies.detections import shuffled
from pairlearn.studies.experiments.camera import Camera, observe
from pairlearn.studies.experiments.description import Arena, Motion
from pairlearn.studies.experiments.equilibrium import equilibrium_positions
from pairlearn.studies.experiments.fields import Trap
from pairlearn.studies.experiments.pairs import PairForce
from pairlearn.studies.experiments.state import Particles

SEED = 0


def check(estimate, code):
    return next(one for one in estimate.checks if one.code == code)


@pytest.mark.parametrize("draw", [pitfalls.holes, pitfalls.spots])
def test_independent_points_on_uneven_ground_are_not_said_to_interact(draw):
    estimate = learn(draw(SEED))
    assert check(estimate, "geometry").verdict == "failed"
    assert "obstacles" in estimate.warnings[0].message
    assert "The particles attract" not in finding(estimate._contents())


def test_one_picture_cannot_tell_clustering_from_obstacles():
    assert "geometry" in codes(learn(pitfalls.holes(SEED, count=1, points=2000)))


def test_one_picture_of_particles_that_stick_to_a_hard_core_is_not_doubted():
    sticky = PairForce.from_formula(lambda r: np.maximum(30 * (r**-7 - 2 * r**-13), -500), 2.5)
    fluid = crowd(1000, arena=Arena(55.0), forces=(sticky,))
    x = equilibrium_positions(fluid, np.random.default_rng(SEED))
    estimate = learn(shuffled(x[None, None], 1.0, 55.0))
    assert estimate.table("pair").potential.min() < -0.6
    assert check(estimate, "geometry").verdict == "not tested"


def test_a_real_force_passes_the_control_and_leaves_no_hidden_force():
    estimate = learn(observe(crowd(frames=1200), Camera(), SEED))
    assert check(estimate, "geometry").verdict == "passed"
    assert check(estimate, "hidden-forces").verdict == "passed"


def test_the_control_finds_obstacles_in_tracks_that_a_fit_takes_for_a_force():
    """Without a field, particles that gather in the same wells seem to attract."""
    estimate = learn(pitfalls.egg_crate(SEED, frames=1200), terms=["pair"], cutoff=3)
    assert check(estimate, "geometry").verdict == "failed"


@pytest.mark.parametrize(
    ("film", "frames", "cause"),
    [(pitfalls.turning, 400, "in circles"), (pitfalls.projection, 3000, "projection")],
)
def test_hidden_motion_is_warned_of(film, frames, cause):
    estimate = learn(film(SEED, frames=frames))
    hidden = check(estimate, "hidden-forces")
    assert hidden.verdict == "failed"
    assert cause in hidden.finding


@pytest.mark.parametrize(
    ("depth", "errors", "verdict"), [(1.5, 0.05, "failed"), (0.1, 0.05, "passed"), (1.5, 0, None)]
)
def test_filmed_particles_that_repel_and_yet_overlap_are_warned_of(depth, errors, verdict):
    """The crowd is too dilute for the depth to show in the residuals."""
    arena = Arena(20.0, 3, fields=(Trap(np.array([0, 0, 0.5 / depth**2])),))
    repulsion = PairForce.from_formula(lambda r: -8 * r / 1.1**2 * np.exp(-((r / 1.1) ** 2)), 4)
    camera = Camera(focal_depth=np.inf, errors=(errors,) * 3)
    film = observe(crowd(100, 1000, arena=arena, forces=(repulsion,)), camera, SEED)
    verdicts = {one.code: one.verdict for one in learn(film, terms=["pair"], cutoff=3).checks}
    assert verdicts.get("particles-overlap") == verdict


def residuals_of(path, dt):
    """The residuals of a `path`, (frames, particles, d), under a model without any force."""
    steps = Steps.of(complete_frames(path[None], dt), EULER)
    none = np.zeros_like(steps.frames.positions)
    return Residuals(steps, Forces((none,), (False,), none[:, 0], None))


@pytest.mark.parametrize("is_field", [True, False])
def test_a_weak_drift_that_lasts_is_taken_for_a_field_only_if_neighbours_share_it(is_field):
    """A shear adds 0.3% to the variance of a step. Or each particle has such a drift of its own."""
    rng = np.random.default_rng(SEED)
    start = rng.uniform(-100, 100, (120, 2))
    kicks = rng.normal(size=(1500, 1 if is_field else 120, 1))
    rate = lfilter([np.sqrt(1 - 0.99**2)], [1, -0.99], kicks, axis=0)
    shear = 0.075 * rate * start[:, ::-1] / start.std() * [1, 0]
    path = start + 0.1 * np.cumsum(shear + rng.normal(size=shear.shape), axis=0)
    assert (frame_fields_in(residuals_of(path, 0.01)) > SIGNIFICANT) == is_field


def test_a_spread_of_the_noise_is_judged_as_a_spread_of_sizes():
    """A spread of 12% would not matter in the strength of a steep core, but does in its range."""
    diffusion = 1 + 0.12 * np.sqrt(3) * np.linspace(-1, 1, 64)
    particles = replace(Particles.identical(64), sigmas=np.sqrt(diffusion))
    core = PairForce.from_formula(lambda r: -12 * np.exp(-((r / 1.3) ** 6)), 2.5)
    film = observe(crowd(frames=800, particles=particles, forces=(core,)), Camera(), SEED)
    assert check(learn(film, terms=["pair"], cutoff=2.5), "unlike-particles").verdict == "failed"


def test_the_residuals_products_are_those_of_a_velocity_that_fades_and_turns():
    """For a complex autoregression v, the mean of v(t + k) v(t)* is its variance times aᵏ."""
    rng, a, dt = np.random.default_rng(SEED), 0.95 * np.exp(0.05j), 0.1
    kicks = rng.normal(size=(1500, 100, 2)) @ [1, 1j] * np.sqrt(1 - abs(a) ** 2)
    path = dt * lfilter([1], [1, -a], kicks, axis=0)[100:].cumsum(axis=0)
    residuals = residuals_of(np.dstack([path.real, path.imag]), dt)
    measured = [mean.size for _, mean, _ in lasting_products(residuals, residuals.values)]
    near, far = (2 * np.mean(a ** np.arange(*lags)) for lags in ((3, 9), (9, 33)))
    assert measured == pytest.approx([near.real, near.imag, far.real, far.imag], abs=0.08)


def test_a_force_that_is_too_weak_does_not_hide_the_swimming():
    swimmers = crowd(100, 1200, motion=Motion(swimming_speed=3, persistence=0.6))
    steps = Steps.of(observe(swimmers, Camera(), SEED).frames, TRAPEZOID)
    knots = np.linspace(0.05, pitfalls.RANGE, 80)
    weak = Dynamics((Pair(knots),), (0.6 * pitfalls.slope(knots)[None] / knots,), np.zeros(1))
    residuals = Residuals.of(steps, weak)
    first = Noise.of(residuals.values, steps, 1)
    assert first.swimming[0].speed < 2.7
    assert settled_noise(residuals, first).swimming[0].speed == pytest.approx(3, rel=0.06)


@pytest.mark.parametrize(("evidence", "left_out"), [(1e4, 0.01), (15, 0.2)])
def test_the_margin_of_a_picture_takes_in_the_tail_of_the_force(evidence, left_out):
    """From r = 1 on, the part exp(−2R) of the square of a drift exp(−r) lies beyond 1 + R."""
    term = Pair(np.linspace(1, 9, 800))
    drift = np.exp(-term.edges)[None]
    tally = np.ones((1, 1, term.intervals, 5))
    reach = range_of_bulk(Fitted(term, drift / term.edges, drift, drift, tally, evidence))
    assert reach - 1 == pytest.approx(-np.log(left_out) / 2, rel=0.05)

    frames = complete_frames(np.random.default_rng(SEED).uniform(0, 20, (1, 1, 4000, 2)), 1.0)
    edge = edge_of_snapshots(frames, spacing=0.2)
    for force_range, kept in ((reach, (1 - reach / 10) ** 2), (9.0, 0.3)):
        weights, _ = with_margin_for(edge, frames, force_range).weights(frames)
        assert weights.mean() == pytest.approx(kept, abs=0.04)


def failed(*codes):
    return [Check(code, "failed", code, shift=k) for k, code in enumerate(codes)]


def test_checks_that_may_share_a_cause_give_one_warning_that_lists_them(tmp_path):
    checks = failed("many-body", "unequal-axes", "changing-field", "simulation-differs")
    merged, covered = with_one_warning(checks)
    estimate = learn(pitfalls.corner(SEED, count=3), terms=["pair"])
    pl.Estimate(**vars(estimate) | {"checks": merged, "covered_checks": covered}).save(
        tmp_path / "saved.npz"
    )
    loaded = pl.load(tmp_path / "saved.npz")
    assert [warning.code for warning in loaded.warnings] == ["misfit", "unequal-axes"]
    message = loaded.warnings[0].message
    assert 0 < message.index("(changing-field)") < message.index("(many-body)")
    assert list(loaded.checks[1:]) == checks


@pytest.mark.parametrize(
    ("failures", "covered"),
    [
        (["hidden-forces", "many-body"], ("hidden-forces",)),
        (["simulation-differs", "hidden-forces"], ("simulation-differs",)),
        (["simulation-differs", "unequal-axes"], ()),
    ],
)
def test_a_symptom_gives_way_to_a_single_cause(failures, covered):
    assert with_one_warning(failed(*failures)) == (tuple(failed(*failures)), covered)


@pytest.mark.parametrize(
    ("failures", "order", "warning"),
    [
        (["many-body", "hidden-neighbours"], 1, "hidden-neighbours"),
        (["hidden-neighbours", "many-body"], 1, "misfit"),
        (["geometry", "hidden-neighbours"], 1, "misfit"),
        (["instrument-lag", "hidden-neighbours"], 1, "hidden-neighbours"),
        (["instrument-lag", "hidden-neighbours"], 2, "misfit"),
    ],
)
def test_hidden_neighbours_are_blamed_only_if_they_are_the_best_account(failures, order, warning):
    """The last of the `failures` moves the answer furthest."""
    checks, covered = with_one_warning(failed(*failures), order)
    assert [check.code for check in checks if check.code not in covered] == [warning]
