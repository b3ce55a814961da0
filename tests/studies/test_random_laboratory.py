"""The random worlds against their stated truth, and their summary."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pairlearn.studies.experiments.camera import film
from pairlearn.studies.random_laboratory.apparatus import experiment_of, tracks_of
from pairlearn.studies.random_laboratory.figures import plot_random_laboratory
from pairlearn.studies.random_laboratory.summary import summary
from pairlearn.studies.random_laboratory.verdicts import verdicts
from pairlearn.studies.random_laboratory.worlds import FAMILIES, SCALED, World
from pairlearn.studies.reference.quotes import Unpublished, environment
from pairlearn.studies.tables import write_result

ROOT = Path(__file__).parents[2]


def plain(**changes):
    """Free Brownian particles before a perfect camera."""
    faults = dict.fromkeys(("gravity", "stuck", "errors", "exposure", "missed", "stage"), 0.0)
    force = {"family": "none", "slope": 0 * SCALED, "strengths": np.ones((1, 1)), "range": 3.0}
    sample = {"dim": 2, "spacing": 2.0, "particles": 20, "frames": 2000, "sigmas": np.ones(1)}
    rest = {"place": "periodic", "motion": "Brownian", "seed": 1}
    return replace(World.drawn(0, "practice", 0), **faults | force | sample | rest | changes)


def positions_of(world, runs=1):
    return film(replace(experiment_of(world), runs=runs), world.seed)


@pytest.mark.parametrize("motion", ["Brownian", "inertial"])
def test_the_forces_are_in_kt_for_each_type(motion):
    types = {"sigmas": np.array([1, 0.6]), "strengths": np.ones((2, 2)), "particles": 2}
    trap = {"place": "trap", "trap": np.full(2, 4.0), "slope": -4 * (1 - SCALED)}
    world = plain(**types, **trap, motion=motion, friction=1.4, frames=300)
    x = positions_of(world, runs=200)
    r = np.linspace(0, 6, 601)
    potential = 6 * np.maximum(1 - r / 3, 0) ** 2
    assert world.potential(r, 0, 0) == pytest.approx(potential, abs=1e-4)
    # The distance feels half the trap's stiffness.
    expected = np.average(r, weights=r * np.exp(-potential - r**2))
    distances = np.linalg.norm(x[:, :, 0] - x[:, :, 1], axis=-1)
    assert distances.mean() == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    ("motion", "rows", "last_position"),
    [("swimming", 977, [-10.156391, 5.6791661]), ("inertial", 978, [3.8972356, -3.1873572])],
)
def test_a_seed_still_gives_the_film_that_the_results_were_published_for(
    motion, rows, last_position
):
    """With no pair force the motion is not chaotic, so rounding cannot change the film."""
    faults = {"stuck": 0.1, "errors": 0.5, "exposure": 0.6, "missed": 0.02, "stage": 0.5}
    positions = tracks_of(plain(**faults, place="trap", motion=motion, frames=50)).frames.positions
    assert len(positions) == rows
    assert positions[-1] == pytest.approx(last_position, abs=1e-6)


def test_practice_shares_no_world_with_the_reported_batch_and_lacks_two_families():
    practice, reported = (
        [World.drawn(0, batch, number) for number in range(300)]
        for batch in ("practice", "reported")
    )
    assert {world.family for world in reported} == set(FAMILIES)
    assert {world.family for world in practice} == set(FAMILIES) - {"elastic", "layered"}
    assert not {world.seed for world in practice} & {world.seed for world in reported}


def test_larger_particles_diffuse_more_slowly():
    x = positions_of(plain(departure="sizes", form="strong"))[0]
    sizes = 1 + 0.2 * np.sqrt(3) * np.linspace(-1, 1, 20)
    assert np.mean(np.diff(x, axis=0) ** 2, axis=(0, 2)) * sizes == pytest.approx(0.01, rel=0.08)


def test_circle_swimmers_turn_at_their_rate():
    swimmers = {"motion": "swimming", "speed": 20.0, "persistence": 5.0}
    x = positions_of(plain(**swimmers, departure="turning swimmers", form="strong"))[0]
    steps = np.diff(x, axis=0) @ [1, 1j]
    assert np.angle(np.mean(steps[10:] * steps[:-10].conj())) == pytest.approx(0.6, rel=0.03)


def test_the_particles_of_a_ring_keep_to_its_channel():
    world = plain(departure="ring", form="strong", place="dish")
    outer = world.side / np.sqrt(np.pi * (1 - 0.7**2))  # which gives the channel the area side²
    radii = np.linalg.norm(positions_of(world)[0], axis=-1)
    assert np.quantile(radii, [0.03, 0.97]) == pytest.approx([0.7 * outer, outer], abs=0.25)


def test_a_slab_shows_the_stated_number_of_particles_in_a_plane():
    world = plain(departure="focal slab", form="strong", frames=600)
    frames = tracks_of(world).frames
    assert experiment_of(world).arena.dim == 3
    assert frames.dim == 2
    assert frames.sizes.mean() == pytest.approx(world.particles, rel=0.2)


def test_the_verdicts_of_a_made_up_table():
    rows = [
        ("none", 0.09, 0.09, True, None),
        ("none", 0.0, 0.0, False, None),
        ("none", 0.0, 0.0, True, "frame-rate"),
        ("sizes", 0.11, 0.0, True, "frame-rate"),
        ("sizes", np.nan, 0.11, True, "frame-rate unlike-particles"),
        ("sizes", 0.0, 0.0, True, "unlike-particles"),
    ]
    columns = ["departure", "potential_miss", "force_miss", "right_order", "failed"]
    false_terms = ["bearing", None, None, "field", None, None]
    fits = pd.DataFrame(rows, columns=columns).assign(false_terms=false_terms)
    table = verdicts(pd.concat([fits.assign(fit=fit) for fit in ("default", "told")]))[0]
    counts = table.set_index("worlds").T
    assert counts["inside the model"].tolist() == [2, 1, 1, 0, 0, 1, 0]
    assert counts["sizes"].tolist() == [1, 1, 2, 2, 1, 1, 1]
    assert counts["all outside the model"].tolist() == counts["sizes"].tolist()
    assert counts["all"].tolist() == [3, 2, 3, 2, 1, 2, 1]


@pytest.fixture
def trials():
    """World 3's default fit gave no potential, and nor did world 6's."""
    worlds = {
        "world": range(7),
        "family": ["soft", "morse", "layered", "soft", "none", "none", "none"],
        "place": ["trap", "trap", "trap", "dish", "window", "square", "periodic"],
    }
    told = {
        "right_order": True,
        "terms": "pair field",
        "field_helps": [True, True, False, True, False, False, False],
        "sigma_error": 0.01,
        "seconds": 2.0,
        "force_coverage": 1.0,
        "potential_coverage": 1.0,
        "potential_error": 0.1,
        "potential_width": 0.2,
        "potential_miss": 0.0,
    }
    default = {
        "right_order": [False, *[True] * 6],
        "terms": ["pair field", "pair", *["pair field"] * 5],
        "field_helps": False,
        "sigma_error": [0.03, -0.03, -0.05, 0.05, np.nan, 0, 0],
        "seconds": [1, 1, 1, 1, 1, 1, 15],
        "force_coverage": [1, 1, 0.8, 0.6, 0, 0, 0],
        "potential_coverage": [1, 1, 0.4, np.nan, 0, 0, np.nan],
        "potential_error": [0.1, 0.2, 0.7, np.nan, 9, 9, np.nan],
        "potential_width": [0.3, 0.3, 0.8, np.nan, 9, 9, np.nan],
        "potential_miss": [0, 0, 0.5, np.nan, 0.11, 0.09, np.nan],
    }
    fits = [worlds | {"fit": "told"} | told, worlds | {"fit": "default"} | default]
    return pd.concat(map(pd.DataFrame, fits), ignore_index=True)


def test_the_summary_of_a_made_up_table(trials):
    tidy, shown = summary(trials)
    assert tidy["world"].tolist() == sorted(trials["world"])
    assert shown.to_numpy().tolist() == [
        ["worlds", "7", "7", ""],
        ["right order", "6 of 7", "7 of 7", ""],
        ["no potential given, of worlds with a force", "1 of 4", "0 of 4", ""],
        ["no potential given, of worlds with none", "1 of 3", "0 of 3", ""],
        ["potential's error, median", "0.200 kT", "0.100 kT", "2.00"],
        ["potential's error, 90th percentile", "0.600 kT", "0.100 kT", "6.00"],
        ["potential's half-width, median", "0.300 kT", "0.200 kT", "1.50"],
        ["potential's half-width, 90th percentile", "0.700 kT", "0.200 kT", "3.50"],
        ["force's coverage, mean", "85.0%", "100.0%", ""],
        ["potential's coverage, mean", "80.0%", "100.0%", ""],
        ["σ within 4%", "57.1%", "100.0%", ""],
        ["invented forces", "1 of 3", "0 of 3", ""],
        ["traps given a field, of those where it helps", "1 of 2", "2 of 2", ""],
        ["CPU time, mean", "3.0 s", "2.0 s", "1.50"],
    ]


@pytest.mark.parametrize(("worlds", "counted"), [([0, 3], "2 of 2"), ([4], "0 of 0")])
def test_trials_with_no_potential_are_still_summed_up_and_drawn(trials, worlds, counted, tmp_path):
    bare = trials[trials["world"].isin(worlds)].filter(regex="^(?!potential)")
    shown = summary(bare)[1].set_index("measure")
    assert shown.loc["no potential given, of worlds with a force", "default"] == counted
    plot_random_laboratory(bare, [tmp_path / "figure.png"])
    assert (tmp_path / "figure.png").exists()


def test_the_passage_quotes_what_is_published(trials, tmp_path):
    template = environment(ROOT, tmp_path).get_template("docs/quotes/random_laboratory.jinja")
    with pytest.raises(Unpublished):
        template.render()
    write_result(
        summary(trials), [tmp_path / f"extras/random_laboratory.{e}" for e in ("csv", "md")]
    )
    passage = template.render()
    assert "Of 7 worlds, 4 have a force, and 1 of those" in passage
    assert "| right order | 6 of 7 | 7 of 7 |" in passage
