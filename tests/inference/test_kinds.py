"""Hidden types and each track's strength, against crowds whose particles are known to differ."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from experiments import brownian, codes, force, inertial, pulls
from fits import command
from scipy.signal import lfilter
from scipy.stats import zscore

import pairlearn as pl
from pairlearn.fitting import learn, planned, surveyed
from pairlearn.inference.equations.schemes import EULER, NUMEROV
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.kinds import sorting
from pairlearn.inference.kinds.mixture import Mixture, Points
from pairlearn.inference.kinds.regressions import resorted, unweighted
from pairlearn.inference.kinds.surroundings import surroundings_of
from pairlearn.inference.noise.prediction import PredictionFilter
from pairlearn.inference.noise.residuals import Forces, Residuals
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.tracks import windows
from pairlearn.inference.tracks.pilots import Specification
from pairlearn.model.terms.pair import Pair
from pairlearn.studies.labels import hidden_types, matched

SEED, SIDE, SHAPE = 0, 8, (3, 24, 2)
IS_ODD = np.arange(SHAPE[1]) % 3 == 0
TRUTH = np.tile(IS_ODD, SHAPE[0]).astype(int)


def bump(r):
    return 2.5 * np.exp(-(((r - 1.6) / 0.6) ** 2))


def extra(x, on=1, by=1):
    """A further attraction, with a factor for each particle that feels or exerts it."""
    factors = np.outer(np.ones(SHAPE[1]) * on, np.ones(SHAPE[1]) * by)
    return pulls(x, SIDE, lambda r, e: (factors * bump(r))[..., None] * e)


DRIFTS = {
    "alike": lambda x: pulls(x, SIDE),
    "response": lambda x: pulls(x, SIDE) + extra(x, on=IS_ODD),
    "action": lambda x: pulls(x, SIDE) - extra(x, by=IS_ODD),
    "weak": lambda x: pulls(x, SIDE) * np.where(IS_ODD, 0.4, 1)[:, None],
}


@cache
def crowd(way, frames=1000):
    return pl.Trajectories(brownian(DRIFTS[way], SHAPE, frames, SIDE, seed=SEED), 0.01, box=SIDE)


@cache
def fitted(way, types=None):
    return learn(crowd(way), types=types)


def share_right(found, truth=TRUTH):
    return np.mean(matched(found, truth)[found] == truth)


def test_kinds_that_respond_differently_get_their_own_forces():
    estimate = fitted("response", "auto")
    tracks = estimate.table("tracks")
    assert estimate.types == ("A", "B") and np.mean((tracks.type == "B") == TRUTH) > 0.95
    assert tracks.type_probability.mean() > 0.95 and not estimate.warnings
    for on, truth in (("A", force(1.6)), ("B", force(1.6) + bump(1.6))):
        drift = estimate(1.6, on, "A") * 1.6 / estimate.particles
        assert drift == pytest.approx(truth, abs=0.5)


def test_kinds_that_only_act_differently_are_found():
    assert share_right(hidden_types(crowd("action"))) > 0.95


def test_three_kinds_of_noise_are_found():
    kind = np.arange(SHAPE[1]) % 3
    x = brownian(
        DRIFTS["alike"], SHAPE, 500, SIDE, lambda _, n: 1.3 ** kind[:, None] * n, seed=SEED
    )
    found = hidden_types(pl.Trajectories(x, 0.01, box=SIDE))
    assert found.max() == 2 and share_right(found, np.tile(kind, SHAPE[0])) > 0.95


def test_kinds_of_friction_are_found_through_errors_in_the_positions():
    friction = np.where(IS_ODD, 3.0, 1.0)[:, None]
    x = inertial(lambda x, v: pulls(x, SIDE) - friction * v, SHAPE, 1000, SIDE, seed=SEED)
    x += np.random.default_rng(SEED + 1).normal(0, 0.01, x.shape)
    assert share_right(hidden_types(pl.Trajectories(x, 0.04, box=SIDE))) > 0.95


def test_one_kind_gives_the_same_fit_as_no_option():
    estimate = fitted("alike", "auto")
    assert estimate.types == ("all",) and any("no hidden types" in note for note in estimate.notes)
    pd.testing.assert_frame_equal(estimate.table("pair"), fitted("alike").table("pair"))


def test_a_spread_is_called_one():
    factors = 1 + 0.2 * np.random.default_rng(SEED).normal(size=(*SHAPE[:2], 1))
    x = brownian(DRIFTS["alike"], SHAPE, 500, SIDE, lambda _, n: factors * n, seed=SEED)
    estimate = learn(pl.Trajectories(x, 0.01, box=SIDE), types="auto")
    assert len(estimate.types) == 1 and any("by degrees" in note for note in estimate.notes)
    assert not any("--types auto" in check.finding for check in estimate.checks)


def test_films_that_differ_are_no_kinds():
    factors = np.array([1, 1.3, 1.3])[:, None, None]
    x = brownian(DRIFTS["alike"], SHAPE, 300, SIDE, lambda _, n: factors * n, seed=SEED)
    assert not hidden_types(pl.Trajectories(x, 0.01, box=SIDE)).any()


def test_the_warning_counts_the_kinds_and_offers_the_option():
    (check,) = (one for one in fitted("weak").checks if one.code == "unlike-particles")
    assert check.verdict == "failed"
    assert "2 kinds" in check.finding and "--types auto" in check.finding


@pytest.mark.parametrize("way", ["alike", "weak"])
def test_the_bands_hold_each_tracks_strength(way):
    tracks = fitted(way).table("tracks")
    truth = np.where(TRUTH, 0.4, 1) if way == "weak" else np.ones(len(tracks))
    half_width = (tracks.strength_upper - tracks.strength_lower) / 2
    z = 1.96 * (tracks.strength - truth / np.average(truth, weights=half_width**-2)) / half_width
    assert 0.7 < np.sqrt(np.mean(z**2)) < 1.45 and half_width.median() < 0.6


def test_without_a_force_no_strength_is_given():
    x = brownian(np.zeros_like, SHAPE, 200, SIDE, seed=SEED)
    assert learn(pl.Trajectories(x, 0.01, box=SIDE)).table("tracks").strength.isna().all()


def test_small_windows_and_a_mixture_of_few_tracks_change_little(monkeypatch):
    strengths = fitted("weak").table("tracks").strength
    monkeypatch.setattr(windows, "_ROWS", 7000)
    monkeypatch.setattr(sorting, "_MOST_TRACKS", 50)
    assert share_right(hidden_types(crowd("response"))) > 0.95
    np.testing.assert_allclose(learn(crowd("weak")).table("tracks").strength, strengths, atol=0.02)


def test_a_number_of_types_that_the_data_do_not_show_is_doubted():
    estimate = learn(crowd("alike", frames=60), types=2)
    assert len(estimate.types) == 2 and any("may be chance" in note for note in estimate.notes)


def test_unsure_labels_are_allowed_for():
    estimate = learn(crowd("response", frames=120), types=2)
    (check,) = (one for one in estimate.checks if one.code == "uncertain-types")
    assert check.shift > 0.1
    assert check.finding in estimate.notes or "uncertain-types" in codes(estimate)


def test_the_mixture_gives_bayes_probabilities_to_tracks_of_any_precision():
    rng = np.random.default_rng(SEED)
    errors = rng.uniform(0.3, 1.2, 3000)
    values = np.where(rng.random(3000) < 0.3, 1, -1) + errors * rng.normal(size=3000)
    points = Points(values[:, None], errors[:, None, None] ** 2)
    mixture, kinds = sorting._best_mixture(points, np.zeros(3000, int), None)
    rare = (mixture.memberships(points)[0] @ kinds)[:, np.argmin(mixture.shares @ kinds)]
    exact = 1 / (1 + 0.7 / 0.3 * np.exp(-2 * values / errors**2))
    assert kinds.shape[1] == 2 and np.abs(rare - exact).mean() < 0.03


def test_a_uniform_spread_needs_several_components_but_is_one_kind():
    rng = np.random.default_rng(SEED)
    values = rng.uniform(-2, 2, 1000) + 0.1 * rng.normal(size=1000)
    points = Points(values[:, None], np.full((1000, 1, 1), 0.1**2))
    components, kinds = sorting._best_mixture(points, np.zeros(1000, int), None)[1].shape
    assert components > 1 and kinds == 1


@pytest.mark.parametrize(("distance", "kinds"), [(1.8, 1), (4.0, 2)])
def test_a_gap_that_is_narrower_than_the_errors_makes_no_kinds(distance, kinds):
    rng = np.random.default_rng(SEED)
    values = distance * (rng.random(20_000) < 0.5) + rng.normal(size=20_000)
    points = Points(values[:, None], np.ones((20_000, 1, 1)))
    truth = Mixture(np.full(2, 0.5), np.array([[0], [distance]]), np.zeros((1, 1)))
    assert sorting._merged(truth, points, np.zeros(20_000, int)).shape[1] == kinds


def test_the_filter_whitens_a_moving_average():
    kicks = np.random.default_rng(SEED).normal(size=(1, 2000, 10, 2))
    frames = pl.Trajectories(lfilter([1, -0.7], 1, kicks, axis=1).cumsum(axis=1), 1.0).frames
    steps = Steps.of(frames, EULER)
    residuals = Residuals(steps, Forces((0 * frames.positions,), (False,), None, None))
    white = PredictionFilter.of(residuals)(residuals.values, steps)
    assert np.corrcoef(white.ravel(), kicks[0, 1:].ravel())[0, 1] > 0.99


def test_the_command_writes_and_saves_the_types(tmp_path):
    np.save(tmp_path / "crowd.npy", crowd("response").positions[:, :400])
    options = ("--dt", 0.01, "--box", SIDE, "--types", 2, "--out", tmp_path / "fit")
    assert command("fit", tmp_path / "crowd.npy", *options) == 0
    written = pd.read_csv(tmp_path / "fit" / "tracks.csv")
    assert np.mean((written.type == "B") == TRUTH) > 0.85
    saved = pl.load(tmp_path / "fit" / "kernel.npz").table("tracks")
    np.testing.assert_allclose(saved.type_probability, written.type_probability)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"types": 7}, "up to 6"),
        ({"types": ["a", "b"]}, "labels that you know"),
        ({"types": 2, "basis": pl.PiecewisePolynomial(0, 4)}, "leave out it or types"),
        ({"types": "auto", "scheme": "snapshots"}, "steps of tracks"),
    ],
)
def test_types_that_cannot_be_sought_are_refused(options, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.fit(crowd("alike", frames=60), **options)


def test_types_that_are_known_are_not_overwritten():
    data = pl.Trajectories(crowd("alike", frames=60).positions, 0.01, SIDE, types=IS_ODD)
    with pytest.raises(pl.InputError, match="type=none"):
        pl.fit(data, types="auto")


def without_noise(attractions):
    """Particles that each feel a soft core, and an attraction of their own strength."""

    def drift(x):
        pull = pulls(x, None, lambda r, e: (r * np.exp(-(r**2) / 4))[..., None] * e)
        core = pulls(x, None, lambda r, e: (r * np.exp(-(r**2)))[..., None] * e)
        return 0.1 * (attractions[:, None] * pull - 3 * core)

    rng, paths = np.random.default_rng(SEED), []
    x = rng.uniform(-3, 3, (6, len(attractions), 2))
    for _ in range(150):
        x = x + 0.02 * drift(x + 0.01 * drift(x))
        paths.append(x)
    return pl.Trajectories(np.stack(paths, axis=1), 0.02)


def pooled_fit(truth):
    data = without_noise(0.5 + truth[:18])
    share, request = Share.of(data, data.frames), Request.of(order=1, terms=["pair"])
    return share, planned([lambda: share], surveyed([lambda: share], request), request).observations


def test_without_noise_the_splines_own_errors_make_no_kinds():
    share, fit = pooled_fit(np.zeros(6 * 18))
    assert fit.kinds(share, None).count == 1


def test_without_noise_every_label_is_right_and_sure():
    truth = np.arange(6 * 18) % 2
    share, fit = pooled_fit(truth)
    kinds = fit.kinds(share, 2)
    assert share_right(kinds.labels, truth) == 1
    assert kinds.probabilities.max(axis=1).min() > 0.9999


@pytest.mark.parametrize("kinds", [1, 2])
def test_clusterwise_regression_mends_labels_and_merges_false_kinds(kinds):
    truth = np.arange(6 * 18) % kinds
    _, fit = pooled_fit(truth)
    guess = np.where(np.random.default_rng(SEED).random(len(truth)) < 0.3, kinds, truth)
    found = resorted(fit.sample, unweighted(fit.pilot), guess, may_recount=True)
    assert found.shape[1] == kinds and share_right(found.argmax(axis=1), truth) == 1


def test_clusterwise_regression_divides_two_kinds_that_were_taken_for_one():
    truth = np.arange(6 * 18) % 3
    _, fit = pooled_fit(truth)
    found = resorted(fit.sample, unweighted(fit.pilot), truth // 2, may_recount=True)
    assert found.shape[1] == 3 and share_right(found.argmax(axis=1), truth) == 1


def test_without_noise_the_kinds_get_the_terms_that_the_pooled_fit_dropped():
    x = inertial(lambda x, v: pulls(x, SIDE) - v, (2, 10, 2), 200, seed=SEED)
    data, request = pl.Trajectories(x, 0.04, box=SIDE), Request.of(order=2)
    share = Share.of(data, data.frames)
    fit = planned([lambda: share], surveyed([lambda: share], request), request).observations
    pair = fit.specification.terms[0]
    alignment, propulsion = fit._candidates.dropped_from([pair], fit._noise)
    assert (alignment.name, propulsion.name) == ("alignment", "propulsion")
    assert alignment.cutoff == pair.cutoff
    assert unweighted(fit.pilot, [alignment]).parts[-1].term is alignment


def test_surroundings_show_who_keeps_apart_and_who_follows():
    times = np.arange(50.0)[:, None, None]
    places = np.array([[0, 0], [1, 0], [0.5, 8]])  # a follower, its leader, and one at their side
    frames = pl.Trajectories((places + times * [0.1, 0])[None], 1.0).frames
    frames = frames.with_columns(track=np.tile(np.arange(3), 50))
    specification = Specification((Pair(np.array([0.0, 4.0])),), NUMEROV)
    spacing, bearing = surroundings_of(frames, 3, SimpleNamespace(specification=specification))
    np.testing.assert_allclose(spacing.values.ravel(), zscore(np.log([1, 1, 4])))
    np.testing.assert_allclose(bearing.values.ravel(), zscore([1, -1, 0]), atol=1e-12)


@pytest.mark.parametrize(("difference", "kinds"), [(0.0, 1), (1.0, 2)])
def test_surroundings_count_only_if_the_motion_differs_too(monkeypatch, difference, kinds):
    """The factor alone is a spread either way, since its two halves overlap."""
    rng, is_apart = np.random.default_rng(SEED), np.arange(SHAPE[0] * SHAPE[1]) % 2
    errors = np.full((len(is_apart), 1, 1), 0.01)
    factor = np.repeat(rng.normal(0, 0.7, len(is_apart) // 2), 2) + difference * is_apart
    spacing = Points((2 * is_apart + rng.normal(0, 0.1, len(is_apart)))[:, None], errors)
    monkeypatch.setattr(sorting, "points_of", lambda *_: Points(factor[:, None], errors))
    monkeypatch.setattr(sorting, "surroundings_of", lambda *_: [spacing])
    assert hidden_types(crowd("response")).max() + 1 == kinds
