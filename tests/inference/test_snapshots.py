"""Fits to positions that were never linked, against ensembles drawn by a plain Metropolis."""

import functools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from experiments import brownian, codes, fluid, potential, pulls

import pairlearn as pl
from pairlearn.cli import main
from pairlearn.fitting import learn, planned, surveyed
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.snapshots import sums, timing
from pairlearn.inference.snapshots.field_modes import FieldModes
from pairlearn.model.frames import snapshots
from pairlearn.split import assemble_file, plan_files, solve_shares
from pairlearn.studies.detections import shuffled
from pairlearn.studies.random_laboratory.snapshots import at_rest, snapshots_of
from pairlearn.studies.random_laboratory.worlds import World


def energy(r):
    return 3 * np.exp(-((r / 0.8) ** 2)) - 0.7 * np.exp(-(((r - 1.4) / 0.45) ** 2))


def drawn(shape, side, pair=energy, outside=None, local=None, sweeps=60, seed=0):
    """Independent frames. Without an `outside` energy the box is periodic."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-side / 2, side / 2, shape)

    def felt(i, place):
        apart = np.delete(x, i, axis=1) - place[:, None]
        apart -= 0 if outside else side * np.rint(apart / side)
        r = np.sqrt(np.einsum("fjd,fjd->fj", apart, apart))
        own = local(i, r) if local else pair(r).sum(axis=1)
        return own + (outside(place) if outside else 0)

    for i in np.tile(np.arange(shape[1]), sweeps):
        there = x[:, i] + rng.normal(0, 0.8, x[:, i].shape)
        taken = felt(i, there) - felt(i, x[:, i]) < rng.exponential(size=len(x))
        x[taken, i] = there[taken]
    return x if outside else x % side


@functools.cache
def gas():
    return drawn((600, 30, 2), 8)


def fitted(x, box=None, types=None, **options):
    return learn(shuffled(x[None], 1.0, box, types), **options)


def beside(table, truth=energy):
    """The largest error past the closest 1% of pairs, the largest half-width, and the coverage."""
    table = table[table.pairs.cumsum() > 0.01 * table.pairs.sum()]
    wrong, half = np.abs(table.potential - truth(table.r)), table.potential_upper - table.potential
    return wrong.max(), half.max(), np.mean(wrong <= half + 0.01)


@pytest.mark.parametrize(("shape", "side"), [((1500, 8, 1), 12), (None, 8), ((400, 50, 3), 6.5)])
def test_the_potential_of_a_crowd_is_found_in_each_dimension(shape, side):
    estimate = fitted(drawn(shape, side, sweeps=30) if shape else gas(), side)
    error, half, _ = beside(estimate.table("pair"))
    assert error < 0.2 and half < 0.3
    assert (estimate.scheme, estimate.terms, codes(estimate)) == ("snapshots", ("pair",), set())


def test_the_bands_are_as_wide_as_the_errors():
    x, scores = drawn((24 * 60, 30, 2), 8, sweeps=40, seed=1), []
    for part in np.split(x, 24):
        table = fitted(part, 8, cutoff=2.6, terms="pair").table("pair").query("0.5 < r < 2")
        half = (table.potential_upper - table.potential_lower) / 2
        scores += list(1.96 * (table.potential - energy(table.r)) / half)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def trap(place):
    return 0.15 * np.sum(place**2, axis=1)


def walls(place):
    return np.where(np.abs(place).max(axis=1) < 4, 0, np.inf)


@pytest.mark.parametrize("outside", [trap, walls])
def test_a_trap_or_a_wall_neither_makes_a_force_nor_hides_one(outside):
    free = fitted(drawn((300, 30, 2), 8, lambda r: 0 * r, outside))
    assert not free.table("pair").potential.any()
    assert ("field" in free.terms) == (outside is trap)
    assert beside(fitted(drawn((600, 30, 2), 8, outside=outside)).table("pair"))[0] < 0.2


def test_a_field_does_not_weaken_the_force_in_single_frames():
    dish = at_rest(World.drawn(0, "practice", 111), 1, 1000)
    r, errors = dish.range / 2, []
    for seed in range(8):
        table = learn(snapshots_of(replace(dish, seed=seed)), cutoff=dish.range).table("pair")
        errors.append(np.interp(r, table.r, table.potential) - dish.potential(r, 0, 0))
    assert dish.gravity and abs(np.mean(errors)) < 0.22


def test_the_edge_of_a_picture_is_no_force():
    rng = np.random.default_rng(0)
    for x, truth in ((rng.uniform(0, 14, (300, 90, 2)), None), (drawn((400, 90, 2), 14), energy)):
        x[(x > 10).any(axis=2)] = np.nan
        table = fitted(x).table("pair")
        assert beside(table)[0] < 0.25 if truth else not table.potential.any()
        if not truth:  # nor with no field to take up a fault at the edge
            bare = fitted(x, cutoff=3, terms="pair").table("pair").query("r > 0.3")
            assert bare.potential.abs().max() < 0.02


def test_each_pair_of_types_has_its_own_potential():
    kind, strengths = np.arange(30) % 2, np.array([[1.0, 0.5], [0.5, 0.0]])

    def local(i, r):
        return energy(r) @ strengths[kind[i], np.delete(kind, i)]

    table = fitted(drawn((1200, 30, 2), 8, local=local, sweeps=30), 8, np.array(["a", "b"])[kind])
    for (on, by), own in table.table("pair").groupby(["on", "by"]):
        strength = strengths["ab".index(on), "ab".index(by)]
        assert beside(own, lambda r, k=strength: k * energy(r))[0] < 0.2


def test_a_lone_particle_shows_its_trap():
    x = np.random.default_rng(0).normal(0, 2, (20_000, 1, 1))
    data = pl.Trajectories(x[None], 1.0)
    table = learn(data, scheme="snapshots").table("field").query("abs(x) < 4")
    assert np.ptp(table.potential - table.x**2 / 8) < 0.15


def test_rounding_does_not_make_a_uniform_force_a_test():
    """Its Jacobian is zero, and so is its covariance: as a test it would count without limit."""
    frames = snapshots(np.random.default_rng(0).normal(size=(20, 30, 2)), np.zeros(30), np.zeros(2))
    layout = sums.Layout(1, None, FieldModes.over(frames, 1, None))
    tested = sums.sums_of(frames, layout).equations(layout).covariance[0].diagonal() > 0
    assert not tested[:2].any() and tested[2:].all()


def test_tiles_of_a_large_frame_add_up_to_the_whole(monkeypatch):
    x = np.random.default_rng(0).uniform(0, 40, (1, 1, 1500, 2))
    data, real = shuffled(x, 1.0, 40), sums.patches
    loaders, request = [lambda: Share.of(data, data.frames)], Request.of(cutoff=3.0, terms="pair")
    plan = planned(loaders, surveyed(loaders, request), request).observations.state
    layout = replace(plan.pilot.layout, guess=None)
    whole = sums.sums_of(plan.sample, layout)
    monkeypatch.setattr(sums, "patches", lambda frames, reach: real(frames, reach, 200))
    tiled = sums.sums_of(plan.sample, layout)
    for name in ("matrix", "vector", "pairs"):
        np.testing.assert_allclose(getattr(tiled, name), getattr(whole, name), atol=1e-7)


def test_copies_of_one_pattern_are_not_more_evidence():
    x = drawn((1, 400, 2), 30, sweeps=25)
    copies = x + np.random.default_rng(0).normal(0, 0.003, (30, *x.shape[1:]))
    one, many = (beside(fitted(own % 30, 30, cutoff=2.6).table("pair"))[1] for own in (x, copies))
    assert many > 0.6 * one


def test_errors_in_the_positions_are_corrected_for_when_they_are_given():
    x = (gas() + np.random.default_rng(1).normal(0, 0.12, gas().shape)) % 8
    plain, told = (fitted(x, 8, localisation_noise=one) for one in (None, 0.12))
    assert beside(told.table("pair"))[0] < 0.6 * beside(plain.table("pair"))[0]
    assert any("--localisation-noise" in note for note in plain.notes)


def test_a_hard_core_tolerates_only_errors_that_are_small_beside_it():
    rng, frames = np.random.default_rng(0), []
    for frame in range(30):
        discs = np.zeros((0, 2))
        for place in rng.uniform(0, 20, (200, 2)):
            if (np.linalg.norm((discs - place + 10) % 20 - 10, axis=1) > 1).all():
                discs = np.vstack([discs, place])
        frames.append(pd.DataFrame({"frame": frame, "x": discs[:, 0], "y": discs[:, 1]}))
    (note,) = (one for one in learn(pl.read(pd.concat(frames), box=20)).notes if "of sd" in one)
    assert 0 < float(note.split("of sd ")[1].split()[0]) < 0.1


def test_whole_pixels_make_no_wells():
    estimate = fitted(np.round(gas() * 8) / 8 % 8, 8)
    assert beside(estimate.table("pair"))[0] < 0.25
    assert any("whole multiples of 0.125" in note for note in estimate.notes)


def test_a_system_that_evolves_gives_its_drift_and_its_noise():
    system = pl.lennard_jones(sigma=0.25)
    x = pl.simulate(system, 48, 0.5, 0.0002, gap=5).positions
    estimate, r = learn(shuffled(x, 0.001)), np.linspace(0.8, 2.5, 100)
    fits = estimate, learn(pl.Trajectories(x, 0.001))
    unlabelled, labelled = (np.linalg.norm(one(r) - system.kernel(r)) for one in fits)
    assert estimate.scheme == "snapshots" and unlabelled < 1.6 * labelled
    assert estimate.sigma == pytest.approx(0.25, rel=0.03)


def test_runs_that_have_come_to_rest_are_no_fixed_pattern(monkeypatch):
    monkeypatch.setattr(timing, "copies_in", lambda frames, spacing: 100.0)
    x = pl.simulate(pl.lennard_jones(sigma=0.05), 12, 0.2, 0.001).positions
    assert learn(shuffled(x, 0.001)).sigma == pytest.approx(0.05, rel=0.05)


def test_a_crowd_that_is_still_gathering_is_not_taken_for_one_in_equilibrium():
    early = [drawn((40, 30, 2), 8, lambda r: 2 * energy(r), sweeps=n, seed=n) for n in (0, 1, 3, 9)]
    x = np.stack(early, axis=1)
    x[:, ::2, -1] = np.nan
    assert "not-in-equilibrium" in codes(learn(shuffled(x, 1.0, 8)))


def test_a_force_that_is_no_sum_over_pairs_is_warned_of():
    rng, x = np.random.default_rng(0), np.random.default_rng(1).uniform(0, 8, (300, 24, 2))

    def total(x):
        """Each wants exactly two neighbours."""
        apart = (x[:, :, None] - x[:, None] + 4) % 8 - 4
        crowding = np.exp(-((np.sum(apart**2, axis=-1) / 1.3) ** 2)).sum(axis=2) - 1
        return 4 * np.sum((crowding - 2) ** 2, axis=1)

    now = total(x)
    for i in np.tile(np.arange(24), 25):
        tried = x.copy()
        tried[:, i] = (x[:, i] + rng.normal(0, 0.7, (300, 2))) % 8
        taken = (then := total(tried)) - now < rng.exponential(size=300)
        x[taken], now[taken] = tried[taken], then[taken]
    assert codes(fitted(x, 8)) & {"many-body", "simulation-differs"}


def test_frames_too_far_apart_for_their_steps_are_fitted_as_snapshots():
    estimate = learn(pl.Trajectories(gas()[None], 1.0, box=8))
    assert estimate.from_snapshots and "too far apart" in " ".join(estimate.notes)
    assert codes(estimate) == {"coarse-sampling"} and estimate(0.5) < 0
    assert beside(estimate.table("pair"))[0] < 0.2


def test_tracks_confirm_the_positions_unless_the_particles_are_driven():
    estimate = learn(pl.Trajectories(fluid(), 0.01, box=8), scheme="snapshots")
    verdicts = {check.code: check.verdict for check in estimate.checks}
    assert verdicts["tracks-differ"] == "passed"
    assert beside(estimate.table("pair"), potential)[0] < 0.6
    rng, swim = np.random.default_rng(0), np.zeros((6, 20, 2))

    def drift(x):
        swim[:] += -swim * 0.005 + 0.4 * rng.normal(size=x.shape)
        return pulls(x, 8) + swim

    driven = learn(pl.Trajectories(brownian(drift, frames=1000), 0.01, box=8), scheme="snapshots")
    assert "tracks-differ" in codes(driven)


def written(path, x):
    table = pd.DataFrame(x.reshape(-1, 2), columns=["x", "y"])
    table.assign(frame=np.arange(len(table)) // x.shape[1]).to_csv(path, index=False)
    return str(path)


def test_the_command_leaves_the_speeds_empty_until_it_is_given_sigma(tmp_path, capsys):
    file = written(tmp_path / "detections.csv", gas()[:200])
    for folder, more in (("bare", []), ("timed", ["--sigma", "2"])):
        assert main(["fit", file, "--box", "8", "--out", str(tmp_path / folder), *more]) == 0
    assert "detections, not tracks" in capsys.readouterr().out
    bare, timed = (pd.read_csv(tmp_path / one / "kernel.csv") for one in ("bare", "timed"))
    assert bare[["drift", "lower", "upper", "phi"]].isna().all(axis=None)
    np.testing.assert_allclose(bare.potential, timed.potential, atol=1e-9)
    middle = timed.query("0.5 < r < 2")
    slope = (energy(middle.r + 1e-6) - energy(middle.r)) / 1e-6
    assert np.linalg.norm(middle.drift - 2 * slope) < 0.15 * np.linalg.norm(2 * slope)
    assert json.loads((tmp_path / "bare/summary.json").read_text())["sigma"] is None

    saved = str(tmp_path / "bare/kernel.npz")
    pd.testing.assert_series_equal(pl.load(saved).table("pair").potential, bare.potential)
    with pytest.raises(pl.InputError, match="no speed"):
        pl.load(saved)(1.0)
    assert main(["export", saved, "--out", str(tmp_path / "pair.table")]) == 0
    tracks = ["simulate", saved, "--out", str(tmp_path / "made.npz"), "--duration", "0.1"]
    assert main([*tracks, "--dt", "0.01"]) == 2
    assert main([*tracks, "--dt", "0.01", "--sigma", "1"]) == 0


def test_a_fit_that_is_split_over_jobs_equals_the_single_one(tmp_path):
    files = [written(tmp_path / f"run{k}.csv", x) for k, x in enumerate(np.split(gas()[:300], 2))]
    options, plan = {"box": 8}, tmp_path / "plan"
    plan_files(files, options, plan)
    for k, file in enumerate(files):
        assemble_file(file, options, plan, tmp_path / f"{k}.npz")
    solve_shares(plan, [tmp_path / f"{k}.npz" for k in range(2)], "both", tmp_path / "fit")
    single = learn(pl.read(files, box=8)).table("pair")
    split = pl.load(tmp_path / "fit/kernel.npz").table("pair")
    pd.testing.assert_frame_equal(split, single, rtol=1e-5, atol=1e-6)


def test_options_that_need_tracks_are_refused():
    with pytest.raises(pl.InputError, match="needs tracks"):
        fitted(gas()[:20], 8, order=2)
    with pytest.raises(pl.InputError, match="tracks show their own noise"):
        learn(pl.Trajectories(fluid()[:1], 0.01, box=8), sigma=1.0)
