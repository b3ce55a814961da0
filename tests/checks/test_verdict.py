"""What is outside the model is right or warned of, and the finding says what can be said."""

import numpy as np
import pandas as pd
import pytest
import twins
from experiments import brownian, codes, fluid, handled, inertial, pulls

import pairlearn as pl
from pairlearn.checks.tracks.three_body import add_three_body_forces
from pairlearn.fitting import learn
from pairlearn.model.conditions import with_origin
from pairlearn.model.frames import complete_frames
from pairlearn.model.state import State
from pairlearn.report.finding import finding


def periodic(x, **options):
    return learn(pl.Trajectories(x, 0.01, box=8), **options)


def said(estimate):
    return finding(estimate._contents())


def check(estimate, code):
    return next(one for one in estimate.checks if one.code == code)


def test_a_school_that_heeds_the_mean_of_its_neighbours_is_many_body():
    def acceleration(x, v):
        near = np.linalg.norm(twins.separations(x, 8), axis=-1) < 1.5
        mean = near @ v / near.sum(axis=-1, keepdims=True)
        return 0.3 * pulls(x, 8) + 3 * (mean - v) - v / 2

    x = inertial(acceleration, (4, 24, 2), side=8)
    assert "many-body" in codes(learn(pl.Trajectories(x, 0.04, box=8)))


def test_a_small_change_widens_the_band_and_a_large_one_warns():
    """The crowd is dense and the films share their noise, so chance hardly blurs the change."""

    def film(factor):
        return brownian(lambda x: factor * pulls(x, 5), (2, 30, 2), 1300, 5, substeps=2)

    first = film(1)

    def beside(second):
        data = pl.Trajectories(np.concatenate([first, second]), 0.01, box=5)
        data = with_origin(data, "all", replicate="one dish")
        return learn(data, terms=["pair"], cutoff=2.5, scheme="trapezoid")

    same, small, large = beside(first), beside(film(0.82)), beside(film(0.5))
    assert "halves-differ" in handled(small) - codes(small) - handled(same)
    assert "halves-differ" in codes(large)
    assert check(large, "halves-differ").shift > 1
    assert np.ptp(small.band(0.8)) > 1.2 * np.ptp(same.band(0.8))


def test_a_field_that_changes_with_time_is_named():
    clock = iter(range(10**6))

    def drift(x):
        wave = 4 * np.sin(next(clock) / 100) * np.sin(np.pi * x[..., :1] / 4) * [1, 0]
        return 0.3 * pulls(x, 8) + wave

    assert "changing-field" in codes(periodic(brownian(drift, (2, 30, 2), 2000, substeps=2)))


def test_gaps_that_were_filled_are_named():
    x = fluid().copy()
    for k in (1, 2, 3):
        x[:, k:-8:8] = x[:, :-8:8] + k / 4 * (x[:, 4:-8:8] - x[:, :-8:8])
    assert "gaps filled" in check(periodic(x), "smoothed-tracks").finding


def test_an_axis_in_another_unit_gets_the_scale_that_mends_it():
    x = np.random.default_rng(0).normal(size=(300, 12, 3)).cumsum(axis=0) / [1, 1, 3]
    data = pl.Trajectories(x + 30 * np.arange(12)[:, None] % 70, 1)
    advised = check(learn(data), "unequal-axes").finding.split("--scale ")[1].split(",")[0]
    assert list(map(float, advised.split())) == pytest.approx([1, 1, 3], rel=0.2)
    assert not codes(learn(data, scale=[1, 1, 3]))


def test_axes_in_one_stated_unit_get_no_advice_to_rescale_them():
    data = pl.Trajectories(np.random.default_rng(0).normal(size=(60, 10, 2)).cumsum(0) * [2, 1], 1)
    data.length_unit = "m"
    finding = check(learn(data), "unequal-axes").finding
    assert "depends on the direction" in finding and "--scale" not in finding


