"""Fits to particles whose sizes or headings are measured, and what is made of those fits."""

from dataclasses import replace

import numpy as np
import pytest

import pairlearn as pl
from pairlearn.cli import main
from pairlearn.fitting import learn
from pairlearn.planning import sizes as planning
from pairlearn.studies.bearing.worlds import WORLDS as SHOALS
from pairlearn.studies.experiments.camera import Camera, record
from pairlearn.studies.experiments.measurements import (
    Gauge,
    film_with_angles,
    observe_with,
    readings,
)
from pairlearn.studies.measured import headings, sizes

SEED = 0
WELL = sizes.WORLDS["practice"]["well, ratio"]._replace(dt=0.01)
CELLS = headings.WORLDS["practice"]["chasing cells, 15°"]


def colloids(world, frames=500, seed=SEED, gauge=sizes.GAUGES["each frame"]):
    experiment, true_sizes = sizes.experiment_of(world, frames, seed)
    positions, angles = film_with_angles(experiment, seed, of_velocity=False)
    sized = replace(experiment, particles=replace(experiment.particles, sizes=true_sizes))
    measured = readings(sized, gauge, angles, seed)
    return record(experiment, Camera(), positions, seed, measured)


def cells(world, frames, seed=SEED):
    return observe_with(*headings.apparatus_of(world, frames), world.gauge, seed)


@pytest.fixture(scope="module")
def sized():
    return learn(colloids(WELL), cutoff=3.2, terms=["pair"])


@pytest.fixture(scope="module")
def crawling():
    return learn(cells(CELLS._replace(gauge=Gauge(angle="heading", angle_error=0.5)), 1000))


def test_the_law_of_the_sizes_is_found(sized):
    assert sized.sizing.form == "ratio"
    assert sized.sizing.strength == pytest.approx(-1, abs=0.3)
    assert sized.sizing.mobility == pytest.approx(-1, abs=0.4)
    assert sized.profile.power == pytest.approx(-1, abs=0.15)
    assert sizes.judged(sized, WELL)["error"] < 0.08


@pytest.mark.parametrize("form", ["ratio", "gap"])
def test_errors_of_the_sizes_that_last_are_found_from_the_motion(form, tmp_path, monkeypatch):
    found, find = [], planning.size_errors_in
    monkeypatch.setattr(planning, "size_errors_in", lambda *a: found.append(find(*a)) or found[-1])
    world = WELL._replace(form=form, stokes=False)
    data = colloids(world, 1000, gauge=Gauge(sizes=True, lasting_size_error=0.08))
    estimate = learn(data, cutoff=3.2, terms=["pair"])
    true_sizes = sizes.experiment_of(world, 1000, SEED)[1]
    errors = np.log(true_sizes / estimate.start.columns["size"])
    assert np.std(errors - found[-1].logarithms) < 0.5 * errors.std()
    assert any("lasting errors in their sizes" in note for note in estimate.notes)

    estimate.save(tmp_path / "kernel.npz")
    fits = estimate, pl.load(tmp_path / "kernel.npz")
    first, second = (pl.simulate(one, 1, duration=0.1, dt=0.01) for one in fits)
    assert np.array_equal(first.positions, second.positions)


def test_sizes_without_lasting_errors_are_left_alone(sized):
    assert not any("lasting errors" in note for note in sized.notes)


@pytest.mark.parametrize("form", ["gap", "none"])
def test_other_forms_of_the_distance_are_told_from_the_ratio(form):
    world = WELL._replace(form=form, stokes=False)
    estimate = learn(colloids(world), cutoff=3.2, terms=["pair"])
    assert estimate.sizing.form == form and estimate.profile is None
    assert estimate.sizing.contact == pytest.approx(1.2 if form == "gap" else 0, abs=0.15)


def test_a_saved_fit_simulates_and_exports_its_sizes(sized, tmp_path, capsys):
    sized.save(tmp_path / "kernel.npz")
    loaded = pl.load(tmp_path / "kernel.npz")
    first, second = (pl.simulate(one, 1, duration=0.5, dt=0.01) for one in (sized, loaded))
    assert np.array_equal(first.positions, second.positions)
    own_sizes = second.frames.columns["size"][: len(loaded.start.kind)]
    variances = np.diff(second.positions[0], axis=0).var(axis=(0, 2))
    assert np.corrcoef(own_sizes, variances)[0, 1] < -0.5

    source = str(tmp_path / "kernel.npz")
    assert main(["export", source, "--out", str(tmp_path / "pair.table")]) == 0
    assert "the table's at r / s" in (tmp_path / "pair.table").read_text()
    for name in ("made.csv", "made.npz"):
        assert main(["simulate", source, "--duration", "0.1", "--out", str(tmp_path / name)]) == 0
        again = pl.read(tmp_path / name, columns="size=size")
        assert again.frames.columns["size"][: len(own_sizes)] == pytest.approx(own_sizes)


