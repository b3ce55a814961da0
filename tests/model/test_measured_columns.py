"""Reduced distances, the convention and the error of headings, and arrays that carry them."""

import numpy as np
import pytest

import pairlearn as pl
from pairlearn.calibration import Calibration
from pairlearn.model.headings import attenuations, convention_of, turning_rate
from pairlearn.model.sizes import Sizing, averaged_along_tracks
from pairlearn.model.state import State
from pairlearn.model.terms.bearing import Bearing
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.pair import Pair
from pairlearn.model.trajectories import selection

SEED = 0


def swimmers(speed=1.0, frames=400, count=100):
    """Free swimmers whose headings diffuse at the rate 0.5, and those headings."""
    rng = np.random.default_rng(SEED)
    theta = rng.uniform(0, 7, count) + np.sqrt(0.1) * rng.normal(size=(frames, count)).cumsum(0)
    steps = 0.1 * speed * np.dstack([np.cos(theta), np.sin(theta)])
    steps += 0.1 * rng.normal(size=steps.shape)
    return rng.uniform(0, 50, (count, 2)) + steps.cumsum(axis=0) - steps, theta


def prepared(positions, scale=None, **measured):
    return Calibration.of(scale).share(pl.Trajectories(positions, 0.1, **measured))


@pytest.mark.parametrize(
    "sizing", [Sizing(2.0, 1.0, 0.0, -1.0, -0.5), Sizing(2.0, 0.0, 0.8, 0.5, 0.0), Sizing(2.0)]
)
def test_the_pair_force_follows_the_law_of_the_sizes(sizing):
    rng = np.random.default_rng(SEED)
    x, sizes = rng.uniform(0, 14, (2, 150, 2)), rng.uniform(1, 3, 150)
    frames = sizing.applied_to(pl.Trajectories(x, 1.0, box=14, sizes=sizes).frames)
    edges = np.linspace(0, 2, 9)
    drift = Pair(edges).effect(State(frames), np.cos(edges)[None]).drift

    apart = (x[:, None] - x[:, :, None] + 7) % 14 - 7
    r = np.linalg.norm(apart, axis=-1) + 99 * np.eye(150)
    own, pair = sizes[:, None] / 2, (sizes[:, None] + sizes) / 4
    rho = np.maximum((r - sizing.contact * (pair - 1)) / pair**sizing.stretch, 0.01 * r)
    pull = rho * np.interp(rho, edges, np.cos(edges), right=0)
    pull *= own**sizing.mobility * pair**sizing.strength
    assert drift == pytest.approx(np.sum((pull / r)[..., None] * apart, axis=2).reshape(-1, 2))


def test_sizes_are_averaged_along_their_own_track_and_follow_its_growth():
    true = np.column_stack([np.linspace(1, 2, 200), np.full(200, 5.0)])
    sizes = true * (1 + 0.03 * np.random.default_rng(SEED).normal(size=true.shape))
    sizes[50:53] = np.nan
    averaged = averaged_along_tracks(sizes.ravel(), np.tile([0, 1], 200))
    assert np.std(averaged / true.ravel()) < 0.012


@pytest.mark.parametrize(
    ("written", "expected", "words"),
    [
        (lambda theta: theta % (2 * np.pi), (False, False, 1, 0), "the motion agrees"),
        (lambda theta: np.degrees(theta) % 360, (True, False, 1, 0), "in degrees"),
        (lambda theta: theta, (False, False, 1, 0), "exceed a turn"),
        (lambda theta: -theta % (2 * np.pi), (False, False, -1, 0), "mirrored"),
        (lambda theta: (90 - np.degrees(theta)) % 360, (True, False, -1, 1), "turned by 90°"),
        (lambda theta: np.degrees(theta) % 180 - 180, (True, True, 1, 0), "no head"),
    ],
)
def test_the_motion_shows_the_convention_of_the_angles(written, expected, words):
    x, theta = swimmers(speed=2)
    share = prepared(x, headings=written(theta))
    assert convention_of(share.frames, written(theta).ravel())[:4] == expected
    assert words in " ".join(share.notes)
    used = share.frames.columns["axis" if expected[1] else "heading"]
    assert np.cos((1 + expected[1]) * (used - theta.ravel())) == pytest.approx(1)


@pytest.mark.parametrize(("turn", "way"), [(np.pi, "backwards"), (np.pi / 2, "sideways")])
def test_particles_that_do_not_move_forwards_keep_their_headings(turn, way):
    x, theta = swimmers()
    share = prepared(x, headings=(theta + turn) % (2 * np.pi))
    assert f"the particles move {way}" in " ".join(share.notes)
    assert np.cos(share.frames.columns["heading"] - theta.ravel() - turn) == pytest.approx(1)


def test_headings_that_flip_at_random_are_an_axis():
    x, theta = swimmers(speed=0)
    flips = np.pi * np.random.default_rng(SEED + 1).integers(2, size=theta.shape)
    share = prepared(x, headings=(theta + flips) % (2 * np.pi))
    assert "axis" in share.frames.columns
    assert "could not be checked" in share.notes[0]


