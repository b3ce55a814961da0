"""g(r) and the mean squared displacement, of the data and of the model, against closed forms."""

from dataclasses import replace
from functools import cache

import fits
import numpy as np
import pandas as pd
import pytest
from experiments import brownian, pulls

import pairlearn as pl
from pairlearn.checks.pair_correlation import Particles, pair_correlations
from pairlearn.checks.predictive import compare_with_simulation
from pairlearn.checks.tracks.displacements import mean_squared_displacements
from pairlearn.checks.tracks.simulation import simulate
from pairlearn.fitting import learn
from pairlearn.inference import storage
from pairlearn.inference.result import Check
from pairlearn.model.frames import complete_frames, snapshots
from pairlearn.observations import tracks

SEED = 0
MSD = "mean squared displacement"
NO_CAMERA = np.zeros((1, 2))


def particles(positions, box=0.0, kind=0):
    """From an array of shape (frames, particles, d)."""
    _, count, dim = positions.shape
    frames = snapshots(positions, np.zeros(count) + kind, np.broadcast_to(box, dim))
    return Particles(frames, np.ones(frames.n_rows, bool))


def in_disc(rng, shape):
    radius, angle = np.sqrt(rng.random(shape)), rng.uniform(0, 2 * np.pi, shape)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


GASES = {
    "a periodic square": lambda rng: particles(rng.uniform(-3, 3, (100, 40, 2)), box=1.0),
    "a periodic cube": lambda rng: particles(rng.random((8, 400, 3)), box=1.0),
    "a channel": lambda rng: particles(rng.random((100, 40, 2)) * [1, 0.3], box=[1.0, 0]),
    "a segment": lambda rng: particles(rng.random((600, 8, 1))),
    "pairs in a dish": lambda rng: particles(in_disc(rng, (20_000, 2))),
    "a closed cube": lambda rng: particles(rng.random((100, 30, 3)) - 6000),
    "a crowd that wanders": lambda rng: particles(
        in_disc(rng, (20, 200)) + rng.normal(0, 5, (20, 1, 2))
    ),
}


@pytest.mark.parametrize("name", GASES)
def test_an_ideal_gas_has_a_g_of_one(name):
    gas = GASES[name](np.random.default_rng(SEED))
    (curve,) = pair_correlations(gas, gas, cutoff=0)
    _, *quarters = np.array_split(curve.data, 4)  # the innermost bins hold few pairs
    assert [quarter.mean() for quarter in quarters] == pytest.approx([1, 1, 1], abs=0.07)


def test_the_model_is_divided_by_the_same_gas_as_the_data():
    x, y = np.random.default_rng(SEED).random((2, 30, 200, 2))
    (curve,) = pair_correlations(particles(x), particles(y / 2), cutoff=0.01)
    assert curve.edges[-1] == pytest.approx(0.03)
    assert (curve.data.mean(), curve.model.mean()) == pytest.approx((1, 4), rel=0.1)


def test_each_two_types_have_their_own_g():
    """Types 0 and 1 are gases, and each particle of type 2 keeps near one of type 1."""
    rng = np.random.default_rng(SEED)
    x = rng.random((2000, 20, 2))
    x[:, 17:] = x[:, 14:17] + rng.uniform(-0.05, 0.05, (2000, 3, 2))
    mixture = particles(x % 1, box=1.0, kind=np.repeat([0, 1, 2], [14, 3, 3]))
    curves = {curve.types: curve for curve in pair_correlations(mixture, mixture, cutoff=0)}
    far = curves[0, 0].edges[:-1] > 0.1
    levels = {types: curve.data[far].mean() for types, curve in curves.items()}
    gases = dict.fromkeys([(0, 0), (0, 1), (0, 2), (1, 1), (2, 2)], 1)
    assert levels == pytest.approx(gases | {(1, 2): 2 / 3}, abs=0.07)
    assert curves[1, 2].data[:4].mean() == pytest.approx(2 / 3 + 1 / 3 / 0.1**2, rel=0.15)
    many = particles(x[:, :14], box=1.0, kind=np.arange(14) % 4)
    assert [curve.types for curve in pair_correlations(many, many, cutoff=0)] == [()]


@pytest.mark.parametrize("shape", [(50, 1, 2), (5, 20, 1)])
def test_lone_particles_and_points_on_a_line_in_the_plane_have_no_g(shape):
    flat = particles(np.random.default_rng(SEED).random(shape) * np.ones(2))
    assert pair_correlations(flat, flat, cutoff=0) == []


