"""The answer does not depend on the order of the films, or on a particle far from the crowd."""

from functools import cache

import numpy as np
import pytest
from experiments import brownian, codes, pulls
from pitfalls import crowd

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.inference.selection.crowd import crowd_in
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import survey_of
from pairlearn.model.state import State
from pairlearn.model.terms.alignment import Alignment
from pairlearn.planning import plan
from pairlearn.studies.detections import shuffled
from pairlearn.studies.experiments.camera import Camera, observe
from pairlearn.studies.experiments.description import Motion, Timing

SEED = 0


@cache
def trapped():
    return brownian(lambda x: pulls(x) - 0.3 * x, (8, 10, 2), 200, side=5, substeps=2, seed=SEED)


def with_distant_particle(x):
    walk = np.random.default_rng(SEED).normal(0, 0.1, x[:, :, :1].shape).cumsum(axis=1)
    return np.concatenate([x, walk + 10 * np.ptp(x)], axis=2)


def as_tracks(x):
    return pl.Trajectories(x, 0.01)


def as_snapshots(x):
    return shuffled(x[:, ::10], 0.1)


def assert_same_fit(first, second, rtol):
    assert (first.terms, codes(first)) == (second.terms, codes(second))
    for column in ("r", "potential", "potential_lower"):
        np.testing.assert_allclose(first.table()[column], second.table()[column], rtol, rtol)


def test_the_order_of_the_films_changes_nothing():
    first, second = (learn(as_tracks(x)) for x in (trapped(), trapped()[[3, 7, 0, 1, 6, 2, 5, 4]]))
    assert_same_fit(first, second, 1e-9)
    assert first.checks == second.checks and first.held_out == second.held_out


def test_a_sample_is_the_same_however_the_films_are_ordered_shared_out_or_turned():
    def sample(*parts):
        shares = [Share.of(data, data.frames) for data in map(as_tracks, parts)]
        return survey_of([lambda share=share: share for share in shares], 3000).sample

    x, turn = trapped(), np.array([[0.8, 0.6], [-0.6, 0.8]])
    whole, shared, turned = sample(x), sample(x[:4:-1], x[:2], x[2:5]), sample(3 * x @ turn + 1)
    assert whole.n_rows < x[..., 0].size / 4
    for ours, theirs in zip(whole, shared, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_allclose(3 * whole.positions @ turn + 1, turned.positions)


@pytest.mark.parametrize("read", [as_tracks, as_snapshots])
def test_a_distant_particle_is_left_out_and_said_to_be(read):
    x = trapped()[:1] if read is as_tracks else trapped()
    plain, disturbed = learn(read(x)), learn(read(with_distant_particle(x)))
    assert plain.terms == disturbed.terms
    assert disturbed.cutoff == pytest.approx(plain.cutoff, rel=0.3)
    assert any("never come near" in note for note in disturbed.notes)
    assert disturbed.particles == 11  # it still counts in the N of the paper's φ / N


def test_a_cutoff_that_reaches_a_distant_particle_keeps_it():
    estimate = learn(as_tracks(with_distant_particle(trapped()[:1])), cutoff=300, terms="pair")
    assert estimate.table().r.max() > 50  # the crowd itself is far smaller


def test_films_in_two_places_and_a_distant_type_are_not_distant_particles():
    x = trapped()
    assert crowd_in(as_tracks(with_distant_particle(x)).frames)
    assert not crowd_in(as_tracks(np.concatenate([x[:7], x[7:] + 1000])).frames)
    typed = pl.Trajectories(with_distant_particle(x), 0.01, types=["sheep"] * 10 + ["dog"])
    assert not crowd_in(typed.frames)


def test_a_bad_step_is_named_as_the_user_knows_it_though_films_and_rows_have_moved():
    x = with_distant_particle(trapped())[:, :, ::-1].copy()
    x[5, 120:, 3] += [2.5, 0]
    notes = " ".join(learn(as_tracks(x)).notes)
    assert "track 3 of trajectory 5 from frame 119 to 120" in notes


def test_named_columns_follow_their_rows_to_the_terms():
    frames = as_tracks(trapped()[:2, :9]).frames
    frames = frames.with_columns(size=frames.positions[:, 0].copy())
    for some in (
        frames.window(2, 7),
        frames.take(np.array([11, 12, 3]))[0],
        frames.only_rows(frames.positions[:, 1] > 0),
        frames.every_second(),
        State(frames.stills(4, 6)).frames,
    ):
        np.testing.assert_array_equal(some.columns["size"], some.positions[:, 0])
        assert np.abs(some.increments()).max() < 1  # no step joins two different particles


def test_a_term_that_loses_on_held_out_data_is_ruled_out(monkeypatch):
    def gains(solution):
        return {part.term.name: -10.0 for part in solution.parts}

    data = as_tracks(trapped())
    assert "field" in learn(data).terms
    monkeypatch.setattr(plan, "held_out_gains", gains)
    assert learn(data).terms == ("pair",)
    assert learn(data, terms=["pair", "field"]).terms == ("pair", "field")
    assert learn(as_snapshots(trapped())).terms == ("pair",)  # whose edge keeps a hidden field


def test_a_term_that_the_full_fit_does_not_suggest_is_ruled_out(monkeypatch):
    """The selection is made to keep an alignment that is not there."""
    motion = Motion(order=2, friction=1.0)
    data = observe(crowd(30, timing=Timing(300, 0.04), motion=motion), Camera(), SEED)
    monkeypatch.setattr(Alignment, "levels", -100)
    assert learn(data, cutoff=4).terms == ("pair", "propulsion")


def test_noise_that_depends_on_the_direction_is_doubted_however_the_camera_is_turned():
    walks = np.random.default_rng(SEED).normal(0, [0.1, 0.05], (400, 20, 2)).cumsum(axis=0)
    for turn, words in ((np.eye(2), "--scale"), ([[0.7, 0.7], [-0.7, 0.7]], "not the camera's")):
        warnings = dict(learn(as_tracks(walks @ turn)).warnings)
        assert words in warnings["unequal-axes"]