def test_data_larger_than_the_sample_are_summed_under_the_same_law(monkeypatch):
    monkeypatch.setattr("pairlearn.fitting.surveyed.__defaults__", (20_000,))
    estimate = learn(colloids(WELL), cutoff=3.2, terms=["pair"])
    assert sizes.judged(estimate, WELL)["error"] < 0.08


def test_overdamped_cells_with_a_noisy_heading(crawling):
    assert (crawling.order, crawling.terms) == (1, ("pair", "thrust", "bearing"))
    assert not crawling.warnings
    found = headings.judged(crawling, CELLS)
    assert found["map_error"] < 0.1 and abs(found["speed_error"]) < 0.1
    assert crawling.sigma == pytest.approx(CELLS.sigma, rel=0.04)


def test_the_speed_is_not_shrunk_by_the_errors_or_by_missing_headings():
    world = CELLS._replace(
        products=CELLS.products[:1], gauge=Gauge(angle="heading", angle_error=0.5)
    )
    data = cells(world._replace(position_error=0), 500)  # so that only the headings need a lag
    angles = data.frames.columns["heading"].reshape(500, -1).copy()
    angles[np.random.default_rng(SEED).random(angles.shape) < 0.2] = np.nan
    estimate = learn(pl.Trajectories(data.positions, data.dt, 15, headings=angles))
    assert estimate.table("thrust")["thrust"][0] == pytest.approx(1, abs=0.05)
    assert "20% of the headings are missing" in " ".join(estimate.notes)


def test_a_saved_fit_reports_and_simulates_its_headings(crawling, tmp_path):
    crawling.report(tmp_path)
    assert "propel themselves along their heading" in (tmp_path / "report.html").read_text()
    loaded = pl.load(tmp_path / "kernel.npz")
    assert loaded.table("bearing").equals(crawling.table("bearing"))
    data = pl.simulate(loaded, 1, duration=3.0, dt=0.05)
    assert np.array_equal(data.positions, pl.simulate(crawling, 1, 3.0, 0.05).positions)
    theta = data.frames.columns["heading"].reshape(61, -1)
    steps = np.diff(data.positions[0], axis=0) @ [1, 1j]
    assert np.mean(steps * np.exp(-1j * theta[:-1])).real / 0.05 > 1
    assert np.mean(np.cos(theta[10:] - theta[:-10])) == pytest.approx(np.exp(-0.25), abs=0.06)


def test_an_axis_has_only_even_harmonics_and_no_thrust():
    world = headings.WORLDS["reported"]["rods with no head, 10°"]
    estimate = learn(cells(world, 700))
    assert estimate.terms == ("pair", "bearing")
    assert not (estimate.parts["bearing"].term.functions.m % 2).any()
    assert headings.judged(estimate, world)["map_error"] < 0.2


def test_animals_at_rest_heed_their_measured_heading():
    world = headings.WORLDS["practice"]["chasing animals, 15°"]
    estimate = learn(cells(world, 400), cutoff=3.5)
    assert estimate.order == 2 and headings.judged(estimate, world)["map_error"] < 0.2


def test_a_noisy_heading_hides_no_inertia_and_invents_none():
    experiment, camera = SHOALS["shoal"]
    gauge = Gauge(angle="velocity", angle_error=0.5)
    fish = observe_with(experiment.with_frames(300), camera, gauge, SEED)
    assert learn(fish, cutoff=3).order == 2
    smooth_cells = cells(CELLS._replace(sigma=0.1, position_error=0.003), 200)
    assert learn(smooth_cells, cutoff=3.5).order == 1


def test_conditions_with_sizes_and_headings_are_compared():
    world = CELLS._replace(products=CELLS.products[:1])
    films = {}
    for name, speed in (("slow", 0.5), ("fast", 1.0)):
        own = world._replace(motion=replace(world.motion, swimming_speed=speed))
        own = own._replace(gauge=replace(world.gauge, sizes=True))
        films[name] = [cells(own, 60, SEED + k + int(10 * speed)) for k in range(3)]
    comparison = pl.compare(films, cutoff=2.5)
    tests = comparison.table("tests").set_index("term")
    assert tests.loc["thrust", "p"] < 0.01 < tests.loc["pair", "p"]


def test_a_scheme_that_cannot_correct_for_the_errors_of_headings_warns():
    estimate = learn(cells(CELLS, 100), scheme="trapezoid", cutoff=3, terms=["pair", "thrust"])
    assert "The measured headings have errors" in estimate.warnings[0].message
