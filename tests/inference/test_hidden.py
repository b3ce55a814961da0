"""Crowds of which a part is seen, against the force that moved all of their particles."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from experiments import brownian, codes, force, force_error, pulls
from fits import command

import pairlearn as pl
from pairlearn.checks.tracks import hidden_neighbours
from pairlearn.fitting import learn, planned, surveyed
from pairlearn.inference.equations.groups import Group, Grouped
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.schemes import EULER
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.solving import resampling

SIDE, PARTICLES = 7, 40
CODE = "hidden-neighbours"


@cache
def crowd():
    """So dense that the mean force between two particles is far from their own force."""
    return brownian(lambda x: pulls(x, SIDE), (12, PARTICLES, 2), frames=700, side=SIDE, seed=0)


def labelled(fraction):
    return pl.Trajectories(crowd()[:, :, : round(fraction * PARTICLES)], 0.01, box=SIDE)


@cache
def half(seen=None):
    return learn(labelled(0.5), seen=seen)


def detections(chance, ids=True):
    """A table of the crowd, in which each particle is detected with this `chance` in each frame."""
    positions = crowd()[:4] if ids else crowd()[:, ::4]
    film, frame, track = np.indices(positions.shape[:3]).reshape(3, -1)
    x, y = positions.reshape(-1, 2).T
    table = pd.DataFrame({"trajectory": film, "frame": frame, "id": track, "x": x, "y": y})
    table = table[np.random.default_rng(0).random(len(table)) < chance]
    if not ids:
        table = table.drop(columns="id").assign(x=table.x % SIDE, y=table.y % SIDE)
    return pl.read(table, 0.01 if ids else None, box=SIDE)


def coverage(estimate):
    table = estimate.table("pair").query("r < 2.5")
    return np.average(force(table.r).between(table.lower, table.upper), weights=table.pairs)


def test_the_given_fraction_restores_the_force():
    assert force_error(half()) > 0.3 and coverage(half()) < 0.6
    assert force_error(half(0.5)) < 0.9 * force_error(half())
    assert coverage(half(0.5)) > 0.6
    assert not codes(half(0.5))


def test_the_band_holds_the_scatter_of_the_correction(monkeypatch):
    wide = half(0.5).table("pair")
    monkeypatch.setattr(resampling, "reweighted", lambda grouped, weights: grouped)
    narrow = learn(labelled(0.5), seen=0.5)
    laws = half(0.5).laws().merge(narrow.laws(), on=["law", "parameter"])
    assert np.median((laws.se_x / laws.se_y).dropna()) > 1.01
    fit = narrow.table("pair")
    np.testing.assert_array_equal(fit.drift, wide.drift)
    assert np.median((wide.upper - wide.lower) / (fit.upper - fit.lower)) > 1.1


def test_reweighting_changes_the_totals_and_keeps_the_scatter():
    rng, weights = np.random.default_rng(0), np.array([0.2, 0.7, 2.1])
    matrices, same = rng.normal(size=(2, 3, 1, 2, 2))
    vectors = rng.normal(size=(3, 1, 2))
    groups = {k: Group(matrices[k], vectors[k], 0, same_neighbour=same[k]) for k in range(3)}
    total = NormalEquations((), EULER, matrices.sum(0), same[0], vectors.sum(0), (), 1, 1)
    new = resampling.reweighted(Grouped(total, groups), weights)
    for name, old in {"matrix": matrices, "vector": vectors, "same_neighbour": same}.items():
        by_group = np.array([getattr(group, name) for group in new.groups.values()])
        np.testing.assert_allclose(by_group.sum(0), np.tensordot(weights, old, 1))
        np.testing.assert_allclose(by_group.std(0), old.std(0))
    np.testing.assert_allclose(new.total.matrix, np.tensordot(weights, matrices, 1))
    np.testing.assert_allclose(new.total.vector, np.tensordot(weights, vectors, 1))


@pytest.mark.parametrize(("z", "is_named"), [(3.0, True), (2.0, False), (-9.0, False)])
def test_a_whole_crowd_is_tested_on_one_side(monkeypatch, z, is_named):
    real = hidden_neighbours.hidden_force
    monkeypatch.setattr(hidden_neighbours, "hidden_force", lambda pilot: real(pilot)._replace(z=z))
    estimate = learn(pl.Trajectories(crowd()[:3, :, :20], 0.01, box=SIDE), terms=["pair"])
    failed = {check.code for check in estimate.checks if check.verdict == "failed"}
    assert (CODE in failed) == is_named


def test_no_fraction_is_sought_beside_a_bearing(monkeypatch):
    found = hidden_neighbours.HiddenForce(ratio=1.0, z=9.0)
    monkeypatch.setattr(hidden_neighbours, "hidden_force", lambda pilot: found)
    data = pl.Trajectories(crowd()[:2, :300, :20], 0.01, box=SIDE)
    checks = learn(data, terms=["pair", "bearing"]).checks
    (check,) = (check for check in checks if check.code == CODE)
    assert check.verdict == "failed" and "do not show how many" in check.finding


def test_the_kernel_is_that_of_the_whole_crowd():
    estimate = half(0.5)
    assert estimate.particles == PARTICLES
    assert estimate(0.7) == pytest.approx(PARTICLES * force(0.7) / 0.7, rel=0.25)


def test_hidden_neighbours_are_not_taken_for_errors_in_the_positions():
    for estimate in (half(), half(0.5)):
        assert "localisation-noise" not in codes(estimate)
    assert half(0.5).localisation_noise < 0.01 and half(0.5).sigma == pytest.approx(1, abs=0.025)


def test_the_error_of_the_corrected_force_is_not_taken_for_swimming():
    data = labelled(0.5)
    share = Share.of(data, data.frames)
    request = Request.of(terms=["pair"], seen=0.5)
    pilot = planned([lambda: share], surveyed([lambda: share], request), request).observations.pilot
    wrong, residuals = replace(pilot.whole_crowd), pilot.whole_crowd.residuals
    track = residuals.steps.chains[0]
    lasting_error = 0.1 * np.random.default_rng(0).normal(size=(track.max() + 1, 2))[track]
    vars(wrong)["residuals"] = SimpleNamespace(values=residuals.values + lasting_error)
    assert any(wrong.noise(SimpleNamespace(swimming=[True])).swimming)
    assert not any(replace(pilot, whole_crowd=wrong).noise.swimming)


def test_without_the_fraction_they_are_named_and_counted():
    (warning,) = half().warnings
    assert warning.code == CODE
    assert 0.3 < float(warning.message.split("--seen ")[-1][:4]) < 0.7


def test_a_fraction_that_is_too_large_is_doubted():
    assert CODE in codes(learn(labelled(0.5), seen=0.9))


def test_a_whole_crowd_is_left_alone():
    estimate = learn(pl.Trajectories(crowd()[:4], 0.01, box=SIDE))
    assert estimate.seen == 1 and CODE not in codes(estimate)


def test_gaps_show_the_fraction_with_no_option():
    data = detections(0.8)
    estimate, uncorrected = learn(data), learn(data, seen=1)
    assert estimate.seen == pytest.approx(0.8, abs=0.01)
    assert force_error(estimate) < force_error(uncorrected) / 2


def test_snapshots_are_corrected_too():
    data = detections(0.6, ids=False)
    errors = [force_error(pl.fit(data, sigma=1, seen=seen)) for seen in (0.6, None)]
    assert errors[0] < errors[1] / 2


def test_the_command_keeps_the_fraction(tmp_path):
    np.save(tmp_path / "half.npy", crowd()[:2, :100, :20])
    options = ("--dt", 0.01, "--box", SIDE, "--seen", 0.5, "--out", tmp_path / "fit")
    assert command("fit", tmp_path / "half.npy", *options) == 0
    saved = pl.load(tmp_path / "fit" / "kernel.npz")
    assert (saved.seen, saved.particles) == (0.5, PARTICLES)


@pytest.mark.parametrize(("seen", "cause"), [(50, "at most 1"), (0, "seen"), (np.nan, "seen")])
def test_a_fraction_that_is_none_is_refused(seen, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.fit(labelled(0.5), seen=seen)


def test_two_particles_cannot_show_a_third():
    with pytest.raises(pl.InputError, match="at least three"):
        pl.fit(labelled(0.05), seen=0.05)