def test_unequal_scales_turn_the_headings_with_the_positions():
    x, theta = swimmers()
    used = prepared(x, (1, 3), headings=theta % (2 * np.pi)).frames.columns["heading"]
    assert np.tan(used) == pytest.approx(3 * np.tan(theta.ravel()))


def test_the_error_of_the_headings_is_told_from_their_turning():
    x, theta = swimmers(frames=1000)
    noisy = theta + 0.3 * np.random.default_rng(SEED + 1).normal(size=theta.shape)
    frames = pl.Trajectories(x, 0.1, headings=noisy).frames
    expected = np.exp(-0.5 * (0.3 * np.arange(1, 5)) ** 2)
    assert attenuations(frames, noisy.ravel(), False) == pytest.approx(expected, rel=0.04)
    assert turning_rate(frames) == pytest.approx(0.5, rel=0.05)


def bearing_for(angles):
    """The bearing at order 1, with every harmonic that such measured `angles` allow."""
    facts = dict.fromkeys(DataSummary._fields) | {"angles": angles, "types": 1, "order": 1}
    facts |= {
        "box": np.zeros(2),
        "speeds": np.zeros(0),
        "knots": lambda n: np.linspace(0, 9, n + 1),
    }
    return Bearing.probe(DataSummary(**facts))


def test_the_bearing_of_an_axis_does_not_tell_its_ends_apart():
    x, theta = swimmers(frames=2)
    frames, term = pl.Trajectories(x, 0.1).frames, bearing_for("axis")
    one, other = (State(frames.with_columns(axis=theta.ravel() + turn)) for turn in (0, np.pi))
    assert term.features(one).value == pytest.approx(term.features(other).value)


def test_the_bearing_is_right_on_average_over_the_errors_of_the_headings():
    rng = np.random.default_rng(SEED)
    x = np.array([[0.0, 0.0], [1.0, 2.0]]) + 1e-4 * rng.normal(size=(20_000, 2, 2))
    noisy = prepared(x, headings=1 + 0.25 * rng.normal(size=(20_000, 2))).frames
    exact = pl.Trajectories(x, 0.1, headings=[1, 1]).frames
    term = bearing_for("heading")
    ours, true = (term.effect(State(one), np.ones((1, term.size))).drift for one in (noisy, exact))
    assert ours[::2].mean(axis=0) == pytest.approx(true[0], abs=0.1)


def test_the_columns_follow_edits_and_selections():
    x = np.random.default_rng(SEED).normal(size=(2, 5, 3, 2))
    sizes = np.arange(1.0, 31).reshape(2, 5, 3)
    data = pl.Trajectories(x, 0.1, sizes=sizes)
    data.positions[0, 0, 0] = np.nan
    assert data.frames.columns["size"].tolist() == sizes.ravel()[1:].tolist()
    second = selection(data, np.array([1]))
    second.positions[0, 0, 0] = np.nan
    assert second.frames.columns["size"].tolist() == sizes[1].ravel()[1:].tolist()


@pytest.mark.parametrize(
    ("dim", "measured", "words"),
    [
        (2, {"sizes": [1, 2]}, "a number for each particle"),
        (2, {"sizes": [1, -2, 3]}, "must be positive"),
        (2, {"sizes": [np.nan] * 3}, "every size is missing"),
        (2, {"sizes": [1, np.nan, np.nan]}, "tracks that have no size"),
        (2, {"headings": [1, np.nan, np.nan]}, "headings are missing"),
        (2, {"headings": [1, np.inf, 2]}, "infinite"),
        (2, {"headings": [1, 1, 1]}, "every heading is 1"),
        (3, {"headings": [1, 2, 3]}, "these data are 3-D"),
    ],
)
def test_measurements_that_cannot_be_used_are_refused(dim, measured, words):
    x = np.random.default_rng(SEED).normal(size=(20, 3, dim))
    with pytest.raises(pl.InputError, match=words):
        pl.fit(pl.Trajectories(x, 0.1, **measured))


@pytest.mark.parametrize(
    "options",
    [{"scheme": "snapshots"}, {"scheme": "density"}, {"basis": pl.PiecewisePolynomial(1, 9)}],
)
def test_a_fit_that_cannot_use_the_sizes_says_so(options):
    x, _ = swimmers(frames=20, count=10)
    with pytest.raises(pl.InputError, match="a measured size needs the default fit to tracks"):
        pl.fit(pl.Trajectories(x, 0.1, sizes=np.arange(1, 11)), **options)


def test_a_thrust_needs_headings():
    with pytest.raises(pl.InputError, match="heading=NAME"):
        pl.fit(pl.Trajectories(swimmers(frames=20)[0], 0.1), terms=["thrust"])


@pytest.mark.parametrize(("ahead", "behind"), [(1, 0), (0, 1), (1, 1)])
def test_headings_that_were_computed_from_the_steps_are_refused(ahead, behind):
    x, _ = swimmers(speed=2, frames=50)
    steps = (np.roll(x, -ahead, axis=0) - np.roll(x, behind, axis=0)) @ [1, 1j]
    with pytest.raises(pl.InputError, match="only the directions of the steps"):
        prepared(x, headings=np.angle(steps, deg=True).round())
