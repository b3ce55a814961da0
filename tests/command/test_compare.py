"""`compare`, from Python and from the command, on conditions whose forces are known."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from experiments import brownian, force, inertial, pulls
from fits import command

import pairlearn as pl
from pairlearn.comparison.finding import finding_of
from pairlearn.inference.result import Check
from pairlearn.report.contents import Contents

SEED = 0
SPREAD = np.array([0.85, 0.95, 1.0, 1.05, 1.15])[:, None, None]


def films(strength=1.0, particles=20, frames=400, seed=0, sigma=1.0):
    return brownian(
        lambda x: strength * SPREAD * pulls(x, 8),
        (5, particles, 2),
        frames,
        kicks=lambda _, normals: sigma * normals,
        seed=SEED + seed,
    )


def compare(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return pl.compare(data, **options)


def table_of(x, **labels):
    rows = pd.MultiIndex.from_product(map(range, x.shape[:3]), names=["repeat", "frame", "id"])
    return pd.DataFrame(x.reshape(-1, 2) % 8, rows, ["x", "y"]).reset_index().assign(**labels)


def percent_stronger(finding):
    return float(finding.partition("it is ")[2].partition("% stronger")[0])


def p_of(comparison, condition):
    return comparison.table("tests").query("condition == @condition").set_index("term").p


@pytest.fixture(scope="module")
def study():
    """One condition has twice the force. Another differs in all but its force."""
    other = films(particles=12, frames=1200, seed=2)[:, ::2]
    other = other + np.random.default_rng(SEED).normal(0, 0.04, other.shape)
    return compare(
        {
            "doubled": pl.Trajectories(films(2, seed=1), 0.01, box=8),
            "control": pl.Trajectories(films(), 0.01, box=8),
            "other camera": pl.Trajectories(other, 0.02, box=8),
        },
        reference="control",
    )


def test_a_true_difference_is_found_with_its_size_and_its_place(study):
    assert p_of(study, "doubled")["pair"] < 0.005 < p_of(study, "doubled")["sigma"]
    band = study.table("difference").query("condition == 'doubled' and r > 0.6")
    assert ((band.lower < force(band.r)) & (force(band.r) < band.upper)).mean() > 0.95
    assert (band.upper < 0).any() and (band.potential_lower > 0).any()
    said = study.finding.splitlines()[0]
    assert percent_stronger(said) == pytest.approx(100, abs=30)
    assert "The potential is higher at distances" in said


def test_density_frame_rate_and_camera_noise_are_no_difference(study):
    assert p_of(study, "other camera").min() > 0.005
    said = study.finding.splitlines()[1]
    assert "could have been missed" in said and "replicates of each condition would show" in said
    assert "The time step is 0.01 in control" in study.finding
    noise = {name: one.localisation_noise for name, one in study.estimates.items()}
    assert noise["other camera"] == pytest.approx(0.04, rel=0.25) and noise["control"] < 0.015


def test_a_comparison_quotes_kt_only_where_both_fits_do(study):
    pairing = study._pairings[0]
    assert "kT assumes thermal motion" in finding_of(pairing, dict.fromkeys(pairing.tests, 0.001))
    failure = Check("persistent-motion", "failed", "")
    crawling = Contents(replace(pairing.condition.contents.result, checks=(failure,)))
    pairing = replace(pairing, condition=pairing.condition._replace(contents=crawling))
    said = finding_of(pairing, dict.fromkeys(pairing.tests, 0.001))
    assert "The pull of a neighbour is" in said and "kT" not in said
    assert all(quoted.unit != "kT" for _, quoted in pairing.numbers)


def test_the_conditions_share_one_basis(study):
    assert list(study.estimates) == ["control", "doubled", "other camera"]
    first, *others = (estimate.pair.edges for estimate in study.estimates.values())
    assert all(np.array_equal(first, edges) for edges in others)


def test_the_range_does_not_follow_the_strength(study):
    ranges = study.table("numbers").query("quantity == 'range'")
    assert (
        len(ranges) > 0
        and (ranges.difference.abs() < 4 * np.hypot(ranges.se, ranges.reference_se)).all()
    )
    assert (ranges.value / ranges.reference_value).to_numpy() == pytest.approx(1, abs=0.3)


def test_the_figure_has_every_condition_and_its_replicates(study):
    above, below, *_ = study.plot().axes
    assert [text.get_text() for text in above.get_legend().get_texts()] == [
        f"{name} (n = 5)" for name in study.estimates
    ]
    assert sum(line.get_linewidth() == 0.4 for line in above.lines) >= 5
    assert len(below.collections) == 2 and below.get_position().y1 < above.get_position().y0


def test_the_bands_of_the_differences_stay_within_their_axes(study):
    for below in study.plot().axes[1::2]:
        corners = np.vstack(
            [path.vertices for band in below.collections for path in band.get_paths()]
        )
        low, high = below.get_ylim()
        assert low < corners[:, 1].min() and corners[:, 1].max() < high
        assert corners[:, 0].min() < 1 and corners[:, 0].max() > 2  # the core and the well


def test_the_figure_is_also_a_pdf_that_gives_way_to_the_users(study, tmp_path):
    (tmp_path / "comparison.pdf").write_text("mine")
    study.report(tmp_path)
    assert (tmp_path / "comparison.pdf").read_text() == "mine"
    assert (tmp_path / "fitted_comparison.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "conditions" / "control" / "validation.pdf").exists()


def test_a_report_replaces_only_its_own_files(study, tmp_path):
    (tmp_path / "tests.csv").write_text("mine")
    with pytest.raises(pl.InputError, match="not overwritten"):
        study.report(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["tests.csv"]
    with pytest.raises(pl.InputError, match="no table 'x'"):
        study.table("x")


def test_a_new_report_removes_the_conditions_of_an_earlier_one(study, tmp_path):
    study.report(tmp_path)
    (tmp_path / "conditions/doubled/notes.txt").write_text("mine")
    pl.Comparison(study._fits[::2]).report(tmp_path)
    assert [path.name for path in (tmp_path / "conditions/doubled").glob("[!.]*")] == ["notes.txt"]
    assert (tmp_path / "conditions/other_camera/kernel.csv").exists()
    assert set(pd.read_csv(tmp_path / "tests.csv").condition) == {"other camera"}


def test_a_table_and_a_sheet_of_the_same_films_agree(tmp_path, capsys):
    x = {"cold": films(frames=150), "hot": films(frames=150, seed=1, sigma=1.3)}
    table = pd.concat(table_of(paths, condition=name) for name, paths in x.items())
    table.to_csv(tmp_path / "all.csv", index=False)
    lines = ["file,condition,replicate"]
    for (name, repeat), rows in table.groupby(["condition", "repeat"]):
        rows[["frame", "id", "x", "y"]].to_csv(tmp_path / f"{name}{repeat}.csv", index=False)
        lines.append(f"{name}{repeat}.csv,{name},{repeat}")
    (tmp_path / "sheet.csv").write_text("\n".join(lines))
    options = "--dt", 0.01, "--box", 8, "--out", tmp_path / "out"

    assert command("compare", tmp_path / "all.csv", *options) == 0
    assert "The noise σ differs" in capsys.readouterr().out
    first = {name: pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("tests", "replicates")}
    assert first["replicates"].groupby("condition").sigma.mean().tolist() == pytest.approx(
        [1, 1.3], rel=0.03
    )
    assert command("compare", "--samples", tmp_path / "sheet.csv", *options) == 0
    for name, expected in first.items():
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / f"out/{name}.csv"), expected, rtol=1e-4
        )
    assert pl.load(tmp_path / "out/conditions/hot/kernel.npz").sigma == pytest.approx(1.3, rel=0.03)


def test_films_of_one_dish_are_one_replicate_and_show_nothing_of_the_condition():
    x = films(frames=200), films(2, frames=200, seed=1)
    table = pd.concat(
        table_of(paths, condition=name, dish=1) for name, paths in zip("ab", x, strict=True)
    )
    data = pl.read(table, 0.01, box=8, columns="replicate=dish,trajectory=repeat")
    comparison = compare(data)
    pair = comparison.table("tests").set_index("term").loc["pair"]
    assert np.isnan(pair.p) and pair.p_films < 1e-3 and pair.replicates == 1
    assert list(comparison.table("replicates").films) == [5, 5]
    assert "The films differ in the pair force" in comparison.finding
    assert "Nothing follows about the conditions" in comparison.finding


def test_a_wall_in_one_condition_is_no_difference():
    def in_dish(x):
        r = np.linalg.norm(x, axis=-1, keepdims=True)
        return SPREAD * pulls(x, 100) - 20 * np.maximum(1 - 4.5 / r, 0) * x

    dish = brownian(in_dish, (5, 20, 2), 400, side=6, seed=SEED + 3)
    comparison = compare(
        {"box": pl.Trajectories(films(), 0.01, box=8), "dish": pl.Trajectories(dish, 0.01)}
    )
    assert [estimate.terms for estimate in comparison.estimates.values()] == [
        ("pair",),
        ("pair", "field"),
    ]
    assert p_of(comparison, "dish")["pair"] > 0.005


def test_with_inertia_each_term_has_its_own_test():
    def swarm(friction, seed):
        x = inertial(lambda x, v: SPREAD * pulls(x, 8) - friction * v, (5, 16, 2), 300, seed=seed)
        return pl.Trajectories(x, 0.04, box=8)

    comparison = compare({"thin": swarm(1, SEED), "thick": swarm(2, SEED + 1)})
    p = p_of(comparison, "thick")
    assert p["propulsion"] < 0.005 < p["pair"]
    friction = comparison.table("difference").query("term == 'propulsion'")
    assert np.median(friction.difference / friction.r) == pytest.approx(-1, rel=0.25)
    assert len(comparison.plot().axes) == 6


def test_with_types_the_finding_names_the_pair_that_differs():
    is_b = np.arange(20) >= 10

    def mixture(factor, seed):
        def drift(x):
            among_b = np.concatenate([0 * x[:, :10], pulls(x[:, 10:], 8)], axis=1)
            return SPREAD * (pulls(x, 8) + (factor - 1) * among_b)

        x = brownian(drift, (5, 20, 2), 600, seed=SEED + seed)
        return pl.Trajectories(x, 0.01, box=8, types=np.where(is_b, "B", "A"))

    comparison = compare({"plain": mixture(1, 0), "hard": mixture(3, 1)})
    assert p_of(comparison, "hard")["pair"] < 0.02 and "on B by B is" in comparison.finding
    assert comparison.table("difference").groupby(["on", "by"]).ngroups == 4


def test_snapshots_are_compared_by_their_potentials():
    def pictures(strength, seed):
        table = table_of(films(strength, frames=3000, seed=seed)[:, ::25])
        return pl.read(table.drop(columns="id"), box=8, columns="id=none")

    comparison = compare({"soft": pictures(0.5, 0), "hard": pictures(1.5, 1)})
    assert list(p_of(comparison, "hard").index) == ["pair"]
    assert p_of(comparison, "hard")["pair"] < 0.01
    band = comparison.table("difference")
    assert band.difference.isna().all() and (band.potential_lower > 0).any()


def test_lone_particles_are_compared_by_their_field():
    def trapped(stiffness, seed):
        x = brownian(lambda x: -stiffness * SPREAD * x, (5, 1, 1), 3000, side=1, seed=SEED + seed)
        return pl.Trajectories(x, 0.01)

    comparison = compare({"weak": trapped(3, 0), "strong": trapped(8, 1)})
    assert p_of(comparison, "strong")["field"] < 0.005
    assert comparison.table("difference").empty and comparison.plot().axes


def test_data_without_noise_have_no_sigma_and_no_kt_to_compare():
    def exact(strength, seed):
        system = pl.System(lambda r: strength * np.exp(-r), 5, 2, 0, pl.Normal(0, 1))
        return pl.simulate(system, 4, 0.5, 0.01, seed)

    comparison = compare({"weak": exact(1, SEED), "strong": exact(2, SEED + 1)})
    assert list(p_of(comparison, "strong").index) == ["pair"] and "kT" not in comparison.finding
    assert percent_stronger(comparison.finding) == pytest.approx(100, abs=3)
    band = comparison.table("difference")
    assert np.median(band.difference / (band.r * np.exp(-band.r) / 5)) == pytest.approx(1, rel=0.02)


WALK = np.random.default_rng(0).normal(size=(2, 30, 4, 3)).cumsum(axis=1)
FLAT = pl.Trajectories(WALK[..., :2], 1)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (FLAT, {}, "no conditions"),
        ([FLAT, FLAT], {}, "a dict of Trajectories"),
        ({"a": FLAT}, {}, "two conditions or more, and the data have only 'a'"),
        ({"a": FLAT, "b": WALK}, {}, "b: give Trajectories"),
        ({1: FLAT, "1": FLAT}, {}, "the same name"),
        ({"a": FLAT, "b": FLAT}, {"reference": "c"}, "no condition is called 'c'"),
        ({"a": FLAT, "b": FLAT}, {"basis": None}, "no option 'basis'"),
        ({"a": FLAT, "b": pl.Trajectories(WALK, 1)}, {}, "number of coordinates"),
        ({"a": FLAT, "b": pl.Trajectories(WALK[..., :2], 1, types=list("xxyy"))}, {}, "types"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(pl.InputError, match=message):
        pl.compare(data, **options)


def test_the_command_needs_files_or_a_sheet(tmp_path, capsys):
    assert command("compare", "--out", tmp_path) == 2
    assert "or a sheet with --samples" in capsys.readouterr().err