def random_walks(shape, seed=0):
    """Of the shape (films, frames, particles, d), with steps of variance 1 along each axis."""
    return np.random.default_rng(SEED + seed).normal(size=shape).cumsum(axis=1)


def test_displacements_are_unwrapped_however_often_they_cross_the_box():
    x = random_walks((1, 41, 300, 2)) + np.arange(41)[:, None, None] * 2
    frames = complete_frames(x % 16, dt=0.5)._replace(box=np.full((41, 2), 16.0))
    (curve,) = mean_squared_displacements(
        frames, np.arange(300), x[0], 0.5, NO_CAMERA, has_flow=False
    )
    lags = np.arange(1, 41)
    np.testing.assert_allclose(curve.data, curve.model)
    np.testing.assert_allclose(curve.data, 2 * lags + 2 * (2 * lags) ** 2, rtol=0.03)


def test_a_simulated_particle_counts_only_while_its_track_lasts():
    x = random_walks((1, 11, 20, 2))
    frames, path = complete_frames(x, dt=1.0), x[0].copy()
    frames.successor[3 * 20 : 3 * 20 + 10] = -1
    frames.successor[7 * 20 : 8 * 20] = -1
    path[4:, :10] += 1000
    (curve,) = mean_squared_displacements(
        frames, np.arange(20), path, 1.0, NO_CAMERA, has_flow=False
    )
    assert len(curve.data) == 7
    np.testing.assert_allclose(curve.model, curve.data)
    assert curve.data[-1] == pytest.approx(2 * np.mean((x[0, 7, 10:] - x[0, 0, 10:]) ** 2))


def test_each_runs_own_flow_is_removed_without_slowing_a_small_group():
    x, y = random_walks((400, 9, 3, 2)), random_walks((1, 9, 1200, 2), seed=1)
    frames = complete_frames(x + 5 * random_walks((400, 9, 1, 2), seed=2), dt=1.0)
    rows = (27 * np.arange(400)[:, None] + np.arange(3)).ravel()
    (curve,) = mean_squared_displacements(frames, rows, y[0], 1.0, NO_CAMERA, has_flow=True)
    np.testing.assert_allclose([curve.data, curve.model], [2 * np.arange(1, 9)] * 2, rtol=0.1)


@cache
def free(flow=0.0):
    """Free particles with D = 1/2 in a periodic box, seen with errors of sd 0.1 every 0.01."""
    x = 0.1 * random_walks((1, 600, 40, 2)) + flow * random_walks((1, 600, 1, 2), seed=1)
    rng = np.random.default_rng(SEED + 2)
    x = rng.normal(x + rng.uniform(0, 6, (40, 2)), 0.1)
    return learn(pl.Trajectories(x % 6, 0.01, box=6), length_unit="um", time_unit="s")