def test_a_unit_in_the_header_also_stops_that_advice():
    x = np.random.default_rng(1).normal(size=(80, 8, 2)).cumsum(0) * [1, 3]
    frame, walker = np.indices(x.shape[:2]).reshape(2, -1)
    table = pd.DataFrame(x.reshape(-1, 2), columns=["x [cm]", "y [cm]"])
    data = pl.read(table.assign(id=walker, frame=frame), 0.5)
    assert "--scale" not in check(learn(data), "unequal-axes").finding
    data = pl.read(table.set_axis(["x [px]", "y [px]"], axis=1).assign(id=walker, frame=frame), 0.5)
    assert "--scale" in check(learn(data), "unequal-axes").finding


def test_animals_in_separate_wells_do_not_repel():
    homes = 4 * np.array([(i, j) for i in range(3) for j in range(2)])
    x = brownian(lambda x: -30 * x * (np.sum(x**2, -1, keepdims=True) > 1), (1, 6, 2), 2000, side=1)
    estimate = learn(pl.Trajectories(x + homes, 0.01))
    assert not estimate.table().drift.any() and not codes(estimate)
    assert "6 separate places" in said(estimate)


def test_few_data_name_no_law_and_ask_for_more():
    text = said(periodic(fluid()[:1, :100, :10]))
    assert "fits" not in text and "too few" in text and "times as many" in text


def test_no_force_comes_with_a_bound_that_falls_as_the_root_of_the_data():
    free = brownian(lambda x: 0 * x, (16, 20, 2), 300, substeps=1)
    texts = [said(periodic(part)) for part in (free[:1], free[1:2], free[2:3], free)]
    assert all(text.startswith("No force") for text in texts)
    *few, many = (float(text.split("mean drift of ")[1].split(",")[0]) for text in texts)
    # 6000 steps of 0.01, with about 3 neighbours in that stretch, measure a drift to 0.075.
    assert min(few) > 1.5 * 0.075 and 2 < np.mean(few) / many < 8


def test_the_table_of_tracks_finds_the_odd_ones_and_its_bands_cover():
    rng, sigmas = np.random.default_rng(0), np.append([2.0, 0], np.ones(198))
    steps = 0.1 * sigmas[:, None] * rng.normal(size=(200, 200, 2))
    steps[50, 7] += 5
    x = rng.uniform(0, 100, (200, 2)) + steps.cumsum(axis=0)
    table = learn(pl.Trajectories(x, 0.01, box=100)).table("tracks")
    assert table.id.tolist() == list(range(200)) and (table.steps == 199).all()
    assert table.id[table.stuck].tolist() == [1] and table.bad_steps[7] == 1
    assert table.sigma.idxmax() == 0 and table.sigma[0] == pytest.approx(2, rel=0.2)
    assert 0.9 < ((table.lower < 1) & (table.upper > 1))[2:].mean() < 0.99


def test_a_users_own_tracks_csv_is_not_overwritten(tmp_path):
    (tmp_path / "tracks.csv").write_text("frame,id,x\n")
    estimate = periodic(fluid()[:1, :200])
    estimate.report(tmp_path)
    assert (tmp_path / "tracks.csv").read_text() == "frame,id,x\n"
    assert len(pd.read_csv(tmp_path / "fitted_tracks.csv")) == 20
    assert pl.load(tmp_path / "kernel.npz").table("tracks").equals(estimate.table("tracks"))


def test_the_forces_between_three_are_the_gradients_of_their_energies():
    x, reach = np.random.default_rng(0).uniform(0, 2, (7, 3)), 1.8

    def energies(x):
        apart = x - x[:, None]
        r = np.linalg.norm(apart, axis=-1) + 9 * np.eye(7)
        w, e = np.maximum(1 - r / reach, 0) ** 2, apart / r[..., None]
        both, cosines = w[:, :, None] * w[:, None] * (1 - np.eye(7)), e @ e.transpose(0, 2, 1)
        return np.array([np.sum(both * cosines**n) / 2 for n in range(3)])

    nudges = 1e-6 * np.eye(21).reshape(21, 7, 3)
    slopes = np.array([(energies(x + h) - energies(x - h)) / 2e-6 for h in nudges])
    near = State(complete_frames(x[None, None], 1)).neighbours(reach)
    forces = np.zeros((7, 3, 3))
    add_three_body_forces((0, 1, 2), near, reach, 2, np.ones((4, 4)), 0, forces)
    np.testing.assert_allclose(forces.transpose(0, 2, 1).reshape(21, 3), -slopes, atol=1e-7)