@pytest.mark.parametrize("flow", [0, 0.2])
def test_free_diffusion_gives_2dDt_and_the_errors_in_data_and_model(flow):
    estimate = free(flow)
    assert estimate.flow_removed == bool(flow)
    table = estimate.table("validation").set_index("statistic")
    msd, g = table.loc[MSD], table.loc["g(r)"]
    np.testing.assert_allclose(msd.x, 0.01 * np.arange(1, len(msd) + 1))
    for side in ("data", "model"):
        np.testing.assert_allclose(msd[side][:10], 2 * msd.x[:10] + 4 * 0.1**2, rtol=0.12)
        assert g[side][len(g) // 3 :].mean() == pytest.approx(1, abs=0.06)
    assert set(zip(msd.x_unit, msd.unit, msd.caveats, strict=True)) == {("s", "µm²", "")}
    assert ("flow" in table.caveats["displacement"].iloc[0]) == bool(flow)


def test_each_type_has_its_own_displacements_with_the_cameras_blur(tmp_path):
    """A shutter that is open all the time gives the MSD d σ² (τ − Δt / 3)."""
    sigmas = np.repeat([1.0, 2.0], 20)
    x = np.sqrt(0.001) * sigmas[:, None] * random_walks((1, 6000, 40, 2))
    x = x.reshape(1, 600, 10, 40, 2).mean(axis=2)
    x += np.random.default_rng(SEED).uniform(0, 12, (40, 2))
    types = np.repeat(["slow", "fast"], 20)
    learn(pl.Trajectories(x % 12, 0.01, box=12, types=types), terms=["pair"]).save(
        tmp_path / "a.npz"
    )
    table = pl.load(tmp_path / "a.npz").table("validation")
    for name, sigma in (("slow", 1), ("fast", 2)):
        msd = table[(table.statistic == MSD) & (table.type == name)][:3]
        expected = 2 * sigma**2 * (0.01 * np.arange(1, 4) - 0.01 / 3)
        np.testing.assert_allclose([msd.data, msd.model], [expected] * 2, rtol=0.12)
    assert len(table[table.statistic == "g(r)"].groupby(["type", "neighbour"])) == 3


def test_free_particles_in_a_window_have_a_g_of_one_and_a_caption_on_its_edge(tmp_path):
    rng = np.random.default_rng(SEED)
    x = (0.1 * random_walks((1, 300, 400, 2))[0] + rng.uniform(0, 14, (400, 2))) % 14
    rows = pd.MultiIndex.from_product([range(300), range(400)], names=["frame", "id"])
    table = pd.DataFrame(x.reshape(-1, 2), rows, ["x", "y"]).reset_index()
    seen = table[table.x.between(2, 12) & table.y.between(2, 12)]
    estimate = learn(pl.read(seen, dt=0.01), terms=["pair"], cutoff=1)
    table = estimate.table("validation").set_index("statistic")
    g, msd = table.loc["g(r)"], table.loc[MSD][:10]
    assert g.data[len(g) // 3 :].mean() == pytest.approx(1, abs=0.05)
    assert g.model[len(g) // 3 :].mean() == pytest.approx(1, abs=0.12)
    np.testing.assert_allclose([msd.data, msd.model], [2 * msd.x] * 2, rtol=0.12)
    assert "none enter the simulation" in page_of(estimate, tmp_path)


def test_stuck_particles_are_left_out_of_the_displacements_and_named_for_the_rest():
    rng = np.random.default_rng(SEED)
    x = 0.1 * random_walks((1, 400, 40, 2))
    x[:, :, :10] = 0
    x = rng.normal(x + rng.uniform(0, 6, (40, 2)), 0.003)
    table = learn(pl.Trajectories(x % 6, 0.01, box=6), terms=["pair"]).table("validation")
    msd = table[table.statistic == MSD][:5]
    np.testing.assert_allclose([msd.data, msd.model], [2 * msd.x] * 2, rtol=0.12)
    caveats = table.groupby("statistic").caveats.first()
    assert (caveats[MSD], caveats["g(r)"]) == ("", "stuck particles")


def simulated(fit):
    """The arguments of the simulation that the function `fit` runs."""
    calls = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracks, "simulate", lambda *given: calls.append(given) or simulate(*given))
        fit()
    return calls[0]


@cache
def repelling():
    x = brownian(lambda x: pulls(x, 8), (6, 24, 2), 500, seed=SEED)[:, 100:]
    return simulated(lambda: learn(pl.Trajectories(x, 0.01, box=8), terms=["pair"]))


def test_a_wrong_force_shows_in_g_and_a_wrong_noise_in_the_displacements():
    pilot, dynamics, dt, _ = repelling()

    def curves(**changes):
        simulation = simulate(pilot, replace(dynamics, **changes), dt)
        g, msd, *_ = compare_with_simulation(simulation, cutoff=3)[1]
        core = g.edges[1:] < 0.7
        return g.data[core].mean(), g.model[core].mean(), msd.model[0] / msd.data[0]

    assert curves() == pytest.approx((0, 0, 1), abs=0.1)
    assert curves(coefficients=(0 * dynamics.coefficients[0],))[1] > 0.5
    assert curves(sigmas=2 * dynamics.sigmas)[2] == pytest.approx(4, rel=0.12)


def test_each_replicate_runs_with_its_own_model_and_one_that_flies_apart_fails_the_check():
    pilot, dynamics, dt, _ = repelling()
    wild = replace(dynamics, sigmas=100 * dynamics.sigmas)
    simulation = simulate(pilot, dynamics, dt, dict.fromkeys(range(6), dynamics) | {0: wild})
    (finding,), (_, msd, *_) = compare_with_simulation(simulation, cutoff=3)
    assert (finding.case, msd.caveats) == ("diverged", ("flew apart",))
    np.testing.assert_allclose(msd.model[:5], msd.data[:5], rtol=0.15)
    (finding,), curves = compare_with_simulation(simulate(pilot, wild, dt), cutoff=3)
    assert (finding.case, curves) == ("diverged", ())


def page_of(estimate, folder):
    estimate.report(folder)
    return (folder / "report.html").read_text().partition("reproduce the data?")[2]


def test_the_saved_estimate_gives_the_table_and_says_what_is_unfair(tmp_path):
    free(0.2).save(tmp_path / "saved.npz")
    page = page_of(pl.load(tmp_path / "saved.npz"), tmp_path)
    assert "share a flow that the simulation lacks" in page and "removes the flow" in page
    table = pd.read_csv(tmp_path / "validation.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(table, free(0.2).table("validation"))


def test_inertia_adds_the_speeds_and_the_polarisation():
    table = fits.school().table("validation")
    assert list(table.statistic.unique()[:4]) == ["g(r)", MSD, "speed", "polarisation"]
    msd = table[table.statistic == MSD]
    assert msd.model.iloc[1] / msd.model.iloc[0] == pytest.approx(4, rel=0.05)  # it is ballistic
    np.testing.assert_allclose(msd.model, msd.data, rtol=0.25)
    speed, order = (table[table.statistic == name] for name in ("speed", "polarisation"))
    for side in ("data", "model"):
        mean_square = np.average(speed.x**2, weights=speed[side])
        assert mean_square * msd.x.iloc[0] ** 2 == pytest.approx(msd[side].iloc[0], rel=0.3)
        assert order[side].mean() == pytest.approx(1)  # a density between 0 and 1


def test_particles_that_do_not_interact_have_a_g_and_a_polarisation_too():
    flock = pl.System(
        lambda r: 0 * r,
        n_particles=5,
        dim=2,
        sigma=1,
        initial=pl.Normal(0, 1),
        order=2,
        propulsion=lambda v: -v,
        initial_velocity=pl.Normal(0, 1),
    )
    estimate = learn(pl.simulate(flock, 10, duration=2, dt=0.02, seed=SEED), terms=["propulsion"])
    assert {"g(r)", "polarisation"} < set(estimate.table("validation").statistic)


def test_snapshots_without_sigma_have_the_g_of_boltzmanns_law():
    rng = np.random.default_rng(SEED)
    x = rng.uniform(0, 8, (6000, 2, 2))
    r = np.linalg.norm((x[:, 0] - x[:, 1] + 4) % 8 - 4, axis=1)
    x = x[rng.random(len(x)) < np.exp(-3 * np.exp(-(r**2) / 2))]
    frame = np.repeat(np.arange(len(x)), 2)
    pictures = pd.DataFrame({"frame": frame, "x": x[..., 0].ravel(), "y": x[..., 1].ravel()})
    estimate = learn(pl.read(pictures, box=8))
    table = estimate.table("validation")
    g = table[table.statistic == "g(r)"]
    expected = np.exp(-3 * np.exp(-(g.x**2) / 2)) * 6000 / len(x)
    assert not estimate.has_speeds and MSD not in set(table.statistic)
    assert np.abs(g.data - expected).mean() < 0.15 and np.abs(g.model - expected).mean() < 0.15


def test_a_fit_that_was_not_simulated_says_so_and_removes_the_earlier_files(tmp_path):
    free().report(tmp_path)
    check = Check("simulation-differs", "not tested", "The tracks are too short.")
    skipped = replace(free(), comparisons=(), checks=(check,))
    assert "compared with the data. The tracks are too short." in page_of(skipped, tmp_path)
    assert not list(tmp_path.glob("validation.*"))
    with pytest.raises(pl.InputError, match="too short"):
        skipped.table("validation")


def test_an_estimate_from_before_the_validation_shows_what_it_has(tmp_path):
    free().save(tmp_path / "saved.npz")
    header, arrays = storage.read_arrays(tmp_path / "saved.npz")
    earlier = {key: arrays[key] for key in arrays if "caveats" not in key and MSD not in key}
    storage.write_arrays(tmp_path / "saved.npz", header, earlier)
    page = page_of(pl.load(tmp_path / "saved.npz"), tmp_path)
    assert "An earlier version saved this estimate" in page and "ideal gas" not in page
    assert set(pd.read_csv(tmp_path / "validation.csv").caveats) == {"earlier version"}
